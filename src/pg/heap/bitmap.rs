//! The rows that an index names.

use std::ops::RangeInclusive;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, BitmapIndexScanState, NodeTag, PlanState, TIDBitmap};

use super::blocks::Block;
use crate::pg::node::{Expr, Field};

/// Invariant: both are ours, and the iterator has not ended.
pub struct Bitmap {
    bitmap: *mut pg_sys::TIDBitmap,
    #[cfg(not(feature = "pg18"))]
    iterator: *mut pg_sys::TBMIterator,
    #[cfg(feature = "pg18")]
    iterator: *mut pg_sys::TBMPrivateIterator,
}

impl Bitmap {
    /// # Safety
    ///
    /// `index` is a node that gives a bitmap, and has not done so since it was last restarted.
    pub unsafe fn of(index: *mut PlanState) -> Self {
        // SAFETY: the bitmap that it gives is ours.
        unsafe { Self::new(pg_sys::MultiExecProcNode(index).cast()) }
    }

    /// The union of what a scan with open bounds gives for each of `stretches`. It leaves the bounds open again.
    ///
    /// # Safety
    ///
    /// `index` is a node that gives a bitmap.
    pub unsafe fn within(index: *mut PlanState, stretches: &[RangeInclusive<i64>]) -> Self {
        // SAFETY: the tag says which struct it is.
        assert!(unsafe { (*index).type_ } == NodeTag::T_BitmapIndexScanState);
        let scan = index.cast::<BitmapIndexScanState>();
        // SAFETY: the node is initialised.
        let [(lower, least), (upper, greatest)] = unsafe { open_keys(scan) };
        // SAFETY: it takes a size, and null for a bitmap that is not shared.
        let bitmap = unsafe { pg_sys::tbm_create(crate::pg::work_mem() as _, null_mut()) };
        // SAFETY: both keys take integers from `least` to `greatest`.
        let bound = |start: i64, end: i64| unsafe {
            (*lower).sk_argument = start.max(least).into();
            (*upper).sk_argument = end.min(greatest).into();
        };
        for stretch in
            stretches.iter().filter(|stretch| *stretch.start() <= greatest && *stretch.end() >= least)
        {
            bound(*stretch.start(), *stretch.end());
            // SAFETY: a restart hands the keys to the index. The node adds to a bitmap that it is given, as it does
            // for core's `BitmapOr`.
            unsafe {
                pg_sys::ExecReScan(index);
                (*scan).biss_result = bitmap;
                pg_sys::MultiExecProcNode(index);
            }
        }
        bound(least, greatest);
        // SAFETY: the node has let go of the bitmap.
        unsafe { Self::new(bitmap) }
    }

    /// # Safety
    ///
    /// The bitmap is ours, and is not shared.
    unsafe fn new(bitmap: *mut TIDBitmap) -> Self {
        // SAFETY: that is what these need.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            let iterator = pg_sys::tbm_begin_iterate(bitmap);
            #[cfg(feature = "pg18")]
            let iterator = pg_sys::tbm_begin_private_iterate(bitmap);
            Self { bitmap, iterator }
        }
    }

    pub fn close(self) {
        // SAFETY: both are ours, and this ends them.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            pg_sys::tbm_end_iterate(self.iterator);
            #[cfg(feature = "pg18")]
            pg_sys::tbm_end_private_iterate(self.iterator);
            pg_sys::tbm_free(self.bitmap);
        }
    }

    /// Fills in the next block, unless there is none.
    pub fn next(&mut self, block: &mut Block) -> bool {
        // SAFETY: the iterator has not ended, and a page has no more lines than the block has room for.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            let found = {
                let Some(found) = pg_sys::tbm_iterate(self.iterator).as_ref() else { return false };
                block.line_count = usize::try_from(found.ntuples).ok();
                let lines = found.offsets.as_slice(block.line_count.unwrap_or(0));
                block.lines[..lines.len()].copy_from_slice(lines);
                found
            };
            #[cfg(feature = "pg18")]
            let found = {
                let mut found = pg_sys::TBMIterateResult::default();
                if !pg_sys::tbm_private_iterate(self.iterator, &mut found) {
                    return false;
                }
                block.line_count = (!found.lossy).then(|| {
                    pg_sys::tbm_extract_page_tuple(
                        &mut found,
                        block.lines.as_mut_ptr(),
                        batch::MAX_ROWS as u32,
                    ) as usize
                });
                found
            };
            block.number = found.blockno;
            block.needs_recheck = found.recheck;
        }
        true
    }
}

/// The keys of the lower and the upper bound, each with the end of the type that it holds.
///
/// # Safety
///
/// The node is initialised.
unsafe fn open_keys(scan: *mut BitmapIndexScanState) -> [(pg_sys::ScanKey, i64); 2] {
    // SAFETY: its plan is such a scan, with a list of conditions.
    let conditions: Vec<Expr> =
        unsafe { Field::read((*(*scan).ss.ps.plan.cast::<pg_sys::BitmapIndexScan>()).indexqual) };
    // SAFETY: core makes one key for each condition, in their order.
    let key = |place: usize| unsafe { (*scan).biss_ScanKeys.add(place) };
    let mut open: Vec<_> = (0..)
        .zip(conditions)
        .filter_map(|(place, condition)| Some((key(place), condition.open_end()?)))
        .collect();
    open.sort_by_key(|&(_, end)| end);
    open.try_into().expect("the scan has two open bounds")
}
