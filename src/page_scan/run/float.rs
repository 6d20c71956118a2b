//! Datums of `real` and `double precision`.

use crate::page_scan::description::Domain;

#[inline(always)]
pub fn widened(datum: u64, domain: Domain) -> f64 {
    if domain == Domain::Float4 { f32::from_bits(datum as u32).into() } else { f64::from_bits(datum) }
}

/// An integer that is ordered as SQL orders floats: -0 is 0, and every NaN is above all numbers.
#[inline(always)]
pub fn float_order(datum: u64, domain: Domain) -> i64 {
    let value = widened(datum, domain);
    let bits = (value + 0.0).to_bits() as i64;
    if value.is_nan() { i64::MAX } else { bits ^ (bits >> 63 & i64::MAX) }
}
