//! All pages of a table that may have to be read from disk.
//!
//! Core's sequential scan gives the rows one by one, and so keeps predicate locks, the hand-out of blocks to
//! workers, synchronised scans and read-ahead. It has left a page by the time that it tells us so, and that is
//! why we hold a pin of our own.

use pgrx::pg_sys::{self, Buffer, HeapScanDescData, HeapTuple, ScanDirection, TableScanDesc};

use super::{Pages, Visible, page_of};

unsafe extern "C-unwind" {
    fn heap_getnext(scan: TableScanDesc, direction: ScanDirection::Type) -> HeapTuple;
}

pub struct Heap {
    scan: TableScanDesc,
    /// The first row of the next page, or null at the end. `None` before the first page.
    pending: Option<HeapTuple>,
    pinned: Option<Buffer>,
}

impl Pages for Heap {
    fn next(&mut self, visible: &mut Visible) -> bool {
        self.unpin();
        let scan = self.scan;
        // SAFETY: the scan is open, and pins the page of the row that it last returned. The closures own nothing.
        unsafe {
            let advance = || heap_getnext(scan, ScanDirection::ForwardScanDirection);
            let mut row = self.pending.unwrap_or_else(|| pg_sys::ffi::pg_guard_ffi_boundary(advance));
            if row.is_null() {
                return false;
            }
            let core = scan.cast::<HeapScanDescData>();
            let buffer = (*core).rs_cbuf;
            pg_sys::IncrBufferRefCount(buffer);
            self.pinned = Some(buffer);
            let page = page_of(buffer);
            visible.page = Some(page);
            visible.block = (*core).rs_cblock;
            let starts = std::iter::from_fn(|| {
                if row.is_null() || (*core).rs_cbuf != buffer {
                    return None;
                }
                let start = (*row).t_data.addr() - page.address(0).addr();
                row = advance();
                Some(start as u16)
            });
            pg_sys::ffi::pg_guard_ffi_boundary(|| visible.take(starts));
            self.pending = Some(row);
        }
        true
    }

    fn close(&mut self) {
        self.unpin();
        // SAFETY: the scan is open.
        unsafe { pg_sys::table_endscan(self.scan) }
    }
}

impl Heap {
    /// # Safety
    ///
    /// `scan` is a new sequential scan of a heap under an MVCC snapshot, and nothing else advances it.
    pub unsafe fn new(scan: TableScanDesc) -> Self {
        Self { scan, pending: None, pinned: None }
    }

    fn unpin(&mut self) {
        if let Some(buffer) = self.pinned.take() {
            // SAFETY: `next` took this pin.
            unsafe { pg_sys::ReleaseBuffer(buffer) }
        }
    }
}
