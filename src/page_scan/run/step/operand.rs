//! Tests of an input against an operand that is the same for all rows.
//!
//! The operand is evaluated when the first row gets here, and decides which kernel runs.

use batch::{Pattern, Vector};

use super::{Batch, Evaluate, Judge, Step, compare, member, read};
use crate::page_scan::description::{self, TestKind};
use crate::pg::{Argument, Context, Varlena};

pub struct Test {
    described: &'static description::Test,
    input: Step,
    fallback: Option<Step>,
    /// Once the operand is known: the kernel, if one can take it.
    judge: Option<Option<&'static mut dyn Judge>>,
}

impl Test {
    pub fn new(described: &'static description::Test, input: Step, fallback: Option<Step>) -> Self {
        Self { described, input, fallback, judge: None }
    }
}

impl Evaluate for Test {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        // The executor evaluates the input first, so that is where an error would come from.
        let is_input_first = self.fallback.is_none();
        if is_input_first {
            self.input.evaluate(batch, rows, out);
        }
        let Some(judge) = self.judge.get_or_insert_with(|| choose(self.described, batch)) else {
            return self.fallback.as_mut().expect("the planner foresaw this").evaluate(batch, rows, out);
        };
        if !is_input_first {
            self.input.evaluate(batch, rows, out);
        }
        judge.judge(batch, out);
        batch.rows.ahead.step();
    }
}

fn choose(test: &description::Test, batch: &mut Batch) -> Option<&'static mut dyn Judge> {
    let memory = batch.memory;
    let Some(operand) = batch.constant(test.operand) else { return Some(memory.keep(Unknown)) };
    // SAFETY: the planner chose the kind for the types of the operand and of the input.
    unsafe {
        match test.kind {
            TestKind::Compare(input, domain, accepts) => {
                compare::judge(input, (operand, domain), accepts, memory)
            }
            TestKind::Member(input, domain) => Some(member::of_array(input, (operand, domain), memory)),
            TestKind::Like => Some(
                memory
                    .keep(Varlena::from_datum(operand.into()).read(|pattern| Pattern::new(pattern, memory))?),
            ),
        }
    }
}

/// For an operand that is null.
struct Unknown;

impl Judge for Unknown {
    fn judge(&mut self, _: &mut Batch, values: &mut Vector) {
        values.repeat(None, values.len());
    }
}

impl Judge for Pattern<Context<'static>> {
    fn judge(&mut self, batch: &mut Batch, values: &mut Vector) {
        values.map(
            &mut batch.spare,
            #[inline(always)]
            |text| {
                // SAFETY: the input is text.
                unsafe {
                    read(
                        text,
                        #[inline(always)]
                        |text| self.matches(text),
                    )
                }
                .into()
            },
        );
    }
}
