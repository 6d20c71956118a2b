//! Chooses the means for each part of a node's work, and writes the [`Description`].
//!
//! No expression disqualifies a query. Each gets a kernel if there is one, or else a memo if it is repeatable, or else
//! PostgreSQL's evaluator.

mod aggregates;
mod comparisons;
mod groups;
mod joins;
mod kernels;
mod memos;
mod range;
mod shared;

use pgrx::pg_sys::{AlternativeSubPlan, Oid, Param, ParamKind, SubPlan, Var};

use super::Declined;
use super::work::{Product, Work};
use crate::page_scan::description::{Column, Description, Means, Mode, Piece, PieceUse, Step, Table};
use crate::pg::node::{Expr, Node};
use crate::pg::planner::Planner;
use crate::pg::settings;
pub use aggregates::is_ours;
pub use groups::is_bytewise_key;
pub use memos::distinct;

/// What lies deeper in an expression is left to PostgreSQL, so that no walk of steps can overflow the stack.
const MAX_DEPTH: usize = 24;
/// A third of the places in a plan's slot, since an index may add conditions.
const MAX_PIECES: usize = 10_000;
/// Copying an expression takes us about this much stack for each level, which is far more than it takes core.
const KILOBYTES_PER_LEVEL: usize = 5;

/// A description, and the expressions of its pieces.
pub struct Described<'w, 'a> {
    pub planner: Planner<'a>,
    work: &'w Work<'a>,
    pub description: Description,
    pub pieces: Vec<Expr<'a>>,
    /// Whether several processes may each do the work for some of the first source's rows.
    pub may_share: bool,
    /// The column of the first source that the first join goes by, if only rows that match count.
    pub joined_by: Option<Expr<'a>>,
    /// Whether finished groups would take more work than partial ones, which can go by span and share their states.
    pub suits_partial: bool,
    /// For each join, how many rows of its input the keys and the range are expected to find for a row.
    pub candidates: Vec<f64>,
    /// Those of each source.
    columns: Vec<Vec<Expr<'a>>>,
    /// Expressions that are used more than once, each with its number once it has been described.
    shared: Vec<(Expr<'a>, Option<usize>)>,
    /// Of the step that is being described.
    depth: usize,
    volatile_parts: usize,
}

pub fn check_depth(exprs: &[Expr<'_>]) -> Result<(), Declined> {
    let most = settings::max_stack_depth() as usize / KILOBYTES_PER_LEVEL;
    if exprs.iter().any(|expr| expr.depth() > most) { Err("an expression is too deep") } else { Ok(()) }
}

impl<'w, 'a> Described<'w, 'a> {
    /// The conditions and the gates are those of the work's own table.
    pub fn new(
        planner: Planner<'a>,
        work: &'w Work<'a>,
        conditions: &[Expr<'a>],
        gates: &[Expr<'a>],
    ) -> Result<Self, Declined> {
        check_depth(conditions)?;
        let columns: Vec<_> = [&work.first_columns]
            .into_iter()
            .chain(work.links.iter().map(|link| &link.columns))
            .cloned()
            .collect();
        let description = Description {
            table: work.table.map(|_| Table::default()),
            sources: columns
                .iter()
                .map(|columns| columns.iter().map(|column| column.layout()).collect())
                .collect(),
            ..Description::default()
        };
        let mut this = Self {
            planner,
            work,
            description,
            pieces: Vec::new(),
            may_share: true,
            candidates: Vec::new(),
            suits_partial: false,
            joined_by: None,
            columns,
            shared: Vec::new(),
            depth: 0,
            volatile_parts: 0,
        };
        let all: Vec<_> =
            conditions.iter().copied().chain(work.row_exprs()).map(|expr| work.resolved(expr)).collect();
        this.shared = shared::find(&all).into_iter().map(|expr| (expr, None)).collect();

        this.description.gates = this.gates(gates);
        this.description.conditions = conditions.iter().map(|&condition| this.part(condition)).collect();
        for (number, link) in work.links.iter().enumerate() {
            let join = this.join(number + 1, link);
            this.description.joins.push(join);
        }
        match &work.product {
            Product::Feed(columns, is_row_at_a_time) => {
                this.description.fed = this.together(|this| {
                    columns.iter().map(|&column| this.step(work.resolved(column))).collect()
                });
                this.description.is_row_at_a_time |= is_row_at_a_time;
            }
            Product::Partial(outputs) => this.partial_groups(outputs),
            Product::Final(finished) => this.final_groups(finished),
        }
        this.list_columns_to_keep();
        this.description.row_parameters = parameters_of(&[&all[..], gates].concat());
        this.description.is_row_at_a_time |= this.volatile_parts > 1;
        if this.pieces.len() + conditions.len() > MAX_PIECES {
            Err("the query is too long")
        } else {
            Ok(this)
        }
    }

    pub fn is_by_span(&self) -> bool {
        self.description.grouping.as_ref().is_some_and(|grouping| grouping.mode == Mode::BySpan)
    }

    /// Where a subquery can be hashed or not, core chooses by how often the node will run it. It would go by our few
    /// output rows, so this leaves it only the choice that suits the rows that we read.
    pub fn with_subplans_chosen(&self, expr: Expr<'a>) -> Expr<'a> {
        if !expr.contains(&Expr::is::<AlternativeSubPlan>) {
            return expr;
        }
        let rows = self.work.table.map_or(self.work.rows, |table| table.rows.max(self.work.rows));
        let cost = |plan: &Node<'a, SubPlan>| plan.startup_cost + 2.0 * rows * plan.per_call_cost;
        expr.replace(&|node| {
            let choice = node.get::<AlternativeSubPlan>()?;
            Some(choice.narrowed_to(
                choice.choices().into_iter().min_by(|first, second| cost(first).total_cmp(&cost(second)))?,
            ))
        })
    }

    fn gates(&mut self, gates: &[Expr<'a>]) -> Vec<Piece> {
        gates.iter().map(|&gate| self.piece_for(gate, PieceUse::EachRow)).collect()
    }

    /// A condition or a key, which `EXPLAIN` lists with its means.
    fn part(&mut self, expr: Expr<'a>) -> Step {
        let step = self.together(|this| this.step(this.work.resolved(expr)));
        let shown = self.piece_for(expr, PieceUse::Shown);
        self.description.parts.push(self.description.part(shown, [&step]));
        step
    }

    /// Describes steps that are evaluated together. If their values take too much room they are all evaluated again
    /// for fewer rows, which must not happen to one that is volatile.
    fn together<T>(&mut self, describe: impl FnOnce(&mut Self) -> T) -> T {
        let first = self.pieces.len();
        let described = describe(self);
        let new = self.pieces[first..].iter().zip(&self.description.pieces[first..]);
        let evaluated = || new.clone().filter(|&(_, &used)| used != PieceUse::Shown).map(|(piece, _)| piece);
        let may_be_large =
            |piece: &Expr<'a>| (piece.has_columns() || piece.has_effects()) && !piece.layout().is_by_value;
        if evaluated().any(|piece| piece.has_effects()) && evaluated().any(may_be_large) {
            self.description.is_row_at_a_time = true;
        }
        described
    }

    fn step(&mut self, expr: Expr<'a>) -> Step {
        let expr = expr.unlabelled();
        if let Some(column) = self.column(expr) {
            return Step::Column(column);
        }
        if expr.is_null() {
            return Step::Null;
        }
        if expr.is_same_for_all_rows() {
            return Step::Constant(self.piece(expr));
        }
        let Some(place) = self.shared.iter().position(|&(shared, _)| shared == expr) else {
            return self.unshared_step(expr);
        };
        if self.shared[place].1.is_none() {
            let step = self.unshared_step(expr);
            self.shared[place].1 = Some(self.description.shared.len());
            self.description.shared.push(step);
        }
        Step::Shared(self.shared[place].1.expect("just described"))
    }

    fn unshared_step(&mut self, expr: Expr<'a>) -> Step {
        let piece_count = self.pieces.len();
        let shared_count = self.description.shared.len();
        let volatile_parts = self.volatile_parts;
        self.depth += 1;
        let kernel = if self.depth <= MAX_DEPTH { self.kernel(expr) } else { None };
        let step = match kernel {
            Some(step) if self.description.means([&step]) == Means::Kernel || !self.suits_one_memo(expr) => {
                step
            }
            _ => {
                self.pieces.truncate(piece_count);
                self.description.pieces.truncate(piece_count);
                self.description.shared.truncate(shared_count);
                self.shared
                    .iter_mut()
                    .for_each(|(_, number)| *number = number.filter(|&number| number < shared_count));
                self.volatile_parts = volatile_parts;
                self.without_kernel(expr)
            }
        };
        self.depth -= 1;
        step
    }

    fn boxed(&mut self, expr: Expr<'a>) -> Box<Step> {
        Box::new(self.step(expr))
    }

    fn steps(&mut self, exprs: Vec<Expr<'a>>) -> Vec<Step> {
        exprs.into_iter().map(|expr| self.step(expr)).collect()
    }

    /// The column that `expr` is, unless it is a system column or the whole row of the node's own table.
    fn column(&mut self, expr: Expr<'a>) -> Option<Column> {
        let expr = Some(expr.unlabelled()).filter(|expr| expr.is_column())?;
        let in_source = |(source, columns): (usize, &Vec<Expr<'a>>)| {
            Some(Column { source, number: columns.iter().position(|known| known.is_same_column(expr))? })
        };
        if let Some(known) = self.columns.iter().enumerate().find_map(in_source) {
            return Some(known);
        }
        let var = expr
            .get::<Var>()
            .filter(|var| self.work.table.is_some_and(|table| table.relid as i32 == var.varno));
        let attribute =
            usize::try_from(var.expect("a column is of some source").varattno).ok()?.checked_sub(1)?;
        self.description.table.as_mut()?.attributes.push(attribute);
        self.description.sources[0].push(expr.layout());
        self.columns[0].push(expr);
        Some(Column { source: 0, number: self.columns[0].len() - 1 })
    }

    /// The first and the last source that `expr` reads, if any.
    fn sources_of(&self, expr: Expr<'a>) -> Option<(usize, usize)> {
        let has = |columns: &Vec<Expr<'a>>, column| columns.iter().any(|known| known.is_same_column(column));
        let columns = self.work.resolved(expr).columns();
        let sources = columns
            .iter()
            .map(|&column| self.columns.iter().position(|columns| has(columns, column)).unwrap_or(0));
        sources.clone().min().zip(sources.max())
    }

    /// One that is evaluated once, or once for each distinct input.
    fn piece(&mut self, expr: Expr<'a>) -> Piece {
        self.piece_for(expr, PieceUse::Sometimes)
    }

    fn piece_for(&mut self, expr: Expr<'a>, used: PieceUse) -> Piece {
        self.pieces.push(self.with_subplans_chosen(expr));
        self.description.pieces.push(used);
        self.pieces.len() - 1
    }

    /// Notes that a kernel does a function's work. The user must still be allowed to call it.
    fn stands_in_for(&mut self, function: Oid) {
        self.description.functions.push((function.to_u32(), None));
    }
}

/// The numbers of those that the executor sets. A subplan may have any.
fn parameters_of(exprs: &[Expr<'_>]) -> Option<Vec<u32>> {
    let found = exprs.iter().flat_map(|expr| expr.find(&Expr::is::<Param>)).filter_map(Expr::get::<Param>);
    let numbers =
        found.filter(|param| param.paramkind == ParamKind::PARAM_EXEC).map(|param| param.paramid as u32);
    (!exprs.iter().any(|expr| expr.has_subplans())).then(|| numbers.collect())
}

/// `expr` with each of `inputs` replaced by the input that has its place.
fn with_inputs<'a>(expr: Expr<'a>, inputs: &[Expr<'a>]) -> Expr<'a> {
    expr.replace(&|node| inputs.iter().position(|&input| input == node).map(|place| node.as_input(place)))
}
