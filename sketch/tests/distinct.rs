//! The shortcuts for a whole list of hashes or registers, against one value at a time.

use std::collections::HashSet;

use sketch::distinct::Distinct;
use sketch::{Histogram, Keys, Params, Sketch};

/// `len` values drawn from `range` different ones: small numbers, numbers with only high bits, or hashes.
fn values(random: &mut fastrand::Rng, len: usize, range: u64) -> Vec<u64> {
    let shapes: [fn(u64) -> u64; 4] = [|n| n, |n| !n, |n| n << 44, sketch::murmur3::hash_u64];
    let shape = shapes[random.usize(..shapes.len())];
    (0..len).map(|_| shape(random.u64(..range))).collect()
}

#[test]
fn distinct_values_come_in_order_up_to_exactly_the_limit() {
    let (mut random, mut distinct) = (fastrand::Rng::with_seed(1), Distinct::default());
    for round in 0..400 {
        let (len, range) = (round * round / 40, 1 << random.u32(..14));
        let values = values(&mut random, len, range);
        let mut seen = HashSet::new();
        let expected: Vec<u64> = values.iter().copied().filter(|&value| seen.insert(value)).collect();
        for limit in [0, expected.len() / 2, expected.len().saturating_sub(1), expected.len(), usize::MAX] {
            let expected = (expected.len() <= limit).then_some(expected.as_slice());
            assert_eq!(distinct.at_most(limit, &values), expected, "{len} of {range}, limit {limit}");
        }
    }
}

#[test]
fn a_first_batch_beyond_the_exact_limit_gives_the_same_sketch() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..600 {
        let expthresh = [-1, 0, 16, 256][random.usize(..4)];
        let params = Params::new(random.i64(4..12), random.i64(1..=8), expthresh, 1).unwrap();
        let (len, range) = (random.usize(..1000), random.u64(1..=2 * params.exact_limit() as u64 + 2));
        let hashes = values(&mut random, len, range);
        let (mut at_once, mut singly) = (Sketch::new(params), Sketch::new(params));
        at_once.insert_keys(Keys::Hashed(&hashes));
        let mut seen = HashSet::new();
        for &hash in &hashes {
            seen.insert(hash);
            singly.insert(hash);
        }
        assert_eq!(at_once.snapshot(), singly.snapshot(), "{params}");
        assert_eq!(at_once.registers().is_some(), seen.len() > params.exact_limit(), "{params}");
    }
}

#[test]
fn a_histogram_counts_every_register() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..200 {
        let (lowest, range) = (random.u8(..), (1u32 << random.u32(..=8)) - 1);
        let len = random.usize(..9000);
        let register = |_| lowest.saturating_add(random.u32(..=range) as u8);
        let registers: Vec<u8> = (0..len).map(register).collect();
        let mut counts = [0; 256];
        registers.iter().for_each(|&value| counts[usize::from(value)] += 1);
        assert_eq!(Histogram::of(&registers), Histogram::from_counts(counts));
    }
}
