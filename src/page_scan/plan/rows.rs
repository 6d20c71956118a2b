//! Paths that give a page scan the rows of a relation: through feeders where that is quicker, or else as core would.

use super::Declined;
use super::append::{self, Choices};
use super::chain::Link;
use super::scans::{Inputs, Scans};
use super::tables::{self, Table};
use super::work::{Product, Work};
use crate::pg::node::Expr;
use crate::pg::planner::{Path, Planner, Rel};

/// A look-up reads a smaller table sooner than a feeder is planned and begun.
const FEWEST_FED_ROWS: f64 = 2000.0;

/// What the page scan above asks of its feeders.
#[derive(Clone, Copy, Default)]
pub struct Demands {
    pub is_row_at_a_time: bool,
    /// The place of the column by which it narrows their pages.
    pub narrowed_by: Option<usize>,
}

/// Of a relation that the query names. Only a page scan can take them.
pub fn fed<'a>(
    planner: Planner<'a>,
    rel: Rel<'a>,
    columns: &[Expr<'a>],
    demands: Demands,
) -> Result<Choices<'a>, Declined> {
    let tables = tables::find(planner, rel, columns);
    let mut parts = Vec::new();
    for table in &tables {
        parts.extend(of_table(planner, table, demands)?);
    }
    Ok(append::together(planner, rel, planner.plain_target(columns), &parts))
}

fn of_table<'a>(
    planner: Planner<'a>,
    table: &Table<'a>,
    demands: Demands,
) -> Result<Vec<Choices<'a>>, Declined> {
    let target = planner.plain_target(&table.exprs);
    let project = |scan: Path<'a>| planner.projection(table.rel, scan, target);
    let scans = table.scans_of_core().into_iter();
    let mut parts: Vec<_> = scans
        .map(|(serial, partial)| Choices { serial: Some(project(serial)), parallel: partial.map(project) })
        .collect();
    if table.is_readable.is_ok() {
        let mut work =
            Work::on_table(table.rel, Product::Feed(table.exprs.clone(), demands.is_row_at_a_time));
        work.narrowed_by = demands.narrowed_by.map(|column| table.exprs[column]);
        let is_parallel_safe = planner.is_parallel_safe(&table.exprs);
        let ours =
            Scans::new(planner, (table.rel, target), work, Inputs::default(), is_parallel_safe)?.on_table();
        parts = vec![parts.first().map_or(ours, |&core| ours.or(core))];
    }
    Some(parts).filter(|parts| !parts.is_empty()).ok_or("a partition needs the rows of another table")
}

pub fn inputs<'a>(planner: Planner<'a>, links: &[Link<'a>]) -> Inputs<'a> {
    let mut inputs = Inputs { for_workers: Some(Vec::new()), ..Inputs::default() };
    for link in links {
        let rel = link.input;
        let is_large = rel.is_base() && tables::readable_rows(planner, rel) >= FEWEST_FED_ROWS;
        let ours =
            is_large.then(|| fed(planner, rel, &link.columns, Demands::default()).ok()?.serial).flatten();
        let of_core: Vec<_> = rel.paths().into_iter().filter(|path| !path.is_parameterized()).collect();
        let all = || of_core.iter().copied().chain(ours);
        inputs.cheapest.push(Path::cheapest(all()).expect("the chain was checked to have one"));
        inputs.cost += Path::cheapest(of_core.iter().copied()).map_or(0.0, |path| path.total_cost);
        let safe = Path::cheapest(all().filter(|path| path.parallel_safe));
        inputs.for_workers =
            inputs.for_workers.zip(safe).map(|(earlier, path)| [earlier, vec![path]].concat());
    }
    inputs
}
