//! Partial states on their way from a worker, a partition or the page scan to the final aggregate.
//!
//! One travels as a byte for its kind, its two parameter bytes, and then little-endian hashes or a byte for each
//! register. Those bytes hold no OID and are never stored. A foreign partition sends a sketch as the storage
//! specification has it, whose first byte is none of those kinds.

#![allow(unsafe_code)]

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Datum};
use sketch::Params;

use super::State;
use super::seen::{Seen, list_limit};
use crate::arguments::parameters_changed;
use crate::error::raise;
use crate::pg::{Call, Context, Varlena, sql_function};

const HASHES: u8 = 0;
const REGISTERS: u8 = 1;
const UNDEFINED: u8 = 2;

/// The `bytea` that [`deserialize`] takes, in the current memory context. It leaves the state empty.
pub fn into_bytea(state: &mut State) -> Datum {
    let bytea = to_bytea(state);
    state.discard();
    bytea
}

fn to_bytea(state: &mut State) -> Datum {
    let params = state.params();
    let limit = list_limit(state.params());
    state.read(|seen| match seen {
        // These hashes are about to join others, so looking for repeats now would be wasted.
        Seen::Hashes(hashes) if hashes.len() <= limit => encode(params, seen),
        _ => seen.condense(params, limit, |seen| encode(params, seen)),
    })
}

fn encode(params: Params, seen: Seen<'_>) -> Datum {
    let [sizes, cutoffs] = params.into();
    match seen {
        Seen::Hashes(hashes) => bytea([HASHES, sizes, cutoffs], hashes, u64::to_le_bytes),
        Seen::Registers(registers) => bytea([REGISTERS, sizes, cutoffs], registers, u8::to_le_bytes),
        Seen::Undefined => bytea([UNDEFINED, sizes, cutoffs], &[], u8::to_le_bytes),
    }
}

fn bytea<T: Copy, const N: usize>(header: [u8; 3], items: &[T], bytes_of: impl Fn(T) -> [u8; N]) -> Datum {
    let len = pg_sys::VARHDRSZ + header.len() + items.len() * N;
    // SAFETY: the allocation has room for the length, the header and the items, and bytes need no alignment.
    unsafe {
        let start = Context::new(pg_sys::CurrentMemoryContext).palloc(len);
        pgrx::set_varsize_4b(start.as_ptr().cast(), len as i32);
        start.add(pg_sys::VARHDRSZ).cast().write(header);
        let body = start.add(pg_sys::VARHDRSZ + header.len()).cast();
        items.iter().enumerate().for_each(|(at, &item)| body.add(at).write(bytes_of(item)));
        start.as_ptr().into()
    }
}

fn decode<'a>(bytes: &[u8], context: Context<'a>) -> Option<&'a mut State<'a>> {
    let (&[kind, sizes, cutoffs], body) = bytes.split_first_chunk()?;
    let params = Params::try_from([sizes, cutoffs]).ok()?;
    let seen = match (kind, body.as_chunks()) {
        (HASHES, (hashes, [])) => {
            return Some(State::of_hashes(context, params, hashes.iter().copied().map(u64::from_le_bytes)));
        }
        (REGISTERS, _) if body.len() == params.register_count() => Seen::Registers(body),
        (UNDEFINED, _) if body.is_empty() => Seen::Undefined,
        (HASHES..=UNDEFINED, _) => return None,
        _ => {
            let state = State::for_merging(context, params);
            state.merge(&sketch::wire::decode(bytes).ok()?);
            return Some(state);
        }
    };
    let state = State::for_merging(context, params);
    state.add(seen);
    Some(state)
}

sql_function! {
    /// `hll_serialize`
    fn serialize(state: &mut State) -> Datum {
        to_bytea(state)
    }

    /// `hll_deserialize`
    fn deserialize<'a>(bytes: Varlena) -> &'a mut State<'a> {
        // SAFETY: the caller uses the result only while the current context lasts.
        let context = unsafe { Context::new(pg_sys::CurrentMemoryContext) };
        bytes.read(|bytes| decode(bytes, context)).unwrap_or_else(|| {
            raise(ERRCODE_INVALID_BINARY_REPRESENTATION, "invalid hll aggregate state")
        })
    }

    /// Combines states that were built from rows, whose parameters must agree even if one is empty.
    fn combine<'a>(
        call: Call<'a>,
        state: Option<&'a mut State<'a>>,
        other: Option<&mut State>,
    ) -> Option<&'a mut State<'a>> {
        if let (Some(state), Some(other)) = (&state, &other)
            && state.params() != other.params()
        {
            parameters_changed(state.params(), other.params());
        }
        absorb(call, state, other)
    }

    /// `hll_union_internal` combines states that were built from sketches.
    fn union_combine<'a>(
        call: Call<'a>,
        state: Option<&'a mut State<'a>>,
        other: Option<&mut State>,
    ) -> Option<&'a mut State<'a>> {
        absorb(call, state, other)
    }
}

/// Merges `other` into `state` in place. `other` may be in short-lived memory, so it is never returned.
fn absorb<'a>(
    call: Call<'a>,
    state: Option<&'a mut State<'a>>,
    other: Option<&mut State>,
) -> Option<&'a mut State<'a>> {
    let Some(other) = other else { return state };
    let state =
        state.unwrap_or_else(|| State::for_absorbing(call.aggregate_context(), other).within_budget(call));
    state.absorb(other);
    Some(state)
}
