//! Inlines a CTE that is read more than once, where scanning its table again costs less than storing its rows.
//!
//! PostgreSQL stores such a CTE row by row, and the page scan cannot read that. Whether inlining pays depends on how
//! each reader ends up scanning the table, which only the planner knows. So for a CTE of the right [`shape`] and
//! size, the statement is planned with it inlined. That plan is kept if the [`price`] of the [`reads`] in it is
//! lower, and otherwise the statement is planned as it was written.

mod price;
mod reads;
mod shape;

use pgrx::pg_sys::{self, CmdType, RTEKind, RangeTblEntry};

use super::{citus, each, wanted};
use crate::page_scan;
use crate::pg::node::{Cte, Expr, Query, Reach};
use crate::pg::planner::{Planned, Planning};
use crate::pg::tables::TableList;
use price::Stored;

/// The second leaves out the CTEs that did not pay in the first.
const TRIALS: usize = 2;
/// A trial may be wasted. Planning one relation takes as long as storing a few hundred rows, so with this many rows
/// for each it is lost in the time that the statement takes.
const ROWS_PER_RELATION: f64 = 5000.0;

struct Candidate<'a> {
    cte: Cte<'a>,
    /// Among the statement's nodes.
    place: usize,
    stored: Stored,
}

/// A plan of `query` with some CTEs inlined, if that is the faster.
pub fn plan_inlined<'a>(planning: Planning<'a>, query: Query<'a>) -> Option<Planned<'a>> {
    if !(may_have_ctes(query) && page_scan::is_enabled()) {
        return None;
    }
    let mut candidates = find_candidates(planning, query);
    for _ in 0..TRIALS {
        if candidates.is_empty() {
            break;
        }
        let plan = planning.plan(with_inlined(query, &candidates));
        let reads = reads::in_plan(plan);
        let tried = candidates.len();
        candidates.retain(|candidate| {
            let own: Vec<_> = reads.iter().filter(|read| read.alias == candidate.cte.name()).collect();
            candidate.stored.costs_more_than(&own)
        });
        if candidates.len() == tried {
            return Some(plan);
        }
    }
    None
}

/// Every statement comes through here, so a simple one is told without a walk.
fn may_have_ctes(query: Query) -> bool {
    !query.cteList.is_null()
        || query.hasSubLinks
        || query.entries().iter().any(|entry| entry.rtekind == RTEKind::RTE_SUBQUERY)
}

fn find_candidates<'a>(planning: Planning<'a>, query: Query<'a>) -> Vec<Candidate<'a>> {
    let nodes = query.nodes(Reach::Everything);
    let is_shared = |cte: Cte| cte.cterefcount > 1;
    if !(each(&nodes).any(is_shared) && suits(&nodes)) {
        return Vec::new();
    }
    let relations = each::<RangeTblEntry>(&nodes).count();
    let candidate = |(place, node): (usize, &Expr<'a>)| {
        let cte = node.get().filter(|&cte| is_shared(cte))?;
        let outputs = shape::of_filter(cte, planning.parameters)?;
        let stored = Stored::of(planning.plan_alone(cte.query()), outputs)?;
        let planned = relations + stored.table_count() * cte.cterefcount as usize;
        (stored.rows() >= ROWS_PER_RELATION * planned as f64).then_some(Candidate { cte, place, stored })
    };
    nodes.iter().enumerate().filter_map(candidate).collect()
}

/// Whether the statement with these nodes can use the page scan, and reads a table as it would a CTE.
fn suits(nodes: &[Expr]) -> bool {
    let groups =
        |query: Query| query.hasAggs || !query.groupClause.is_null() || !query.distinctClause.is_null();
    // A statement that locks a row tests it again after a concurrent change, and treats a table differently there.
    let locks_nothing = |query: Query| {
        [CmdType::CMD_SELECT, CmdType::CMD_INSERT].contains(&query.commandType) && query.rowMarks.is_null()
    };
    each::<pg_sys::Query>(nodes).any(groups)
        && each::<pg_sys::Query>(nodes).all(locks_nothing)
        && wanted::nodes_want_page_scan(nodes)
        // Citus refuses some joins with a table that it allows with a CTE.
        && !TableList::of_citus().is_some_and(|tables| citus::reads_any(nodes, tables))
}

/// A copy of `query` for which the planner inlines the candidates.
fn with_inlined<'a>(query: Query<'a>, candidates: &[Candidate<'a>]) -> Query<'a> {
    let copy = query.copy();
    let nodes = copy.nodes(Reach::Everything);
    for candidate in candidates {
        let cte: Cte = nodes[candidate.place].get().expect("a copy has its nodes in the same order");
        cte.ask_to_inline();
        cte.query().rename_table(cte.name());
        // A reader's condition may fail for a row that the CTE leaves out, as `n / d > 1` does without `d <> 0`.
        cte.query().test_condition_first();
    }
    copy
}
