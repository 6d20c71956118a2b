//! Which blocks to read, and which rows on them: all, or those in an index's bitmap.
//!
//! In a parallel scan each process builds its own bitmap, which takes no longer than waiting for one to. Those
//! agree on every row that the snapshot sees, and the processes share the blocks out by number.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use batch::MAX_ROWS;
use pgrx::pg_sys::{self, BlockNumber};

/// How many blocks a process takes at once.
const CLAIM: BlockNumber = 64;

#[derive(Clone, Copy)]
pub struct Block {
    pub number: BlockNumber,
    /// How many `lines` the index names, unless the whole page is wanted.
    line_count: Option<usize>,
    lines: [u16; MAX_ROWS],
    needs_recheck: bool,
}

impl Block {
    pub const FIRST: Self = Self { number: 0, line_count: None, lines: [0; MAX_ROWS], needs_recheck: true };

    pub fn lines(&self) -> Option<&[u16]> {
        self.line_count.map(|count| &self.lines[..count])
    }

    /// Whether its rows are known to pass the conditions of the index.
    pub fn passes_index(&self) -> bool {
        self.line_count.is_some() && !self.needs_recheck
    }
}

pub struct Blocks {
    bitmap: Option<Bitmap>,
    /// A BRIN index names whole ranges, even beyond the end of the table.
    count: BlockNumber,
    next: BlockNumber,
    /// The first block that no process has taken, and the end of those that this one has.
    unclaimed: Option<*const AtomicU32>,
    claimed: BlockNumber,
}

impl Blocks {
    /// # Safety
    ///
    /// `index` is a node that gives a bitmap of a table with `count` blocks.
    pub unsafe fn new(
        index: Option<*mut pg_sys::PlanState>,
        count: BlockNumber,
        unclaimed: Option<*const AtomicU32>,
    ) -> Self {
        // SAFETY: the node gives a bitmap.
        let bitmap = index.map(|index| unsafe { Bitmap::new(index) });
        Self { bitmap, count, next: 0, unclaimed, claimed: 0 }
    }

    /// Fills in the next block that falls to this process, unless there is none.
    ///
    /// # Safety
    ///
    /// The shared memory of a parallel scan is still attached.
    #[inline]
    pub unsafe fn next(&mut self, block: &mut Block) -> bool {
        // SAFETY: the counter is in that memory.
        let unclaimed = self.unclaimed.map(|unclaimed| unsafe { &*unclaimed });
        while self.next < self.count {
            block.number = self.next;
            if self.bitmap.as_mut().is_some_and(|bitmap| !bitmap.next(block)) || block.number >= self.count {
                break;
            }
            self.next = block.number + 1;
            match self.claim(block.number, unclaimed) {
                Ok(()) => return true,
                Err(unclaimed) => self.next = unclaimed,
            }
            pgrx::check_for_interrupts!();
        }
        self.next = self.count;
        false
    }

    /// Takes a block that is beyond any asked about before, or says where the free ones begin.
    fn claim(&mut self, block: BlockNumber, unclaimed: Option<&AtomicU32>) -> Result<(), BlockNumber> {
        if let Some(unclaimed) = unclaimed.filter(|_| block >= self.claimed) {
            // This also takes the free blocks before it, of which our bitmap has none.
            let end = block.saturating_add(CLAIM);
            unclaimed.fetch_update(Relaxed, Relaxed, |first| (first <= block).then_some(end))?;
            self.claimed = end;
        }
        Ok(())
    }

    pub fn close(self) {
        let Some(Bitmap { bitmap, iterator }) = self.bitmap else { return };
        // SAFETY: these are ours, and are not used again.
        unsafe {
            #[cfg(not(feature = "pg18"))]
            pg_sys::tbm_end_iterate(iterator);
            #[cfg(feature = "pg18")]
            pg_sys::tbm_end_private_iterate(iterator);
            pg_sys::tbm_free(bitmap);
        }
    }
}

struct Bitmap {
    bitmap: *mut pg_sys::TIDBitmap,
    #[cfg(not(feature = "pg18"))]
    iterator: *mut pg_sys::TBMIterator,
    #[cfg(feature = "pg18")]
    iterator: *mut pg_sys::TBMPrivateIterator,
}

impl Bitmap {
    unsafe fn new(index: *mut pg_sys::PlanState) -> Self {
        // SAFETY: the node gives a bitmap, which is then ours.
        unsafe {
            let bitmap = pg_sys::MultiExecProcNode(index).cast();
            #[cfg(not(feature = "pg18"))]
            let iterator = pg_sys::tbm_begin_iterate(bitmap);
            #[cfg(feature = "pg18")]
            let iterator = pg_sys::tbm_begin_private_iterate(bitmap);
            Self { bitmap, iterator }
        }
    }

    fn next(&mut self, block: &mut Block) -> bool {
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
                    pg_sys::tbm_extract_page_tuple(&mut found, block.lines.as_mut_ptr(), MAX_ROWS as u32)
                        as usize
                });
                found
            };
            block.number = found.blockno;
            block.needs_recheck = found.recheck;
        }
        true
    }
}
