//! Paths that give partial aggregates of a table, or of each of its partitions by itself.

use pgrx::pg_sys::{AggSplit, Aggref};

use super::append::{self, Choices};
use super::grouping::Grouping;
use super::scans::{Inputs, Scans};
use super::tables::{self, Table};
use super::work::{Product, Work};
use super::{Declined, cost, statistics};
use crate::pg::node::Expr;
use crate::pg::planner::{Aggregation, Path, Strategy, Target};
use crate::rewrite::remote;

/// A branch of a `UNION ALL` would group and hash by its own collation, and not by that of the union.
pub const COLLATIONS_DIFFER: Declined = "a branch has another collation than the union";

/// The parallel one has a `Gather` on top.
pub fn paths<'a>(grouping: &Grouping<'a>) -> Result<Choices<'a>, Declined> {
    let Grouping { planner, input, partial, .. } = *grouping;
    let outputs = partial.exprs();
    let columns: Vec<_> = outputs.iter().flat_map(|output| output.columns()).collect();
    let mut tables = tables::find(planner, input, &[&outputs[..], &columns].concat());
    for table in &mut tables {
        let own = table.exprs.split_off(outputs.len());
        if own.iter().zip(&columns).any(|(own, column)| own.collation() != column.collation()) {
            return Err(COLLATIONS_DIFFER);
        }
    }
    let targets: Vec<_> = tables.iter().map(|table| partial.with_exprs(&table.exprs)).collect();
    let remote: Vec<_> = tables
        .iter()
        .zip(&targets)
        .map(|(table, &target)| remote::partial_path(planner, table.rel, target))
        .collect();
    if remote.iter().all(Option::is_none) {
        tables::check(&tables)?;
    }
    let mut parts = Vec::new();
    for ((table, &target), remote) in tables.iter().zip(&targets).zip(remote) {
        parts.extend(of_table(grouping, table, target, remote)?);
    }
    let whole = append::together(planner, input, partial, &parts);
    Ok(Choices {
        parallel: whole.parallel.filter(|_| grouping.is_parallel_safe).map(|path| gathered(grouping, path)),
        ..whole
    })
}

pub fn gathered<'a>(grouping: &Grouping<'a>, path: Path<'a>) -> Path<'a> {
    grouping.planner.gather(grouping.input, path, path.rows * cost::parallel_divisor(path.parallel_workers))
}

fn of_table<'a>(
    grouping: &Grouping<'a>,
    table: &Table<'a>,
    target: Target<'a>,
    remote: Option<Path<'a>>,
) -> Result<Vec<Choices<'a>>, Declined> {
    let mut best = Choices { serial: remote, parallel: None };
    if table.is_readable.is_ok() {
        let work = Work::on_table(table.rel, Product::Partial(target.labelled()));
        let scans = Scans::new(
            grouping.planner,
            (table.rel, target),
            work,
            Inputs::default(),
            grouping.is_parallel_safe,
        )?;
        best = best.or(scans.on_table());
    }
    // Core has its own paths for a whole table. A partition may be better off with an index, or have no other.
    let scans = if table.rel.is_same(grouping.input) { Vec::new() } else { table.scans_of_core() };
    let aggregate = |scan| by_executor(grouping, table, target, scan);
    let mut parts: Vec<_> = scans
        .into_iter()
        .map(|(serial, partial)| Choices { serial: aggregate(serial), parallel: partial.and_then(aggregate) })
        .collect();
    if parts.len() < 2 {
        parts = vec![parts.first().map_or(best, |&core| best.or(core))];
    }
    Some(parts)
        .filter(|parts| parts.iter().all(|part| part.serial.is_some()))
        .ok_or("a partition cannot be grouped by its keys")
}

/// Core's partial aggregate on top of `scan`, if it can hash the keys.
fn by_executor<'a>(
    grouping: &Grouping<'a>,
    table: &Table<'a>,
    target: Target<'a>,
    scan: Path<'a>,
) -> Option<Path<'a>> {
    let planner = grouping.planner;
    let (aggregates, keys): (Vec<_>, Vec<_>) =
        target.exprs().into_iter().partition(|expr| expr.is::<Aggref>());
    // Without keys it would emit a row even for none, and so make a group of nothing.
    if keys.is_empty() && grouping.has_sets() {
        return None;
    }
    let clauses: Vec<_> =
        keys.iter().zip(1..).map(|(key, label)| key.hashed_group_clause(label)).collect::<Option<_>>()?;
    let mut labels = 1..;
    let mut label_of = |expr: Expr<'a>| if expr.is::<Aggref>() { 0 } else { labels.next().unwrap_or(0) };
    let output = planner.target(target.exprs().into_iter().map(|expr| (expr, label_of(expr))));

    // What is a column of the parent can be an expression here, and the scan may offer only the whole of that.
    let offered = scan.target().exprs();
    let mut input: Vec<_> = keys.iter().copied().zip(1..).collect();
    for column in
        aggregates.iter().flat_map(|call| call.find(&|node| node.is_column() || offered.contains(&node)))
    {
        if !input.iter().any(|&(known, _)| known == column) {
            input.push((column, 0));
        }
    }
    let scan = planner.projection(table.rel, scan, planner.target(input));
    let aggregation = Aggregation {
        target: output,
        strategy: if keys.is_empty() { Strategy::Plain } else { Strategy::Hashed },
        split: AggSplit::AGGSPLIT_INITIAL_SERIAL,
        keys: &clauses,
        having: &[],
        groups: statistics::groups(planner, &keys, scan.rows),
    };
    Some(planner.aggregate(table.rel, scan, &aggregation))
}
