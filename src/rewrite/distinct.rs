//! `count(DISTINCT x)` as `approx_count_distinct(x)`. Both give a `bigint`, so the call is changed in its place.

use pgrx::debug1;
use pgrx::pg_sys::{self, Aggref, RangeTblEntry, RowExpr};

use super::functions::Extension;
use super::{each, statement};
use crate::hll;
use crate::pg::node::{Expr, Node, Query, Reach};
use crate::pg::{tables, types};

/// Changes each count that may be an estimate. Returns whether `query` has any distinct count.
pub fn approximate(query: Query) -> bool {
    // A setting that any user can change must not alter what a policy or a barrier lets through.
    let nodes = query.nodes(Reach::Unprotected);
    let counts: Vec<_> = each::<Aggref>(&nodes)
        .filter(|call| call.aggfnoid.to_u32() == pg_sys::F_COUNT_ANY && !call.aggdistinct.is_null())
        .collect();
    if counts.is_empty() {
        return false;
    }
    let Some(extension) = Extension::find() else {
        return stays_exact("the extension is not in this database, or may not be called");
    };
    if !statement::only_reads(query) {
        return stays_exact("the statement may write");
    }
    if each(&nodes).any(|entry| counts_elsewhere(entry, extension)) {
        return stays_exact("a foreign server can count, but does not list the extension");
    }
    for count in counts {
        // A distinct count has one argument, and can be ordered by nothing else.
        let argument = count.arguments()[0];
        // Counting sketches with a sketch draws a warning, about a function that the user never wrote.
        if !is_hashable(argument) || hll::is_sketch_type(argument.type_oid()) {
            stays_exact("its type has no suitable hash function");
            continue;
        }
        count.change_to(count.with_function(extension.count, &[argument], count.inputcollid));
    }
    true
}

fn stays_exact(reason: &str) -> bool {
    debug1!("count(DISTINCT) stays exact: {reason}");
    true
}

/// PostgreSQL's cache of types looks into domains, arrays, ranges and named rows. It cannot know the fields of a row
/// that has no type.
fn is_hashable(value: Expr) -> bool {
    match value.get::<RowExpr>() {
        Some(row) if row.row_typeid == pg_sys::RECORDOID => row.fields().into_iter().all(is_hashable),
        _ => types::has_extended_hash_for_equality(value.type_oid()),
    }
}

/// Whether this is a foreign table whose server could be sent the exact count, but not ours, or has such a
/// partition. Estimating would then mean fetching every row.
fn counts_elsewhere(entry: Node<RangeTblEntry>, extension: Extension) -> bool {
    if entry.rtekind != pg_sys::RTEKind::RTE_RELATION {
        return false;
    }
    let takes_only_exact = |table| {
        tables::is_foreign(table)
            && !extension.is_on_server(tables::server_of(table))
            && tables::aggregates_remotely(table)
    };
    if entry.relkind as u8 != pg_sys::RELKIND_PARTITIONED_TABLE || !entry.inh {
        return takes_only_exact(entry.relid);
    }
    // Local partitions are left unlocked, since the planner may prune most of them.
    tables::with_partitions(entry.relid).into_iter().filter(|&table| tables::is_foreign(table)).any(|table| {
        tables::lock(table);
        takes_only_exact(table)
    })
}
