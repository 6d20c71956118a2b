//! The improved estimator of Otmar Ertl, "New cardinality estimation algorithms for HyperLogLog
//! sketches" (arXiv 1702.01284).
//!
//! It replaces the terms of empty and of saturated registers in the harmonic sum by what they would
//! have been with unbounded registers. One formula then serves the whole range, with no switch-over.

use std::f64::consts::LN_2;

use crate::{Histogram, Params};

/// The estimate: 0 for untouched registers, infinity when all are saturated.
pub fn estimate(params: Params, histogram: &Histogram) -> f64 {
    let m = params.register_count() as f64;
    let top = params.max_rank();
    let saturated: u32 = (top..=u8::MAX).map(|value| histogram.count(value)).sum();

    let mut sum = m * tau(1.0 - f64::from(saturated) / m);
    for rank in (1..top).rev() {
        sum = 0.5 * (sum + f64::from(histogram.count(rank)));
    }
    sum += m * sigma(f64::from(histogram.count(0)) / m);
    m * m / (2.0 * LN_2 * sum)
}

/// `x + Σ x^(2^k) · 2^(k-1)` for `k ≥ 1`.
fn sigma(x: f64) -> f64 {
    if x == 1.0 {
        return f64::INFINITY;
    }
    let mut sum = x;
    let mut power = x;
    let mut weight = 1.0;
    loop {
        power *= power;
        let next = sum + power * weight;
        if next == sum {
            return sum;
        }
        sum = next;
        weight *= 2.0;
    }
}

/// `(1 - x - Σ (1 - x^(2^-k))² · 2^-k) / 3` for `k ≥ 1`.
fn tau(x: f64) -> f64 {
    if x == 0.0 {
        return 0.0;
    }
    let mut sum = 1.0 - x;
    let mut root = x;
    let mut weight = 0.5;
    loop {
        root = root.sqrt();
        let next = sum - (1.0 - root).powi(2) * weight;
        if next == sum {
            return sum / 3.0;
        }
        sum = next;
        weight *= 0.5;
    }
}
