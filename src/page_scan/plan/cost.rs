//! What a page scan costs.
//!
//! Pages cost what they do in core's scans, so an index scan wins wherever it reads few enough of them. The work
//! for a row is a fraction of the executor's, in about the proportions that we measure.

use pgrx::pg_sys::{Aggref, F_NUMERIC_CMP};

use super::chain::Link;
use super::describe::{self, Described};
use super::index::Pages;
use super::statistics;
use super::work::Work;
use crate::page_scan::description::{JoinKind, Method, Mode, Order, Step};
use crate::pg::node::Expr;
use crate::pg::planner::{Cost, Path, Planner};
use crate::pg::settings::{self, cpu_operator_cost, cpu_tuple_cost};

/// Shares of `cpu_tuple_cost`: to read a row, more if its page is not all-visible, and to hand it to the evaluator.
const READ_ROW: f64 = 0.1;
const CHECK_VISIBILITY: f64 = 0.2;
const FILL_SLOT: f64 = 0.15;
/// The same: to keep a row of an input, to repeat a row for a match, and to write one to a file and read it back.
const BUILD_ROW: f64 = 1.0;
const REPEAT_ROW: f64 = 0.1;
const SPILL_ROW: f64 = 0.5;
/// Multiples of `cpu_tuple_cost` to set up a scan or a look-up.
const START: f64 = 20.0;
/// Shares of `cpu_operator_cost`: for a kernel, and for sending on a value that was gathered and then flushed.
const KERNEL: f64 = 0.25;
const FLUSH_VALUE: f64 = 0.5;
/// Multiples of `cpu_operator_cost` for a state to be sent and received: any, and a union, which is soon dense.
const SEND_STATE: f64 = 1.0;
const SEND_UNION: f64 = 40.0;
/// Core counts all of a page's cost as I/O, which workers do not share. In a page scan it is largely waiting
/// for memory, which they do.
const SHARED_PAGE_COST: f64 = 0.25;

/// Bytes: of a group's state at first, in a sketch for each row while it is exact, and of a sketch at most.
const STATE_BYTES: f64 = 120.0;
const SKETCH_ROW_BYTES: f64 = 10.0;
const SKETCH_BYTES: f64 = 70_000.0;
/// Bytes for a row in a look-up, beyond its columns.
const ENTRY_BYTES: f64 = 24.0;

/// Where the rows come from.
#[derive(Clone, Copy)]
pub enum Supply<'r, 'a> {
    Pages(&'r Pages<'a>),
    Child(Path<'a>),
}

/// The costs of a node that do not depend on its supply.
pub struct Model<'a> {
    planner: Planner<'a>,
    /// `None` for a feeder.
    keys: Option<Vec<Expr<'a>>>,
    mode: Mode,
    /// The rows that reach the groups.
    rows: f64,
    /// What each process spends by itself, and what they share.
    own: f64,
    shared: f64,
    /// For each row of the table that is looked at, and each row that is emitted.
    per_row: f64,
    per_output: f64,
    states: f64,
    /// Bytes of a group's keys and carried columns.
    width: f64,
    sketches: f64,
}

impl<'a> Model<'a> {
    pub fn new(
        planner: Planner<'a>,
        work: &Work<'a>,
        described: &Described<'_, 'a>,
        input_cost: f64,
    ) -> Self {
        let description = &described.description;
        let kernel = cpu_operator_cost() * KERNEL;
        let mut this = Self {
            planner,
            keys: work.keys(),
            mode: description.grouping.as_ref().map_or(Mode::Partial, |grouping| grouping.mode),
            rows: work.rows,
            own: input_cost + cpu_tuple_cost() * START * (1 + work.links.len()) as f64,
            shared: 0.0,
            per_row: steps_cost(described, &description.conditions),
            per_output: 0.0,
            states: 0.0,
            width: 0.0,
            sketches: 0.0,
        };
        if let Some(table) = work.table {
            this.own += table.baserestrictcost.startup;
            this.per_row += cpu_tuple_cost() * (READ_ROW + CHECK_VISIBILITY * (1.0 - table.allvisfrac));
        }
        for (number, link) in work.links.iter().enumerate() {
            this.add_join(described, link, number);
        }
        let Some(grouping) = &description.grouping else {
            this.shared += this.rows * steps_cost(described, &description.fed);
            return this;
        };
        let mut per_match = steps_cost(described, grouping.key_steps().chain(grouping.later_steps()))
            + kernel * grouping.keys.len() as f64;
        per_match +=
            grouping.keys.iter().filter(|key| key.equality.is_some()).count() as f64 * cpu_operator_cost();
        this.per_output = cpu_tuple_cost();
        for aggregate in &grouping.aggregates {
            let is_called = matches!(aggregate.method, Method::Transition);
            let is_ours = described.pieces[aggregate.call].get::<Aggref>().is_some_and(describe::is_ours);
            per_match += if is_called { planner.cost_of_call(aggregate.transition.into()) } else { kernel };
            this.per_output +=
                cpu_operator_cost() * if is_ours && is_called { SEND_UNION } else { SEND_STATE };
            this.sketches += f64::from(is_ours);
        }
        this.per_output +=
            grouping.formulas().map(|formula| described.pieces[formula.piece].cost()).sum::<f64>();
        let values = work.exprs().into_iter().skip(work.links.iter().map(|link| link.exprs().len()).sum());
        let plain: Vec<_> = values.filter(|value| !value.contains(&Expr::is::<Aggref>)).collect();
        // The keys of finished groups are among their outputs again.
        this.width = f64::from(planner.plain_target(&describe::distinct(plain)).width);
        this.states = grouping.aggregates.len() as f64;
        this.shared += this.rows * per_match;
        this
    }

    fn add_join(&mut self, described: &Described<'_, 'a>, link: &Link<'a>, number: usize) {
        let joins = &described.description.joins;
        let join = &joins[number];
        let is_by_span = described.is_by_span() && number + 1 == joins.len();
        let kernel = cpu_operator_cost() * KERNEL;
        let input_rows = link.input.rows;
        let comparison = match join.range.as_ref().map(|range| range.order) {
            None => 0.0,
            Some(Order::Words { .. } | Order::Called { function: F_NUMERIC_CMP, .. }) => kernel / 4.0,
            Some(Order::Called { .. }) => cpu_operator_cost(),
        };
        let search = comparison * input_rows.max(2.0).log2();
        let hashing =
            |steps: &[Step], per_key: f64| steps_cost(described, steps) + per_key * steps.len() as f64;
        self.own += input_rows
            * (cpu_tuple_cost() * BUILD_ROW + hashing(&join.build, cpu_operator_cost()) + 16.0 * search);
        self.shared += link.rows_before * (hashing(&join.probe, 2.0 * kernel) + search);

        let candidates = link.rows_before * described.candidates[number];
        let pairs = match link.kind {
            _ if is_by_span => 0.0,
            _ if join.matching.is_empty() => link.rows,
            // A row stops at its first match.
            JoinKind::Semi => link.rows + candidates * (1.0 - link.rows / link.rows_before.max(1.0)).max(0.0),
            JoinKind::Anti => {
                link.rows_before + candidates * (link.rows / link.rows_before.max(1.0)).min(1.0)
            }
            _ => link.rows.max(candidates),
        };
        self.shared += pairs * steps_cost(described, &join.matching);
        self.shared += (pairs - link.rows_before).max(0.0) * cpu_tuple_cost() * REPEAT_ROW;
        self.shared += link.rows * steps_cost(described, &join.after);
        if is_by_span {
            self.rows = self.rows.min(link.rows_before);
        }

        let passes = input_rows * (f64::from(link.input.target().width) + ENTRY_BYTES)
            / settings::hash_memory() as f64;
        if passes > 1.0 {
            let times = if join.keys.is_empty() { passes } else { 1.0 };
            self.own += input_rows * spill_cost(link.input.target().width.into());
            self.shared += link.rows_before * spill_cost(0.0) * times;
        }
    }

    /// The cost and the output of one process.
    pub fn estimate(&self, supply: Supply<'_, 'a>, workers: i32) -> Cost {
        let share = parallel_divisor(workers);
        let (before, own, mut shared) = match supply {
            Supply::Pages(pages) => (
                pages.startup_cost,
                pages.read_cost * (1.0 - SHARED_PAGE_COST),
                pages.read_cost * SHARED_PAGE_COST + pages.rows * self.per_row,
            ),
            Supply::Child(child) => (child.total_cost, 0.0, 0.0),
        };
        shared += self.shared;
        let matches = (self.rows / share).round().max(1.0);
        let Some(keys) = &self.keys else {
            let startup = before + self.own;
            return Cost { rows: matches, startup, total: startup + own + shared / share };
        };
        let groups = statistics::groups(self.planner, keys, matches);
        let mut emitted = self.rows_emitted(matches, groups);
        if emitted > groups && self.mode == Mode::Final {
            shared += self.rows * spill_cost(self.width) / 2.0;
            emitted = groups;
        } else if emitted > groups {
            shared += self.rows * self.sketches * cpu_operator_cost() * FLUSH_VALUE;
        }
        let startup = before + self.own + own + shared / share;
        Cost { rows: emitted, startup, total: startup + emitted * self.per_output }
    }

    /// How many partial rows come of `matches` rows spread over `groups`.
    fn rows_emitted(&self, matches: f64, groups: f64) -> f64 {
        let memory = settings::hash_memory() as f64;
        let first = STATE_BYTES * self.states.max(0.25) + self.width;
        let per_row = SKETCH_ROW_BYTES * self.sketches;
        if groups <= 1.0
            || groups * first + (matches * per_row).min(groups * SKETCH_BYTES * self.sketches) <= memory
        {
            return groups;
        }
        // If all groups fit while small, each flush emits all of them. Otherwise nearly every row is new.
        let rows_per_flush = ((memory - groups * first) / per_row).max(groups);
        (groups * matches / rows_per_flush).round().max(groups + 1.0)
    }
}

/// To write a row of so many bytes to a file, and read it back.
fn spill_cost(width: f64) -> f64 {
    cpu_tuple_cost() * SPILL_ROW + 2.0 * settings::seq_page_cost() * width / batch::PAGE_SIZE as f64
}

/// For one row.
fn steps_cost<'s>(described: &'s Described<'_, '_>, steps: impl IntoIterator<Item = &'s Step>) -> f64 {
    let kernel = cpu_operator_cost() * KERNEL;
    let evaluation = |piece: usize| described.pieces[piece].cost();
    let cost = |step: &Step| match step {
        Step::Column(_)
        | Step::Null
        | Step::Constant(_)
        | Step::Shared(_)
        | Step::Not(_)
        | Step::IsNull(_)
        | Step::Is(..) => 0.0,
        Step::Evaluator(piece, _) | Step::OnTable(piece) => evaluation(*piece) + cpu_tuple_cost() * FILL_SLOT,
        Step::Memo(memo) if memo.bucket.is_none() => kernel + evaluation(memo.piece) / 2.0,
        _ => kernel,
    };
    described.description.all_under(steps).into_iter().map(cost).sum()
}

/// The size of a serialized sketch of so many rows.
pub fn partial_sketch_bytes(rows: f64) -> f64 {
    (rows * SKETCH_ROW_BYTES).min(SKETCH_BYTES)
}

/// How many processes' worth of work `workers` and the leader do, by core's rule.
pub fn parallel_divisor(workers: i32) -> f64 {
    let leader_helps = workers == 0 || settings::parallel_leader_participation();
    let workers = f64::from(workers);
    workers + if leader_helps { (1.0 - 0.3 * workers).max(0.0) } else { 0.0 }
}
