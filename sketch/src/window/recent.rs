//! The distinct hashes of a window, while they are few enough to count exactly.
//!
//! Only the longest run of newest hashes that stays within the limit is kept. The window is exact just when
//! that run is all of it, so a dense window becomes exact again without looking back.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::queue::Queue;

/// Up to this many changes, mending the sorted hashes is quicker than sorting them again.
const FEW_CHANGES: usize = 256;

pub(super) struct Recent<A: Allocator> {
    limit: usize,
    run: Queue<u64, A>,
    /// This many of the run's newest hashes are not counted yet, so that the table can grow for all at once.
    waiting: usize,
    /// Each other hash of the run, and how often it occurs there.
    counts: HashTable<(u64, usize), A>,
    /// The hashes of the window that are older than the run.
    older: usize,
    /// The distinct hashes when they were last asked for.
    sorted: Vec<u64, A>,
    /// The hashes that have come or gone since, unless they are too many.
    changes: Option<Vec<u64, A>>,
}

impl<A: Allocator + Clone> Recent<A> {
    pub fn new_in(limit: usize, allocator: A) -> Self {
        Self {
            limit,
            run: Queue::new_in(allocator.clone()),
            counts: HashTable::new_in(allocator.clone()),
            waiting: 0,
            older: 0,
            sorted: Vec::new_in(allocator),
            changes: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.older == 0 && self.run.is_empty()
    }

    #[inline]
    pub fn push(&mut self, hash: u64) {
        self.run.push(hash);
        self.waiting += 1;
    }

    #[inline]
    pub fn pop(&mut self) {
        self.catch_up();
        match self.older.checked_sub(1) {
            Some(older) => self.older = older,
            None => self.shorten_run(),
        }
    }

    /// The number of distinct hashes, if the window is exact.
    pub fn count(&mut self) -> Option<usize> {
        self.catch_up();
        (self.older == 0).then(|| self.counts.len())
    }

    /// The distinct hashes, ascending as signed numbers, if the window is exact.
    pub fn sorted(&mut self) -> Option<&[u64]> {
        self.count()?;
        if let Some(changes) = &mut self.changes {
            for hash in changes.drain(..) {
                match self.sorted.binary_search_by_key(&(hash as i64), |&held| held as i64) {
                    Ok(at) => drop(self.sorted.remove(at)),
                    Err(at) => self.sorted.insert(at, hash),
                }
            }
        } else {
            self.sorted.clear();
            self.sorted.extend(self.counts.iter().map(|held| held.0));
            self.sorted.sort_unstable_by_key(|&hash| hash as i64);
            self.changes = Some(Vec::new_in(self.sorted.allocator().clone()));
        }
        Some(&self.sorted)
    }

    #[inline]
    fn catch_up(&mut self) {
        if self.counts.is_empty() {
            self.counts.reserve(self.waiting.min(self.limit + 1), |held| spread(held.0));
        }
        while self.waiting > 0 {
            let hash = self.run[self.run.len() - self.waiting];
            self.waiting -= 1;
            match self.counts.entry(spread(hash), |held| held.0 == hash, |held| spread(held.0)) {
                Entry::Occupied(mut held) => held.get_mut().1 += 1,
                Entry::Vacant(place) => {
                    place.insert((hash, 1));
                    self.note_change(hash);
                }
            }
            while self.counts.len() > self.limit {
                self.shorten_run();
                self.older += 1;
            }
        }
    }

    #[inline]
    fn shorten_run(&mut self) {
        let hash = self.run.pop();
        let Ok(mut held) = self.counts.find_entry(spread(hash), |held| held.0 == hash) else {
            unreachable!("every hash of the run is counted");
        };
        held.get_mut().1 -= 1;
        if held.get().1 == 0 {
            held.remove();
            self.note_change(hash);
        }
    }

    #[inline]
    fn note_change(&mut self, hash: u64) {
        match &mut self.changes {
            Some(changes) if changes.len() < FEW_CHANGES => changes.push(hash),
            changes => *changes = None,
        }
    }
}

/// A caller may pass any number as a hash, such as 1, 2, 3.
#[inline]
fn spread(hash: u64) -> u64 {
    crate::murmur3::hash_u64(hash)
}
