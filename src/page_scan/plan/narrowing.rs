//! Lets the first look-up choose the pages to read, once it knows its input.
//!
//! Core can fetch a large table's rows through an index, for each row of a small input. How few those are, its planner
//! cannot tell: it takes any range to hold a ninth of the table. So where core has such a plan, ours gets a bitmap scan
//! with open bounds. When the node runs, it fills in the stretches that the input can match, or else reads all pages.

use pgrx::pg_sys::{self, Var};

use crate::page_scan::description::Narrowing;
use crate::pg::node::Expr;
use crate::pg::planner::{Bitmap, Planner, Rel};

/// The most of a table that is quicker to read by an index: if the rows lie scattered, and if they lie in its order.
const SCATTERED_SHARE: f64 = 0.05;
const CLUSTERED_SHARE: f64 = 0.5;

/// `column` is one of the table's, or what a branch of a union has in its place.
pub fn plan<'a>(planner: Planner<'a>, table: Rel<'a>, column: Expr<'a>) -> Option<(Bitmap<'a>, Narrowing)> {
    use pg_sys::{DATEOID, INT2OID, INT4OID, INT8OID, TIMESTAMPOID, TIMESTAMPTZOID};
    column.get::<Var>().filter(|var| {
        [INT2OID, INT4OID, INT8OID, DATEOID, TIMESTAMPOID, TIMESTAMPTZOID].contains(&var.vartype)
    })?;
    let bitmap = planner.open_bitmap(table, column)?;
    let clustering = bitmap.correlation().map_or(1.0, |correlation| correlation * correlation);
    let narrowing = Narrowing {
        quantiles: planner.quantiles(column),
        distinct: planner.count_groups(&[column], table.tuples),
        most_share: SCATTERED_SHARE + (CLUSTERED_SHARE - SCATTERED_SHARE) * clustering,
    };
    Some((bitmap, narrowing))
}
