//! Carries errors across Rust's frames, whole.
//!
//! pgrx catches an error in any call of PostgreSQL, has PostgreSQL forget it, and unwinds with a copy of a few
//! fields. An error rebuilt from that copy has lost its context, its table and any SQLSTATE that pgrx does not
//! know, and its text has been read as UTF-8. So the linker sends the forgetting to an empty function, the
//! original stays on PostgreSQL's error stack, and [`guard`] throws that on. Every way from C into the
//! library therefore goes through [`guard`] rather than `#[pg_guard]`, and nothing uses `PgTryBuilder`.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::panic::{CaughtError, pgrx_extern_c_guard};

#[unsafe(no_mangle)]
extern "C" fn __wrap_FlushErrorState() {}

/// Runs `work`, and turns its unwinding into an error of PostgreSQL's.
///
/// # Safety
///
/// PostgreSQL called the caller, and no frame in between has anything to drop.
#[inline(always)]
pub unsafe fn guard<R>(work: impl FnOnce() -> R) -> R {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        // SAFETY: the caller's promise.
        Err(panic) => unsafe { throw(panic) },
    }
}

/// # Safety
///
/// As for [`guard`].
#[cold]
unsafe fn throw(panic: Box<dyn Any + Send>) -> ! {
    unsafe extern "C-unwind" {
        fn pg_re_throw() -> !;
    }
    // SAFETY: the caller's promise, and the panic is gone before either jump. An error that pgrx caught is
    // still on the error stack, and pgrx has restored the handler that is next.
    unsafe {
        if matches!(panic.downcast_ref(), Some(CaughtError::PostgresError(_))) {
            drop(panic);
            pg_re_throw()
        }
        pgrx_extern_c_guard(|| resume_unwind(panic))
    }
}

/// Defines `unsafe extern "C-unwind"` functions for PostgreSQL to call back, each under a [`guard`].
macro_rules! callback {
    ($(
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block
    )+) => {$(
        $(#[$attribute])*
        #[allow(unsafe_code)]
        $visibility unsafe extern "C-unwind" fn $name($($argument: $type),*) $(-> $result)? {
            let work = move || $body;
            // SAFETY: PostgreSQL is the caller.
            unsafe { $crate::pg::guard(work) }
        }
    )+};
}
pub(crate) use callback;

/// Declares functions of PostgreSQL that pgrx has no binding for, guarded as its bindings are.
macro_rules! import {
    ($(
        $(#[$attribute:meta])*
        fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?;
    )+) => {$(
        $(#[$attribute])*
        #[allow(non_snake_case, clippy::too_many_arguments)]
        unsafe fn $name($($argument: $type),*) $(-> $result)? {
            unsafe extern "C-unwind" {
                fn $name($($argument: $type),*) $(-> $result)?;
            }
            // SAFETY: the caller meets the function's own conditions, and the closure has nothing to drop.
            unsafe { pgrx::pg_sys::ffi::pg_guard_ffi_boundary(move || $name($($argument),*)) }
        }
    )+};
}
pub(crate) use import;
