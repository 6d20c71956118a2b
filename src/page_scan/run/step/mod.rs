//! Expressions over a batch. Conditions, keys, arguments and `FILTER` are all made of these.

mod arithmetic;
mod compare;
mod evaluator;
mod json;
mod logic;
mod member;
mod memo;
mod operand;
mod shared;

use batch::Vector;

use super::batch::{Batch, read};
use crate::page_scan::description::{self, Description, Piece};
use crate::pg::exec::TooLarge;
use shared::Shared;

/// Whether the values had room. If not, the step is tried again on fewer rows.
type Evaluated = Result<(), TooLarge>;

pub trait Evaluate {
    /// Gives one value of the expression's type for each of `rows`, which are live and not none. Values that are
    /// passed by reference are never expanded, and last until the batch's next round.
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated;
}

pub type Step<'d> = Box<dyn Evaluate + 'd>;

/// Makes the steps of one scan.
pub struct Builder<'d> {
    description: &'d Description,
    shared: Vec<Option<Shared<'d>>>,
}

impl<'d> Builder<'d> {
    pub fn new(description: &'d Description) -> Self {
        Self { description, shared: vec![None; description.shared.len()] }
    }

    pub fn all(&mut self, steps: &'d [description::Step]) -> Vec<Step<'d>> {
        steps.iter().map(|step| self.one(step)).collect()
    }

    pub fn one(&mut self, step: &'d description::Step) -> Step<'d> {
        use description::Step::*;
        match step {
            Column(column) => Box::new(*column),
            Null => Box::new(self::Constant::Known(None)),
            Constant(piece) => Box::new(self::Constant::Unknown(*piece)),
            Evaluator(piece, inputs) => Box::new(evaluator::OnValues::new(*piece, self.all(inputs))),
            OnTable(piece) => Box::new(evaluator::OnTable(*piece)),
            Memo(memo) => Box::new(memo::Memo::new(memo, self.all(&memo.inputs))),
            Shared(number) => Box::new(self.shared(*number)),
            Test(test) => {
                let fallback = test.fallback.as_ref().map(|fallback| self.one(fallback));
                Box::new(operand::Test::new(test, self.one(&test.input), fallback))
            }
            Compare(sides, accepts) => {
                Box::new(compare::Pair::new(sides.each_ref().map(|side| self.one(side)), *accepts))
            }
            Arithmetic(arithmetic) => {
                let operands = arithmetic.operands.each_ref().map(|operand| self.one(operand));
                Box::new(arithmetic::Arithmetic::new(arithmetic, operands))
            }
            ToFloat(value) => Box::new(arithmetic::ToFloat(self.one(value))),
            JsonField(field) => Box::new(json::Field::new(field)),
            IsNull(value) => Box::new(logic::IsNull(self.one(value))),
            Is(value, wanted) => Box::new(logic::Is(self.one(value), *wanted)),
            Not(value) => Box::new(logic::Not(self.one(value))),
            Junction(decider, inputs) => Box::new(logic::Junction::new(*decider, self.all(inputs))),
            Case(arms, otherwise) => {
                let arms = arms.iter().map(|(when, then)| (self.one(when), self.one(then))).collect();
                Box::new(logic::Case::new(arms, (!matches!(**otherwise, Null)).then(|| self.one(otherwise))))
            }
            Coalesce(inputs) => Box::new(logic::Coalesce::new(self.all(inputs))),
        }
    }

    fn shared(&mut self, number: usize) -> Shared<'d> {
        if self.shared[number].is_none() {
            let step = self.one(&self.description.shared[number]);
            self.shared[number] = Some(Shared::new(step));
        }
        self.shared[number].clone().expect("just made")
    }
}

impl Evaluate for description::Column {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        batch.frame.read(*self, rows, out);
        Ok(())
    }
}

/// Evaluated when the first row reaches it.
enum Constant {
    Unknown(Piece),
    Known(Option<u64>),
}

impl Evaluate for Constant {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let value = match *self {
            Self::Unknown(piece) => batch.constant(piece),
            Self::Known(value) => value,
        };
        *self = Self::Known(value);
        out.repeat(value, rows.len());
        Ok(())
    }
}

/// Turns values of the type that it was made for into verdicts, and leaves nulls as they are.
trait Judge {
    fn judge(&mut self, batch: &mut Batch<'_>, values: &mut Vector);
}
