//! Finds the three sizes at which the joint likelihood is greatest.

use std::array::from_fn;

use super::likelihood::{Likelihood, Parts, Point, dot};

/// About ten steps reach an inner maximum, and thirty one where a part is empty.
const MAX_STEPS: usize = 200;
/// A gain in log-likelihood this small is a move of a thousandth of a standard error.
const TOLERANCE: f64 = 5e-7;
/// The damping that a step starts with, and never goes below. It keeps the search still along a
/// direction in which the likelihood is flat.
const LEAST_DAMPING: f64 = 1e-4;
/// No step multiplies or divides a size by more than `e` to this power.
const LONGEST_STEP: f64 = 2.0;

/// Climbs from `sizes`, which are all positive, by damped Newton steps on their logarithms.
pub(super) fn maximise(likelihood: &Likelihood, mut sizes: Parts) -> Parts {
    let mut here = likelihood.at(sizes);
    let mut damping = LEAST_DAMPING;
    for _ in 0..MAX_STEPS {
        let Some((step, gain)) = newton_step(&here, sizes, damping) else {
            damping *= 10.0;
            continue;
        };
        if gain < TOLERANCE {
            break;
        }
        let moved = from_fn(|i| sizes[i] * step[i].clamp(-LONGEST_STEP, LONGEST_STEP).exp());
        let there = likelihood.at(moved);
        if there.value > here.value {
            sizes = moved;
            here = there;
            damping = LEAST_DAMPING.max(damping / 10.0);
        } else {
            damping *= 10.0;
        }
    }

    // A logarithm only approaches zero, so try each part at zero itself.
    for part in 0..3 {
        let mut without = sizes;
        without[part] = 0.0;
        if likelihood.at(without).value >= here.value {
            sizes = without;
        }
    }
    sizes
}

/// The step in the logarithms and the gain it promises, unless it needs more damping.
fn newton_step(point: &Point, sizes: Parts, damping: f64) -> Option<(Parts, f64)> {
    let gradient: Parts = from_fn(|i| sizes[i] * point.gradient[i]);
    let mut curvature: [Parts; 3] = from_fn(|i| from_fn(|j| -sizes[i] * sizes[j] * point.hessian[i][j]));
    for (i, row) in curvature.iter_mut().enumerate() {
        // The change to logarithms subtracts the gradient here. Adding its magnitude instead is
        // the same at the maximum, and keeps the step uphill on the way there.
        row[i] += gradient[i].abs() + damping;
    }
    let step = solve(curvature, gradient)?;
    Some((step, dot(step, gradient) / 2.0))
}

/// Solves `matrix · x = right` by elimination, if the symmetric matrix is positive definite.
fn solve(mut matrix: [Parts; 3], mut right: Parts) -> Option<Parts> {
    for pivot in 0..3 {
        let pivot_row = matrix[pivot];
        if pivot_row[pivot] <= 0.0 {
            return None;
        }
        for row in (0..3).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row] = from_fn(|column| matrix[row][column] - factor * pivot_row[column]);
            right[row] -= factor * right[pivot];
        }
    }
    Some(from_fn(|i| right[i] / matrix[i][i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_ends_at_least_as_high_as_the_true_sizes_and_its_neighbours() {
        const REGISTERS: usize = 1 << 10;
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let truth: Parts = from_fn(|_| 10f64.powf(2.0 + 8.0 * rng.f64()));
            let mut register = |size: f64| (size / REGISTERS as f64 / -rng.f64().ln()).log2().ceil() as u8;
            let (a, b): (Vec<u8>, Vec<u8>) = (0..REGISTERS)
                .map(|_| truth.map(&mut register))
                .map(|[only_a, only_b, both]| (only_a.max(both), only_b.max(both)))
                .unzip();
            let likelihood = Likelihood::new(&a, &b, 31);
            let half = (truth[0].min(truth[1]) + truth[2]) / 2.0;
            let start = [truth[0] + truth[2] - half, truth[1] + truth[2] - half, half];
            let found = maximise(&likelihood, start);

            let neighbour = |_| found.map(|size| size * (0.99 + 0.02 * rng.f64()) + rng.f64());
            for other in (0..20).map(neighbour).chain([truth]) {
                let gain = likelihood.at(other).value - likelihood.at(found).value;
                assert!(gain < 1e-2, "{other:?} beats {found:?} by {gain}");
            }
        }
    }
}
