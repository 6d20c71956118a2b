//! A sketch for each group, in one table that all threads share, so that more threads take no more memory.

use std::hash::BuildHasher;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use sketch::{Params, Sketch};

use crate::batch::{self, Batch};

/// Enough that two threads seldom want the same one.
const SHARDS: usize = 64;

pub struct Group {
    /// Read it with [`batch::parts`].
    pub name: Box<[u8]>,
    pub sketch: Sketch,
}

pub struct Groups {
    params: Params,
    limit: usize,
    count: AtomicUsize,
    hasher: RandomState,
    shards: [Mutex<HashTable<Group>>; SHARDS],
}

/// A thread's room to sort a batch by shard, so that it takes each lock once: rows and their names' hashes.
pub struct Sorter([Vec<(usize, u64)>; SHARDS]);

impl Default for Sorter {
    fn default() -> Self {
        Self([const { Vec::new() }; SHARDS])
    }
}

impl Groups {
    pub fn new(params: Params, limit: usize) -> Self {
        let shards = [const { Mutex::new(HashTable::new()) }; SHARDS];
        Self { params, limit, count: AtomicUsize::new(0), hasher: RandomState::default(), shards }
    }

    pub fn add(&self, batch: &Batch, Sorter(sorted): &mut Sorter) -> Result<()> {
        sorted.iter_mut().for_each(Vec::clear);
        for row in 0..batch.grouped_len() {
            let hash = self.hasher.hash_one(batch.grouped_row(row).0);
            // A table goes by the lowest bits and the highest.
            sorted[(hash >> 32) as usize % SHARDS].push((row, hash));
        }
        for (shard, rows) in self.shards.iter().zip(sorted).filter(|(_, rows)| !rows.is_empty()) {
            let mut table = shard.lock().expect("no worker panics");
            for &(row, hash) in rows.iter() {
                let (name, value) = batch.grouped_row(row);
                let rehash = |group: &Group| self.hasher.hash_one(&*group.name);
                let group = match table.entry(hash, |group| *group.name == *name, rehash) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(self.new_group(name)?).into_mut(),
                };
                if let Some(value) = value {
                    group.sketch.insert(value);
                }
            }
        }
        Ok(())
    }

    fn new_group(&self, name: &[u8]) -> Result<Group> {
        ensure!(
            self.count.fetch_add(1, Ordering::Relaxed) < self.limit,
            "more than {} groups; group by fewer or coarser columns, or raise --max-groups",
            self.limit
        );
        Ok(Group { name: name.into(), sketch: Sketch::new(self.params) })
    }

    /// In the order of `ORDER BY … COLLATE "C"`, which has NULL last.
    pub fn into_sorted(self) -> Vec<Group> {
        let mut groups = Vec::with_capacity(self.count.into_inner());
        groups
            .extend(self.shards.into_iter().flat_map(|shard| shard.into_inner().expect("no worker panics")));
        groups.sort_unstable_by(|left: &Group, right: &Group| {
            let order = |name| batch::parts(name).map(|part| (part.is_none(), part));
            order(&left.name).cmp(order(&right.name))
        });
        groups
    }
}
