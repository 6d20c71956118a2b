//! The bitmaps that a table's indexes can give.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, BitmapAndPath, BitmapHeapPath, BitmapOrPath, IndexOptInfo, IndexPath, RelOptInfo};

use super::{Path, Planner, Rel};
use crate::pg::node::{Node, fields, list_of, tagged};

tagged!(
    BitmapAndPath: T_BitmapAndPath, BitmapHeapPath: T_BitmapHeapPath, BitmapOrPath: T_BitmapOrPath,
    IndexPath: T_IndexPath, RelOptInfo: T_RelOptInfo,
);

fields! {
    BitmapAndPath { parts: bitmapquals -> Vec<Path<'a>>, }
    BitmapOrPath { parts: bitmapquals -> Vec<Path<'a>>, }
    BitmapHeapPath { bitmap: bitmapqual -> Path<'a>, }
    IndexPath { index: indexinfo -> Node<'a, IndexOptInfo>, }
}

/// Invariant: the path is of an index that can give a bitmap of `table`, or a combination of such.
#[derive(Clone, Copy)]
pub struct Bitmap<'a> {
    planner: Planner<'a>,
    table: Rel<'a>,
    path: Path<'a>,
}

impl<'a> Planner<'a> {
    /// Those that suit the conditions on a table.
    pub fn bitmaps(self, table: Rel<'a>) -> Vec<Bitmap<'a>> {
        assert!(self.entry(table).is_heap());
        let found = self.bitmaps_in(table, table.paths());
        if !found.is_empty() {
            return found;
        }
        // Core has dropped the paths that lost to its sequential scan, so it is asked again.
        self.bitmaps_in(table, self.index_paths(table, &table.indexes()))
    }

    /// The paths that some of a table's indexes offer, whatever others it has.
    pub(super) fn index_paths(self, table: Rel<'a>, indexes: &[Node<'a, IndexOptInfo>]) -> Vec<Path<'a>> {
        let bare = RelOptInfo {
            indexlist: list_of(indexes.iter().copied()),
            pathlist: null_mut(),
            partial_pathlist: null_mut(),
            joininfo: null_mut(),
            has_eclass_joins: false,
            consider_parallel: false,
            ..*table
        };
        // SAFETY: the copy shares the table's lists, apart from those that are added to.
        let bare = unsafe { self.arena().make(bare) };
        // SAFETY: it is a table, and only its own paths change.
        unsafe { pg_sys::create_index_paths(self.as_ptr(), bare.as_ptr()) };
        bare.paths()
    }

    pub(super) fn bitmaps_in(self, table: Rel<'a>, paths: Vec<Path<'a>>) -> Vec<Bitmap<'a>> {
        let bitmap_of = |path: Path<'a>| match path.get::<IndexPath>() {
            Some(scan) => (scan.index().amhasgetbitmap && !scan.indexclauses.is_null()).then_some(path),
            None => path.get::<BitmapHeapPath>().map(Node::bitmap),
        };
        let scans = paths.into_iter().map(Path::bare).filter(|path| !path.is_parameterized());
        scans.filter_map(bitmap_of).map(|path| Bitmap { planner: self, table, path }).collect()
    }
}

impl<'a> Bitmap<'a> {
    /// The cost of building it, and the share of the rows that it has.
    pub fn cost_and_selectivity(self) -> (f64, f64) {
        let mut cost = 0.0;
        let mut selectivity = 0.0;
        // SAFETY: by the invariant the path is a bitmap, and the other pointers are to locals.
        unsafe { pg_sys::cost_bitmap_tree_node(self.path.as_ptr(), &mut cost, &mut selectivity) };
        (cost, selectivity)
    }

    /// Core's scan of it, which gives no columns.
    pub fn bare_scan(self) -> Path<'a> {
        let Self { planner, table, path } = self;
        // SAFETY: by the invariant the path is a bitmap of this table. The scan is ours to change.
        unsafe {
            let scan = pg_sys::create_bitmap_heap_path(
                planner.as_ptr(),
                table.as_ptr(),
                path.as_ptr(),
                null_mut(),
                1.0,
                0,
            );
            (*scan).path.pathtarget = planner.plain_target(&[]).as_ptr();
            Node::new(scan)
        }
    }

    /// The bitmaps that it is the intersection of, if it is one.
    pub fn all_of(self) -> Option<Vec<Self>> {
        Some(
            self.path.get::<BitmapAndPath>()?.parts().into_iter().map(|path| Self { path, ..self }).collect(),
        )
    }

    /// The bitmaps that it is the union of, if it is one.
    pub fn any_of(self) -> Option<Vec<Self>> {
        Some(self.path.get::<BitmapOrPath>()?.parts().into_iter().map(|path| Self { path, ..self }).collect())
    }

    /// For that of one index: how closely the order of the rows follows it, from -1 to 1. `None` if the index
    /// names whole ranges of pages.
    pub fn correlation(self) -> Option<f64> {
        let scan = self.path.get::<IndexPath>().expect("it is no combination");
        let method = Some(scan.index().relam).filter(|&method| method != pg_sys::BRIN_AM_OID)?;
        // SAFETY: it raises an error rather than return null.
        let estimate = unsafe { (*pg_sys::GetIndexAmRoutineByAmId(method, false)).amcostestimate }?;
        let mut correlation = 0.0;
        // SAFETY: core has called it with this path before, and the other pointers are to locals.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                estimate(
                    self.planner.as_ptr(),
                    scan.as_ptr(),
                    1.0,
                    &mut 0.0,
                    &mut 0.0,
                    &mut 0.0,
                    &mut correlation,
                    &mut 0.0,
                )
            })
        };
        Some(correlation)
    }
}
