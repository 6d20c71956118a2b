//! Arrays that are made in the current memory context.

use pgrx::pg_sys::{self, Datum, Oid};

pub fn of_bigints<const N: usize>(values: [i64; N]) -> u64 {
    of_words(pg_sys::INT8OID, values.map(i64::cast_unsigned))
}

pub fn of_floats<const N: usize>(values: [f64; N]) -> u64 {
    of_words(pg_sys::FLOAT8OID, values.map(f64::to_bits))
}

fn of_words<const N: usize>(type_oid: Oid, values: [u64; N]) -> u64 {
    let mut datums = values.map(Datum::from);
    // SAFETY: both types are passed by value, in eight bytes.
    unsafe {
        pg_sys::construct_array(
            datums.as_mut_ptr(),
            N as i32,
            type_oid,
            8,
            true,
            pg_sys::TYPALIGN_DOUBLE as _,
        ) as u64
    }
}
