//! Timescale's `ChunkAppend`, which leaves chunks out at run time. It takes any scan as a child, ours too.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, PathTarget};

use super::Path;
use crate::pg::node::{Node, list_of};

const NAME: &CStr = c"ChunkAppend";

/// Whether another extension's scan of a parent table is known to give just the rows of its children.
pub fn only_appends(path: Path<'_>) -> bool {
    path.custom_name().is_some_and(|name| [NAME, c"ConstraintAwareAppend"].contains(&name))
}

/// A `ChunkAppend` that does the work of core's `append`, if one of `models` is such a path and this version of
/// Timescale offers copies.
pub fn instead_of<'a>(append: Path<'a>, models: &[Path<'a>]) -> Option<Path<'a>> {
    type Copy =
        unsafe extern "C-unwind" fn(*mut pg_sys::Path, *mut List, *mut PathTarget) -> *mut pg_sys::Path;
    unsafe extern "C" {
        fn dlsym(library: *mut c_void, name: *const c_char) -> Option<Copy>;
    }
    let model = models.iter().map(|model| model.bare()).find(|model| {
        model.custom_name() == Some(NAME)
            && !model.is_parameterized()
            && model.parallel_aware == append.parallel_aware
    })?;
    // SAFETY: PostgreSQL loads libraries into the global namespace, where this name is that of such a function.
    let copy = unsafe { dlsym(null_mut(), c"ts_chunk_append_path_copy".as_ptr()) }?;
    let children = list_of(append.inputs());
    // SAFETY: the model is one of Timescale's, and the copy is ours to change.
    unsafe {
        let path = pg_sys::ffi::pg_guard_ffi_boundary(|| copy(model.as_ptr(), children, append.pathtarget));
        (*path).pathkeys = null_mut();
        (*path).parallel_safe = append.parallel_safe;
        (*path).parallel_workers = append.parallel_workers;
        Some(Node::<pg_sys::Path>::new(path).with_cost(append.cost()))
    }
}
