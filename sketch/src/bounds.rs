//! The confidence interval of a dense sketch's estimate.
//!
//! The usual `estimate ± z·1.04/√m` is too wide while registers are still empty, too narrow when
//! they begin to saturate, and off centre when there are few of them. Here the variance follows the
//! load of the registers and the interval follows the skew of the estimate.

use std::f64::consts::SQRT_2;

use crate::Params;

/// The range that holds the true count with probability `confidence`, which is between 0 and 1.
///
/// `estimate` is the improved estimate of a dense sketch with these parameters. It is infinite when
/// every register is saturated, and then only the lower bound is finite.
pub fn bounds(params: Params, estimate: f64, confidence: f64) -> (f64, f64) {
    if estimate <= 0.0 {
        return (0.0, 0.0);
    }
    let registers = params.register_count() as f64;
    let tail = (1.0 - confidence) / 2.0;
    if estimate.is_infinite() {
        let load = saturating_load(registers, params.max_rank(), tail);
        return (registers * load, f64::INFINITY);
    }

    // The count divided by the estimate is a mean over the registers of nearly exponential terms,
    // so it is nearly gamma distributed, and its cube root nearly normal (Wilson and Hilferty).
    let variance = relative_variance(estimate / registers, params.max_rank()) / registers;
    let centre = 1.0 - variance / 9.0;
    let spread = normal_quantile(tail) * variance.sqrt() / 3.0;
    let lower = estimate * (centre - spread).powi(3);
    let upper = estimate * (centre + spread).powi(3);

    // In a nearly empty sketch the error is a whole number of collisions, each of which hides one
    // value. Rounding up keeps the first collision inside an interval narrower than one value.
    (lower.clamp(0.0, estimate), upper.max(estimate).ceil())
}

/// The estimate's relative variance, times the number of registers, at `load` values a register.
///
/// The improved estimator all but reaches the Cramér-Rao bound, so this is the inverse of one
/// register's Fisher information: 0.5 when nearly empty, rising to 1.04².
fn relative_variance(load: f64, max_rank: u8) -> f64 {
    let mut information = 0.0;
    // The probability that a register is below `rank`, and its derivative by the log of the load.
    let mut below = 0.0;
    let mut below_slope = 0.0;
    for rank in 0..max_rank {
        let higher = load / 2f64.powi(rank.into());
        let at_most = (-higher).exp();
        let slope = -higher * at_most;
        if at_most > below {
            information += (slope - below_slope).powi(2) / (at_most - below);
        }
        below = at_most;
        below_slope = slope;
    }
    if below < 1.0 {
        information += below_slope.powi(2) / (1.0 - below);
    }
    // The model draws the count from a Poisson distribution. The real count is fixed, so that
    // distribution's own variance comes off.
    (1.0 / information - 1.0 / load).max(NEARLY_EMPTY_VARIANCE)
}

/// The limit of [`relative_variance`] at no load, where its subtraction loses every digit.
const NEARLY_EMPTY_VARIANCE: f64 = 0.5;

/// The load at which every register is saturated with probability `tail`.
fn saturating_load(registers: f64, max_rank: u8, tail: f64) -> f64 {
    let unsaturated = -(tail.ln() / registers).exp_m1();
    -unsaturated.ln() * 2f64.powi(i32::from(max_rank) - 1)
}

/// The value that a standard normal variable exceeds with probability `tail`, at most one half.
pub(crate) fn normal_quantile(tail: f64) -> f64 {
    // The least tail that a confidence below 1 leaves in an `f64` is 8.3 deviations out.
    let mut low = 0.0;
    let mut high = 10.0;
    while high - low > 1e-9 {
        let middle = (low + high) / 2.0;
        if libm::erfc(middle / SQRT_2) / 2.0 > tail {
            low = middle;
        } else {
            high = middle;
        }
    }
    high
}
