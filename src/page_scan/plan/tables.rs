//! Finds the tables behind a relation, and which of them the page scan can read.

use pgrx::pg_sys::NodeTag;

use super::Declined;
use crate::pg::node::Expr;
use crate::pg::planner::{Path, Planner, Rel, chunk_append};

/// Planning a page scan takes about as long as it saves on this many rows. That tells once the tables are many.
const TINY_ROWS: f64 = 500.0;
const MANY_TABLES: usize = 64;

/// A relation without children, and some expressions in terms of its own columns.
pub struct Table<'a> {
    pub rel: Rel<'a>,
    pub exprs: Vec<Expr<'a>>,
    pub is_readable: Result<(), Declined>,
}

/// `rel` itself, or its partitions and children that pruning has left.
pub fn find<'a>(planner: Planner<'a>, rel: Rel<'a>, exprs: &[Expr<'a>]) -> Vec<Table<'a>> {
    let links = planner.links();
    let mut found = Vec::new();
    let mut open = vec![(rel, exprs.to_vec())];
    while let Some((rel, exprs)) = open.pop() {
        if rel.is_empty() {
            continue;
        }
        let entry = planner.entry(rel);
        // An extension that plans a table's scans itself may keep the rows somewhere other than in its heap.
        let is_core = rel.paths().into_iter().map(Path::bare).all(|path| match path.pathtype {
            NodeTag::T_Append | NodeTag::T_MergeAppend => entry.inh,
            NodeTag::T_CustomScan => entry.inh && chunk_append::only_appends(path),
            _ => true,
        });
        if entry.inh && is_core {
            let own = links.iter().rev().filter(|link| link.parent_relid == rel.relid);
            open.extend(
                own.filter_map(|&link| {
                    Some((planner.rel(link.child_relid)?, planner.translate(&exprs, link)))
                }),
            );
            continue;
        }
        let is_readable = match entry.rtekind {
            _ if !is_core => Err("another extension scans the table"),
            pgrx::pg_sys::RTEKind::RTE_RELATION if entry.tablesample.is_null() && entry.is_heap() => Ok(()),
            pgrx::pg_sys::RTEKind::RTE_RELATION if entry.tablesample.is_null() => {
                Err("the table is foreign, or has another access method")
            }
            _ => Err("the rows come from a subquery, a function or a sample"),
        };
        found.push(Table { rel, exprs, is_readable });
    }
    found
}

/// Fails unless reading some of them by their pages could pay.
pub fn check(tables: &[Table<'_>]) -> Result<(), Declined> {
    if tables.iter().all(|table| table.is_readable.is_err()) {
        return tables.first().map_or(Err("no table is left to scan"), |table| table.is_readable);
    }
    if tables.len() > MANY_TABLES
        && tables.iter().all(|table| table.is_readable.is_ok() && table.rel.tuples < TINY_ROWS)
    {
        return Err("the partitions are too many and too small");
    }
    Ok(())
}

/// How many rows those tables behind `rel` have that the page scan can read, before any condition.
pub fn readable_rows<'a>(planner: Planner<'a>, rel: Rel<'a>) -> f64 {
    let tables = find(planner, rel, &[]);
    let readable = tables.iter().filter(|table| table.is_readable.is_ok());
    check(&tables).map_or(0.0, |()| readable.map(|table| table.rel.tuples.max(1.0)).sum())
}

impl<'a> Table<'a> {
    /// Core's ways to give its rows, in one process and in several, if they may be better than ours. A chunk that
    /// is partly compressed has a pair for each part, since Timescale can leave out only the scan of one.
    pub fn scans_of_core(&self) -> Vec<(Path<'a>, Option<Path<'a>>)> {
        let Some(cheapest) = self.rel.cheapest_path().filter(|path| !path.is_parameterized()) else {
            return Vec::new();
        };
        let bare = cheapest.bare();
        if self.is_readable.is_ok() && bare.pathtype == NodeTag::T_SeqScan {
            return Vec::new();
        }
        let parts = bare.inputs();
        let is_append = matches!(bare.pathtype, NodeTag::T_Append | NodeTag::T_MergeAppend);
        if is_append && parts.len() > 1 && parts.iter().all(|part| part.rel().is_same(self.rel)) {
            return parts.into_iter().map(|part| (part, None)).collect();
        }
        vec![(cheapest, self.rel.partial_paths().first().copied())]
    }
}
