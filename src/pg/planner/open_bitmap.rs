//! A bitmap scan whose bounds on one column are filled in when it runs.
//!
//! It is planned as `column >= least AND column <= greatest`, with the ends of the type for literals. So it gives all
//! rows with a value unless someone narrows it.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Const, IndexOptInfo, IndexPath, Oid, OpExpr, RelOptInfo, Var};

use super::{Bitmap, Clause, Path, Planner, Rel};
use crate::pg::node::{Expr, Node, fields, list_of, tagged};
use crate::pg::types;

/// Marks the two literals. Like any other negative type modifier, it means none.
const MARK: i32 = -77;
/// What the planner is told that each lets through, so that it prefers the indexes that take them.
const SELECTIVITY: f64 = 0.03;

tagged!(IndexOptInfo: T_IndexOptInfo, IndexClause: T_IndexClause);

fields! {
    RelOptInfo { indexes: indexlist -> Vec<Node<'a, IndexOptInfo>>, }
    IndexOptInfo { conditions: indrestrictinfo -> Vec<Clause<'a>>, }
    IndexPath { clauses: indexclauses -> Vec<Node<'a, pg_sys::IndexClause>>, }
}

impl<'a> Planner<'a> {
    /// The cheapest, for a column of the table whose datums are ordered as integers.
    pub fn open_bitmap(self, table: Rel<'a>, column: Expr<'a>) -> Option<Bitmap<'a>> {
        assert!(self.entry(table).is_heap() && column.layout().is_by_value);
        column.get::<Var>().filter(|var| var.varno == table.relid as i32)?;
        let greatest = i64::MAX >> (64 - 8 * column.layout().len);
        let bounds = [
            self.open_bound(column, pg_sys::BTGreaterEqualStrategyNumber, !greatest)?,
            self.open_bound(column, pg_sys::BTLessEqualStrategyNumber, greatest)?,
        ];
        let takes_both = |path: &Path<'a>| {
            let clauses = path.get::<IndexPath>().map(|scan| scan.clauses()).unwrap_or_default();
            bounds
                .iter()
                .all(|bound| clauses.iter().any(|clause| clause.rinfo == bound.as_ptr() && !clause.lossy))
        };
        // Core keeps only the best path for a table, so it is asked about one index at a time.
        let path_of = |index: Node<'a, IndexOptInfo>| {
            let conditions = list_of(index.conditions().into_iter().chain(bounds));
            // SAFETY: the copy shares all with the index but this list.
            let index = unsafe { self.arena().make(IndexOptInfo { indrestrictinfo: conditions, ..*index }) };
            let paths = self.index_paths(table, &[index]).into_iter();
            Path::cheapest(
                paths
                    .map(|path| path.get::<pg_sys::BitmapHeapPath>().map_or(path, |scan| scan.bitmap()))
                    .filter(takes_both),
            )
        };
        let known = [pg_sys::BTREE_AM_OID, pg_sys::BRIN_AM_OID];
        let usable = table.indexes().into_iter().filter(|index| known.contains(&index.relam));
        let bitmaps = self.bitmaps_in(table, usable.filter_map(path_of).collect()).into_iter();
        bitmaps.min_by(|first, second| {
            first.cost_and_selectivity().0.total_cmp(&second.cost_and_selectivity().0)
        })
    }

    fn open_bound(self, column: Expr<'a>, strategy: u32, end: i64) -> Option<Clause<'a>> {
        let type_oid = column.type_oid();
        let (family, _) = types::default_order(type_oid)?;
        // SAFETY: it takes only numbers.
        let operator = unsafe { pg_sys::get_opfamily_member(family, type_oid, type_oid, strategy as i16) };
        let end = Const {
            consttype: type_oid,
            consttypmod: MARK,
            constlen: column.layout().len.into(),
            constvalue: end.into(),
            constbyval: true,
            location: -1,
            ..Default::default()
        };
        // SAFETY: the literal is passed by value, and the call has two expressions of its operator's types.
        let call = unsafe {
            let args = list_of([column.copy(), self.arena().make(end).erased()]);
            let opfuncid = types::function_of(Some(operator).filter(|&operator| operator != Oid::INVALID)?);
            self.arena().make(OpExpr {
                opno: operator,
                opfuncid,
                opresulttype: pg_sys::BOOLOID,
                args,
                location: -1,
                ..Default::default()
            })
        };
        // SAFETY: these are the arguments for a plain condition, and the result is ours to change.
        unsafe {
            #[cfg(feature = "pg15")]
            let clause = pg_sys::make_restrictinfo(
                self.as_ptr(),
                call.as_ptr(),
                true,
                false,
                false,
                0,
                null_mut(),
                null_mut(),
                null_mut(),
            );
            #[cfg(not(feature = "pg15"))]
            let clause = pg_sys::make_restrictinfo(
                self.as_ptr(),
                call.as_ptr(),
                true,
                false,
                false,
                false,
                0,
                null_mut(),
                null_mut(),
                null_mut(),
            );
            (*clause).norm_selec = SELECTIVITY;
            Some(Node::new(clause))
        }
    }
}

impl Expr<'_> {
    /// The literal of one of the two conditions of an open bitmap.
    pub fn open_end(self) -> Option<i64> {
        let end =
            self.get::<OpExpr>()?.arguments().get(1)?.get::<Const>().filter(|end| end.consttypmod == MARK)?;
        end.value().map(u64::cast_signed)
    }
}
