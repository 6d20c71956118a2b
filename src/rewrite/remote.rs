//! Has the server of a `postgres_fdw` partition aggregate its rows.
//!
//! `postgres_fdw` sends whole aggregates and never partial ones. But a finished sketch serves as a partial state,
//! and so does the result of an aggregate with no final function, such as `count`. So it is asked for the whole
//! aggregates of the partition, which then take the places of the partial ones.

use pgrx::pg_sys::{Aggref, Oid, RelOptKind};

use super::casts;
use super::functions::Extension;
use super::spelling::Spelling;
use crate::pg::catalog;
use crate::pg::node::{Expr, Node};
use crate::pg::planner::{Parameters, Path, Planner, Rel, Target};

/// A foreign scan that gives `target`, if `rel` is a partition whose server can compute all of that. The target has
/// keys and partial aggregates of the partition's columns.
pub fn partial_path<'a>(planner: Planner<'a>, rel: Rel<'a>, target: Target<'a>) -> Option<Path<'a>> {
    let is_partition = rel.reloptkind == RelOptKind::RELOPT_OTHER_MEMBER_REL;
    if !(is_partition && rel.aggregates_remotely() && has_keys_of_query(planner, target)) {
        return None;
    }
    let spelling =
        Spelling::find(Parameters::UNKNOWN).filter(|found| found.extension.is_on_server(rel.serverid))?;
    let mut columns = Vec::new();
    for (expr, label) in target.labelled() {
        let expr = expr.get().map_or(Some(expr), |partial| in_full(&spelling, partial))?;
        if expr.contains(&casts::changes_collation) {
            return None;
        }
        columns.push((casts::shown(expr), label));
    }
    let whole = planner.target(columns);
    let scan = planner.remote_aggregate(rel, whole)?;
    // Pruning at run time knows a partition's path by its relation.
    Some(planner.projection(rel, scan, whole))
}

/// Where `postgres_fdw` has offered by itself to send whole aggregates of ours, has it send their casts too.
pub fn show_casts<'a>(server: Oid, exprs: &[Expr<'a>]) -> Option<Vec<Expr<'a>>> {
    if !exprs.iter().any(|expr| expr.contains(&casts::is_hidden)) {
        return None;
    }
    let extension = Extension::find().filter(|found| found.is_on_server(server))?;
    let is_ours =
        |node: Expr| node.get::<Aggref>().is_some_and(|call| extension.name_of(call.aggfnoid).is_some());
    let has_ours = exprs.iter().any(|expr| expr.contains(&is_ours));
    has_ours.then(|| exprs.iter().copied().map(casts::shown).collect())
}

/// The wrapper takes its `GROUP BY` from the query, so the target must have those keys and no others.
fn has_keys_of_query(planner: Planner, target: Target) -> bool {
    let query = planner.query();
    let keys = target.labelled().into_iter().filter(|(expr, _)| !expr.is::<Aggref>());
    let wanted = query.group_clauses().into_iter().map(|key| key.tleSortGroupRef);
    query.groupingSets.is_null()
        && planner.base_members().members().count() == 1
        && keys.map(|(_, label)| label).eq(wanted)
}

/// A whole aggregate whose result is the state of `partial`.
fn in_full<'a>(spelling: &Spelling<'a>, partial: Node<'a, Aggref>) -> Option<Expr<'a>> {
    let name = spelling.extension.name_of(partial.aggfnoid).unwrap_or_default();
    let whole = match name.to_bytes() {
        // A sketch arrives as text, which is also that of a `bytea` in the form of the storage specification.
        b"approx_count_distinct" | b"approx_distinct" | b"hll_agg" => spelling.sketch(partial)?.as_bytea(),
        b"hll_union_agg" => partial,
        // With fewer arguments it would take the other server's defaults.
        b"hll_add_agg" if partial.arguments().len() == 5 => partial,
        _ if catalog::Aggregate::of(partial.aggfnoid).final_function == Oid::INVALID => partial,
        _ => return None,
    };
    Some(whole.as_written())
}
