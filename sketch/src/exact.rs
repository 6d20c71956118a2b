//! The hashes of a set that is still small enough to count exactly.

use allocator_api2::alloc::Allocator;
use hashbrown::HashTable;

#[derive(Clone, Debug)]
pub(crate) struct Exact<A: Allocator>(HashTable<u64, A>);

impl<A: Allocator> Exact<A> {
    pub fn new_in(allocator: A) -> Self {
        Self(HashTable::new_in(allocator))
    }

    pub fn allocator(&self) -> &A {
        self.0.allocator()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The hashes, in no order.
    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.0.iter().copied()
    }

    /// Adds hashes from the front of `hashes` while there are at most `limit`. Returns those left over.
    pub fn extend<'h>(&mut self, hashes: &'h [u64], limit: usize) -> &'h [u64] {
        for (done, &hash) in hashes.iter().enumerate() {
            if self.0.find(spread(&hash), |&held| held == hash).is_some() {
                continue;
            }
            if self.len() >= limit {
                return &hashes[done..];
            }
            self.0.insert_unique(spread(&hash), hash, spread);
        }
        &[]
    }
}

/// A caller may pass any number as a hash, such as 1, 2, 3. The table needs both ends to vary.
#[inline]
pub(crate) fn spread(hash: &u64) -> u64 {
    let product = u128::from(*hash) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
