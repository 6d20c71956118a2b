//! Finds the sizes, all above zero, at which the likelihood is greatest.

use super::model::{Model, Point};

/// Some twenty steps reach the maximum from the start, and a few from a point nearby.
const MAX_STEPS: usize = 300;
/// The search ends when a step promises less log-likelihood than this.
const TOLERANCE: f64 = 1e-7;
/// Relative to a part's own curvature. The least keeps the search still where the likelihood is flat.
const LEAST_DAMPING: f64 = 1e-9;
const MOST_DAMPING: f64 = 1e6;
/// No step leaves a part with less than this share of its size,
const LEAST_SHARE: f64 = 0.01;
/// or with less than this, which stands for none.
const LEAST_SIZE: f64 = 1e-9;

/// Moves `sizes`, but for the one at `fixed`, uphill by damped Newton steps, and returns the top.
pub(super) fn climb(model: &Model<'_>, sizes: &mut Vec<f64>, fixed: Option<usize>) -> Point {
    let mut here = model.at(sizes);
    let mut damping = 1e-6;
    let free: Vec<_> = (1..sizes.len()).filter(|&part| Some(part) != fixed).collect();
    for _ in 0..MAX_STEPS {
        if !here.value.is_finite() || damping > MOST_DAMPING {
            break;
        }
        let Some((moved, gain)) = step(&here, sizes, &free, damping) else {
            damping *= 10.0;
            continue;
        };
        // A long sum's rounding hides a gain below its last digits.
        if gain < TOLERANCE + 1e-13 * here.value.abs() {
            break;
        }
        let there = model.at(&moved);
        if there.value > here.value {
            *sizes = moved;
            here = there;
            damping = LEAST_DAMPING.max(damping / 10.0);
        } else {
            damping *= 10.0;
        }
    }
    here
}

/// The next sizes and the gain that they promise, unless the step needs more damping.
fn step(point: &Point, sizes: &[f64], free: &[usize], damping: f64) -> Option<(Vec<f64>, f64)> {
    let curvature = |row: usize, column: usize| {
        let own = -point.hessian[row][column];
        if row != column {
            return own;
        }
        // A part that is falling brakes as it nears zero (Coleman and Li).
        let slope = point.gradient[row];
        let scale = sizes[row] + 1.0;
        own + (-slope).max(0.0) / sizes[row] + damping * (own.abs() + (slope.abs() + 1.0 / scale) / scale)
    };
    let floor = |part: usize| (sizes[part] * LEAST_SHARE).max(LEAST_SIZE) - sizes[part];

    // Parts that would still fall too far are held at their floor, and the others make up for it.
    let mut moving = free.to_vec();
    let mut held = Vec::new();
    let mut moves = vec![0.0; sizes.len()];
    loop {
        let pull = |row: usize| held.iter().map(|&part| curvature(row, part) * moves[part]).sum::<f64>();
        let rows = moving.iter().map(|&row| {
            let right = point.gradient[row] - pull(row);
            moving.iter().map(|&column| curvature(row, column)).chain([right]).collect()
        });
        let solution = solve(rows.collect())?;
        moving.iter().zip(solution).for_each(|(&part, step)| moves[part] = step);
        let fallen: Vec<_> = moving.extract_if(.., |&mut part| moves[part] < floor(part)).collect();
        if fallen.is_empty() {
            break;
        }
        fallen.iter().for_each(|&part| moves[part] = floor(part));
        held.extend(fallen);
    }

    let bend = |row: usize| free.iter().map(|&column| curvature(row, column) * moves[column]).sum::<f64>();
    let gain: f64 = free.iter().map(|&part| moves[part] * (point.gradient[part] - bend(part) / 2.0)).sum();
    (gain > -TOLERANCE).then(|| (sizes.iter().zip(moves).map(|(size, step)| size + step).collect(), gain))
}

/// Solves equations whose right sides end their rows, if their symmetric matrix is positive definite.
fn solve(mut rows: Vec<Vec<f64>>) -> Option<Vec<f64>> {
    let len = rows.len();
    for pivot in 0..len {
        let (done, rest) = rows.split_at_mut(pivot + 1);
        let pivot_row = &done[pivot];
        if pivot_row[pivot].is_nan() || pivot_row[pivot] <= 0.0 {
            return None;
        }
        for (row, entries) in (pivot + 1..).zip(rest) {
            let factor = pivot_row[row] / pivot_row[pivot];
            entries[row..]
                .iter_mut()
                .zip(&pivot_row[row..])
                .for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    let mut solution = vec![0.0; len];
    for (at, row) in rows.iter().enumerate().rev() {
        let known: f64 = (at + 1..len).map(|column| row[column] * solution[column]).sum();
        solution[at] = (row[len] - known) / row[at];
    }
    Some(solution)
}
