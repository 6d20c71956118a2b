//! The visible rows of a table, a page at a time: from all its pages, or from those that an index has chosen.
//!
//! A page stays pinned while it is worked on, so nothing moves or removes its rows. It is never locked then.

mod blocks;
mod buffers;
mod direct;
mod heap;

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use batch::{MAX_ROWS, Page};
use pgrx::pg_sys::{self, ParallelTableScanDesc, Relation, Snapshot};

use crate::pg::Context;
use blocks::Blocks;
use direct::Direct;
use heap::Heap;

pub trait Pages {
    /// Moves to the next page with a visible row, checking for interrupts. `visible` is valid until the next
    /// call. At the end this returns false, and must not be called again.
    fn next(&mut self, visible: &mut Visible) -> bool;

    /// Nothing may be called afterwards.
    fn close(&mut self);
}

/// How the processes of a parallel scan share its blocks out. Core's state follows it in memory.
#[repr(C)]
pub struct Sharing {
    /// The leader's choice for a scan of all blocks.
    is_direct: bool,
    unclaimed: AtomicU32,
    core: [u64; 0],
}

impl Sharing {
    /// The room that is needed after it.
    ///
    /// # Safety
    ///
    /// `table` is an open heap and `snapshot` is the query's, as they are for the functions below.
    pub unsafe fn trailing_size(table: Relation, snapshot: Snapshot) -> usize {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::table_parallelscan_estimate(table, snapshot) }
    }

    /// # Safety
    ///
    /// `this` has the trailing room, and no worker is running.
    pub unsafe fn initialize(this: *mut Self, table: Relation, snapshot: Snapshot, has_index: bool) {
        // SAFETY: the caller's promise.
        unsafe {
            this.write(Self {
                is_direct: !has_index && may_read_directly(table, block_count(table)),
                unclaimed: AtomicU32::new(0),
                core: [],
            });
            pg_sys::table_parallelscan_initialize(table, Self::core(this), snapshot);
        }
    }

    /// # Safety
    ///
    /// `this` is initialised, and no worker is running.
    pub unsafe fn restart(this: *mut Self, table: Relation) {
        // SAFETY: the caller's promise.
        unsafe {
            (*this).unclaimed.store(0, Relaxed);
            pg_sys::table_parallelscan_reinitialize(table, Self::core(this));
        }
    }

    fn core(this: *mut Self) -> ParallelTableScanDesc {
        this.wrapping_byte_add(std::mem::offset_of!(Self, core)).cast()
    }
}

/// Starts a scan in a chunk of its own in the current memory context.
///
/// # Safety
///
/// `table` is an open heap, `snapshot` is the query's, and `index` is a node that gives a bitmap of the table.
/// `sharing` is initialised, and outlasts the scan.
pub unsafe fn open(
    table: Relation,
    snapshot: Snapshot,
    index: Option<*mut pg_sys::PlanState>,
    sharing: Option<*mut Sharing>,
) -> &'static mut dyn Pages {
    // SAFETY: the caller's promise.
    unsafe {
        let (memory, unclaimed) =
            (Context::new(pg_sys::CurrentMemoryContext), sharing.map(|sharing| &(*sharing).unclaimed));
        if index.is_some() {
            return memory.keep(Direct::new(
                table,
                snapshot,
                Blocks::new(index, block_count(table), unclaimed),
                None,
            ));
        }
        let scan = match sharing {
            Some(sharing) => pg_sys::table_beginscan_parallel(table, Sharing::core(sharing)),
            None => pg_sys::table_beginscan(table, snapshot, 0, std::ptr::null_mut()),
        };
        let count = (*scan.cast::<pg_sys::HeapScanDescData>()).rs_nblocks;
        if sharing.map_or_else(|| may_read_directly(table, count), |sharing| (*sharing).is_direct) {
            memory.keep(Direct::new(table, snapshot, Blocks::new(None, count, unclaimed), Some(scan)))
        } else {
            memory.keep(Heap::new(scan))
        }
    }
}

unsafe fn block_count(table: Relation) -> pg_sys::BlockNumber {
    // SAFETY: the table is open.
    unsafe { pg_sys::RelationGetNumberOfBlocksInFork(table, pg_sys::ForkNumber::MAIN_FORKNUM) }
}

/// Core's sequential scan is the better at reading from disk, and knows when a snapshot is too old.
unsafe fn may_read_directly(table: Relation, block_count: pg_sys::BlockNumber) -> bool {
    // SAFETY: the table is open, and the static is a setting.
    unsafe {
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        if pg_sys::old_snapshot_threshold >= 0 {
            return false;
        }
        buffers::has_table(table, block_count)
    }
}

/// The rows of one page that the query sees.
pub struct Visible {
    pub page: Option<Page>,
    pub block: pg_sys::BlockNumber,
    /// The page that is likely to come next. It is not pinned, so it is good only for prefetching.
    pub next_page: Option<Page>,
    /// Whether the rows are known to pass the conditions of the index.
    pub passes_index: bool,
    starts: [u16; MAX_ROWS],
    len: usize,
}

impl Default for Visible {
    fn default() -> Self {
        Self { page: None, block: 0, next_page: None, passes_index: false, starts: [0; MAX_ROWS], len: 0 }
    }
}

impl Visible {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Where each row begins in the page.
    pub fn starts(&self) -> &[u16] {
        &self.starts[..self.len]
    }

    fn take(&mut self, starts: impl Iterator<Item = u16>) {
        self.len = self.starts.iter_mut().zip(starts).map(|(own, start)| *own = start).count();
    }

    /// Takes every row that a line pointer leads to. The page is locked.
    fn take_all(&mut self, page: Page) {
        // Usually every line is a row, and then this is vector code.
        let mut is_dense = true;
        self.take(page.lines().map(|line| {
            is_dense &= line.is_row();
            line.offset()
        }));
        if !is_dense {
            self.take(page.lines().filter(|line| line.is_row()).map(|line| line.offset()));
        }
    }
}

/// The row that a line leads to, as core's functions take it.
#[inline(always)]
pub fn tuple(table: pg_sys::Oid, page: Page, block: pg_sys::BlockNumber, line: u16) -> pg_sys::HeapTupleData {
    let (t_len, t_data) =
        (page.line(line).row_len(), page.address(page.line(line).offset()).cast_mut().cast());
    pg_sys::HeapTupleData { t_len, t_self: position(block, line), t_tableOid: table, t_data }
}

#[inline(always)]
fn position(block: pg_sys::BlockNumber, line: u16) -> pg_sys::ItemPointerData {
    let ip_blkid = pg_sys::BlockIdData { bi_hi: (block >> 16) as u16, bi_lo: block as u16 };
    pg_sys::ItemPointerData { ip_blkid, ip_posid: line }
}

/// Whether a page's all-visible flag is enough. On a standby it can be ahead of the snapshot, and a serializable
/// transaction has core look at every row for conflicts.
///
/// # Safety
///
/// The snapshot is valid.
unsafe fn trusts_flag(snapshot: pg_sys::Snapshot) -> bool {
    // SAFETY: the caller's promise. The static is a setting.
    unsafe { !(*snapshot).takenDuringRecovery && pg_sys::XactIsoLevel != pg_sys::XACT_SERIALIZABLE as i32 }
}

/// # Safety
///
/// The buffer is valid. What is read from the result means something only while the buffer is pinned.
#[inline]
unsafe fn page_of(buffer: pg_sys::Buffer) -> Page {
    // SAFETY: a buffer's memory is a page that stays mapped.
    unsafe { Page::new(pg_sys::BufferGetPage(buffer).cast()) }
}

/// Runs `read` with a pinned buffer locked against changes. After an error, core releases the lock.
unsafe fn locked<R>(buffer: pg_sys::Buffer, read: impl FnOnce() -> R) -> R {
    // SAFETY: the caller has the buffer pinned.
    unsafe {
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
        let result = read();
        pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32);
        result
    }
}

/// For a table's statistics: rows of sequential scans and of bitmap scans, and pages found in the buffers.
#[derive(Default)]
struct Counts {
    returned: i64,
    fetched: i64,
    hits: i64,
}

impl Counts {
    /// # Safety
    ///
    /// The table is open.
    #[inline]
    unsafe fn add_to(self, table: Relation) {
        // SAFETY: the caller's promise.
        let Some(statistics) = (unsafe { (*table).pgstat_info.as_mut() }) else { return };
        #[cfg(feature = "pg15")]
        let pg_sys::PgStat_TableCounts {
            t_tuples_returned: tuples_returned,
            t_tuples_fetched: tuples_fetched,
            t_blocks_fetched: blocks_fetched,
            t_blocks_hit: blocks_hit,
            ..
        } = &mut statistics.t_counts;
        #[cfg(not(feature = "pg15"))]
        let pg_sys::PgStat_TableCounts {
            tuples_returned, tuples_fetched, blocks_fetched, blocks_hit, ..
        } = &mut statistics.counts;
        *tuples_returned += self.returned;
        *tuples_fetched += self.fetched;
        *blocks_fetched += self.hits;
        *blocks_hit += self.hits;
    }
}
