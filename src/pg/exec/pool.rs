//! A memory context with an owner.

use std::ffi::CStr;

use pgrx::pg_sys;

use crate::pg::Context;

/// Invariant: the context lasts for `'q`, and nothing but [`Self::clear`] resets it.
pub struct Pool<'q>(Context<'q>);

impl<'q> Pool<'q> {
    /// For about `size` bytes.
    pub fn new(parent: Context<'q>, name: &'static CStr, size: usize) -> Self {
        Self(parent.child(name, size))
    }

    /// What is kept in it cannot outlast the next [`Self::clear`].
    #[inline]
    pub fn context(&self) -> Context<'_> {
        // SAFETY: clearing takes `&mut self`, which ends the borrow.
        unsafe { Context::new(self.0.as_ptr()) }
    }

    /// Makes it the context that PostgreSQL allocates in, until the node returns to core.
    #[inline]
    pub fn make_current(&self) {
        // SAFETY: the context is valid, and only this thread uses the variable.
        unsafe { pg_sys::CurrentMemoryContext = self.0.as_ptr() };
    }

    /// With those of any contexts that others have made in it.
    #[inline]
    pub fn bytes(&self) -> usize {
        if !self.has_children() {
            return self.0.allocated();
        }
        // SAFETY: the context is valid.
        unsafe { pg_sys::MemoryContextMemAllocated(self.0.as_ptr(), true) }
    }

    #[inline]
    pub fn clear(&mut self) {
        // SAFETY: the context is valid. An expanded object is a child, and leaves the flag as it was.
        if self.has_children() || !unsafe { (*self.0.as_ptr()).isReset } {
            // SAFETY: whatever was kept in it borrowed `self`.
            unsafe { self.0.reset() };
        }
    }

    #[inline]
    fn has_children(&self) -> bool {
        // SAFETY: the context is valid.
        !unsafe { (*self.0.as_ptr()).firstchild }.is_null()
    }
}
