//! Ranges and multiranges, which chain the hashes of their bounds. PostgreSQL's own hash folds a `bigint`
//! or a timestamp to 32 bits and drops a `numeric`'s sign, so it would merge distinct ranges.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid, RangeBound, RangeType, TypeCacheEntry};

use super::Hasher;
use super::composite::{link, with_detoasted};

unsafe extern "C-unwind" {
    fn multirange_deserialize(
        range_type: *mut TypeCacheEntry,
        multirange: *const pg_sys::varlena,
        count: *mut i32,
        ranges: *mut *mut *mut RangeType,
    );
}

/// # Safety
///
/// `value` is a range.
pub unsafe fn hash_range(value: Datum) -> u64 {
    let mut lower = RangeBound::default();
    let mut upper = RangeBound::default();
    let mut is_empty = false;
    // SAFETY: a detoasted range names its type, and its finite bounds are datums of that type's element type.
    unsafe {
        with_detoasted(value, |range: *mut RangeType| {
            let range_type =
                pg_sys::lookup_type_cache((*range).rangetypid, pg_sys::TYPECACHE_RANGE_INFO as i32);
            let hasher = Hasher::of((*(*range_type).rngelemtype).type_id, (*range_type).rng_collation);
            pg_sys::range_deserialize(range_type, range, &mut lower, &mut upper, &mut is_empty);
            [lower, upper].iter().filter(|_| !is_empty).fold(0, |chain, bound| {
                let chain = link(chain, Some(bound.inclusive.into()));
                link(chain, (!bound.infinite).then(|| hasher.hash(bound.val)))
            })
        })
    }
}

/// # Safety
///
/// `value` is a multirange of the type `type_oid`.
pub unsafe fn hash_multirange(value: Datum, type_oid: Oid) -> u64 {
    let mut count = 0;
    let mut ranges = null_mut();
    // SAFETY: PostgreSQL returns an array of `count` ranges in the current memory context, which is short-lived.
    // pgrx has no binding for that function, so it is guarded here.
    unsafe {
        let range_type =
            (*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_MULTIRANGE_INFO as i32)).rngtype;
        with_detoasted(value, |multirange: *mut pg_sys::varlena| {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                multirange_deserialize(range_type, multirange, &mut count, &mut ranges)
            });
        });
        (0..count as usize).fold(0, |chain, at| {
            pgrx::check_for_interrupts!();
            let range = *ranges.add(at);
            let hash = hash_range(range.into());
            pg_sys::pfree(range.cast());
            link(chain, Some(hash))
        })
    }
}
