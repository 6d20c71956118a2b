//! One state's part of the temporary file: a run of hashes, and registers once those are too many.
//!
//! Hashes are appended until the run is full, and then condensed as they would be in memory. A group's space
//! therefore depends on its distinct values and not on its rows, and it comes back in at most two reads.

use sketch::{Keys, Params, Sketch};

use super::store::Store;
use crate::aggregate::scratch;
use crate::aggregate::seen::{Seen, list_limit};

const HASH: usize = size_of::<u64>();
/// The fewest hashes that a run has room for.
const SHORTEST_RUN: usize = 64;

#[derive(Default)]
pub struct Extent {
    /// The run's offset in bytes, and its length and capacity in hashes.
    run: u64,
    len: u32,
    capacity: u32,
    rest: Rest,
}

/// What the state has seen besides the run.
#[derive(Clone, Copy, Default)]
enum Rest {
    #[default]
    Nothing,
    RegistersAt(u64),
    Undefined,
}

impl Extent {
    /// Adds `seen` to what is on disk.
    pub fn add(&mut self, store: &Store, params: Params, seen: Seen<'_>) {
        let (hashes, inexact) = match seen {
            Seen::Hashes(hashes) if hashes.len() <= (self.capacity - self.len) as usize => {
                return self.append(store, hashes);
            }
            Seen::Hashes(hashes) => (hashes, None),
            inexact => (&[][..], Some(inexact)),
        };
        let old = Self { ..*self };
        scratch::with_keys(|all| {
            all.extend_from_slice(hashes);
            old.read_with(store, params, all, inexact, |all| {
                all.condense(params, list_limit(params), |all| self.replace(store, all));
            });
        });
    }

    /// Calls `work` with the union of what is on disk, `hashes`, and an `inexact` sketch.
    pub fn read_with<R>(
        &self,
        store: &Store,
        params: Params,
        hashes: &mut Vec<u64>,
        inexact: Option<Seen<'_>>,
        work: impl FnOnce(Seen<'_>) -> R,
    ) -> R {
        let start = hashes.len();
        hashes.resize(start + self.len as usize, 0);
        store.read_hashes(self.run, &mut hashes[start..]);

        let mut union = Sketch::new(params);
        match self.rest {
            Rest::Nothing => {}
            Rest::RegistersAt(offset) => {
                let mut registers = vec![0; params.register_count()];
                store.read(offset, &mut registers);
                union.merge_registers(&registers);
            }
            Rest::Undefined => return work(Seen::Undefined),
        }
        match inexact {
            Some(Seen::Registers(registers)) => union.merge_registers(registers),
            Some(_) => return work(Seen::Undefined),
            None if union.is_empty() => return work(Seen::Hashes(hashes)),
            None => {}
        }
        union.insert_keys(Keys::Hashed(hashes));
        work(Seen::Registers(union.registers().expect("registers were merged")))
    }

    /// Makes `all`, which is condensed, the whole contents.
    fn replace(&mut self, store: &Store, all: Seen<'_>) {
        self.len = 0;
        match all {
            Seen::Hashes(hashes) => {
                if (self.capacity as usize) < hashes.len() * 3 / 2 {
                    self.move_run(store, hashes.len() * 2);
                }
                self.append(store, hashes);
            }
            Seen::Registers(registers) => {
                let offset = match self.rest {
                    Rest::RegistersAt(offset) => offset,
                    _ => store.reserve(registers.len()),
                };
                store.write(offset, registers);
                self.rest = Rest::RegistersAt(offset);
                // A run of half their size keeps the registers from being rewritten for every few hashes.
                if (self.capacity as usize) < registers.len() / HASH / 2 {
                    self.move_run(store, registers.len() / HASH / 2);
                }
            }
            Seen::Undefined => self.rest = Rest::Undefined,
        }
    }

    /// Gives an empty run more room. Each move is to a third more at least, so the space left behind is bounded.
    fn move_run(&mut self, store: &Store, capacity: usize) {
        let capacity = capacity.max(SHORTEST_RUN);
        self.run = store.reserve(capacity * HASH);
        self.capacity = capacity as u32;
    }

    fn append(&mut self, store: &Store, hashes: &[u64]) {
        store.write_hashes(self.run + u64::from(self.len) * HASH as u64, hashes);
        self.len += hashes.len() as u32;
    }
}
