//! `sum`, `avg`, `stddev` and `variance` of floats. Each does PostgreSQL's operations in the same order, so that
//! it rounds and overflows alike.

use batch::Meter;
use pgrx::PgSqlErrorCode::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE;

use super::{Batch, Calls, Input, PerGroup, States};
use crate::error::raise;
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::widened;
use crate::pg::new_array;

#[cold]
fn overflow() -> ! {
    raise(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "value out of range: overflow")
}

pub struct Sums {
    domain: Domain,
    sums: PerGroup<Option<f64>>,
}

impl Sums {
    pub fn new(domain: Domain, meter: Meter) -> Self {
        Self { domain, sums: PerGroup::new(meter) }
    }
}

impl<'q> States<'q> for Sums {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, input: Input<'_>) {
        let domain = self.domain;
        self.sums.add(&mut batch.spare, &input, |_, sum, value| {
            // Adding to -0 changes nothing, not even a zero's sign.
            let old = sum.unwrap_or(-0.0);
            let value = widened(value, domain);
            let new = if domain == Domain::Float4 { (old as f32 + value as f32).into() } else { old + value };
            if new.is_infinite() && old.is_finite() && value.is_finite() {
                overflow();
            }
            *sum = Some(new);
        });
    }

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        let sum = self.sums.take(group)?;
        Some(if self.domain == Domain::Float4 { (sum as f32).to_bits().into() } else { sum.to_bits() })
    }

    fn clear(&mut self) {
        self.sums.clear();
    }
}

/// The count, the sum, and the sum of squared deviations by the method of Youngs and Cramer.
pub struct Moments {
    domain: Domain,
    moments: PerGroup<[f64; 3]>,
}

impl Moments {
    pub fn new(domain: Domain, meter: Meter) -> Self {
        Self { domain, moments: PerGroup::new(meter) }
    }
}

impl<'q> States<'q> for Moments {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, input: Input<'_>) {
        let domain = self.domain;
        self.moments.add(&mut batch.spare, &input, |_, moments, value| {
            let [before, old_sum, mut squares] = *moments;
            let value = widened(value, domain);
            let count = before + 1.0;
            let sum = old_sum + value;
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

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        Some(new_array::of_floats(self.moments.take(group)))
    }

    fn clear(&mut self) {
        self.moments.clear();
    }
}
