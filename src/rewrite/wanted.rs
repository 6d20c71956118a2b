//! Which statements the page scan serves: those that have one of our aggregates, or with a setting, all.

use std::cell::Cell;
use std::ffi::CStr;

use pgrx::GucSetting;
use pgrx::pg_sys::{Aggref, WindowFunc};

use crate::pg::functions::is_built_in;
use crate::pg::node::{Expr, Reach};
use crate::pg::planner::Planner;
use crate::pg::{Switch, catalog};

pub struct PageScanAll;

impl Switch for PageScanAll {
    const NAME: &CStr = c"hll_accel.page_scan_all";
    const DESCRIPTION: &CStr = c"Lets statements that have no sketch aggregate use page-at-a-time scans too.";

    fn setting() -> &'static GucSetting<bool> {
        static SETTING: GucSetting<bool> = GucSetting::<bool>::new(false);
        &SETTING
    }
}

#[derive(Clone, Copy)]
struct Answer {
    statement: usize,
    has_ours: bool,
}

thread_local! {
    /// Each subquery and each partition may ask, and the answer takes a look at the whole statement. It is forgotten
    /// with the statement's memory, however the planning ends, so it is never taken for that of another.
    static LAST: Cell<Option<Answer>> = const { Cell::new(None) };
}

/// Whether any query of the statement that `planner` is part of may use the page scan.
///
/// The answer comes from the planner's own structures, because our hook has not seen the statement that loads the
/// library.
pub fn statement_wants_page_scan(planner: Planner) -> bool {
    if PageScanAll::is_on() {
        return true;
    }
    let statement = planner.statement_id();
    if let Some(answer) = LAST.get().filter(|answer| answer.statement == statement) {
        return answer.has_ours;
    }
    let mut queries = planner.statement_queries().into_iter();
    let has_ours = queries.any(|query| has_our_aggregate(&query.nodes(Reach::Everything)));
    planner
        .statement_memory()
        .on_reset(move || LAST.set(LAST.get().filter(|last| last.statement != statement)));
    LAST.set(Some(Answer { statement, has_ours }));
    has_ours
}

/// The same, for a statement that has these nodes and is yet to be planned.
pub fn nodes_want_page_scan(nodes: &[Expr]) -> bool {
    PageScanAll::is_on() || has_our_aggregate(nodes)
}

fn has_our_aggregate(nodes: &[Expr]) -> bool {
    let aggregate_of = |node: &Expr| {
        let over_window = node.get::<WindowFunc>().map(|call| call.winfnoid);
        node.get::<Aggref>().map(|call| call.aggfnoid).or(over_window)
    };
    let mut aggregates = nodes.iter().filter_map(aggregate_of).filter(|&aggregate| !is_built_in(aggregate));
    aggregates.any(|aggregate| catalog::is_ours(catalog::Aggregate::of(aggregate).serialize, &["serialize"]))
}
