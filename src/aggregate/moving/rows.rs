//! The counts, `hll_agg` and `hll_add_agg`.

use pgrx::pg_sys::Datum;
use sketch::window::HashWindow;
use sketch::{Params, Snapshot};

use super::internal_state;
use crate::arguments::{self, Signature, standard_error};
use crate::hashing::Hasher;
use crate::hll::{store, whole};
use crate::pg::{Call, Context, sql_function};

struct Rows<'a> {
    window: HashWindow<Context<'a>>,
    hasher: Hasher,
}

internal_state!(Rows);

sql_function! {
    fn moving_value_trans<'a>(
        call: Call<'a>,
        rows: Option<&'a mut Rows<'a>>,
        value: Option<Datum>,
    ) -> &'a mut Rows<'a> {
        add(call, rows, value, || arguments::start_values(call))
    }

    fn moving_error_trans(_rows: Option<Datum>, _value: Option<Datum>, error: f64) -> Datum
    [shortcut: |call, in_full| standard_error::delegate(call, moving_value_trans, in_full)] {
        standard_error::refusal(error).raise()
    }

    fn moving_hash_trans<'a>(
        call: Call<'a>,
        rows: Option<&'a mut Rows<'a>>,
        hash: Option<Datum>,
    ) -> &'a mut Rows<'a> {
        add(call, rows, hash, || (Signature::Hashes.params(&call.arguments()[2..]), Hasher::Hashval))
    }

    /// Null makes PostgreSQL start again, which only an argument that is wrongly labelled stable can need.
    fn moving_inverse<'a>(rows: &'a mut Rows<'a>, value: Option<Datum>) -> Option<&'a mut Rows<'a>> {
        match value {
            Some(_) if rows.window.is_empty() => return None,
            Some(_) => rows.window.pop(),
            None => {}
        }
        Some(rows)
    }

    fn moving_count_final(rows: Option<&mut Rows>) -> i64 {
        rows.map_or(0, |rows| whole(rows.window.cardinality().round_ties_even()))
    }

    fn moving_agg_final(rows: Option<&mut Rows>) -> Vec<u8> {
        store(&rows.map_or_else(|| Snapshot::empty(Params::DEFAULT), |rows| rows.window.snapshot()))
    }

    fn moving_pack(rows: Option<&mut Rows>) -> Option<Vec<u8>> {
        Some(store(&rows?.window.snapshot()))
    }
}

#[inline(always)]
fn add<'a>(
    call: Call<'a>,
    rows: Option<&'a mut Rows<'a>>,
    value: Option<Datum>,
    start: impl FnOnce() -> (Params, Hasher),
) -> &'a mut Rows<'a> {
    let rows = rows.unwrap_or_else(|| {
        let context = call.aggregate_context();
        let (params, hasher) = start();
        context.keep(Rows { window: HashWindow::new_in(params, context), hasher })
    });
    let given = &call.arguments()[2..];
    if !arguments::match_params(rows.window.params(), given) {
        arguments::reject_change(rows.window.params(), given);
    }
    if let Some(value) = value {
        // SAFETY: the hasher was chosen for this argument's type.
        rows.window.push(unsafe { rows.hasher.hash(value) });
    }
    rows
}
