//! All pages of a table that may have to be read from disk.
//!
//! Core's sequential scan gives the rows one by one, and so keeps predicate locks, the hand-out of blocks to
//! workers, synchronised scans and read-ahead. It has left a page by the time that it tells us so, and that is
//! why we hold a pin of our own.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, HeapScanDescData, HeapTuple, ScanDirection, TableScanDesc};

use super::{Pin, Visible};

unsafe extern "C-unwind" {
    fn heap_getnext(scan: TableScanDesc, direction: ScanDirection::Type) -> HeapTuple;
}

/// Invariant: `scan` is an open sequential scan of a heap under an MVCC snapshot, and nothing else advances it.
pub struct Sequential {
    scan: TableScanDesc,
    /// The first row of the next page, or null at the end. `None` before the first page.
    pending: Option<HeapTuple>,
}

impl Sequential {
    /// # Safety
    ///
    /// `scan` is new, and meets the invariant.
    pub unsafe fn new(scan: TableScanDesc) -> Self {
        Self { scan, pending: None }
    }

    /// # Safety
    ///
    /// The shared memory of a parallel scan is still attached.
    pub unsafe fn next(&mut self, visible: &mut Visible) -> bool {
        let scan = self.scan;
        let core = scan.cast::<HeapScanDescData>();
        // SAFETY: the scan is open, and this is called only under a guard.
        let advance = || unsafe { heap_getnext(scan, ScanDirection::ForwardScanDirection) };
        // SAFETY: the closure owns nothing.
        let mut row = self.pending.unwrap_or_else(|| unsafe { pg_guard_ffi_boundary(advance) });
        if row.is_null() {
            return false;
        }
        // SAFETY: the scan pins the page of the row that it last returned, and we add a pin to that.
        let pin = visible.pin.insert(unsafe {
            pg_sys::IncrBufferRefCount((*core).rs_cbuf);
            Pin::new((*scan).rs_rd, (*core).rs_cblock, (*core).rs_cbuf)
        });
        let starts = std::iter::from_fn(|| {
            // SAFETY: the scan is open.
            if row.is_null() || unsafe { (*core).rs_cbuf } != pin.buffer() {
                return None;
            }
            // SAFETY: the row is the scan's current one.
            let start = unsafe { (*row).t_data }.addr() - pin.page().address(0).addr();
            row = advance();
            Some(start as u16)
        });
        // SAFETY: the closure owns nothing.
        unsafe { pg_guard_ffi_boundary(|| visible.starts.take(starts)) };
        self.pending = Some(row);
        true
    }

    pub fn close(self) {
        // SAFETY: the scan is open. Ending it does not touch shared memory.
        unsafe { pg_sys::table_endscan(self.scan) }
    }
}
