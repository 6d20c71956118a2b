//! `sum`, `avg`, `stddev` and `variance` of floats. Each does PostgreSQL's operations in the same order, so that
//! it rounds and overflows alike.

use pgrx::PgSqlErrorCode::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE;
use pgrx::pg_sys;

use super::{Batch, Input, PerGroup, States, array_of};
use crate::error::raise;
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::widened;
use crate::pg::Context;

#[cold]
fn overflow() -> ! {
    raise(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "value out of range: overflow")
}

pub struct Sums {
    domain: Domain,
    sums: PerGroup<Option<f64>>,
}

impl Sums {
    pub fn new(domain: Domain, memory: Context<'static>) -> Self {
        Self { domain, sums: PerGroup::new(memory) }
    }
}

impl States for Sums {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        let domain = self.domain;
        self.sums.add(&mut batch.spare, &input, |_, sum, value| {
            // Adding to -0 changes nothing, not even a zero's sign.
            let (old, value) = (sum.unwrap_or(-0.0), widened(value, domain));
            let new = if domain == Domain::Float4 { (old as f32 + value as f32).into() } else { old + value };
            if new.is_infinite() && old.is_finite() && value.is_finite() {
                overflow();
            }
            *sum = Some(new);
        });
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        let sum = self.sums.take(group)?;
        Some(if self.domain == Domain::Float4 { (sum as f32).to_bits().into() } else { sum.to_bits() })
    }
}

/// The count, the sum, and the sum of squared deviations by the method of Youngs and Cramer.
pub struct Moments {
    domain: Domain,
    moments: PerGroup<[f64; 3]>,
}

impl Moments {
    pub fn new(domain: Domain, memory: Context<'static>) -> Self {
        Self { domain, moments: PerGroup::new(memory) }
    }
}

impl States for Moments {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        let domain = self.domain;
        self.moments.add(&mut batch.spare, &input, |_, moments, value| {
            let ([before, old_sum, mut squares], value) = (*moments, widened(value, domain));
            let (count, sum) = (before + 1.0, old_sum + value);
            if before > 0.0 {
                let deviation = value * count - sum;
                squares += deviation * deviation / (count * before);
                if sum.is_infinite() || squares.is_infinite() {
                    squares =
                        if old_sum.is_infinite() || value.is_infinite() { f64::NAN } else { overflow() };
                }
            } else if !value.is_finite() {
                squares = f64::NAN;
            }
            *moments = [count, sum, squares];
        });
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        Some(array_of(pg_sys::FLOAT8OID, self.moments.take(group).map(f64::to_bits)))
    }
}
