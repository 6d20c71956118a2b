//! Arrays and rows, which chain the hashes of their elements.

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Datum, Oid};
use sketch::murmur3::{hash_bytes, hash_u64};

use super::Hasher;
use crate::pg::{Argument, Array};

/// Extends `chain` by an element's hash, or by a null.
pub fn link(chain: u64, element: Option<u64>) -> u64 {
    match element {
        Some(hash) => hash_bytes([chain.to_le_bytes(), hash.to_le_bytes()].as_flattened(), 0),
        None => hash_u64(chain),
    }
}

/// Arrays are equal only with the same dimensions and lower bounds, so those start the chain.
///
/// # Safety
///
/// `value` is an array.
pub unsafe fn hash_array(value: Datum, collation: Oid) -> u64 {
    // SAFETY: a detoasted array has its header, and then a length and a lower bound for each dimension.
    // The iterator gives datums of the element type.
    unsafe {
        with_detoasted(value, |array: *mut pg_sys::ArrayType| {
            let shape = std::slice::from_raw_parts(array.add(1).cast::<i32>(), 2 * (*array).ndim as usize);
            let mut chain = shape.iter().fold(0, |chain, &number| link(chain, Some(number as u64)));

            let hasher = Hasher::of((*array).elemtype, collation);
            Array::from_datum(array.into())
                .for_each(|element| chain = link(chain, element.map(|value| hasher.hash(value))));
            chain
        })
    }
}

/// Dropped columns are left out, so that a row hashes alike after a restore.
///
/// # Safety
///
/// `value` is a row.
pub unsafe fn hash_row(value: Datum) -> u64 {
    // SAFETY: a detoasted row names its type, whose descriptor is pinned until it is released below or the
    // transaction aborts. `fields` has a place for each of its columns.
    unsafe {
        pg_sys::check_stack_depth();
        with_detoasted(value, |row: *mut pg_sys::varlena| {
            let mut tuple = pg_sys::HeapTupleData { t_data: row.cast(), ..Default::default() };
            tuple.t_len = pgrx::varsize(row) as u32;
            let row_type = (*tuple.t_data).t_choice.t_datum;
            let descriptor = pg_sys::lookup_rowtype_tupdesc(row_type.datum_typeid, row_type.datum_typmod);
            let columns = PgTupleDesc::from_pg_unchecked(descriptor);

            let mut fields = vec![Datum::null(); columns.len()];
            let mut nulls = vec![false; columns.len()];
            pg_sys::heap_deform_tuple(&mut tuple, descriptor, fields.as_mut_ptr(), nulls.as_mut_ptr());
            let mut chain = 0;
            for (at, column) in columns.iter().enumerate().filter(|(_, column)| !column.attisdropped) {
                let hasher = Hasher::of(column.atttypid, column.attcollation);
                chain = link(chain, (!nulls[at]).then(|| hasher.hash(fields[at])));
            }
            if (*descriptor).tdrefcount >= 0 {
                pg_sys::DecrTupleDescRefCount(descriptor);
            }
            chain
        })
    }
}

/// Calls `read` with the value detoasted and aligned, and frees any copy made for that.
///
/// # Safety
///
/// `value` is a varlena that is a `T` once detoasted.
pub unsafe fn with_detoasted<T, R>(value: Datum, read: impl FnOnce(*mut T) -> R) -> R {
    // SAFETY: the caller's promise. A copy is a chunk of its own.
    unsafe {
        let detoasted = pg_sys::pg_detoast_datum(value.cast_mut_ptr());
        let result = read(detoasted.cast());
        if detoasted != value.cast_mut_ptr() {
            pg_sys::pfree(detoasted.cast());
        }
        result
    }
}
