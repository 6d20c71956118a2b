//! The hash of a SQL value.
//!
//! [`Hasher`] has the rules of `hll_hash`, which follow SQL equality. [`seeded`] has postgresql-hll's,
//! which go by a value's bytes. Both are permanent: stored sketches depend on them.

#![allow(unsafe_code)]

mod composite;
mod format;
mod hasher;
mod json;
mod numeric;
mod range;
pub mod seeded;
pub mod warning;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{Datum, Oid};
use sketch::murmur3;

use crate::error::raise_with_hint;
use crate::pg::{Call, sql_function};
pub use composite::link;
pub use format::Format;
pub use hasher::Hasher;

sql_function! {
    /// `hll_hash`
    fn hash(call: Call, value: Datum) -> i64 {
        // SAFETY: this function caches nothing else, and the hasher is for the argument's type.
        unsafe { call.cached(|| Hasher::of(argument_type(call, 0), call.collation())).hash(value) as i64 }
    }

    /// The low half of [`hashval_hash_extended`] with seed 0, as PostgreSQL requires.
    fn hashval_hash(value: u64) -> i32 {
        murmur3::hash_u64(value) as i32
    }

    /// The hash operator class of `hll_hashval`, by which [`Hasher`] also knows that type.
    fn hashval_hash_extended(value: u64, seed: u64) -> i64 {
        murmur3::hash_u64(value ^ seed) as i64
    }
}

/// The type of a polymorphic argument. A caller that builds its own `FmgrInfo`, as Citus does, leaves no
/// way to know it, and a guess could read a number as a pointer.
pub fn argument_type(call: Call, position: i32) -> Oid {
    call.argument_type(position).unwrap_or_else(|| {
        raise_with_hint(
            ERRCODE_INDETERMINATE_DATATYPE,
            "could not determine the type of the value to hash",
            "Use hll_cardinality(hll_add_agg(hll_hash(value), 16)), which needs no type in the aggregate.",
        )
    })
}
