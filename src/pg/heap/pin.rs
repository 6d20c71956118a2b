//! A page that stays where it is.

use batch::Page;
use pgrx::pg_sys::{self, BlockNumber, Buffer, HeapTupleData, ItemPointerData, Relation};

/// Invariant: it holds a pin of its own on `buffer`, which has this block of this open table. If it is dropped
/// rather than released, as after an error, core's resource owner lets go of the pin.
pub struct Pin {
    table: Relation,
    block: BlockNumber,
    buffer: Buffer,
    start: *const u8,
}

impl Pin {
    /// # Safety
    ///
    /// The arguments meet the invariant, and the caller gives up the pin.
    #[inline]
    pub unsafe fn new(table: Relation, block: BlockNumber, buffer: Buffer) -> Self {
        // SAFETY: a pinned buffer is a valid one.
        Self { table, block, buffer, start: unsafe { pg_sys::BufferGetPage(buffer) }.cast() }
    }

    #[inline]
    pub fn buffer(&self) -> Buffer {
        self.buffer
    }

    #[inline]
    pub fn page(&self) -> Page<'_> {
        // SAFETY: the buffer keeps this page until the pin is released, which takes `self`.
        unsafe { Page::new(self.start) }
    }

    /// Removes dead rows if that is cheap. It may move the others, so no page may be borrowed.
    pub fn prune(&mut self) {
        // SAFETY: the buffer is pinned, and is locked only within `locked`.
        unsafe { pg_sys::heap_page_prune_opt(self.table, self.buffer) }
    }

    /// Runs `read` with the page locked against changes. After an error, core releases the lock.
    #[inline]
    pub fn locked<R>(&mut self, read: impl FnOnce(&Self) -> R) -> R {
        // SAFETY: the buffer is pinned, and `&mut` shows that it is not locked yet.
        unsafe { pg_sys::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_SHARE as i32) };
        let result = read(self);
        // SAFETY: it was locked above.
        unsafe { pg_sys::LockBuffer(self.buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32) };
        result
    }

    #[inline(always)]
    pub fn position(&self, line: u16) -> ItemPointerData {
        let ip_blkid = pg_sys::BlockIdData { bi_hi: (self.block >> 16) as u16, bi_lo: self.block as u16 };
        ItemPointerData { ip_blkid, ip_posid: line }
    }

    /// The row that a line leads to, as core's functions take it.
    #[inline(always)]
    pub fn tuple(&self, number: u16) -> HeapTupleData {
        let line = self.page().line(number);
        HeapTupleData {
            t_len: line.row_len(),
            t_self: self.position(number),
            // SAFETY: the table is open.
            t_tableOid: unsafe { (*self.table).rd_id },
            t_data: self.page().address(line.offset()).cast_mut().cast(),
        }
    }

    #[inline]
    pub fn release(self) {
        // SAFETY: the pin is ours, and this ends it.
        unsafe { pg_sys::ReleaseBuffer(self.buffer) }
    }
}
