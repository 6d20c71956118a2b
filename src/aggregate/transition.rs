//! The transition functions, which run once per row.
//!
//! Whatever they need from row to row is in the state. Citus calls them with a new `FmgrInfo` every time.

#![allow(unsafe_code)]

use pgrx::pg_sys::{Datum, NullableDatum};
use sketch::Params;

use super::State;
use crate::arguments::{self, Signature, standard_error};
use crate::hashing::Hasher;
use crate::hll::Stored;
use crate::pg::{Argument, Call, sql_function};

sql_function! {
    /// `approx_count_distinct(value [, log2m])` and `hll_agg(value [, log2m])`
    fn value_trans<'a>(
        call: Call<'a>,
        state: Option<&'a mut State<'a>>,
        value: Option<Datum>,
    ) -> &'a mut State<'a>
    [shortcut: buffer_row] {
        let state = state_for_row(call, state, |_| arguments::start_values(call));
        if let Some(value) = value {
            // SAFETY: the hasher was chosen for this argument's type.
            state.push(unsafe { state.hasher().key(value) });
        }
        state
    }

    /// `approx_count_distinct(value, standard_error)`
    fn error_trans(_state: Option<Datum>, _value: Option<Datum>, error: f64) -> Datum
    [shortcut: |call, in_full| standard_error::delegate(call, value_trans, in_full)] {
        standard_error::refusal(error).raise()
    }

    /// `hll_add_agg(hash [, log2m [, regwidth [, expthresh [, sparseon]]]])`
    fn hash_trans<'a>(
        call: Call<'a>,
        state: Option<&'a mut State<'a>>,
        hash: Option<u64>,
    ) -> &'a mut State<'a>
    [shortcut: buffer_row] {
        let state = state_for_row(call, state, |given| (Signature::Hashes.params(given), Hasher::Hashval));
        if let Some(hash) = hash {
            state.push(hash);
        }
        state
    }

    /// `hll_union_agg(sketch)`
    fn union_trans<'a>(
        call: Call<'a>,
        state: Option<&'a mut State<'a>>,
        sketch: Option<Stored>,
    ) -> Option<&'a mut State<'a>> {
        let Some(sketch) = sketch else { return state };
        let snapshot = sketch.snapshot();
        let start = || State::for_merging(call.aggregate_context(), snapshot.params()).within_budget(call);
        let state = state.unwrap_or_else(start);
        state.merge(&snapshot);
        Some(state)
    }
}

/// The usual row only adds a key to the buffer, and even the guard against errors would cost as much as
/// that. An integer with no parameters beside it takes a dozen instructions and no stack frame.
///
/// # Safety
///
/// The call is of [`value_trans`] or [`hash_trans`].
#[inline(always)]
unsafe fn buffer_row(call: Call, in_full: fn(Call) -> Datum) -> Datum {
    if let &[held, value] = call.arguments()
        && !(held.isnull || value.isnull)
        // SAFETY: the first argument is the state.
        && let state = unsafe { <&mut State>::from_datum(held.value) }
        && state.hasher().is_identity()
        && state.try_push(value.value.value() as u64)
    {
        return held.value;
    }
    // SAFETY: the caller's promise.
    unsafe { buffer_other_row(call, in_full) }
}

/// # Safety
///
/// As for [`buffer_row`].
#[inline(never)]
unsafe fn buffer_other_row(call: Call, in_full: fn(Call) -> Datum) -> Datum {
    if let &[held, value, ref given @ ..] = call.arguments()
        && !held.isnull
        // SAFETY: the first argument is the state.
        && let state = unsafe { <&mut State>::from_datum(held.value) }
        && (given.is_empty() || arguments::match_params(state.params(), given))
        // SAFETY: the hasher was chosen for the type of the second argument.
        && (value.isnull || unsafe { state.hasher().plain_key(value.value) }.is_some_and(|key| state.try_push(key)))
    {
        return held.value;
    }
    in_full(call)
}

/// Creates the state on a group's first row, with what `start` makes of the arguments after the value. On later
/// rows, checks that the parameters are still the same.
fn state_for_row<'a>(
    call: Call<'a>,
    state: Option<&'a mut State<'a>>,
    start: impl FnOnce(&[NullableDatum]) -> (Params, Hasher),
) -> &'a mut State<'a> {
    let given = &call.arguments()[2..];
    let Some(state) = state else {
        let (params, hasher) = start(given);
        return State::new(call.aggregate_context(), params, hasher).within_budget(call);
    };
    if !arguments::match_params(state.params(), given) {
        arguments::reject_change(state.params(), given);
    }
    state
}
