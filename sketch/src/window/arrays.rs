//! The maximum of a window of whole register arrays.
//!
//! It is two stacks. Each array of the older one has been raised to the maximum of itself and those after it
//! in that stack, so the oldest speaks for them all. The newer one has a running maximum beside it.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::queue::Queue;
use super::raise;

pub(super) struct Arrays<A: Allocator> {
    /// All are `Some`.
    arrays: Queue<Option<Vec<u8, A>>, A>,
    /// This many arrays, from the oldest, are in the older stack.
    older_len: usize,
    /// The maximum of the others, or nothing.
    newer: Vec<u8, A>,
    /// The memory of the array that left last, for the next to come.
    spare: Option<Vec<u8, A>>,
}

impl<A: Allocator + Clone> Arrays<A> {
    pub fn new_in(allocator: A) -> Self {
        Self {
            arrays: Queue::new_in(allocator.clone()),
            older_len: 0,
            newer: Vec::new_in(allocator),
            spare: None,
        }
    }

    pub fn push(&mut self, registers: &[u8]) {
        let mut array = self.spare.take().unwrap_or_else(|| Vec::new_in(self.newer.allocator().clone()));
        copy(&mut array, registers);
        self.arrays.push(Some(array));
        if self.newer.is_empty() {
            copy(&mut self.newer, registers)
        } else {
            raise(&mut self.newer, registers)
        }
    }

    pub fn pop(&mut self) {
        if self.older_len == 0 {
            self.arrays.iter_mut().flatten().rev().reduce(|later, array| {
                raise(array, later);
                array
            });
            self.older_len = self.arrays.len();
            self.newer.clear();
        }
        self.older_len -= 1;
        self.spare = self.arrays.pop();
    }

    /// Raises `registers` to the maximum of the window.
    pub fn merge_into(&self, registers: &mut [u8]) {
        if let Some(Some(oldest)) = self.arrays[..self.older_len].first() {
            raise(registers, oldest);
        }
        raise(registers, &self.newer);
    }
}

fn copy<A: Allocator>(target: &mut Vec<u8, A>, source: &[u8]) {
    // This vector's `extend_from_slice` goes a byte at a time.
    target.resize(source.len(), 0);
    target.copy_from_slice(source);
}
