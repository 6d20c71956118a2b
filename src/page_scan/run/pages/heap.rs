//! All pages of a table that may have to be read from disk.
//!
//! `heap_getnext` takes us to each page, so core keeps predicate locks, the hand-out of blocks to workers,
//! synchronised scans and read-ahead. We then take the whole page, and move core's cursor to its end.
//!
//! In page mode core lists a page's visible rows, which costs more than all we do with them. On an
//! all-visible page the line pointers are that list already. So page mode is off after such a page, on the
//! guess that the next is one too.

use batch::{PAGE_SIZE, Page};
use pgrx::pg_sys::{self, BlockNumber, HeapScanDescData, ScanOptions};

use super::buffers::Finder;
use super::{Counts, Pages, Visible, locked, page_of, trusts_flag};

/// After finding a page absent from the buffers, look ahead again only this many pages later. Each miss
/// costs a system call, and the kernel reads ahead anyway.
const PAGES_BETWEEN_MISSES: u32 = 64;

pub struct Heap {
    scan: *mut HeapScanDescData,
    trusts_flag: bool,
    finder: Finder,
    /// The block after the next, as it was found.
    ahead: Option<(BlockNumber, Page)>,
    pages_until_lookahead: u32,
}

impl Pages for Heap {
    fn next(&mut self, visible: &mut Visible) -> bool {
        // SAFETY: the scan is open, and once it has returned a row it holds a pin on that row's page.
        unsafe {
            if pg_sys::heap_getnext(self.scan.cast(), pg_sys::ScanDirection::ForwardScanDirection).is_null() {
                return false;
            }
            let (buffer, block) = ((*self.scan).rs_cbuf, (*self.scan).rs_cblock);
            let page = page_of(buffer);
            (visible.page, visible.block, visible.next_page) =
                (Some(page), block, self.look_ahead(block, page));
            let is_listed = self.is_in_page_mode();
            let take_all = || page.is_all_visible().then(|| visible.take_all(page));
            if is_listed || locked(buffer, take_all).is_none() {
                if !is_listed {
                    self.list_rows();
                }
                let lines = &(&(*self.scan).rs_vistuples)[..(*self.scan).rs_ntuples as usize];
                visible.take(lines.iter().map(|&line| page.line(line).offset()));
            }
            self.set_page_mode(!(self.trusts_flag && page.is_all_visible()));
            self.leave_page(visible.len());
        }
        true
    }

    fn close(&mut self) {
        // SAFETY: the scan is open.
        unsafe { pg_sys::table_endscan(self.scan.cast()) }
    }
}

impl Heap {
    /// # Safety
    ///
    /// `scan` is a new sequential scan of a heap under an MVCC snapshot, and nothing else advances it.
    pub unsafe fn new(scan: pg_sys::TableScanDesc) -> Self {
        // SAFETY: the caller's promise.
        let trusts_flag = unsafe { trusts_flag((*scan).rs_snapshot) };
        Self {
            scan: scan.cast(),
            trusts_flag,
            finder: Finder::default(),
            ahead: None,
            pages_until_lookahead: 0,
        }
    }

    fn is_in_page_mode(&self) -> bool {
        // SAFETY: the scan is open.
        unsafe { (*self.scan).rs_base.rs_flags & ScanOptions::SO_ALLOW_PAGEMODE != 0 }
    }

    fn set_page_mode(&mut self, is_on: bool) {
        // SAFETY: the scan is open. Core reads the flag anew in each call.
        let flags = unsafe { &mut (*self.scan).rs_base.rs_flags };
        *flags =
            *flags & !ScanOptions::SO_ALLOW_PAGEMODE | if is_on { ScanOptions::SO_ALLOW_PAGEMODE } else { 0 };
    }

    /// Has core prune the page and list its visible rows, as it would have in page mode.
    ///
    /// # Safety
    ///
    /// The scan is on a page, as it is for the functions below.
    unsafe fn list_rows(&mut self) {
        self.set_page_mode(true);
        // SAFETY: the scan is on the page, and in page mode.
        unsafe {
            #[cfg(any(feature = "pg15", feature = "pg16"))]
            pg_sys::heapgetpage(self.scan.cast(), (*self.scan).rs_cblock);
            #[cfg(not(any(feature = "pg15", feature = "pg16")))]
            pg_sys::heap_prepare_pagescan(self.scan.cast());
        }
    }

    /// Puts the cursors of both modes on the page's last row, and counts the rows that core did not return.
    unsafe fn leave_page(&mut self, row_count: usize) {
        const LAST_LINE: u16 = (PAGE_SIZE / size_of::<pg_sys::ItemIdData>()) as u16;
        // SAFETY: the scan is open. Core compares the cursors with the page's end before it uses them.
        unsafe {
            let scan = &mut *self.scan;
            (scan.rs_cindex, scan.rs_ntuples) = (0, 1);
            #[cfg(feature = "pg15")]
            let line = &mut scan.rs_ctup.t_self.ip_posid;
            #[cfg(not(feature = "pg15"))]
            let line = &mut scan.rs_coffset;
            *line = LAST_LINE;
            Counts { returned: row_count as i64 - 1, ..Counts::default() }.add_to(scan.rs_base.rs_rd);
        }
    }

    /// The page after `block`, if it was found last time. Looks for the one after that.
    unsafe fn look_ahead(&mut self, block: BlockNumber, page: Page) -> Option<Page> {
        let next = self.ahead.take().filter(|&(found, _)| found == block + 1).map(|(_, page)| page);
        self.pages_until_lookahead = self.pages_until_lookahead.saturating_sub(1);
        // SAFETY: the scan is open, and the block is checked to exist.
        unsafe {
            if self.pages_until_lookahead == 0 && (*self.scan).rs_nblocks - block > 2 {
                self.ahead = self
                    .finder
                    .find((*self.scan).rs_base.rs_rd, block + 2, Some(page))
                    .map(|buffer| (block + 2, page_of(buffer)));
                self.pages_until_lookahead = if self.ahead.is_none() { PAGES_BETWEEN_MISSES } else { 0 };
            }
        }
        next
    }
}
