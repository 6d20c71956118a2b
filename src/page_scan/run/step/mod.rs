//! Expressions over a batch. Conditions, keys, arguments and `FILTER` are all made of these.

mod arithmetic;

mod compare;
mod context;
mod evaluator;
mod json;
mod logic;
mod member;
mod memo;
mod operand;

use batch::Vector;

use crate::page_scan::description::{self, Piece};
use crate::pg::Context;
pub use context::Batch;
use context::read;

pub trait Evaluate {
    /// Gives one value for each of `rows`, which are live and not none. Values that are passed by reference last
    /// until the end of the batch. A step is evaluated at most once in a batch.
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector);
}

/// Lives in the memory of one run.
pub type Step = &'static mut dyn Evaluate;

pub fn build(step: &'static description::Step, memory: Context<'static>) -> Step {
    use description::Step::*;
    let input = |step| build(step, memory);
    match step {
        Column(column) => memory.keep(self::Column(*column)),
        Null => memory.keep(self::Constant::Known(None)),
        Constant(piece) => memory.keep(self::Constant::Unknown(*piece)),
        Evaluator { piece, columns, needs_row: false } => {
            memory.keep(evaluator::OnColumns::new(*piece, columns, memory))
        }
        Evaluator { piece, columns, needs_row: true } => memory.keep(evaluator::OnRow::new(*piece, columns)),
        Memo(memo) => memory.keep(memo::Memo::new(memo, input(&memo.input), memory)),
        Test(test) => {
            memory.keep(operand::Test::new(test, input(&test.input), test.fallback.as_ref().map(input)))
        }
        Compare(sides, accepts) => memory.keep(compare::Pair::new(sides.each_ref().map(input), *accepts)),
        Arithmetic(arithmetic) => {
            memory.keep(arithmetic::Arithmetic::new(arithmetic, arithmetic.operands.each_ref().map(input)))
        }
        JsonField(field) => memory.keep(json::Field::new(field, memory)),
        IsNull(value) => memory.keep(logic::IsNull(input(value))),
        Is(value, wanted) => memory.keep(logic::Is(input(value), *wanted)),
        Not(value) => memory.keep(logic::Not(input(value))),
        Junction(decider, inputs) => memory.keep(logic::Junction::new(*decider, build_all(inputs, memory))),
        Case(arms, otherwise) => {
            let arms = memory.keep_all(arms.iter().map(|(when, then)| (input(when), input(then))));
            memory.keep(logic::Case::new(arms, (!matches!(**otherwise, Null)).then(|| input(otherwise))))
        }
        Coalesce(inputs) => memory.keep(logic::Coalesce::new(build_all(inputs, memory))),
    }
}

pub fn build_all(steps: &'static [description::Step], memory: Context<'static>) -> &'static mut [Step] {
    memory.keep_all(steps.iter().map(|step| build(step, memory)))
}

struct Column(usize);

impl Evaluate for Column {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        batch.rows.read(self.0, rows, out);
    }
}

/// Evaluated when the first row reaches it.
enum Constant {
    Unknown(Piece),
    Known(Option<u64>),
}

impl Evaluate for Constant {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        let value = match *self {
            Self::Unknown(piece) => batch.constant(piece),
            Self::Known(value) => value,
        };
        *self = Self::Known(value);
        out.repeat(value, rows.len());
    }
}

/// Turns values into verdicts, and leaves nulls as they are.
trait Judge {
    fn judge(&mut self, batch: &mut Batch, values: &mut Vector);
}
