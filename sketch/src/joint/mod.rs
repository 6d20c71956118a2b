//! The intersection and differences of two sets, from their sketches.
//!
//! Inclusion-exclusion subtracts three estimates, and so is left with the error of the largest. Ertl's
//! joint maximum likelihood (arXiv 1702.01284) also uses how each pair of registers compares.

mod absorbs;
pub mod interval;
mod likelihood;
mod maximise;

use std::borrow::Cow;

use crate::{Buckets, Contents, Error, Kernel, Keys, Snapshot};
pub use absorbs::absorbs;
use likelihood::Likelihood;

/// The sizes of the three disjoint parts of two sets. A saturated sketch makes its part infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overlap {
    /// Values in the first set and not in the second.
    pub only_a: f64,
    /// Values in the second set and not in the first.
    pub only_b: f64,
    /// Values in both.
    pub both: f64,
}

impl Overlap {
    /// The intersection over the union: 1 for equal sets, even empty or infinite ones.
    pub fn jaccard(&self) -> f64 {
        let unshared = self.only_a + self.only_b;
        if unshared == 0.0 { 1.0 } else { self.both / (self.both + unshared) }
    }

    /// The likelihood is another estimator than a sketch's own, and can put a part a little above its set.
    fn within(self, size_a: f64, size_b: f64) -> Self {
        Self {
            only_a: self.only_a.min(size_a),
            only_b: self.only_b.min(size_b),
            both: self.both.min(size_a).min(size_b),
        }
    }
}

/// Estimates how two sets overlap, exactly if both sketches are exact. No part exceeds the cardinality of a
/// sketch that holds it. An undefined sketch has no answer.
///
/// The parameters must allow a [`Snapshot::union`].
pub fn overlap(a: &Snapshot, b: &Snapshot) -> Result<Option<Overlap>, Error> {
    b.params_with(a.params(), a.is_empty())?;
    let (Some(size_a), Some(size_b)) = (a.cardinality(), b.cardinality()) else {
        return Ok(None);
    };
    let sharing = |both: f64| Overlap { only_a: size_a - both, only_b: size_b - both, both };
    Ok(Some(match (a.contents(), b.contents()) {
        _ if size_a == 0.0 || size_b == 0.0 => sharing(0.0),
        (a, b) if a == b => Overlap { only_a: 0.0, only_b: 0.0, both: size_a },
        (Contents::Exact(a), Contents::Exact(b)) => sharing(count_shared(a, b) as f64),
        // Where a set's size is known, only the split between its two parts is an estimate.
        (Contents::Exact(_), _) => {
            let Overlap { only_a, both, .. } = most_likely(a, b, size_a, size_b);
            sharing(size_b.min(size_a * share(both, only_a)))
        }
        (_, Contents::Exact(_)) => {
            let Overlap { only_b, both, .. } = most_likely(a, b, size_a, size_b);
            sharing(size_a.min(size_b * share(both, only_b)))
        }
        _ => most_likely(a, b, size_a, size_b).within(size_a, size_b),
    }))
}

/// The fraction of a set that is shared. Hashes of rank 0 leave no trace, so both parts can be zero.
fn share(both: f64, only: f64) -> f64 {
    if both > 0.0 { both / (both + only) } else { 0.0 }
}

fn count_shared(a: &[u64], b: &[u64]) -> usize {
    a.iter().filter(|&&hash| has(b, hash)).count()
}

/// Whether an exact sketch's `hashes` include this one.
fn has(hashes: &[u64], hash: u64) -> bool {
    hashes.binary_search_by_key(&(hash as i64), |&held| held as i64).is_ok()
}

fn most_likely(a: &Snapshot, b: &Snapshot, size_a: f64, size_b: f64) -> Overlap {
    // A set whose registers are all below the other's may or may not lie inside it: the likelihood is
    // flat. The search then stays where it starts, and half way is the guess that is least wrong at worst.
    let half = size_a.min(size_b) / 2.0;
    let start = [size_a - half, size_b - half, half];
    let [only_a, only_b, both] = if half.is_infinite() {
        [0.0, 0.0, f64::INFINITY]
    } else if size_a.is_infinite() || size_b.is_infinite() {
        start
    } else {
        let likelihood = Likelihood::new(&registers(a), &registers(b), a.params().max_rank());
        maximise::maximise(&likelihood, start)
    };
    Overlap { only_a, only_b, both }
}

/// The registers that the sketch has, or would have if it were dense.
fn registers(snapshot: &Snapshot) -> Cow<'_, [u8]> {
    let hashes = match snapshot.contents() {
        Contents::Dense(registers) => return Cow::Borrowed(registers),
        Contents::Exact(hashes) => hashes.as_slice(),
        Contents::Undefined => &[],
    };
    let mut buckets = Buckets::new(snapshot.params());
    buckets.insert_keys(Kernel::best(), Keys::Hashed(hashes));
    Cow::Owned(buckets.registers().to_vec())
}
