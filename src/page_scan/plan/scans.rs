//! The paths of one node, for each way of getting its rows.

use std::rc::Rc;

use pgrx::pg_sys::NodeTag;

use super::append::Choices;
use super::cost::{Model, Supply};
use super::create::ScanMaker;
use super::describe::Described;
use super::work::Work;
use super::{Declined, index, narrowing};
use crate::page_scan::description::{Means, Narrowing};
use crate::pg::node::Expr;
use crate::pg::planner::{Outline, Path, Planner, Rel, Target};

/// Trying so many rows takes about as long as descending an index.
const MANY_CANDIDATES: f64 = 64.0;

/// The path of each look-up's input.
#[derive(Default)]
pub struct Inputs<'a> {
    pub cheapest: Vec<Path<'a>>,
    /// Those that each worker could run by itself, if all have one.
    pub for_workers: Option<Vec<Path<'a>>>,
    /// What core would charge for them.
    pub cost: f64,
}

pub struct Scans<'a> {
    planner: Planner<'a>,
    rel: Rel<'a>,
    target: Target<'a>,
    work: Rc<Work<'a>>,
    inputs: Inputs<'a>,
    model: Model<'a>,
    is_parallel_safe: bool,
    may_share: bool,
    /// See [`Described::joined_by`].
    pub joined_by: Option<Expr<'a>>,
    /// See [`Described::suits_partial`].
    pub suits_partial: bool,
    pub is_row_at_a_time: bool,
    pub is_at_batch_speed: bool,
    /// Whether it has one join, and that by a range.
    pub has_only_a_range: bool,
    /// The inputs of which a row has to try many rows, by conditions that no key or range takes.
    pub sifted: Vec<Rel<'a>>,
}

impl<'a> Scans<'a> {
    /// For paths of `rel` that give `target`.
    pub fn new(
        planner: Planner<'a>,
        (rel, target): (Rel<'a>, Target<'a>),
        work: Work<'a>,
        inputs: Inputs<'a>,
        is_parallel_safe: bool,
    ) -> Result<Self, Declined> {
        let clauses = work.table.map(Rel::conditions).unwrap_or_default();
        let conditions: Vec<_> =
            clauses.iter().filter(|clause| !clause.pseudoconstant).map(|clause| clause.condition()).collect();
        let described = Described::new(planner, &work, &conditions, &[])?;
        let joins = work.links.iter().zip(&described.description.joins).zip(&described.candidates);
        let sifted = joins
            .filter(|&((_, join), &candidates)| !join.matching.is_empty() && candidates > MANY_CANDIDATES);
        Ok(Self {
            sifted: sifted.map(|((link, _), _)| link.input).collect(),
            planner,
            rel,
            target,
            model: Model::new(planner, &work, &described, inputs.cost),
            is_parallel_safe: is_parallel_safe && work.table.is_none_or(|table| table.consider_parallel),
            may_share: described.may_share,
            joined_by: described.joined_by,
            suits_partial: described.suits_partial,
            is_row_at_a_time: described.description.is_row_at_a_time,
            is_at_batch_speed: described.description.parts.iter().all(|part| part.means == Means::Kernel),
            has_only_a_range: matches!(&described.description.joins[..], [join] if join.range.is_some()),
            work: Rc::new(work),
            inputs,
        })
    }

    /// Has the first look-up tell the first source which values of `column` can match.
    pub fn narrow_by(&mut self, column: Expr<'a>) {
        Rc::get_mut(&mut self.work).expect("there are no paths yet").narrowed_by = Some(column);
    }

    /// For work with a table of its own.
    pub fn on_table(&self) -> Choices<'a> {
        let table = self.work.table.expect("the work has a table");
        let open = self.work.narrowed_by.and_then(|column| narrowing::plan(self.planner, table, column));
        let choices = index::choices(self.planner, table).into_iter().map(|pages| {
            let open = open.as_ref().filter(|_| pages.model.pathtype == NodeTag::T_SeqScan);
            let path = |workers| {
                let model = open.map_or(pages.model, |(bitmap, _)| bitmap.bare_scan());
                self.path(model, Supply::Pages(&pages), workers, open.map(|(_, narrowing)| narrowing.clone()))
            };
            let workers = Some(table.workers_for(pages.count)).filter(|&workers| workers > 0);
            Choices { serial: path(0), parallel: workers.and_then(path) }
        });
        choices.fold(Choices::default(), Choices::or)
    }

    /// For work whose first child is one of `rows`.
    pub fn over(&self, rows: Choices<'a>) -> Choices<'a> {
        Choices {
            serial: rows.serial.and_then(|child| self.path(child, Supply::Child(child), 0, None)),
            parallel: rows
                .parallel
                .and_then(|child| self.path(child, Supply::Child(child), child.parallel_workers, None)),
        }
    }

    fn path(
        &self,
        first: Path<'a>,
        supply: Supply<'_, 'a>,
        workers: i32,
        narrowing: Option<Narrowing>,
    ) -> Option<Path<'a>> {
        let others = match workers {
            0 => &self.inputs.cheapest[..],
            _ if self.work.links.is_empty() => &[],
            _ => self.inputs.for_workers.as_ref()?,
        };
        let inputs = [&[first], others].concat();
        let is_parallel_safe = self.is_parallel_safe && inputs.iter().all(|input| input.parallel_safe);
        if workers > 0 && !(is_parallel_safe && self.may_share) {
            return None;
        }
        let outline = Outline {
            rel: self.rel,
            target: self.target,
            inputs,
            cost: self.model.estimate(supply, workers),
            is_parallel_safe,
            workers,
            is_parallel_aware: workers > 0,
            keeps_order: false,
        };
        Some(self.planner.custom_path(
            outline,
            ScanMaker { planner: self.planner, work: Rc::clone(&self.work), narrowing },
        ))
    }
}
