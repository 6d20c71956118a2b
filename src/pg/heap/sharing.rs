//! How the processes of a parallel scan share its blocks out.

use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pgrx::pg_sys::{self, ParallelTableScanDesc, Relation, Snapshot};

use super::{block_count, may_read_directly};

/// Lies in shared memory, and core's state follows it there.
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
        // SAFETY: it needs no more than that.
        unsafe { pg_sys::table_parallelscan_estimate(table, snapshot) }
    }

    /// # Safety
    ///
    /// `this` has the trailing room, and no worker is running.
    pub unsafe fn initialize(this: NonNull<Self>, table: Relation, snapshot: Snapshot, has_index: bool) {
        // SAFETY: the table is open.
        let is_direct = !has_index && unsafe { may_read_directly(table, block_count(table)) };
        // SAFETY: there is room for both parts, and nobody else is looking.
        unsafe {
            this.write(Self { is_direct, unclaimed: AtomicU32::new(0), core: [] });
            pg_sys::table_parallelscan_initialize(table, Self::core(this), snapshot);
        }
    }

    /// # Safety
    ///
    /// `this` is initialised, and no worker is running.
    pub unsafe fn restart(this: NonNull<Self>, table: Relation) {
        // SAFETY: both parts are initialised, and nobody else is looking.
        unsafe {
            this.as_ref().unclaimed.store(0, Relaxed);
            pg_sys::table_parallelscan_reinitialize(table, Self::core(this));
        }
    }

    pub(super) fn is_direct(&self) -> bool {
        self.is_direct
    }

    /// The first block that no process has taken.
    pub(super) fn unclaimed(this: NonNull<Self>) -> *const AtomicU32 {
        this.as_ptr().wrapping_byte_add(std::mem::offset_of!(Self, unclaimed)).cast()
    }

    pub(super) fn core(this: NonNull<Self>) -> ParallelTableScanDesc {
        this.as_ptr().wrapping_byte_add(std::mem::offset_of!(Self, core)).cast()
    }
}
