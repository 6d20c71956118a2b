//! Respells our aggregates in a statement on Citus's tables, so that shards send sketches and not rows.
//!
//! Citus splits `hll_add_agg` by name, into itself on each shard and `hll_union_agg` on the coordinator.

use pgrx::pg_sys::{Aggref, RTEKind, RangeTblEntry};

use super::spelling::Spelling;
use super::{casts, each};
use crate::pg::functions::is_built_in;
use crate::pg::node::{Expr, Query, Reach};
use crate::pg::planner::Parameters;
use crate::pg::tables::TableList;

/// `query`, or a respelled copy of it.
pub fn respell<'a>(query: Query<'a>, parameters: Parameters<'a>) -> Query<'a> {
    let Some(tables) = TableList::of_citus() else { return query };
    let nodes = query.nodes(Reach::Everything);
    let is_wanted = each::<Aggref>(&nodes).any(|call| !is_built_in(call.aggfnoid))
        && reads_any(&nodes, tables)
        && !nodes.iter().copied().any(casts::is_lost_by_citus);
    let Some(spelling) = is_wanted.then(|| Spelling::find(parameters)).flatten() else {
        return query;
    };
    query.replace(&|node| spelling.of(node.get()?))
}

/// Whether the statement with these nodes has one of `tables`.
pub fn reads_any(nodes: &[Expr], tables: TableList) -> bool {
    each::<RangeTblEntry>(nodes)
        .any(|entry| entry.rtekind == RTEKind::RTE_RELATION && tables.has(entry.relid))
}
