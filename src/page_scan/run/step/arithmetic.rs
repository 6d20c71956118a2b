//! Integer arithmetic.

use batch::Vector;
use pgrx::pg_sys;

use super::{Batch, Evaluate, Step};
use crate::page_scan::description::{self, Operator};

pub struct Arithmetic {
    described: &'static description::Arithmetic,
    operands: [Step; 2],
    right: Vector,
}

impl Arithmetic {
    pub fn new(described: &'static description::Arithmetic, operands: [Step; 2]) -> Self {
        Self { described, operands, right: Vector::default() }
    }

    /// Where `operate` has no result in range, PostgreSQL's function raises its own error, or knows better.
    #[inline(always)]
    fn apply(&self, present: &[u16], values: &mut [u64], operate: impl Fn(i64, i64) -> Option<i64>) {
        let (result, function) = (self.described.result, self.described.function.into());
        for &at in present {
            let (left, right) = (values[usize::from(at)], self.right.values()[usize::from(at)]);
            let exact = operate(left as i64, right as i64)
                .map(i64::cast_unsigned)
                .filter(|&value| result.normalise(value) == value);
            values[usize::from(at)] = exact.unwrap_or_else(|| {
                // SAFETY: the function takes these two integers.
                result.normalise(
                    unsafe {
                        pg_sys::OidFunctionCall2Coll(
                            function,
                            pg_sys::Oid::INVALID,
                            left.into(),
                            right.into(),
                        )
                    }
                    .value() as u64,
                )
            });
        }
    }
}

impl Evaluate for Arithmetic {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.operands[0].evaluate(batch, rows, out);
        self.operands[1].evaluate(batch, rows, &mut self.right);
        out.add_nulls_of(&self.right);
        let (present, values) = (out.present(&mut batch.spare), out.values_mut());
        match self.described.operator {
            Operator::Add => self.apply(present, values, i64::checked_add),
            Operator::Subtract => self.apply(present, values, i64::checked_sub),
            Operator::Multiply => self.apply(present, values, i64::checked_mul),
            Operator::Divide => self.apply(present, values, i64::checked_div),
            Operator::Remainder => self.apply(present, values, i64::checked_rem),
        }
    }
}
