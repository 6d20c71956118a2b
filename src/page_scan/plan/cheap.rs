//! Queries that core runs in about the time that it takes us to plan a page scan.

use pgrx::pg_sys::NodeTag;

use super::finalize;
use crate::pg::planner::{Path, Stage};
use crate::pg::settings;

/// In pages read in sequence: the cost of such a plan, and of one of its scans by index.
const CHEAP_PLAN: f64 = 40.0;
const CHEAP_INDEX_SCAN: f64 = 200.0;
const FEW_ROWS: f64 = 500.0;

/// `rival` is core's cheapest path for all groups. A small table alone is worth it for a sketch, which `has_ours` says.
pub fn is_too_cheap<'a>(stage: &Stage<'a>, rival: Path<'a>, has_ours: bool) -> bool {
    let is_cheap = |cost: f64| cost < CHEAP_PLAN * settings::seq_page_cost();
    let paths = rival.tree();
    let scans = || paths.iter().filter(|path| path.inputs().is_empty());
    let is_by_index = |scan: &Path<'a>| {
        matches!(scan.pathtype, NodeTag::T_IndexScan | NodeTag::T_IndexOnlyScan | NodeTag::T_BitmapHeapScan)
    };
    let is_short = |scan: &Path<'a>| {
        is_cheap(scan.total_cost)
            || (is_by_index(scan) && scan.total_cost < CHEAP_INDEX_SCAN * settings::seq_page_cost())
    };
    let has_few_by_index =
        scans().any(is_by_index) && scans().all(is_short) && paths.iter().all(|path| path.rows < FEW_ROWS);
    has_few_by_index
        || (is_cheap(rival.total_cost) && (stage.input.is_join() || !has_ours))
        || cost_of_first_groups(stage).is_some_and(is_cheap)
}

/// Under a `LIMIT`, where some path gives the groups in their order as it goes.
fn cost_of_first_groups<'a>(stage: &Stage<'a>) -> Option<f64> {
    let wanted = Some(stage.planner.tuple_fraction).filter(|&wanted| wanted >= 1.0)?;
    let query = stage.planner.query();
    let order = stage.planner.sort_order();
    let is_ready = |path: &Path<'a>| {
        !query.hasWindowFuncs
            && finalize::is_in_order(*path, &order)
            && path.total_cost > 2.0 * path.startup_cost
    };
    let cost = |path: Path<'_>| {
        path.startup_cost + (path.total_cost - path.startup_cost) * (wanted / path.rows).min(1.0)
    };
    stage.output.paths().into_iter().filter(is_ready).map(cost).min_by(f64::total_cmp)
}
