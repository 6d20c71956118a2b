//! Seeded choices.

use std::cell::RefCell;
use std::ops::Range;

use fastrand::Rng;

/// Shared by reference, so that one choice can be an argument of another.
pub struct Dice(RefCell<Rng>);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(RefCell::new(Rng::with_seed(seed)))
    }

    pub fn roll(&self, range: Range<usize>) -> usize {
        self.0.borrow_mut().usize(range)
    }

    pub fn one_in(&self, times: usize) -> bool {
        self.roll(0..times) == 0
    }

    pub fn among<'a, T>(&self, items: &'a [T]) -> &'a T {
        &items[self.roll(0..items.len())]
    }

    pub fn pick<T: Copy>(&self, items: &[T]) -> T {
        *self.among(items)
    }

    pub fn shuffle<T>(&self, items: &mut [T]) {
        self.0.borrow_mut().shuffle(items);
    }
}
