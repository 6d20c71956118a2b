//! What a state has seen, borrowed in the form that it happens to have.

use sketch::{Buckets, Contents, Histogram, Kernel, Keys, Params, Sketch, Snapshot, Tally};

use super::scratch;
use crate::pg::Context;

#[derive(Clone, Copy)]
pub enum Seen<'a> {
    /// In any order, perhaps repeated, and perhaps more than an exact sketch may hold.
    Hashes(&'a [u64]),
    Registers(&'a [u8]),
    Undefined,
}

impl<'a> Seen<'a> {
    /// The contents of a sketch that is no longer exact.
    pub fn of_inexact(sketch: &'a Sketch<Context<'_>>) -> Self {
        sketch.registers().map_or(Self::Undefined, Self::Registers)
    }

    pub fn of_snapshot(snapshot: &'a Snapshot) -> Self {
        match snapshot.contents() {
            Contents::Exact(hashes) => Self::Hashes(hashes),
            Contents::Dense(registers) => Self::Registers(registers),
            Contents::Undefined => Self::Undefined,
        }
    }

    /// Calls `work` with distinct hashes if there are at most `limit`, and otherwise with registers. The limit is
    /// not below the exact one.
    pub fn condense<R>(self, params: Params, limit: usize, work: impl FnOnce(Seen<'_>) -> R) -> R {
        let Self::Hashes(hashes) = self else { return work(self) };
        scratch::with_distinct(limit, hashes, |distinct| match distinct {
            Some(distinct) => work(Seen::Hashes(distinct)),
            None => {
                let mut buckets = Buckets::new(params);
                buckets.insert_keys(Kernel::best(), Keys::Hashed(hashes));
                work(Seen::Registers(buckets.registers()))
            }
        })
    }

    pub fn tally(self, params: Params) -> Tally {
        self.condense(params, params.exact_limit(), |seen| match seen {
            Seen::Hashes(distinct) => Tally::Exact(distinct.len()),
            Seen::Registers(registers) => Tally::Dense(params, Histogram::of(registers).into()),
            Seen::Undefined => Tally::Undefined,
        })
    }

    pub fn snapshot(self, params: Params) -> Snapshot {
        let checked = |contents| Snapshot::new(params, contents).expect("a state holds valid contents");
        self.condense(params, params.exact_limit(), |seen| match seen {
            Seen::Hashes(distinct) => Snapshot::of_hashes(params, distinct.to_vec()),
            Seen::Registers(registers) => checked(Contents::Dense(registers.to_vec())),
            Seen::Undefined => checked(Contents::Undefined),
        })
    }
}

/// The most distinct values that are kept as a list: all that are counted exactly, and otherwise as many as take
/// clearly less room than the registers.
pub fn list_limit(params: Params) -> usize {
    params.exact_limit().max(params.register_count() * 5 / 64).max(64)
}
