//! Reads pages without core's scans: those of a bitmap, or all those of a table that is in the buffers.
//!
//! On a page that is not all-visible it asks core what those scans ask, predicate locks included.

use std::ptr::null_mut;

use batch::{MAX_ROWS, Page};
use pgrx::pg_sys::{self, Buffer, HeapTupleData, ItemPointerData, Relation, Snapshot, TableScanDesc};

use super::blocks::{Block, Blocks};
use super::buffers::{self, Finder};
use super::{Counts, Pages, Visible, locked, page_of, position, trusts_flag, tuple};
use crate::pg::import;

/// How many pages ahead the kernel is asked to read.
const QUEUE: usize = 8;
const NO_BUFFER: Buffer = pg_sys::InvalidBuffer as Buffer;

pub struct Direct {
    table: Relation,
    snapshot: Snapshot,
    trusts_flag: bool,
    /// For all blocks, a sequential scan that is never advanced. It has the ring of buffers for a large table.
    scan: Option<TableScanDesc>,
    blocks: Blocks,
    finder: Finder,
    /// A ring of blocks and where they were found, from `taken` up to `added`.
    queue: [(Block, Option<Buffer>); QUEUE],
    taken: usize,
    added: usize,
    buffer: Buffer,
}

impl Pages for Direct {
    fn next(&mut self, visible: &mut Visible) -> bool {
        loop {
            pgrx::check_for_interrupts!();
            self.unpin();
            while self.added - self.taken < QUEUE && self.blocks.next(&mut self.queue[self.added % QUEUE].0) {
                let (block, found) = &mut self.queue[self.added % QUEUE];
                // SAFETY: the block exists.
                *found = unsafe { self.finder.find(self.table, block.number, visible.page) };
                self.added += 1;
            }
            if self.taken == self.added {
                return false;
            }
            let (block, found) = &self.queue[self.taken % QUEUE];
            self.taken += 1;
            let (next, next_found) = &self.queue[self.taken % QUEUE];
            // SAFETY: the block exists, and its buffer stays pinned until the next call. The next page is a hint.
            unsafe {
                // Fetching a whole page for a few of its rows would take longer than waiting for those.
                let is_well_used = |page: &Page| {
                    next.lines().is_none_or(|lines| 4 * lines.len() >= page.line_count().into())
                };
                visible.next_page = next_found
                    .map(|buffer| page_of(buffer))
                    .filter(|page| self.taken < self.added && is_well_used(page));

                let strategy = self
                    .scan
                    .map_or(null_mut(), |scan| (*scan.cast::<pg_sys::HeapScanDescData>()).rs_strategy);
                self.buffer = buffers::pin(self.table, block.number, *found, strategy);
                let page = page_of(self.buffer);
                (visible.page, visible.block, visible.passes_index) =
                    (Some(page), block.number, block.passes_index());
                if !page.is_all_visible() {
                    pg_sys::heap_page_prune_opt(self.table, self.buffer);
                }
                locked(self.buffer, || self.list_rows(block, page, visible));
                let (rows, mut counts) = (visible.len() as i64, Counts::default());
                *(if self.scan.is_some() { &mut counts.returned } else { &mut counts.fetched }) = rows;
                counts.add_to(self.table);
            }
            if visible.len() > 0 {
                return true;
            }
        }
    }

    fn close(&mut self) {
        self.unpin();
        self.blocks.close();
        // SAFETY: the scan is open.
        self.scan.take().into_iter().for_each(|scan| unsafe { pg_sys::table_endscan(scan) });
    }
}

impl Direct {
    /// # Safety
    ///
    /// `table` is an open heap with these blocks, and `snapshot` is the query's. So are those of `scan`.
    pub unsafe fn new(
        table: Relation,
        snapshot: Snapshot,
        blocks: Blocks,
        scan: Option<TableScanDesc>,
    ) -> Self {
        // SAFETY: the caller's promise.
        let (trusts_flag, queue) = (unsafe { trusts_flag(snapshot) }, [(Block::FIRST, None); QUEUE]);
        Self {
            table,
            snapshot,
            trusts_flag,
            scan,
            blocks,
            finder: Finder::default(),
            queue,
            taken: 0,
            added: 0,
            buffer: NO_BUFFER,
        }
    }

    fn unpin(&mut self) {
        if self.buffer != NO_BUFFER {
            // SAFETY: we have it pinned.
            unsafe { pg_sys::ReleaseBuffer(std::mem::replace(&mut self.buffer, NO_BUFFER)) };
        }
    }

    /// # Safety
    ///
    /// `page` is that of the block, and is locked in our buffer, as it is for the functions below.
    #[inline]
    unsafe fn list_rows(&self, block: &Block, page: Page, visible: &mut Visible) {
        let last = page.line_count();
        let named = block.lines().map(|lines| lines.iter().copied().filter(|&line| line <= last));
        match (named, self.trusts_flag && page.is_all_visible()) {
            (None, true) => visible.take_all(page),
            // An index names the first version of a row. Here only the last is left, and a redirect leads to it.
            (Some(named), true) => {
                let lines = named
                    .map(|line| page.line(line))
                    .map(|line| if line.is_redirect() { page.line(line.offset()) } else { line });
                visible.take(lines.filter(|line| line.is_row()).map(|line| line.offset()));
            }
            (Some(named), false) => visible.take(named.filter_map(|line| {
                let (mut position, mut row) = (position(block.number, line), HeapTupleData::default());
                // SAFETY: the caller's promise.
                unsafe {
                    pg_sys::heap_hot_search_buffer(
                        &mut position,
                        self.table,
                        self.buffer,
                        self.snapshot,
                        &mut row,
                        null_mut(),
                        true,
                    )
                }
                .then(|| page.line(position.ip_posid).offset())
            })),
            // SAFETY: the caller's promise.
            (None, false) => unsafe { self.test_each(block, page, visible) },
        }
    }

    unsafe fn test_each(&self, block: &Block, page: Page, visible: &mut Visible) {
        unsafe extern "C-unwind" {
            fn HeapTupleSatisfiesVisibility(
                row: *mut HeapTupleData,
                snapshot: Snapshot,
                buffer: Buffer,
            ) -> bool;
        }
        import! {
            fn PredicateLockTID(table: Relation, row: *mut ItemPointerData, snapshot: Snapshot, xmin: pg_sys::TransactionId);
        }
        let (table, buffer, snapshot, mut verdicts) =
            (self.table, self.buffer, self.snapshot, [false; MAX_ROWS]);
        // SAFETY: the caller's promise, and only lines that lead to a row are looked at. The closure has nothing
        // to drop, and is guarded once for the page since a guard costs as much as the test.
        unsafe {
            let row = |line| tuple((*table).rd_id, page, block.number, line);
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                for ((number, line), is_visible) in (1..).zip(page.lines()).zip(&mut verdicts) {
                    *is_visible =
                        line.is_row() && HeapTupleSatisfiesVisibility(&mut row(number), snapshot, buffer);
                }
            });
            if pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 {
                for ((number, _), is_visible) in
                    (1..).zip(page.lines()).zip(verdicts).filter(|((_, line), _)| line.is_row())
                {
                    let mut row = row(number);
                    if is_visible {
                        PredicateLockTID(
                            table,
                            &mut row.t_self,
                            snapshot,
                            pg_sys::htup::HeapTupleHeaderGetXmin(row.t_data),
                        );
                    }
                    pg_sys::HeapCheckForSerializableConflictOut(
                        is_visible, table, &mut row, buffer, snapshot,
                    );
                }
            }
        }
        visible.take(
            page.lines().zip(&verdicts).filter(|&(_, &is_visible)| is_visible).map(|(line, _)| line.offset()),
        );
    }
}
