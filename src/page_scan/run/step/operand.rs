//! Tests of an input against an operand that is the same for all rows.
//!
//! The operand is evaluated when the first row gets here, and decides which kernel runs.

use allocator_api2::alloc::Global;
use batch::{Pattern, Vector};

use super::{Batch, Evaluate, Evaluated, Judge, Step, compare, member, read};
use crate::page_scan::description::{self, TestKind};

pub struct Test<'d> {
    described: &'d description::Test,
    input: Step<'d>,
    fallback: Option<Step<'d>>,
    /// Once the operand is known: the kernel, if one can take it.
    judge: Option<Option<Box<dyn Judge>>>,
}

impl<'d> Test<'d> {
    pub fn new(described: &'d description::Test, input: Step<'d>, fallback: Option<Step<'d>>) -> Self {
        Self { described, input, fallback, judge: None }
    }
}

impl Evaluate for Test<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        // The executor evaluates the input first, so that is where an error would come from.
        let is_input_first = self.fallback.is_none();
        if is_input_first {
            self.input.evaluate(batch, rows, out)?;
        }
        let Some(judge) = self.judge.get_or_insert_with(|| choose(self.described, batch)) else {
            batch.fallen_back.insert(self.described.operand);
            return self.fallback.as_mut().expect("the planner foresaw this").evaluate(batch, rows, out);
        };
        if !is_input_first {
            self.input.evaluate(batch, rows, out)?;
        }
        judge.judge(batch, out);
        batch.frame.walk.ahead.step();
        Ok(())
    }
}

fn choose(test: &description::Test, batch: &mut Batch<'_>) -> Option<Box<dyn Judge>> {
    let Some(operand) = batch.constant(test.operand) else { return Some(Box::new(Unknown)) };
    match test.kind {
        // SAFETY: the planner chose the domains for the types of the operand and of the input.
        TestKind::Compare(input, domain, accepts) => unsafe {
            compare::judge(input, (operand, domain), accepts)
        },
        // SAFETY: as above.
        TestKind::Member(input, domain) => Some(unsafe { member::of_array(input, (operand, domain)) }),
        // SAFETY: a pattern is text.
        TestKind::Like => Some(Box::new(unsafe { read(operand, |pattern| Pattern::new(pattern, Global)) }?)),
    }
}

/// For an operand that is null.
struct Unknown;

impl Judge for Unknown {
    fn judge(&mut self, _: &mut Batch<'_>, values: &mut Vector) {
        values.repeat(None, values.len());
    }
}

impl Judge for Pattern<Global> {
    fn judge(&mut self, batch: &mut Batch<'_>, values: &mut Vector) {
        for &at in values.present(&mut batch.spare) {
            let value = &mut values.values_mut()[usize::from(at)];
            // SAFETY: the input is text.
            *value = match unsafe { batch::plain(*value) } {
                Some(text) => self.matches(text),
                // SAFETY: as above.
                None => unsafe { read(*value, |text| self.matches(text)) },
            }
            .into();
        }
    }
}
