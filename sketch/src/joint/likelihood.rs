//! The joint likelihood of two register arrays (Ertl, arXiv 1702.01284).

use std::cmp::Ordering;

/// One number for each part of two sets: only in the first, only in the second, and in both.
pub(super) type Parts = [f64; 3];

const ONLY_A: Parts = [1.0, 0.0, 0.0];
const ONLY_B: Parts = [0.0, 1.0, 0.0];
const ALL_OF_A: Parts = [1.0, 0.0, 1.0];
const ALL_OF_B: Parts = [0.0, 1.0, 1.0];

/// How many registers hold one rank, by how they compare with the other sketch's register.
#[derive(Clone, Copy, Default)]
struct Counts {
    a_lower: f64,
    a_higher: f64,
    b_lower: f64,
    b_higher: f64,
    equal: f64,
}

/// The log-likelihood at one point, with its first and second derivatives.
#[derive(Default)]
pub(super) struct Point {
    pub value: f64,
    pub gradient: Parts,
    pub hessian: [Parts; 3],
}

/// All that two register arrays tell about the sizes of the three parts.
pub(super) struct Likelihood {
    /// For each rank above zero: the chance that a value gives a given register that rank.
    ranks: Vec<(f64, Counts)>,
    /// The chance that one more value in each part would have changed a register.
    exposure: Parts,
}

impl Likelihood {
    pub fn new(a: &[u8], b: &[u8], max_rank: u8) -> Self {
        let top = usize::from(max_rank);
        // Counting pairs first keeps the unpredictable comparison out of the long loop.
        let mut pairs = vec![0u32; (top + 1) * (top + 1)];
        for (&a, &b) in a.iter().zip(b) {
            pairs[usize::from(a.min(max_rank)) * (top + 1) + usize::from(b.min(max_rank))] += 1;
        }

        let registers = a.len() as f64;
        let chance = |rank: usize| 0.5f64.powi(rank as i32) / registers;
        let above = |rank: usize| if rank < top { chance(rank) } else { 0.0 };
        let mut counts = vec![Counts::default(); top + 1];
        let mut exposure = [0.0; 3];
        for (pair, &count) in pairs.iter().enumerate().filter(|(_, count)| **count > 0) {
            let a = pair / (top + 1);
            let b = pair % (top + 1);
            let count = f64::from(count);
            match a.cmp(&b) {
                Ordering::Less => {
                    counts[a].a_lower += count;
                    counts[b].b_higher += count;
                }
                Ordering::Greater => {
                    counts[a].a_higher += count;
                    counts[b].b_lower += count;
                }
                Ordering::Equal => counts[a].equal += count,
            }
            for (exposure, rank) in exposure.iter_mut().zip([a, b, a.min(b)]) {
                *exposure += count * above(rank);
            }
        }

        // The top rank also takes every value that would have ranked higher.
        let ranks = (1..=top).map(|rank| (chance(rank.min(top - 1)), counts[rank]));
        Self { ranks: ranks.collect(), exposure }
    }

    pub fn at(&self, sizes: Parts) -> Point {
        let mut point = Point {
            value: -dot(self.exposure, sizes),
            gradient: self.exposure.map(|exposure| -exposure),
            ..Point::default()
        };
        for &(chance, counts) in &self.ranks {
            // The higher of two registers was set by a value that the other set lacks. The lower
            // may have been set by any value of its own set.
            let unequal = [
                (counts.a_higher, ONLY_A),
                (counts.b_higher, ONLY_B),
                (counts.a_lower, ALL_OF_A),
                (counts.b_lower, ALL_OF_B),
            ];
            for (count, parts) in unequal {
                if count > 0.0 {
                    point.add_log(count, &reached_by(parts, chance, sizes));
                }
            }
            if counts.equal > 0.0 {
                point.add_log(counts.equal, &reached_in_both(chance, sizes));
            }
        }
        point
    }
}

impl Point {
    /// Adds `count` times the logarithm of `probability`.
    fn add_log(&mut self, count: f64, probability: &Point) {
        self.value += count * probability.value.ln();
        let slope = probability.gradient.map(|slope| slope / probability.value);
        for i in 0..3 {
            self.gradient[i] += count * slope[i];
            for j in 0..3 {
                let curvature = probability.hessian[i][j] / probability.value;
                self.hessian[i][j] += count * (curvature - slope[i] * slope[j]);
            }
        }
    }
}

/// The probability that some value of the chosen parts gives a register the rank.
fn reached_by(parts: Parts, chance: f64, sizes: Parts) -> Point {
    let expected = chance * dot(parts, sizes);
    let gradient = parts.map(|part| part * chance * (-expected).exp());
    Point {
        value: -(-expected).exp_m1(),
        gradient,
        hessian: parts.map(|part| gradient.map(|slope| -part * chance * slope)),
    }
}

/// The probability that both registers get the rank: from a shared value, or each from its own.
fn reached_in_both(chance: f64, sizes: Parts) -> Point {
    let [hit_a, hit_b, hit_both] = sizes.map(|size| -(-chance * size).exp_m1());
    let [miss_a, miss_b, miss_both] = sizes.map(|size| (-chance * size).exp());
    let scale = chance * miss_both;
    let by_a = scale * miss_a * hit_b;
    let by_b = scale * miss_b * hit_a;
    let by_both = scale * (miss_a + hit_a * miss_b);
    let by_a_and_b = scale * miss_a * miss_b;
    let hessian = [[-by_a, by_a_and_b, -by_a], [by_a_and_b, -by_b, -by_b], [-by_a, -by_b, -by_both]];
    Point {
        value: hit_both + miss_both * hit_a * hit_b,
        gradient: [by_a, by_b, by_both],
        hessian: hessian.map(|row| row.map(|entry| chance * entry)),
    }
}

pub(super) fn dot(left: Parts, right: Parts) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
