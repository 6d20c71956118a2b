//! The likelihood of the evidence, when the size of each part is drawn from a Poisson distribution.
//!
//! This carries Ertl's model of two sketches (arXiv 1702.01284) over to several, and to exact hashes. The
//! values that fall on one index and rank are independent of all others. Two things are known of them: none is
//! in a set whose register is lower, and together they cover the sets whose register is equal. The first gives
//! a term that is linear in the sizes. The second is a sum over the sets left uncovered, by inclusion and
//! exclusion, in which the sizes occur only as totals: those of all the parts within some sets.

use super::Part;
use super::evidence::{Evidence, Pattern, Sets};

/// The log-likelihood at one point, with its first and second derivatives.
pub(super) struct Point {
    pub value: f64,
    pub gradient: Vec<f64>,
    pub hessian: Vec<Vec<f64>>,
}

/// Sizes go by [`Model::index`]. The first, for values in no set at all, is always 0.
pub(super) struct Model<'a> {
    evidence: &'a Evidence,
    /// For each part, the chance that one more value in it would have changed a sketch.
    pub exposure: Vec<f64>,
    pause: &'a dyn Fn(),
}

/// How the probability of a pattern depends on the totals within some sets.
struct Term {
    within: Sets,
    /// The term's share of the probability, which can be negative.
    weight: f64,
}

impl<'a> Model<'a> {
    pub fn new(evidence: &'a Evidence, pause: &'a dyn Fn()) -> Self {
        let subsets = 1 << evidence.dense;
        let mut exposure = vec![0.0; subsets];
        let below_top =
            evidence.patterns.iter().filter(|(pattern, _)| pattern.rank < evidence.params.max_rank());
        for (pattern, &count) in below_top {
            // For these parts this is the lowest register, and any higher rank would have raised it.
            for sets in subsets_of(pattern.reaching).filter(|sets| sets & pattern.equal != 0) {
                exposure[sets] += f64::from(count) * chance(evidence, pattern.rank);
            }
        }
        if evidence.has_hashes {
            exposure.resize(2 * subsets, 1.0);
        }
        Self { evidence, exposure, pause }
    }

    pub fn len(&self) -> usize {
        self.exposure.len()
    }

    pub fn index(&self, part: Part) -> usize {
        usize::from(part.is_exact) << self.evidence.dense | part.sets
    }

    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let subsets = 1 << self.evidence.dense;
        (0..self.len()).map(move |index| Part { sets: index % subsets, is_exact: index >= subsets })
    }

    /// The value is not finite where the evidence is impossible.
    pub fn at(&self, sizes: &[f64]) -> Point {
        (self.pause)();
        let len = self.len();
        let dense = self.evidence.dense;
        let mut totals = sizes.to_vec();
        for_each_step(len, dense, |fewer, more| totals[more] += totals[fewer]);

        let mut point = Point { value: 0.0, gradient: vec![0.0; len], hessian: vec![vec![0.0; len]; len] };
        let mut terms = Vec::new();
        let mut slopes = Vec::new();
        for (pattern, &count) in &self.evidence.patterns {
            self.add(&mut point, *pattern, count.into(), &totals, &mut terms, &mut slopes);
        }

        // So far the derivatives are by the totals. A part is in the total of every superset.
        for_each_step(len, dense, |fewer, more| {
            point.gradient[fewer] += point.gradient[more];
            point.hessian.iter_mut().for_each(|row| row[fewer] += row[more]);
            let (before, after) = point.hessian.split_at_mut(more);
            before[fewer].iter_mut().zip(&after[0]).for_each(|(sum, entry)| *sum += entry);
        });
        for ((slope, exposure), size) in point.gradient.iter_mut().zip(&self.exposure).zip(sizes) {
            point.value -= exposure * size;
            *slope -= exposure;
        }
        point
    }

    /// Adds `count` times the logarithm of the probability that the pattern's values cover its equal sets.
    fn add(
        &self,
        point: &mut Point,
        pattern: Pattern,
        count: f64,
        totals: &[f64],
        terms: &mut Vec<Term>,
        slopes: &mut Vec<(usize, f64)>,
    ) {
        let Pattern { rank, reaching, equal, hashes } = pattern;
        if rank == 0 && hashes == 0 {
            return;
        }
        // Rank 0 needs no cover, and the top rank also takes every value that would have ranked higher.
        let equal = if rank == 0 { 0 } else { equal };
        let chance = chance(self.evidence, rank.min(self.evidence.params.max_rank() - 1));
        let hashes = f64::from(hashes);
        let exact = 1 << self.evidence.dense;

        // The ones of the terms cancel, and leaving them out keeps the digits of a small probability.
        let mut probability = if equal == 0 { 1.0 } else { 0.0 };
        terms.clear();
        for uncovered in subsets_of(equal) {
            let within = reaching & !uncovered;
            let mut exponent = chance * (totals[within] - totals[reaching]);
            if hashes > 0.0 {
                exponent += hashes * (totals[exact | within] / totals[exact | reaching]).ln();
            }
            let sign = if uncovered.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
            let less_one = exponent.exp_m1();
            probability += sign * less_one;
            terms.push(Term {
                within,
                weight: sign * if exponent < -1.0 { exponent.exp() } else { less_one + 1.0 },
            });
        }
        point.value += count * probability.ln();
        point.gradient[reaching] -= count * chance;
        if hashes > 0.0 {
            point.value += count * hashes * totals[exact | reaching].ln();
        }

        slopes.clear();
        for term in terms.iter() {
            let plain = term.within;
            let weight = term.weight / probability;
            slopes.push((plain, weight * chance));
            point.hessian[plain][plain] += count * weight * chance * chance;
            if hashes > 0.0 {
                let own = exact | plain;
                let rate = hashes / totals[exact | plain];
                slopes.push((own, weight * rate));
                point.hessian[own][own] += count * weight * rate * (hashes - 1.0) / totals[own];
                point.hessian[own][plain] += count * weight * rate * chance;
                point.hessian[plain][own] += count * weight * rate * chance;
            }
        }
        for &(row, slope) in slopes.iter() {
            point.gradient[row] += count * slope;
            let row = &mut point.hessian[row];
            slopes.iter().for_each(|&(column, other)| row[column] -= count * slope * other);
        }
    }
}

/// The chance that a value falls on a given index with this rank, and also that it does with a higher one.
fn chance(evidence: &Evidence, rank: u8) -> f64 {
    1.0 / (1u128 << (rank + evidence.params.log2m())) as f64
}

fn subsets_of(sets: Sets) -> impl Iterator<Item = Sets> {
    std::iter::successors(Some(sets), move |&subset| (subset != 0).then(|| (subset - 1) & sets))
}

/// Visits each pair of indexes that differ in one dense set, set by set, as a sum over subsets needs.
fn for_each_step(len: usize, dense: usize, mut step: impl FnMut(usize, usize)) {
    for bit in (0..dense).map(|at| 1 << at) {
        (0..len).filter(|index| index & bit == 0).for_each(|index| step(index, index | bit));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Buckets, Params, murmur3};

    #[test]
    fn the_derivatives_are_those_of_the_value() {
        let params = Params::new(6, 3, -1, 1).unwrap();
        let dense = [0..900, 500..2000, 800..1200].map(|values| {
            let mut buckets = Buckets::new(params);
            values.for_each(|value| buckets.insert(murmur3::hash_u64(value)));
            buckets
        });
        let hashes: Vec<_> = (700..1000).map(murmur3::hash_u64).collect();
        let evidence = Evidence::new(params, &dense.each_ref().map(Buckets::registers), &hashes);
        let model = Model::new(&evidence, &|| {});
        let sizes: Vec<f64> = (0..model.len()).map(|index| 20.0 * index as f64).collect();
        let here = model.at(&sizes);
        for part in 1..model.len() {
            let [below, above] = [-0.005, 0.005].map(|step| {
                let mut moved = sizes.clone();
                moved[part] += step;
                model.at(&moved)
            });
            assert!(((above.value - below.value) / 0.01 - here.gradient[part]).abs() < 1e-7);
            for other in 1..model.len() {
                let curvature = (above.gradient[other] - below.gradient[other]) / 0.01;
                assert!((curvature - here.hessian[part][other]).abs() < 1e-6 * curvature.abs() + 1e-12);
            }
        }
    }
}
