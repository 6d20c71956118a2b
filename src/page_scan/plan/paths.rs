//! Reading core's paths.

use pgrx::pg_sys::{self, NodeTag, Path};

/// Looks through what core puts on top of a scan.
///
/// # Safety
///
/// `path` is valid.
pub unsafe fn scan_under(mut path: *mut Path) -> *mut Path {
    // SAFETY: a path's tag says which struct it is.
    unsafe {
        loop {
            path = match (*path).type_ {
                NodeTag::T_ProjectionPath => (*path.cast::<pg_sys::ProjectionPath>()).subpath,
                NodeTag::T_GatherPath => (*path.cast::<pg_sys::GatherPath>()).subpath,
                NodeTag::T_GatherMergePath => (*path.cast::<pg_sys::GatherMergePath>()).subpath,
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => {
                    (*path.cast::<pg_sys::SortPath>()).subpath
                }
                _ => return path,
            }
        }
    }
}

/// # Safety
///
/// The paths are valid.
pub unsafe fn cheapest(paths: Vec<*mut Path>) -> Option<*mut Path> {
    // SAFETY: the caller's promise.
    let compare = |a, b| unsafe { pg_sys::compare_path_costs(a, b, pg_sys::CostSelector::TOTAL_COST) };
    paths.into_iter().min_by(|&a, &b| compare(a, b).cmp(&0))
}
