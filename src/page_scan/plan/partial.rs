//! Paths that give partial aggregates of a table, or of its partitions.

use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, AggSplit, AggStrategy, Oid, Path, PathTarget, PlannerInfo, RelOptInfo};

use super::grouping::keys_and_aggregates;
use super::index::Bitmap;
use super::paths::{cheapest, scan_under};
use super::tables::{self, Table};
use super::{Declined, chunk_append, cost, create};
use crate::pg::node::Node;
use crate::pg::{Expr, list_of, pointers};
use crate::rewrite::remote;

/// Planning a page scan takes about as long as it saves on this many rows. That tells once the tables are many.
const TINY_ROWS: f64 = 500.0;
const MANY_TABLES: usize = 64;

/// A path for one process and, if workers may help, another with a `Gather` on top.
///
/// # Safety
///
/// `rel` is a base relation of the query that `root` is planning, and `target` has keys and partial aggregates
/// of its columns.
pub unsafe fn paths(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    target: *mut PathTarget,
) -> Result<Vec<*mut Path>, Declined> {
    // SAFETY: the caller's promise.
    unsafe {
        let mut tables = Vec::new();
        tables::find(root, rel, target, &mut tables);
        let remote: Vec<_> = tables
            .iter()
            .map(|table| {
                Some(
                    remote::partial_path(Node::new(root), Node::new(table.rel), Node::new(table.target))?
                        .as_ptr(),
                )
            })
            .collect();
        if tables.iter().all(|table| table.is_readable.is_err()) && remote.iter().all(Option::is_none) {
            tables.first().map_or(Err("no table is left to scan"), |table| table.is_readable)?;
        }
        let is_tiny = |table: &Table| table.is_readable.is_ok() && (*table.rel).tuples < TINY_ROWS;
        if tables.len() > MANY_TABLES && tables.iter().all(is_tiny) {
            return Err("the partitions are too many and too small");
        }
        let is_parallel_safe =
            (*rel).consider_parallel && pg_sys::is_parallel_safe(root, (*target).exprs.cast());
        let choices: Vec<_> =
            tables.iter().map(|table| Choices::new(root, table, rel, is_parallel_safe)).collect();
        let whole = Parent { root, rel, target, is_table: tables[0].rel == rel };

        let serial: Option<Vec<_>> = choices
            .iter()
            .zip(remote)
            .map(|(choice, remote)| cheapest(choice.serial.into_iter().chain(remote).collect()))
            .collect();
        let serial = serial.ok_or("the query is too long, or a partition cannot be grouped by its keys")?;
        let mut paths = vec![whole.append(&serial, &[], 0)];
        if is_parallel_safe {
            paths.extend(whole.gather(&choices));
        }
        Ok(paths)
    }
}

/// The cheapest ways to aggregate one table.
struct Choices {
    serial: Option<*mut Path>,
    parallel: Option<*mut Path>,
}

impl Choices {
    unsafe fn new(
        root: *mut PlannerInfo,
        table: &Table,
        parent: *mut RelOptInfo,
        is_parallel_safe: bool,
    ) -> Self {
        // SAFETY: the planner's structures are valid.
        unsafe {
            let (rel, mut serial, mut parallel) = (&*table.rel, Vec::new(), Vec::new());
            let is_parallel_safe = is_parallel_safe && rel.consider_parallel;
            if let Some(model) = table.is_readable.ok().and_then(|()| cost::Model::new(root, table)) {
                for bitmap in [None].into_iter().chain(Bitmap::candidates(root, table.rel).iter().map(Some)) {
                    let scan = |workers| {
                        create::scan_path(
                            table,
                            bitmap,
                            model.estimate(bitmap, workers),
                            workers,
                            is_parallel_safe,
                        )
                    };
                    serial.push(scan(0));
                    let pages = bitmap.map_or(rel.pages.into(), |bitmap| bitmap.pages);
                    let workers = pg_sys::compute_parallel_worker(
                        table.rel,
                        pages,
                        -1.0,
                        pg_sys::max_parallel_workers_per_gather,
                    );
                    parallel.extend((is_parallel_safe && workers > 0).then(|| scan(workers)));
                }
            }
            // Core has its own paths for a whole table. A partition may be better off with an index, or have no other.
            let is_sequential =
                || (*scan_under(rel.cheapest_total_path)).pathtype == pg_sys::NodeTag::T_SeqScan;
            if table.rel != parent && !(table.is_readable.is_ok() && is_sequential()) {
                serial.extend(by_executor(root, table, rel.cheapest_total_path));
                let partial = pointers(rel.partial_pathlist).next().filter(|_| is_parallel_safe);
                parallel.extend(partial.and_then(|partial| by_executor(root, table, partial)));
            }
            Self { serial: cheapest(serial), parallel: cheapest(parallel) }
        }
    }
}

/// Core's partial aggregate on top of `scan`, if it can hash the keys.
unsafe fn by_executor(root: *mut PlannerInfo, table: &Table, scan: *mut Path) -> Option<*mut Path> {
    // SAFETY: the planner's structures are valid, and only new ones are changed.
    unsafe {
        let (keys, aggregates) = keys_and_aggregates(table.target);
        let is_grouped = !(*(*root).parse).groupClause.is_null() || !(*(*root).parse).groupingSets.is_null();
        // Without keys it would emit a row even for none, and so make a group of nothing.
        if !(*scan).param_info.is_null() || (keys.is_empty() && is_grouped) {
            return None;
        }
        let (input, output, mut clauses) =
            (pg_sys::create_empty_pathtarget(), pg_sys::create_empty_pathtarget(), Vec::new());
        for expr in Expr::list((*table.target).exprs) {
            let is_key = !expr.is::<pg_sys::Aggref>();
            let label = if is_key { clauses.len() as u32 + 1 } else { 0 };
            if is_key {
                clauses.push(group_clause(expr, label)?);
                pg_sys::add_column_to_pathtarget(input, expr.as_ptr(), label);
            }
            pg_sys::add_column_to_pathtarget(output, expr.as_ptr(), label);
        }
        // What is a column of the parent can be an expression here, and the scan may offer only the whole of that.
        let offered = Expr::list((*(*scan).pathtarget).exprs);
        let is_input = |node: Expr| {
            offered.contains(&node) || node.is::<pg_sys::Var>() || node.is::<pg_sys::PlaceHolderVar>()
        };
        for column in aggregates.iter().flat_map(|call| call.find(&is_input)) {
            pg_sys::add_new_column_to_pathtarget(input, column.as_ptr());
        }

        let scan = pg_sys::create_projection_path(
            root,
            table.rel,
            scan,
            pg_sys::set_pathtarget_cost_width(root, input),
        )
        .cast::<Path>();
        let groups = super::statistics::groups(root, &keys, (*scan).rows);
        let (split, output) =
            (AggSplit::AGGSPLIT_INITIAL_SERIAL, pg_sys::set_pathtarget_cost_width(root, output));
        let strategy = if keys.is_empty() { AggStrategy::AGG_PLAIN } else { AggStrategy::AGG_HASHED };
        let costs = cost::of_aggregates(root, split);
        let path = pg_sys::create_agg_path(
            root,
            table.rel,
            scan,
            output,
            strategy,
            split,
            list_of(clauses),
            null_mut(),
            &costs,
            groups,
        );
        Some(path.cast())
    }
}

fn group_clause(key: Expr, label: u32) -> Option<*mut pg_sys::SortGroupClause> {
    // SAFETY: the node starts zeroed. PostgreSQL gives an invalid OID for an operator that the type lacks.
    unsafe {
        let mut clause = PgBox::<pg_sys::SortGroupClause>::alloc_node(pg_sys::NodeTag::T_SortGroupClause);
        let (mut equality, mut is_hashable) = (Oid::INVALID, false);
        pg_sys::get_sort_group_operators(
            key.type_oid(),
            false,
            false,
            false,
            null_mut(),
            &mut equality,
            null_mut(),
            &mut is_hashable,
        );
        (clause.tleSortGroupRef, clause.eqop, clause.hashable) = (label, equality, is_hashable);
        (is_hashable && equality != Oid::INVALID).then(|| clause.into_pg())
    }
}

/// The relation that the query names.
struct Parent {
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    target: *mut PathTarget,
    /// False if it has children.
    is_table: bool,
}

impl Parent {
    unsafe fn gather(&self, choices: &[Choices]) -> Option<*mut Path> {
        // SAFETY: the planner's structures are valid.
        unsafe {
            let shared: Vec<_> = choices.iter().filter_map(|choice| choice.parallel).collect();
            let whole: Vec<_> = choices
                .iter()
                .filter(|choice| choice.parallel.is_none())
                .filter_map(|choice| choice.serial)
                .collect();
            let mut workers = shared.iter().map(|&path| (*path).parallel_workers).max()?;
            if !whole.iter().all(|&path| pg_sys::enable_parallel_append && (*path).parallel_safe) {
                return None;
            }
            if !self.is_table && pg_sys::enable_parallel_append {
                workers = workers
                    .max(choices.len().ilog2() as i32 + 1)
                    .min(pg_sys::max_parallel_workers_per_gather);
            }
            let partial = self.append(&whole, &shared, workers);
            let mut rows = (*partial).rows * cost::parallel_divisor(workers);
            Some(
                pg_sys::create_gather_path(self.root, self.rel, partial, self.target, null_mut(), &mut rows)
                    .cast(),
            )
        }
    }

    /// Each of `whole` runs in one process, and each of `shared` in all.
    unsafe fn append(&self, whole: &[*mut Path], shared: &[*mut Path], workers: i32) -> *mut Path {
        let all = [whole, shared].concat();
        if self.is_table {
            return all[0];
        }
        // SAFETY: the paths are valid. With the parent as its relation, the Append prunes at run time as it
        // would over ordinary scans.
        unsafe {
            let is_shared = workers > 0 && pg_sys::enable_parallel_append;
            let (first, rest) = (list_of(whole.iter().copied()), list_of(shared.iter().copied()));
            let append = &mut (*pg_sys::create_append_path(
                self.root,
                self.rel,
                first,
                rest,
                null_mut(),
                null_mut(),
                workers,
                is_shared,
                -1.0,
            ))
            .path;
            append.pathtarget = self.target;

            let models = if workers == 0 { (*self.rel).pathlist } else { (*self.rel).partial_pathlist };
            let model = chunk_append::find(models, is_shared).filter(|_| workers == 0 || whole.is_empty());
            let Some(path) = model.and_then(|model| chunk_append::copy(model, &all, self.target)) else {
                return append;
            };
            ((*path).rows, (*path).startup_cost, (*path).total_cost) =
                (append.rows, append.startup_cost, append.total_cost);
            ((*path).parallel_safe, (*path).parallel_workers) =
                (append.parallel_safe, append.parallel_workers);
            path
        }
    }
}
