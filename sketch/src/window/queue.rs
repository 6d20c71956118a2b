//! A queue in one slice. The standard one cannot take an allocator.

use std::ops::{Deref, DerefMut};

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

/// Reads as a slice, oldest first. It takes less than three times the room of the most that it has held.
pub(super) struct Queue<T, A: Allocator> {
    items: Vec<T, A>,
    /// The items before this have left.
    head: usize,
}

impl<T: Default, A: Allocator> Queue<T, A> {
    pub fn new_in(allocator: A) -> Self {
        Self { items: Vec::new_in(allocator), head: 0 }
    }

    pub fn allocator(&self) -> &A {
        self.items.allocator()
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        if self.items.len() == self.items.capacity() && self.head > self.items.len() / 4 {
            self.items.drain(..self.head);
            self.head = 0;
        }
        self.items.push(item);
    }

    /// Takes the oldest item, of which there must be one.
    #[inline]
    pub fn pop(&mut self) -> T {
        self.head += 1;
        std::mem::take(&mut self.items[self.head - 1])
    }

    /// Drops the newest item, if there is one.
    pub fn retract(&mut self) {
        self.items.truncate(self.head + self.len().saturating_sub(1));
    }
}

impl<T, A: Allocator> Deref for Queue<T, A> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items[self.head..]
    }
}

impl<T, A: Allocator> DerefMut for Queue<T, A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[self.head..]
    }
}
