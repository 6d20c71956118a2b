//! Changes to a query before it is planned, for queries that their senders cannot or should not have to edit.
//!
//! [`distinct`] turns `count(DISTINCT x)` into `approx_count_distinct(x)`, in those statements that [`statement`]
//! finds to be a client's reads. [`citus`] respells the aggregates as the ones that Citus splits among its shards.
//! [`ctes`] inlines a shared CTE for the page scan to read, in the statements where that is [`wanted`].
//!
//! These work from the planner's hook, so they see a connection's first query only if the library is preloaded.
//! [`remote`] sends the same [`spelling`] to foreign partitions, from a path, and needs no preloading. [`casts`]
//! sees to it that the other server hashes the same types.

#![deny(unsafe_code)]

mod casts;
mod citus;
mod ctes;
mod distinct;
mod functions;
pub mod remote;
mod spelling;
mod statement;
mod wanted;

use std::ffi::CStr;

use pgrx::GucSetting;

use crate::pg::Switch;
use crate::pg::node::{Expr, Node, Query, Tagged};
use crate::pg::planner::{Planning, Rewritten, StatementHooks, install_restate_hook};
#[allow(unused_imports)]
pub use wanted::statement_wants_page_scan;

struct ApproximateDistinct;

impl Switch for ApproximateDistinct {
    const NAME: &CStr = c"hll_accel.approximate_distinct";
    const DESCRIPTION: &CStr =
        c"Runs count(DISTINCT x) as approx_count_distinct(x) in statements that only read.";

    fn setting() -> &'static GucSetting<bool> {
        static SETTING: GucSetting<bool> = GucSetting::<bool>::new(false);
        &SETTING
    }
}

pub fn init() {
    ApproximateDistinct::define();
    wanted::PageScanAll::define();
    install_restate_hook(remote::show_casts);
    StatementHooks { rewrite, needs_own_plans }.install();
}

fn rewrite<'a>(planning: Planning<'a>, query: Query<'a>) -> Rewritten<'a> {
    let depends_on_role =
        ApproximateDistinct::is_on() && statement::is_from_client(planning) && distinct::approximate(query);
    let query = citus::respell(query, planning.parameters);
    let plan = ctes::plan_inlined(planning, query);
    Rewritten { query, plan, depends_on_role }
}

/// A client's prepared statement can also be run by `CREATE TABLE AS EXECUTE`, or by a function. Those get an exact
/// plan of their own.
fn needs_own_plans(statement: Expr, is_top_level: bool) -> bool {
    ApproximateDistinct::is_on() && statement::borrows_prepared(statement, is_top_level)
}

/// Those of `nodes` that are a `Kind`.
fn each<'a, Kind: Tagged>(nodes: &[Expr<'a>]) -> impl Iterator<Item = Node<'a, Kind>> {
    nodes.iter().filter_map(|node| node.get())
}
