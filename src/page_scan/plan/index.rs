//! Bitmaps from a table's indexes, which can choose the pages to scan.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, IndexPath, NodeTag, Path, PlannerInfo, RelOptInfo};

use super::paths::scan_under;
use crate::pg::{Context, pointers};

/// A smaller table is scanned sooner than a bitmap is planned and built.
const FEWEST_PAGES: u32 = 8;

pub struct Bitmap {
    /// Core's bitmap heap scan, of whose plan we take the bitmap and the conditions.
    pub path: *mut Path,
    /// Of building the bitmap.
    pub cost: f64,
    pub pages: f64,
    /// The rows on those pages that will be looked at.
    pub rows: f64,
    /// From 0 for scattered pages to 1 for pages that follow each other.
    pub clustering: f64,
}

impl Bitmap {
    /// # Safety
    ///
    /// `rel` is a table of the query that `root` is planning.
    pub unsafe fn candidates(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Vec<Self> {
        // SAFETY: the caller's promise. The copy of the relation shares its lists, apart from those that change.
        unsafe {
            let has_choice = !((*rel).indexlist.is_null() || (*rel).baserestrictinfo.is_null());
            if !(has_choice && pg_sys::enable_bitmapscan && (*rel).pages >= FEWEST_PAGES) {
                return Vec::new();
            }
            let mut trees = trees_of((*rel).pathlist);
            if trees.is_empty() {
                // Core has dropped the paths that lost to its sequential scan, so it is asked again.
                let bare = RelOptInfo {
                    pathlist: null_mut(),
                    partial_pathlist: null_mut(),
                    joininfo: null_mut(),
                    has_eclass_joins: false,
                    consider_parallel: false,
                    ..*rel
                };
                let bare = Context::new(pg_sys::CurrentMemoryContext).keep(bare);
                pg_sys::create_index_paths(root, bare);
                trees = trees_of(bare.pathlist);
            }
            trees.into_iter().map(|tree| Self::new(root, rel, tree)).collect()
        }
    }

    unsafe fn new(root: *mut PlannerInfo, rel: *mut RelOptInfo, tree: *mut Path) -> Self {
        // SAFETY: the planner's structures are valid.
        unsafe {
            let (mut cost, mut selectivity) = (0.0, 0.0);
            pg_sys::cost_bitmap_tree_node(tree, &mut cost, &mut selectivity);
            let (rows, all_pages) = (selectivity * (*rel).tuples, f64::from((*rel).pages).max(1.0));
            let (share, clustering) = share_of_pages(root, tree, (*rel).tuples / all_pages);
            let path = pg_sys::create_bitmap_heap_path(root, rel, tree, null_mut(), 1.0, 0).cast::<Path>();
            (*path).pathtarget = pg_sys::create_empty_pathtarget();
            Self { path, cost, pages: (share * all_pages).min(rows).ceil(), rows, clustering }
        }
    }
}

/// The bitmaps that some paths use, or could.
unsafe fn trees_of(paths: *mut pg_sys::List) -> Vec<*mut Path> {
    // SAFETY: the list is of paths, and a path's tag says which struct it is.
    unsafe {
        let scans = pointers(paths).map(|path| scan_under(path)).filter(|&path| (*path).param_info.is_null());
        let tree_of = |path: *mut Path| match (*path).type_ {
            NodeTag::T_BitmapHeapPath => Some((*path.cast::<pg_sys::BitmapHeapPath>()).bitmapqual),
            NodeTag::T_IndexPath => {
                let scan = &*path.cast::<IndexPath>();
                ((*scan.indexinfo).amhasgetbitmap && !scan.indexclauses.is_null()).then_some(path)
            }
            _ => None,
        };
        scans.filter_map(tree_of).collect()
    }
}

/// The share of a table's pages that a bitmap has, and how clustered they are. Core's own estimate takes the rows
/// to be scattered, and so finds every page in a range of times.
unsafe fn share_of_pages(root: *mut PlannerInfo, tree: *mut Path, rows_per_page: f64) -> (f64, f64) {
    // SAFETY: a bitmap is an index path or a combination of bitmaps, and every index has a cost estimator.
    unsafe {
        let parts = |list| pointers(list).map(|part| share_of_pages(root, part, rows_per_page));
        let index = match (*tree).type_ {
            NodeTag::T_BitmapAndPath => {
                let parts = parts((*tree.cast::<pg_sys::BitmapAndPath>()).bitmapquals);
                return parts.fold((1.0, 0.0), |all, part| (all.0 * part.0, part.1.max(all.1)));
            }
            NodeTag::T_BitmapOrPath => {
                let parts = parts((*tree.cast::<pg_sys::BitmapOrPath>()).bitmapquals);
                return parts.fold((0.0, 1.0), |all, part| ((all.0 + part.0).min(1.0), part.1.min(all.1)));
            }
            _ => tree.cast::<IndexPath>(),
        };
        let (info, selectivity) = (&*(*index).indexinfo, (*index).indexselectivity);
        if info.relam == pg_sys::BRIN_AM_OID {
            return (selectivity, 1.0);
        }
        let estimate =
            (*pg_sys::GetIndexAmRoutineByAmId(info.relam, false)).amcostestimate.expect("it has been costed");
        let mut correlation = 0.0;
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            estimate(root, index, 1.0, &mut 0.0, &mut 0.0, &mut 0.0, &mut correlation, &mut 0.0)
        });
        let (scattered, clustering) =
            (1.0 - (1.0 - selectivity).powf(rows_per_page.max(1.0)), correlation * correlation);
        (scattered + clustering * (selectivity - scattered), clustering)
    }
}
