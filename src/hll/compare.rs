//! Equality, order and hashing for the operator classes.
//!
//! All go by the wire bytes, as postgresql-hll's equality does. The disk format may then gain versions
//! without disturbing an index or a hash partition.

use std::cmp::Ordering;

use sketch::murmur3;

use super::Stored;
use crate::pg::sql_function;

fn order(a: Stored, b: Stored) -> Ordering {
    let is_stored_alike = a.0.read(|a| b.0.read(|b| a == b));
    if is_stored_alike { Ordering::Equal } else { a.to_wire().cmp(&b.to_wire()) }
}

/// The wire bytes follow from the stored ones and the reverse, so two values of one stored form, which their
/// first byte names, need no decoding.
fn is_equal(a: Stored, b: Stored) -> bool {
    let settled = a.0.read(|a| b.0.read(|b| (a.first() == b.first()).then_some(a == b)));
    settled.unwrap_or_else(|| a.to_wire() == b.to_wire())
}

sql_function! {
    fn eq(a: Stored, b: Stored) -> bool { is_equal(a, b) }
    fn ne(a: Stored, b: Stored) -> bool { !is_equal(a, b) }
    fn lt(a: Stored, b: Stored) -> bool { order(a, b).is_lt() }
    fn le(a: Stored, b: Stored) -> bool { order(a, b).is_le() }
    fn gt(a: Stored, b: Stored) -> bool { order(a, b).is_gt() }
    fn ge(a: Stored, b: Stored) -> bool { order(a, b).is_ge() }
    fn cmp(a: Stored, b: Stored) -> i32 { order(a, b) as i32 }

    /// The low half of [`sketch_hash_extended`] with seed 0, as PostgreSQL requires.
    fn sketch_hash(sketch: Stored) -> i32 {
        murmur3::hash_bytes(&sketch.to_wire(), 0) as i32
    }

    fn sketch_hash_extended(sketch: Stored, seed: u64) -> i64 {
        murmur3::hash_bytes(&sketch.to_wire(), (seed ^ seed >> 32) as u32) as i64
    }
}
