//! Which blocks to read, and which rows on them: all, or those in an index's bitmap.
//!
//! In a parallel scan each process builds its own bitmap, which takes no longer than waiting for one to. Those
//! agree on every row that the snapshot sees, and the processes share the blocks out by number.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use batch::MAX_ROWS;
use pgrx::pg_sys::BlockNumber;

use super::bitmap::Bitmap;

/// How many blocks a process takes at once.
const CLAIM: BlockNumber = 64;

#[derive(Clone, Copy)]
pub struct Block {
    pub number: BlockNumber,
    /// How many `lines` the index names, unless the whole page is wanted.
    pub line_count: Option<usize>,
    pub lines: [u16; MAX_ROWS],
    pub needs_recheck: bool,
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
    /// For a table with `count` blocks.
    pub fn new(bitmap: Option<Bitmap>, count: BlockNumber, unclaimed: Option<*const AtomicU32>) -> Self {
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
        self.bitmap.into_iter().for_each(Bitmap::close);
    }
}
