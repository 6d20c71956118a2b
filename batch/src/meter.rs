//! Rust's allocator, with a count of what is in use.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::OnceLock;

use allocator_api2::alloc::{AllocError, Allocator, Global};

/// Its clones share one count.
#[derive(Clone, Default)]
pub struct Meter(Rc<Cell<usize>>);

static ON_FAILURE: OnceLock<fn(usize) -> !> = OnceLock::new();

/// A collection would abort the process, so a failure unwinds instead.
#[cold]
fn fail(layout: Layout) -> ! {
    match ON_FAILURE.get() {
        Some(report) => report(layout.size()),
        None => panic!("out of memory on a request of {} bytes", layout.size()),
    }
}

impl Meter {
    /// Has all meters call `report` with the size of a request that cannot be met. The first to be given stays.
    pub fn on_failure(report: fn(usize) -> !) {
        ON_FAILURE.get_or_init(|| report);
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.0.get()
    }
}

// SAFETY: each method hands its work to `Global`, which all clones share.
unsafe impl Allocator for Meter {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        let start = Global.allocate(layout).unwrap_or_else(|_| fail(layout));
        self.0.set(self.0.get() + layout.size());
        advise(start);
        Ok(start)
    }

    unsafe fn deallocate(&self, start: NonNull<u8>, layout: Layout) {
        self.0.set(self.0.get() - layout.size());
        // SAFETY: it came from `Global` with this layout.
        unsafe { Global.deallocate(start, layout) }
    }

    /// A large block grows where it is, with no copy and no second set of pages.
    unsafe fn grow(&self, start: NonNull<u8>, old: Layout, new: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: it came from `Global` with the old layout.
        let start = unsafe { Global.grow(start, old, new) }.unwrap_or_else(|_| fail(new));
        self.0.set(self.0.get() + new.size() - old.size());
        advise(start);
        Ok(start)
    }
}

/// Asks for huge pages, where a block has room for some. A large table is read at random, and is new for each query,
/// so with small pages it spends much of its time on translating addresses and on faults.
fn advise(block: NonNull<[u8]>) {
    const HUGE_PAGE: usize = 1 << 21;
    const PAGE: usize = 1 << 12;
    if block.len() < 2 * HUGE_PAGE {
        return;
    }
    let start = block.addr().get() / PAGE * PAGE;
    let end = (block.addr().get() + block.len()).next_multiple_of(PAGE);
    // SAFETY: this advice changes no contents, and failing to take it does no harm.
    unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE) };
}
