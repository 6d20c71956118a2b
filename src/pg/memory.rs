//! A PostgreSQL memory context as a Rust allocator, so that `work_mem` sees our memory and an aborted
//! query frees it.

use std::alloc::Layout;
use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};

use allocator_api2::alloc::{AllocError, Allocator};
use allocator_api2::boxed::Box;
use pgrx::PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY;
use pgrx::pg_sys::{self, MemoryContext};

use crate::error::raise;

// As they are called here these raise no error, so they can do without pgrx's guard, which costs more than
// they do.
unsafe extern "C" {
    fn MemoryContextAllocExtended(context: MemoryContext, size: usize, flags: c_int) -> *mut c_void;
    fn pfree(chunk: *mut c_void);
}

/// What `palloc` guarantees.
const PALLOC_ALIGN: usize = pg_sys::MAXIMUM_ALIGNOF as usize;

/// A memory context.
///
/// Invariant: it is neither reset nor deleted within `'a`, other than through [`Self::reset`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Context<'a>(MemoryContext, PhantomData<&'a ()>);

impl<'a> Context<'a> {
    /// # Safety
    ///
    /// `context` meets the invariant.
    pub unsafe fn new(context: MemoryContext) -> Self {
        Self(context, PhantomData)
    }

    #[inline]
    pub fn as_ptr(self) -> MemoryContext {
        self.0
    }

    /// Runs `work` with this as the current context. After an error, PostgreSQL chooses the next.
    #[inline]
    pub fn within<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the context is valid, and only this thread uses the variable.
        let previous = unsafe { std::ptr::replace(&raw mut pg_sys::CurrentMemoryContext, self.0) };
        let result = work();
        // SAFETY: as above.
        unsafe { pg_sys::CurrentMemoryContext = previous };
        result
    }

    /// Copies a value that is passed by reference into the context, and flattens one that is expanded.
    ///
    /// # Safety
    ///
    /// `value` is a datum with this layout.
    pub unsafe fn copy_datum(self, value: u64, layout: batch::Layout) -> u64 {
        super::import! {
            fn datumCopy(value: pg_sys::Datum, is_by_value: bool, len: c_int) -> pg_sys::Datum;
        }
        if layout.is_by_value {
            return value;
        }
        // SAFETY: the caller's promise.
        let copy = self.within(|| unsafe { datumCopy(value.into(), false, layout.len.into()) });
        copy.value() as u64
    }

    /// A chunk of `size` bytes, aligned for any of PostgreSQL's types.
    #[inline]
    pub fn palloc(self, size: usize) -> NonNull<u8> {
        const FLAGS: u32 = pg_sys::MCXT_ALLOC_HUGE | pg_sys::MCXT_ALLOC_NO_OOM;
        // SAFETY: the context is valid. With these flags, only a size above `isize::MAX` would be an error.
        let chunk = isize::try_from(size)
            .map(|_| unsafe { MemoryContextAllocExtended(self.0, size, FLAGS as c_int) });
        chunk.ok().and_then(|chunk| NonNull::new(chunk.cast())).unwrap_or_else(|| out_of_memory(size))
    }

    /// Moves `value` into the context. It is never dropped, so all it owns must be in the context too.
    pub fn keep<T>(self, value: T) -> &'a mut T {
        Box::leak(Box::new_in(value, self))
    }

    /// Like [`Self::keep`], for a slice.
    pub fn keep_all<T>(self, values: impl IntoIterator<Item = T>) -> &'a mut [T] {
        let mut kept = allocator_api2::vec::Vec::new_in(self);
        kept.extend(values);
        kept.leak()
    }

    /// Keeps a value that owns memory of Rust's, and drops it with the context. That may be during an abort, when
    /// the context's children are gone, so its `Drop` must not call PostgreSQL. The newest is dropped first.
    pub fn own<T: 'a>(self, value: T) -> &'a mut T {
        let owned = std::boxed::Box::into_raw(std::boxed::Box::new(value));
        // SAFETY: a context runs a callback once, at the end of `'a`.
        self.on_reset(move || drop(unsafe { std::boxed::Box::from_raw(owned) }));
        // SAFETY: until then this is the only reference.
        unsafe { &mut *owned }
    }

    /// The context that this one is deleted with. For an aggregate's, that is its query's.
    pub fn parent(self) -> Self {
        // SAFETY: the context is valid, and a parent outlives its children.
        let parent = unsafe { (*self.0).parent };
        if parent.is_null() { self } else { Self(parent, PhantomData) }
    }

    /// A new context that goes with this one, for about `size` bytes. Its blocks are small beside that, so that
    /// [`Self::allocated`] does not run far ahead of what is in use.
    pub fn child(self, name: &'static CStr, size: usize) -> Self {
        let first = 1 << 13;
        let largest = (size / 32).clamp(1 << 13, 1 << 23).next_power_of_two();
        // SAFETY: the parent is valid, the name is constant, and the sizes are within AllocSet's bounds.
        Self(
            unsafe { pg_sys::AllocSetContextCreateInternal(self.0, name.as_ptr(), 0, first, largest) },
            PhantomData,
        )
    }

    /// The bytes that it has taken from `malloc`, without those of its children.
    #[inline]
    pub fn allocated(self) -> usize {
        // SAFETY: the context is valid.
        unsafe { (*self.0).mem_allocated }
    }

    /// Frees everything in it.
    ///
    /// # Safety
    ///
    /// Nothing that was allocated in it is used or dropped afterwards.
    pub unsafe fn reset(self) {
        // SAFETY: the context is valid, and the caller's promise.
        unsafe { pg_sys::MemoryContextReset(self.0) }
    }

    /// Runs `action` when the context is next reset or deleted. That may be during an abort, so it
    /// must not call PostgreSQL.
    pub fn on_reset(self, action: impl Fn() + Copy + 'a) {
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

/// [`Context::copy_datum`] for the current context.
///
/// # Safety
///
/// `value` is a datum with this layout.
#[inline]
pub unsafe fn copy_datum(value: u64, layout: batch::Layout) -> u64 {
    // SAFETY: the current context is valid, and the value has the layout.
    unsafe { Context::new(pg_sys::CurrentMemoryContext).copy_datum(value, layout) }
}

#[cold]
pub fn out_of_memory(size: usize) -> ! {
    raise(ERRCODE_OUT_OF_MEMORY, format!("out of memory on a request of {size} bytes"))
}

// SAFETY: a chunk stays valid until it is freed or the context is reset, which the creator of the handle
// rules out, and any copy of the handle can free it. Running out of memory raises an error.
unsafe impl Allocator for Context<'_> {
    #[inline]
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        let start = if layout.align() <= PALLOC_ALIGN {
            self.palloc(layout.size())
        } else {
            u8::try_from(layout.align()).map_err(|_| AllocError)?;
            let chunk = self.palloc(layout.size() + layout.align());
            let distance = layout.align() - chunk.addr().get() % layout.align();
            // SAFETY: the chunk has room to move forward by at least one byte, in which the distance is recorded.
            unsafe {
                chunk.add(distance - 1).write(distance as u8);
                chunk.add(distance)
            }
        };
        Ok(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    #[inline]
    unsafe fn deallocate(&self, start: NonNull<u8>, layout: Layout) {
        // PostgreSQL must not be called while an error unwinds, and is about to free the context anyway.
        if std::thread::panicking() {
            return;
        }
        // SAFETY: `start` came from `allocate` with this layout.
        unsafe {
            let distance = if layout.align() <= PALLOC_ALIGN { 0 } else { start.sub(1).read() };
            pfree(start.sub(distance.into()).as_ptr().cast());
        }
    }
}
