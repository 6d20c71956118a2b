//! What a page scan costs.
//!
//! Pages cost what they do in core's scans, so an index scan wins wherever it reads few enough of them. The work
//! for a row is a fraction of the executor's, in about the proportions that we measure.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, AggClauseCosts, AggSplit, PlannerInfo, RelOptInfo};

use super::describe::{self, Described};
use super::grouping::keys_and_aggregates;
use super::index::Bitmap;
use super::statistics;
use super::tables::Table;
use crate::page_scan::description::{Method, Step};
use crate::pg::{Expr, import};

/// Shares of `cpu_tuple_cost`: to read a row, more if its page is not all-visible, and to hand it to the evaluator.
const READ_ROW: f64 = 0.1;
const CHECK_VISIBILITY: f64 = 0.2;
const FILL_SLOT: f64 = 0.15;
/// Multiples of `cpu_tuple_cost`: to set up a scan, and more for one that follows a bitmap.
const START: f64 = 20.0;
const START_BITMAP: f64 = 200.0;
/// Shares of `cpu_operator_cost`: for a kernel, and for sending on a value that was gathered and then flushed.
const KERNEL: f64 = 0.25;
const FLUSH_VALUE: f64 = 0.5;
/// Multiples of `cpu_operator_cost` for a state to be sent and received: any, and a union, which is soon dense.
const SEND_STATE: f64 = 1.0;
const SEND_UNION: f64 = 40.0;
/// Core counts all of a page's cost as I/O, which workers do not share. In a page scan it is largely waiting
/// for memory, which they do.
const SHARED_PAGE_COST: f64 = 0.25;

/// Bytes of a group's state: at first, and in a sketch for each row while it is exact, and at most.
const STATE_BYTES: (f64, f64, f64) = (120.0, 10.0, 70_000.0);

/// A third of the places in a plan's slot, since an index may add conditions.
const MAX_PARTS: usize = 10_000;

pub struct Estimate {
    pub rows: f64,
    pub startup: f64,
    pub total: f64,
}

/// The costs of one table's scans that do not depend on how its pages are chosen.
pub struct Model {
    root: *mut PlannerInfo,
    rel: &'static RelOptInfo,
    keys: Vec<Expr>,
    /// For each row that is looked at, each that passes, and each group that is emitted.
    per_row: f64,
    per_match: f64,
    per_group: f64,
    states: f64,
    sketches: f64,
}

impl Model {
    /// `None` if the scan would have more parts than a plan can number.
    ///
    /// # Safety
    ///
    /// `table` belongs to the query that `root` is planning.
    pub unsafe fn new(root: *mut PlannerInfo, table: &Table) -> Option<Self> {
        // SAFETY: the caller's promise. The statics are settings, which only this thread changes.
        unsafe {
            let (rel, tuple, operator) = (&*table.rel, pg_sys::cpu_tuple_cost, pg_sys::cpu_operator_cost);
            let outputs = Expr::list((*table.target).exprs);
            let described = Described::new(
                &outputs,
                &Expr::list(pg_sys::extract_actual_clauses(rel.baserestrictinfo, false)),
            );
            let (description, cost) = (&described.description, |step| step_cost(root, &described, step));

            let conditions: f64 = description.conditions.iter().map(cost).sum();
            let mut per_match: f64 =
                description.keys.iter().map(|(key, _)| cost(key) + operator * KERNEL).sum();
            let (mut per_group, mut sketches) = (tuple, 0.0);
            for aggregate in &description.aggregates {
                let mut call = pg_sys::QualCost::default();
                pg_sys::add_function_cost(root, aggregate.transition.into(), null_mut(), &mut call);
                let is_called = matches!(aggregate.method, Method::Transition);
                let is_ours = outputs[aggregate.output].get().is_some_and(describe::is_ours);
                per_match += aggregate.steps().map(cost).sum::<f64>()
                    + if is_called { call.per_tuple } else { operator * KERNEL };
                per_group += operator * if is_ours && is_called { SEND_UNION } else { SEND_STATE };
                sketches += f64::from(is_ours);
            }
            let per_row = tuple * (READ_ROW + CHECK_VISIBILITY * (1.0 - rel.allvisfrac)) + conditions;
            let states = description.aggregates.len() as f64;
            (description.pieces.len() + description.conditions.len() <= MAX_PARTS).then_some(Self {
                root,
                rel,
                keys: keys_and_aggregates(table.target).0,
                per_row,
                per_match,
                per_group,
                states,
                sketches,
            })
        }
    }

    /// The cost and the output of one process.
    pub fn estimate(&self, bitmap: Option<&Bitmap>, workers: i32) -> Estimate {
        // SAFETY: the planner's structures are valid. The statics are settings, which only this thread changes.
        unsafe {
            let (rel, tuple, share) = (self.rel, pg_sys::cpu_tuple_cost, parallel_divisor(workers));
            let (mut random, mut sequential) = (0.0, 0.0);
            pg_sys::get_tablespace_page_costs(rel.reltablespace, &mut random, &mut sequential);
            let (start, pages, rows) = match bitmap {
                None => (0.0, sequential * f64::from(rel.pages), rel.tuples),
                Some(bitmap) => {
                    let nearness =
                        (bitmap.pages / f64::from(rel.pages.max(1))).sqrt().max(bitmap.clustering).min(1.0);
                    (
                        bitmap.cost + tuple * START_BITMAP,
                        random + bitmap.pages * (random - (random - sequential) * nearness),
                        bitmap.rows,
                    )
                }
            };

            let matches = pg_sys::clamp_row_est(rel.rows / share);
            let groups = statistics::groups(self.root, &self.keys, matches);
            let emitted = self.rows_emitted(matches, groups);
            let flushing =
                if emitted > groups { self.sketches * pg_sys::cpu_operator_cost * FLUSH_VALUE } else { 0.0 };
            let shared =
                pages * SHARED_PAGE_COST + rows * self.per_row + rel.rows * (self.per_match + flushing);
            let startup = start
                + tuple * START
                + rel.baserestrictcost.startup
                + pages * (1.0 - SHARED_PAGE_COST)
                + shared / share;
            Estimate { rows: emitted, startup, total: startup + emitted * self.per_group }
        }
    }

    /// How many partial rows come of `matches` rows spread over `groups`.
    fn rows_emitted(&self, matches: f64, groups: f64) -> f64 {
        // SAFETY: this only reads settings.
        let memory = unsafe { pg_sys::get_hash_memory_limit() } as f64;
        let (first, per_row, most) =
            (STATE_BYTES.0 * self.states, STATE_BYTES.1 * self.sketches, STATE_BYTES.2 * self.sketches);
        if groups <= 1.0 || groups * first + (matches * per_row).min(groups * most) <= memory {
            return groups;
        }
        // If all groups fit while small, each flush emits all of them. Otherwise nearly every row is new.
        let rows_per_flush = ((memory - groups * first) / per_row).max(groups);
        (groups * matches / rows_per_flush).round().max(groups + 1.0)
    }
}

unsafe fn step_cost(root: *mut PlannerInfo, described: &Described, step: &Step) -> f64 {
    // SAFETY: the planner's structures are valid. The statics are settings, which only this thread changes.
    unsafe {
        let kernel = pg_sys::cpu_operator_cost * KERNEL;
        let evaluation = |piece: usize| {
            let mut cost = pg_sys::QualCost::default();
            pg_sys::cost_qual_eval_node(&mut cost, described.pieces[piece].as_ptr(), root);
            cost.per_tuple
        };
        let own = match step {
            Step::Column(_)
            | Step::Null
            | Step::Constant(_)
            | Step::Not(_)
            | Step::IsNull(_)
            | Step::Is(..) => 0.0,
            Step::Evaluator { piece, .. } => evaluation(*piece) + pg_sys::cpu_tuple_cost * FILL_SLOT,
            Step::Memo(memo) if memo.bucket.is_none() => kernel + evaluation(memo.piece) / 2.0,
            _ => kernel,
        };
        own + step.inputs().into_iter().map(|input| step_cost(root, described, input)).sum::<f64>()
    }
}

/// The size of a serialized sketch of so many rows.
pub fn partial_sketch_bytes(rows: f64) -> f64 {
    (rows * STATE_BYTES.1).min(STATE_BYTES.2)
}

/// How many processes' worth of work `workers` and the leader do, by core's rule.
pub fn parallel_divisor(workers: i32) -> f64 {
    // SAFETY: a setting, which only this thread changes.
    let leader_helps = workers == 0 || unsafe { pg_sys::parallel_leader_participation };
    let workers = f64::from(workers);
    workers + if leader_helps { (1.0 - 0.3 * workers).max(0.0) } else { 0.0 }
}

/// Core's costs for one stage of all the query's aggregates.
///
/// # Safety
///
/// `root` is planning a query.
pub unsafe fn of_aggregates(root: *mut PlannerInfo, split: AggSplit::Type) -> AggClauseCosts {
    import! {
        fn get_agg_clause_costs(root: *mut PlannerInfo, split: AggSplit::Type, costs: *mut AggClauseCosts);
    }
    let mut costs = AggClauseCosts::default();
    // SAFETY: the caller's promise.
    unsafe { get_agg_clause_costs(root, split, &mut costs) };
    costs
}
