//! Timescale's `ChunkAppend`, which leaves chunks out at run time. It takes any scan as a child, ours too.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomPath, List, NodeTag, Path, PathTarget};

use super::paths::scan_under;
use crate::pg::{list_of, pointers};

const NAME: &CStr = c"ChunkAppend";

/// # Safety
///
/// `path` is valid.
unsafe fn name_of<'a>(path: *const CustomPath) -> &'a CStr {
    // SAFETY: a custom path has methods, and those a name.
    unsafe { CStr::from_ptr((*(*path).methods).CustomName) }
}

/// Whether another extension's scan of a parent table is known to give just the rows of its children.
///
/// # Safety
///
/// `path` is valid.
pub unsafe fn only_appends(path: *const CustomPath) -> bool {
    // SAFETY: the caller's promise.
    [NAME, c"ConstraintAwareAppend"].contains(&unsafe { name_of(path) })
}

/// One among `paths` that a copy can be made of.
///
/// # Safety
///
/// `paths` is a list of paths.
pub unsafe fn find(paths: *mut List, is_parallel: bool) -> Option<*mut Path> {
    // SAFETY: the caller's promise.
    unsafe {
        pointers(paths).map(|path| scan_under(path)).find(|&path| {
            (*path).type_ == NodeTag::T_CustomPath
                && name_of(path.cast()) == NAME
                && (*path).param_info.is_null()
                && (*path).parallel_aware == is_parallel
        })
    }
}

/// A copy of `model` with other children, unless this version of Timescale does not offer that.
///
/// # Safety
///
/// `model` is from [`find`]. The children are paths of its chunks, and partial if it is parallel.
pub unsafe fn copy(model: *mut Path, children: &[*mut Path], target: *mut PathTarget) -> Option<*mut Path> {
    type Copy = unsafe extern "C-unwind" fn(*mut Path, *mut List, *mut PathTarget) -> *mut Path;
    unsafe extern "C" {
        fn dlsym(library: *mut c_void, name: *const c_char) -> Option<Copy>;
    }
    // SAFETY: PostgreSQL loads libraries into the global namespace, where this name is that of such a function.
    unsafe {
        let (copy, list) =
            (dlsym(null_mut(), c"ts_chunk_append_path_copy".as_ptr())?, list_of(children.iter().copied()));
        let path = pg_sys::ffi::pg_guard_ffi_boundary(|| copy(model, list, target));
        (*path).pathkeys = null_mut();
        Some(path)
    }
}
