//! Chooses the means for each part of a query, and writes the [`Description`].
//!
//! No expression disqualifies a query. Each gets a kernel if there is one, or else a memo if it has one input,
//! or else PostgreSQL's evaluator.

mod aggregates;
mod comparisons;
mod kernels;
mod memos;

use batch::Layout;
use pgrx::PgBox;
use pgrx::pg_sys::{self, Aggref, Const, Oid, PlaceHolderVar, Var};

use crate::page_scan::description::{Description, Means, Output, Piece, PieceUse, Step};
use crate::pg::Expr;
pub use aggregates::{has_hash_function, has_valid_params, is_ours, is_sketch_count};
pub use comparisons::is_bytewise;

/// What lies deeper in an expression is left to PostgreSQL, so that no walk of steps can overflow the stack.
const MAX_DEPTH: usize = 24;

/// A description, and the expressions of its pieces.
#[derive(Default)]
pub struct Described {
    pub description: Description,
    pub pieces: Vec<Expr>,
    /// Of the step that is being described.
    depth: usize,
}

impl Described {
    /// For a scan that emits `outputs`, which are keys and partial aggregates, of the rows that pass `conditions`.
    pub fn new(outputs: &[Expr], conditions: &[Expr]) -> Self {
        let mut this = Self::default();
        for &condition in conditions {
            let step = this.step(without_placeholders(condition));
            this.description.conditions.push(step);
        }
        let mut states = Vec::new();
        for (position, &expr) in outputs.iter().enumerate() {
            let expr = without_placeholders(expr);
            let output = match expr.get::<Aggref>() {
                None => {
                    let step = this.step(expr);
                    this.description.keys.push((step, layout_of(expr)));
                    Output::Key(this.description.keys.len() - 1)
                }
                // The planner has numbered the states, of which `sum(x)` and `avg(x)` may share one.
                Some(call) => Output::Aggregate(
                    states.iter().position(|&state| state == call.aggtransno).unwrap_or_else(|| {
                        let aggregate = this.aggregate(call, position);
                        this.description.aggregates.push(aggregate);
                        states.push(call.aggtransno);
                        states.len() - 1
                    }),
                ),
            };
            this.description.outputs.push(output);
        }
        let is_volatile = |(piece, used): &(&Expr, &PieceUse)| used.is_for_each_row && piece.is_volatile();
        this.description.is_row_at_a_time =
            this.pieces.iter().zip(&this.description.pieces).filter(is_volatile).count() > 1;
        this
    }

    /// The value of a piece, if the planner knows it and it is not null.
    pub fn literal(&self, piece: Piece) -> Option<u64> {
        let literal = self.pieces[piece].get::<Const>().filter(|literal| !literal.constisnull)?;
        Some(self.description.pieces[piece].layout.normalise(literal.constvalue.value() as u64))
    }

    fn step(&mut self, expr: Expr) -> Step {
        let expr = expr.unlabelled();
        if let Some(column) = self.column(expr) {
            return Step::Column(column);
        }
        if expr.get::<Const>().is_some_and(|literal| literal.constisnull) {
            return Step::Null;
        }
        if expr.is_same_for_all_rows() {
            return Step::Constant(self.piece(expr));
        }
        let piece_count = self.pieces.len();
        self.depth += 1;
        let kernel = if self.depth <= MAX_DEPTH { self.kernel(expr) } else { None };
        self.depth -= 1;
        match kernel {
            // One memo for the whole is quicker than one for each part, unless the input is a whole document.
            Some(step)
                if step.means() == Means::Kernel
                    || memos::input_of(expr).is_none_or(|input| input.type_oid() == pg_sys::JSONBOID) =>
            {
                step
            }
            _ => {
                self.pieces.truncate(piece_count);
                self.description.pieces.truncate(piece_count);
                self.without_kernel(expr)
            }
        }
    }

    fn boxed(&mut self, expr: Expr) -> Box<Step> {
        Box::new(self.step(expr))
    }

    fn steps(&mut self, exprs: Vec<Expr>) -> Vec<Step> {
        exprs.into_iter().map(|expr| self.step(expr)).collect()
    }

    fn without_kernel(&mut self, expr: Expr) -> Step {
        if let Some(memo) = self.memo(expr) {
            return Step::Memo(Box::new(memo));
        }
        let mut columns: Vec<_> =
            expr.find(&Expr::is::<Var>).into_iter().filter_map(|var| self.column(var)).collect();
        columns.sort_unstable();
        columns.dedup();
        let piece = self.piece(expr);
        self.description.pieces[piece].is_for_each_row = true;
        Step::Evaluator { piece, columns, needs_row: expr.vars().iter().any(|var| var.varattno <= 0) }
    }

    /// The user column that `expr` is, which the scan then walks to.
    fn column(&mut self, expr: Expr) -> Option<usize> {
        let number = usize::try_from(expr.unlabelled().get::<Var>()?.varattno).ok()?;
        self.description.column_count = self.description.column_count.max(number);
        number.checked_sub(1)
    }

    fn piece(&mut self, expr: Expr) -> Piece {
        self.pieces.push(expr);
        self.description.pieces.push(PieceUse { layout: layout_of(expr), is_for_each_row: false });
        self.pieces.len() - 1
    }

    /// Notes that a kernel does a function's work. The user must still be allowed to call it.
    fn stands_in_for(&mut self, function: Oid) {
        self.description.functions.push((function.to_u32(), None));
    }
}

fn layout_of(expr: Expr) -> Layout {
    let (mut len, mut is_by_value, mut align) = (0, false, 0);
    // SAFETY: PostgreSQL raises an error for an unknown type.
    unsafe { pg_sys::get_typlenbyvalalign(expr.type_oid(), &mut len, &mut is_by_value, &mut align) };
    Layout::new(len, is_by_value, align as u8)
}

/// At a scan, a placeholder is just the expression that it holds.
fn without_placeholders(expr: Expr) -> Expr {
    // SAFETY: a placeholder holds an expression.
    let contents = |held: &PlaceHolderVar| unsafe { Expr::new(held.phexpr) };
    expr.replace(&|node| node.get().map(contents).map(without_placeholders))
}

/// `expr` with a node in the place of `input` that takes its value from the expression context.
fn with_hole(expr: Expr, input: Expr) -> Expr {
    // SAFETY: the node starts zeroed, and `input` is an expression.
    let hole = unsafe {
        let mut hole =
            PgBox::<pg_sys::CoerceToDomainValue>::alloc_node(pg_sys::NodeTag::T_CoerceToDomainValue);
        (hole.typeId, hole.typeMod, hole.collation) =
            (input.type_oid(), pg_sys::exprTypmod(input.as_ptr()), input.collation());
        hole.location = -1;
        Expr::new(hole.into_pg())
    };
    expr.replace(&|node| (node == input).then_some(hole))
}
