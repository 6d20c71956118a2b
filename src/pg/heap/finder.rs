//! Finds pages in the shared buffers before they are needed, so that they can be on their way to the cache.
//!
//! Looking a page up in core's table misses the cache twice, and takes a fifth of a scan's time. But pages that
//! were read one after another mostly lie in that order, so the next buffer is tried first.

use batch::{Page, prefetch};
use pgrx::pg_sys::{self, BlockNumber, Buffer, ForkNumber::MAIN_FORKNUM, Relation};

use super::Pin;
use super::statistics::Counts;

const CACHE_LINE: usize = 64;
/// How many buffers after the last are tried.
const GUESSES: Buffer = 4;
/// How many blocks tell whether a table is in the buffers.
const SAMPLES: u64 = 8;

#[derive(Default)]
pub struct Finder {
    last: Buffer,
}

impl Finder {
    /// The buffer that probably has `block`, with its line pointers being fetched. There will be about
    /// `line_count` of those. If it is in none, the kernel is asked to read it.
    ///
    /// # Safety
    ///
    /// The table is open, and has such a block.
    #[inline]
    pub unsafe fn find(&mut self, table: Relation, block: BlockNumber, line_count: u16) -> Option<Buffer> {
        // SAFETY: the guesses are among the shared buffers. A tag is read without its lock, and so only as a hint.
        unsafe {
            let mut guesses =
                (self.last + 1..=pg_sys::NBuffers.min(self.last + GUESSES)).filter(|_| self.last > 0);
            let guess = guesses
                .find(|&buffer| (&raw const (*descriptor(buffer)).tag.blockNum).read_volatile() == block);
            self.last =
                guess.unwrap_or_else(|| pg_sys::PrefetchBuffer(table, MAIN_FORKNUM, block).recent_buffer);
            let buffer = Some(self.last).filter(|&buffer| buffer != 0)?;
            let page = unpinned(buffer);
            let used = 24 + 4 * line_count;
            (0..used).step_by(CACHE_LINE).for_each(|offset| prefetch(page.address(offset)));
            prefetch(descriptor(buffer + GUESSES));
            Some(buffer)
        }
    }
}

/// Whatever page a buffer has at the moment. What is read from it is only a hint.
///
/// # Safety
///
/// `buffer` is from a [`Finder`].
#[inline]
pub unsafe fn unpinned(buffer: Buffer) -> Page<'static> {
    // SAFETY: a buffer's memory stays mapped for as long as the process lives.
    unsafe { Page::new(pg_sys::BufferGetPage(buffer).cast()) }
}

fn descriptor(buffer: Buffer) -> *const pg_sys::BufferDesc {
    // SAFETY: the pointer is set once, as the server starts.
    unsafe { pg_sys::BufferDescriptors }.wrapping_offset(buffer as isize - 1).cast()
}

/// Pins `block`, which was last seen in the buffer `found`.
///
/// # Safety
///
/// The table is open, and has such a block. `found` is from a [`Finder`].
#[inline]
pub unsafe fn pin(
    table: Relation,
    block: BlockNumber,
    found: Option<Buffer>,
    strategy: pg_sys::BufferAccessStrategy,
) -> Pin {
    // SAFETY: core checks the buffer's tag under its lock, and either way gives us a pin on the block.
    unsafe {
        #[cfg(feature = "pg15")]
        let file = (*table).rd_node;
        #[cfg(not(feature = "pg15"))]
        let file = (*table).rd_locator;
        // The short way does not count as a use of the buffer, so one that is about to be evicted goes the long way.
        let is_used = |buffer| {
            (&raw const (*descriptor(buffer)).state.value).read_volatile() & pg_sys::BUF_USAGECOUNT_MASK != 0
        };
        let buffer = match found.filter(|&buffer| {
            buffer > 0 && is_used(buffer) && pg_sys::ReadRecentBuffer(file, MAIN_FORKNUM, block, buffer)
        }) {
            Some(buffer) => {
                Counts { hits: 1, ..Counts::default() }.add_to(table);
                buffer
            }
            None => pg_sys::ReadBufferExtended(
                table,
                MAIN_FORKNUM,
                block,
                pg_sys::ReadBufferMode::RBM_NORMAL,
                strategy,
            ),
        };
        Pin::new(table, block, buffer)
    }
}

/// Whether a table of some size seems to be in the shared buffers, all of it.
///
/// # Safety
///
/// The table is open, and has that many blocks.
pub unsafe fn has_table(table: Relation, block_count: BlockNumber) -> bool {
    let mut samples =
        (0..SAMPLES).map(|at| (u64::from(block_count) * (2 * at + 1) / (2 * SAMPLES)) as BlockNumber);
    // SAFETY: the samples are among the table's blocks.
    u64::from(block_count) >= 2 * SAMPLES
        && samples
            .all(|block| unsafe { pg_sys::PrefetchBuffer(table, MAIN_FORKNUM, block) }.recent_buffer > 0)
}
