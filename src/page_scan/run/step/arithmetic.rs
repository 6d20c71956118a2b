//! Arithmetic on integers and days.

use batch::Vector;
use pgrx::pg_sys::{self, Oid};

use super::{Batch, Evaluate, Evaluated, Step};
use crate::page_scan::description::{self, Operator};

/// Dates are counted from 2000, and all that are this near to it are valid and finite.
const SAFE_DAYS: u64 = 2_000_000;

pub struct Arithmetic<'d> {
    described: &'d description::Arithmetic,
    operands: [Step<'d>; 2],
    right: Vector,
}

impl<'d> Arithmetic<'d> {
    pub fn new(described: &'d description::Arithmetic, operands: [Step<'d>; 2]) -> Self {
        Self { described, operands, right: Vector::default() }
    }

    /// Where `operate` has no result in range, PostgreSQL's function raises its own error, or knows better.
    #[inline(always)]
    fn apply(&self, present: &[u16], values: &mut [u64], operate: impl Fn(i64, i64) -> Option<i64>) {
        let layout = self.described.result;
        for at in present.iter().map(|&at| usize::from(at)) {
            let left = values[at];
            let right = self.right.values()[at];
            let exact = operate(left as i64, right as i64).map(i64::cast_unsigned);
            values[at] = exact.filter(|&value| layout.normalise(value) == value).unwrap_or_else(|| {
                let function = self.described.function.into();
                // SAFETY: the function takes these two, which are passed by value.
                let result = unsafe {
                    pg_sys::OidFunctionCall2Coll(function, Oid::INVALID, left.into(), right.into())
                };
                layout.normalise(result.value() as u64)
            });
        }
    }
}

impl Evaluate for Arithmetic<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.operands[0].evaluate(batch, rows, out)?;
        self.operands[1].evaluate(batch, rows, &mut self.right)?;
        out.add_nulls_of(&self.right);
        let present = out.present(&mut batch.spare);
        let values = out.values_mut();
        let are_safe = |left: i64, right: i64| left.unsigned_abs() + right.unsigned_abs() < SAFE_DAYS;
        match (self.described.operator, self.described.is_of_dates) {
            (Operator::Add, true) => {
                self.apply(present, values, |left, right| are_safe(left, right).then_some(left + right))
            }
            (_, true) => {
                self.apply(present, values, |left, right| are_safe(left, right).then_some(left - right))
            }
            (Operator::Add, _) => self.apply(present, values, i64::checked_add),
            (Operator::Subtract, _) => self.apply(present, values, i64::checked_sub),
            (Operator::Multiply, _) => self.apply(present, values, i64::checked_mul),
            (Operator::Divide, _) => self.apply(present, values, i64::checked_div),
            (Operator::Remainder, _) => self.apply(present, values, i64::checked_rem),
        }
        Ok(())
    }
}

pub struct ToFloat<'d>(pub Step<'d>);

impl Evaluate for ToFloat<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.0.evaluate(batch, rows, out)?;
        out.values_mut().iter_mut().for_each(|value| *value = (*value as i64 as f64).to_bits());
        Ok(())
    }
}
