//! All that sketches tell about their overlaps: how their registers compare, rank by rank.

use std::collections::BTreeMap;

use crate::{Params, index_extractor, zero_detector};

/// Some of the dense sketches, a bit for each.
pub(super) type Sets = usize;

/// One register index, seen from one rank that a sketch or an exact hash has there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pattern {
    pub rank: u8,
    /// The sketches whose register is at this rank or above. A value of this rank is in no other.
    pub reaching: Sets,
    /// Those of them that are at this very rank. Each has a value of it.
    pub equal: Sets,
    /// The exact hashes with this index and rank.
    pub hashes: u32,
}

pub(super) struct Evidence {
    pub params: Params,
    /// The number of dense sketches.
    pub dense: usize,
    pub has_hashes: bool,
    /// How often each pattern occurs.
    pub patterns: BTreeMap<Pattern, u32>,
}

impl Evidence {
    pub fn new(params: Params, registers: &[&[u8]], hashes: &[u64]) -> Self {
        let top = params.max_rank();
        let dense = registers.len();
        let compare = |index: usize, rank: u8| {
            registers.iter().enumerate().fold((0, 0), |(reaching, equal), (at, registers)| {
                let value = registers[index].min(top);
                (reaching | Sets::from(value >= rank) << at, equal | Sets::from(value == rank) << at)
            })
        };
        let slot =
            |rank: u8, reaching: Sets, equal: Sets| (usize::from(rank) << dense | reaching) << dense | equal;

        let mut counts = vec![0u32; slot(top + 1, 0, 0)];
        for index in 0..params.register_count() {
            for (at, own) in registers.iter().enumerate() {
                let rank = own[index].min(top);
                let (reaching, equal) = compare(index, rank);
                counts[slot(rank, reaching, equal)] += u32::from(equal.trailing_zeros() as usize == at);
            }
        }

        let mut patterns = BTreeMap::new();
        let split = hashes.iter().map(|&hash| index_extractor::split(hash, params.log2m()));
        let mut places: Vec<_> =
            split.map(|(index, rest)| (index, zero_detector::rank(rest).min(top))).collect();
        places.sort_unstable();
        for same in places.chunk_by(PartialEq::eq) {
            let (index, rank) = same[0];
            let (reaching, equal) = compare(index, rank);
            counts[slot(rank, reaching, equal)] -= u32::from(equal != 0);
            *patterns.entry(Pattern { rank, reaching, equal, hashes: same.len() as u32 }).or_default() += 1;
        }

        let all = (1 << dense) - 1;
        for (slot, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let rank = (slot >> (2 * dense)) as u8;
            patterns
                .insert(Pattern { rank, reaching: slot >> dense & all, equal: slot & all, hashes: 0 }, count);
        }
        Self { params, dense, has_hashes: !hashes.is_empty(), patterns }
    }

    /// The fewest and the most exact hashes that can be in just these sets. A register below a hash's rank
    /// proves that its set lacks the hash.
    pub fn limits(&self, sets: Sets) -> (f64, f64) {
        let hashes_where = |test: &dyn Fn(Sets) -> bool| {
            let matching = self.patterns.iter().filter(|(pattern, _)| test(pattern.reaching));
            f64::from(matching.map(|(pattern, count)| pattern.hashes * count).sum::<u32>())
        };
        (hashes_where(&|reaching| sets | reaching == 0), hashes_where(&|reaching| sets & !reaching == 0))
    }
}
