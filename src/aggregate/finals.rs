//! The final functions. They leave the state usable, for window frames and for aggregates that share it.

use sketch::{Params, Snapshot};

use super::State;
use crate::hll::{self, store};
use crate::pg::sql_function;

sql_function! {
    /// `approx_count_distinct` rounds as SQL's `round` does a `double precision`.
    fn count_final(state: Option<&mut State>) -> Option<i64> {
        state.map_or(Some(0), |state| whole(state, f64::round_ties_even))
    }

    /// `hll_agg`. With no rows it never learns its precision, but an empty sketch suits any other.
    fn agg_final(state: Option<&mut State>) -> Vec<u8> {
        store(&state.map_or_else(|| Snapshot::empty(Params::DEFAULT), State::snapshot))
    }

    /// `hll_pack`, for `hll_add_agg` and `hll_union_agg`.
    fn pack(state: Option<&mut State>) -> Option<Vec<u8>> {
        Some(store(&state?.snapshot()))
    }

    /// `hll_card_unpacked`. postgresql-hll offers this and the next two for users' own aggregates.
    fn card_unpacked(state: Option<&mut State>) -> Option<f64> {
        state?.cardinality()
    }

    /// `hll_floor_card_unpacked`
    fn floor_card_unpacked(state: Option<&mut State>) -> Option<i64> {
        whole(state?, f64::floor)
    }

    /// `hll_ceil_card_unpacked`
    fn ceil_card_unpacked(state: Option<&mut State>) -> Option<i64> {
        whole(state?, f64::ceil)
    }
}

fn whole(state: &mut State, round: fn(f64) -> f64) -> Option<i64> {
    Some(hll::whole(round(state.cardinality()?)))
}
