//! Reads pages without core's scans: those of a bitmap, or all those of a table that is in the buffers.
//!
//! On a page that is not all-visible it asks core what those scans ask, predicate locks included.

use std::ptr::null_mut;

use batch::{MAX_ROWS, Page};
use pgrx::pg_sys::{self, Buffer, HeapTupleData, ItemPointerData, Relation, Snapshot, TableScanDesc};

use super::blocks::{Block, Blocks};
use super::finder::{self, Finder};
use super::statistics::Counts;
use super::{Pin, Starts, Visible};
use crate::pg::import;

/// How many pages ahead the kernel is asked to read.
const QUEUE: usize = 8;

/// Invariant: `table` is an open heap that has `blocks`, and `snapshot` is the query's. So are those of `scan`.
pub struct Direct {
    table: Relation,
    snapshot: Snapshot,
    /// Whether a page's all-visible flag is enough. On a standby it can be ahead of the snapshot, and a
    /// serializable transaction has core look at every row for conflicts.
    trusts_flag: bool,
    /// For all blocks, a sequential scan that is never advanced. It has the ring of buffers for a large table.
    scan: Option<TableScanDesc>,
    blocks: Blocks,
    finder: Finder,
    /// A ring of blocks and where they were found, from `taken` up to `added`.
    queue: [(Block, Option<Buffer>); QUEUE],
    taken: usize,
    added: usize,
    /// How many lines the last page had.
    line_count: u16,
}

impl Direct {
    /// # Safety
    ///
    /// The arguments meet the invariant.
    pub unsafe fn new(
        table: Relation,
        snapshot: Snapshot,
        blocks: Blocks,
        scan: Option<TableScanDesc>,
    ) -> Box<Self> {
        // SAFETY: the snapshot is valid.
        let is_standby = unsafe { (*snapshot).takenDuringRecovery };
        Box::new(Self {
            table,
            snapshot,
            trusts_flag: !(is_standby || is_serializable()),
            scan,
            blocks,
            finder: Finder::default(),
            queue: [(Block::FIRST, None); QUEUE],
            taken: 0,
            added: 0,
            line_count: 0,
        })
    }

    /// # Safety
    ///
    /// The shared memory of a parallel scan is still attached.
    pub unsafe fn next(&mut self, visible: &mut Visible) -> bool {
        loop {
            pgrx::check_for_interrupts!();
            while self.added - self.taken < QUEUE {
                let (block, found) = &mut self.queue[self.added % QUEUE];
                // SAFETY: the shared memory is attached.
                if !unsafe { self.blocks.next(block) } {
                    break;
                }
                // SAFETY: the block is one of the table's.
                *found = unsafe { self.finder.find(self.table, block.number, self.line_count) };
                self.added += 1;
            }
            if self.taken == self.added {
                return false;
            }
            let (block, found) = &self.queue[self.taken % QUEUE];
            self.taken += 1;
            visible.next_page = self.page_to_prefetch();
            visible.passes_index = block.passes_index();

            // SAFETY: a scan of a heap is such a struct.
            let ring =
                self.scan.map(|scan| unsafe { (*scan.cast::<pg_sys::HeapScanDescData>()).rs_strategy });
            // SAFETY: the block is one of the table's, and the finder gave the buffer.
            let pin = unsafe { finder::pin(self.table, block.number, *found, ring.unwrap_or(null_mut())) };
            let pin = visible.pin.insert(pin);
            if !pin.page().is_all_visible() {
                pin.prune();
            }
            // SAFETY: the page is the block's, and is locked.
            pin.locked(|pin| unsafe { self.list_rows(block, pin, &mut visible.starts) });
            self.line_count = pin.page().line_count();

            let mut counts = Counts::default();
            let rows = if self.scan.is_some() { &mut counts.returned } else { &mut counts.fetched };
            *rows = visible.starts.len as i64;
            // SAFETY: the table is open.
            unsafe { counts.add_to(self.table) };
            if visible.starts.len > 0 {
                return true;
            }
            visible.release();
        }
    }

    pub fn close(self) {
        self.blocks.close();
        if let Some(scan) = self.scan {
            // SAFETY: the scan is open. Ending it does not touch shared memory.
            unsafe { pg_sys::table_endscan(scan) };
        }
    }

    #[inline]
    fn page_to_prefetch(&self) -> Option<Page<'static>> {
        let (next, found) = &self.queue[self.taken % QUEUE];
        // SAFETY: the finder gave the buffer.
        let page = unsafe { finder::unpinned(found.filter(|_| self.taken < self.added)?) };
        // Fetching a whole page for a few of its rows would take longer than waiting for those.
        next.lines().is_none_or(|lines| 4 * lines.len() >= page.line_count().into()).then_some(page)
    }

    /// # Safety
    ///
    /// `pin` is of the block, and is locked.
    #[inline]
    unsafe fn list_rows(&self, block: &Block, pin: &Pin, starts: &mut Starts) {
        let page = pin.page();
        let last = page.line_count();
        let named = block.lines().map(|lines| lines.iter().copied().filter(|&line| line <= last));
        match (named, self.trusts_flag && page.is_all_visible()) {
            (None, true) => starts.take_all(page),
            // An index names the first version of a row. Here only the last is left, and a redirect leads to it.
            (Some(named), true) => {
                let lines = named
                    .map(|line| page.line(line))
                    .map(|line| if line.is_redirect() { page.line(line.offset()) } else { line });
                starts.take(lines.filter(|line| line.is_row()).map(|line| line.offset()));
            }
            (Some(named), false) => starts.take(named.filter_map(|line| {
                let mut position = pin.position(line);
                let mut row = HeapTupleData::default();
                // SAFETY: the position is on the locked page.
                let is_found = unsafe {
                    let Self { table, snapshot, .. } = *self;
                    pg_sys::heap_hot_search_buffer(
                        &mut position,
                        table,
                        pin.buffer(),
                        snapshot,
                        &mut row,
                        null_mut(),
                        true,
                    )
                };
                is_found.then(|| page.line(position.ip_posid).offset())
            })),
            // SAFETY: the page is locked.
            (None, false) => unsafe { self.test_each(pin, starts) },
        }
    }

    /// # Safety
    ///
    /// `pin` is of the table, and is locked.
    unsafe fn test_each(&self, pin: &Pin, starts: &mut Starts) {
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
        let Self { table, snapshot, .. } = *self;
        let page = pin.page();
        let buffer = pin.buffer();
        let mut verdicts = [false; MAX_ROWS];
        // SAFETY: only lines that lead to a row are looked at. The closure has nothing to drop, and is guarded once
        // for the page since a guard costs as much as the test.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                for ((number, line), is_visible) in (1..).zip(page.lines()).zip(&mut verdicts) {
                    *is_visible = line.is_row()
                        && HeapTupleSatisfiesVisibility(&mut pin.tuple(number), snapshot, buffer);
                }
            });
        }
        if is_serializable() {
            for ((number, _), is_visible) in
                (1..).zip(page.lines()).zip(verdicts).filter(|((_, line), _)| line.is_row())
            {
                let mut row = pin.tuple(number);
                // SAFETY: the row is on the locked page.
                unsafe {
                    if is_visible {
                        let xmin = pg_sys::htup::HeapTupleHeaderGetXmin(row.t_data);
                        PredicateLockTID(table, &mut row.t_self, snapshot, xmin);
                    }
                    pg_sys::HeapCheckForSerializableConflictOut(
                        is_visible, table, &mut row, buffer, snapshot,
                    );
                }
            }
        }
        let visible = page.lines().zip(&verdicts).filter(|&(_, &is_visible)| is_visible);
        starts.take(visible.map(|(line, _)| line.offset()));
    }
}

fn is_serializable() -> bool {
    // SAFETY: only this thread changes the setting.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}
