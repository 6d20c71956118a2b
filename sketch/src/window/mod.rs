//! The sketch of a sliding window: items join at one end and leave at the other.
//!
//! Each step takes the same time, on average, however wide the window is, and a snapshot is the one that a
//! fresh [`Sketch`](crate::Sketch) of the window's items would give.

mod arrays;
mod queue;
mod recent;
mod registers;
mod sketches;

use allocator_api2::alloc::{Allocator, Global};

use crate::{Contents, Params, Snapshot, improved, index_extractor, zero_detector};
use recent::Recent;
use registers::Registers;
pub use sketches::SketchWindow;

/// A window over hashes, with all its memory in `A`.
pub struct HashWindow<A: Allocator = Global> {
    params: Params,
    recent: Recent<A>,
    registers: Registers<A>,
}

impl<A: Allocator + Clone> HashWindow<A> {
    /// An empty window.
    pub fn new_in(params: Params, allocator: A) -> Self {
        let recent = Recent::new_in(params.exact_limit(), allocator.clone());
        Self { params, recent, registers: Registers::new_in(params, allocator) }
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    /// Whether it holds no hash.
    pub fn is_empty(&self) -> bool {
        self.recent.is_empty()
    }

    /// Adds the newest hash.
    #[inline]
    pub fn push(&mut self, hash: u64) {
        self.recent.push(hash);
        let (index, rest) = index_extractor::split(hash, self.params.log2m());
        self.registers.push(index, zero_detector::rank(rest).min(self.params.max_register()));
    }

    /// Removes the oldest hash.
    ///
    /// # Panics
    ///
    /// If the window is empty.
    #[inline]
    pub fn pop(&mut self) {
        self.recent.pop();
        self.registers.pop();
    }

    /// The number of distinct hashes, as [`Snapshot::cardinality`] gives it.
    pub fn cardinality(&mut self) -> f64 {
        match self.recent.count() {
            Some(count) => count as f64,
            None => improved::estimate(self.params, self.registers.histogram()),
        }
    }

    /// The sketch of the hashes in the window.
    pub fn snapshot(&mut self) -> Snapshot {
        let contents = match self.recent.sorted() {
            Some(hashes) => Contents::Exact(hashes.to_vec()),
            None => Contents::Dense(self.registers.values()),
        };
        Snapshot::trusted(self.params, contents)
    }
}

/// Raises each of `target` to the same one of `source`.
fn raise(target: &mut [u8], source: &[u8]) {
    target.iter_mut().zip(source).for_each(|(target, &source)| *target = source.max(*target));
}
