//! A PostgreSQL memory context as a Rust allocator, so that `work_mem` sees our memory and an aborted
//! query frees it.

use std::alloc::Layout;
use std::ffi::c_void;
use std::ptr::{NonNull, null_mut};

use allocator_api2::alloc::{AllocError, Allocator};
use allocator_api2::boxed::Box;
use pgrx::pg_sys::{self, MemoryContext};

/// What `palloc` guarantees.
const PALLOC_ALIGN: usize = pg_sys::MAXIMUM_ALIGNOF as usize;

/// A memory context that outlives whatever is allocated through this handle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Context(MemoryContext);

impl Context {
    /// # Safety
    ///
    /// Once `context` is reset or deleted, nothing allocated through the result is used or dropped.
    pub unsafe fn new(context: MemoryContext) -> Self {
        Self(context)
    }

    /// Moves `value` into the context. It is never dropped, so all it owns must be in the context too.
    pub fn keep<T>(self, value: T) -> &'static mut T {
        Box::leak(Box::new_in(value, self))
    }

    /// Like [`Self::keep`], for a slice.
    pub fn keep_all<T>(self, values: impl IntoIterator<Item = T>) -> &'static mut [T] {
        let mut kept = allocator_api2::vec::Vec::new_in(self);
        kept.extend(values);
        kept.leak()
    }

    /// The context that this one is deleted with. For an aggregate's, that is its query's.
    pub fn parent(self) -> Self {
        // SAFETY: the context is valid, and a parent outlives its children.
        let parent = unsafe { (*self.0).parent };
        if parent.is_null() { self } else { Self(parent) }
    }

    /// Runs `action` when the context is next reset or deleted. That may be during an abort, so it
    /// must not call PostgreSQL.
    pub fn on_reset(self, action: impl Fn() + Copy + 'static) {
        super::callback! {
            fn run(action: *mut c_void) {
                // SAFETY: this is the `arg` below, and callbacks run before the memory is freed.
                unsafe { (*action.cast::<&dyn Fn()>())() }
            }
        }

        let action: &dyn Fn() = self.keep(action);
        let arg = std::ptr::from_mut(self.keep(action)).cast();
        let callback = self.keep(pg_sys::MemoryContextCallback { func: Some(run), arg, next: null_mut() });
        // SAFETY: the context is valid, and the callback lives in it.
        unsafe { pg_sys::MemoryContextRegisterResetCallback(self.0, callback) }
    }
}

// SAFETY: a chunk stays valid until it is freed or the context is reset, which the creator of the handle
// rules out, and any copy of the handle can free it. Running out of memory raises an error.
unsafe impl Allocator for Context {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        // SAFETY: the context is valid. For a stricter alignment the chunk has room to move forward by
        // at least one byte, in which the distance is recorded.
        let start = unsafe {
            if layout.align() <= PALLOC_ALIGN {
                pg_sys::MemoryContextAllocHuge(self.0, layout.size()).cast::<u8>()
            } else {
                u8::try_from(layout.align()).map_err(|_| AllocError)?;
                let chunk =
                    pg_sys::MemoryContextAllocHuge(self.0, layout.size() + layout.align()).cast::<u8>();
                let distance = layout.align() - chunk.addr() % layout.align();
                chunk.add(distance - 1).write(distance as u8);
                chunk.add(distance)
            }
        };
        NonNull::new(std::ptr::slice_from_raw_parts_mut(start, layout.size())).ok_or(AllocError)
    }

    unsafe fn deallocate(&self, start: NonNull<u8>, layout: Layout) {
        // PostgreSQL must not be called while an error unwinds, and is about to free the context anyway.
        if std::thread::panicking() {
            return;
        }
        // SAFETY: `start` came from `allocate` with this layout.
        unsafe {
            let distance = if layout.align() <= PALLOC_ALIGN { 0 } else { start.sub(1).read() };
            pg_sys::pfree(start.sub(distance.into()).as_ptr().cast());
        }
    }
}
