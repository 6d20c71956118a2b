//! A sketch for each group, in one table that all threads share, so that more threads take little more memory.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use anyhow::{Result, ensure};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use sketch::{Params, Sketch};

use crate::batch::{self, Batch};

/// Enough that two threads seldom want the same one.
const SHARDS: usize = 64;
/// How many registers a thread's own sketches may have in all, and how many of those there may be.
const OWN_REGISTERS: usize = 8 << 20;
const OWN_GROUPS: usize = 1024;

pub struct Group {
    /// Read it with [`batch::parts`].
    pub name: Box<[u8]>,
    pub sketch: Sketch,
}

impl Group {
    fn new(name: &[u8], params: Params) -> Self {
        Self { name: name.into(), sketch: Sketch::new(params) }
    }

    #[inline]
    fn add(&mut self, value: Option<u64>) {
        if let Some(hash) = value {
            self.sketch.insert(hash);
        }
    }
}

pub struct Groups {
    params: Params,
    limit: usize,
    count: AtomicUsize,
    hasher: RandomState,
    shards: [Mutex<HashTable<Group>>; SHARDS],
}

/// One thread's way into the table.
pub struct Writer<'g> {
    groups: &'g Groups,
    /// Second sketches of the first groups that it met. Those are likely to be the busiest, whose registers
    /// would otherwise pass from core to core at every row.
    own: HashTable<Group>,
    /// The other rows of a batch and their names' hashes, by shard, so that each lock is taken once.
    sorted: [Vec<(usize, u64)>; SHARDS],
}

impl Writer<'_> {
    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        let groups = self.groups;
        let max_own = OWN_GROUPS.min(OWN_REGISTERS / groups.params.register_count());
        self.sorted.iter_mut().for_each(Vec::clear);
        for row in 0..batch.grouped_len() {
            let (name, value) = batch.grouped_row(row);
            let hash = groups.hash(name);
            if let Some(group) = self.own.find_mut(hash, |group| *group.name == *name) {
                group.add(value);
                continue;
            }
            if self.own.len() < max_own {
                self.own
                    .insert_unique(hash, Group::new(name, groups.params), |group| groups.hash(&group.name));
            }
            self.sorted[shard_of(hash)].push((row, hash));
        }
        for (shard, rows) in self.sorted.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            let mut table = groups.lock(shard);
            for &(row, hash) in rows {
                let (name, value) = batch.grouped_row(row);
                groups.find_or_add(&mut table, name, hash)?.add(value);
            }
        }
        Ok(())
    }

    /// Merges its own sketches into the table.
    pub fn finish(self) -> Result<()> {
        for Group { name, sketch } in self.own {
            let hash = self.groups.hash(&name);
            let mut table = self.groups.lock(shard_of(hash));
            self.groups.find_or_add(&mut table, &name, hash)?.sketch.merge(&sketch.snapshot())?;
        }
        Ok(())
    }
}

/// A table goes by the lowest bits and the highest.
fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

impl Groups {
    pub fn new(params: Params, limit: usize) -> Self {
        let shards = [const { Mutex::new(HashTable::new()) }; SHARDS];
        Self { params, limit, count: AtomicUsize::new(0), hasher: RandomState::default(), shards }
    }

    pub fn writer(&self) -> Writer<'_> {
        Writer { groups: self, own: HashTable::new(), sorted: [const { Vec::new() }; SHARDS] }
    }

    fn hash(&self, name: &[u8]) -> u64 {
        self.hasher.hash_one(name)
    }

    fn lock(&self, shard: usize) -> MutexGuard<'_, HashTable<Group>> {
        self.shards[shard].lock().expect("no worker panics")
    }

    #[inline]
    fn find_or_add<'t>(
        &self,
        table: &'t mut HashTable<Group>,
        name: &[u8],
        hash: u64,
    ) -> Result<&'t mut Group> {
        Ok(match table.entry(hash, |group| *group.name == *name, |group| self.hash(&group.name)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                ensure!(
                    self.count.fetch_add(1, Ordering::Relaxed) < self.limit,
                    "more than {} groups; group by fewer or coarser columns, or raise --max-groups",
                    self.limit
                );
                entry.insert(Group::new(name, self.params)).into_mut()
            }
        })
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
