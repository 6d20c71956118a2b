//! The registers of a window whose items each touch one register.
//!
//! A maximum cannot be undone in the order that it was made, but can in the opposite order. So the window is
//! two stacks. New items raise the `newer` half of a register. When the older stack runs out, all the items
//! move to the `older` halves, newest first, and each notes the value that it found there. Removing the
//! oldest item puts that value back.

use allocator_api2::alloc::Allocator;
use allocator_api2::boxed::Box;
use allocator_api2::vec::Vec;

use super::queue::Queue;
use crate::{Histogram, Params};

pub(super) struct Registers<A: Allocator> {
    params: Params,
    items: Queue<Item, A>,
    /// This many items, from the oldest, are in the older stack.
    older_len: usize,
    /// Made on first use, which a window that stays exact never has.
    table: Option<Table<A>>,
}

/// A register's index, above a byte: the rank, or in the older stack the value to put back.
#[derive(Clone, Copy, Default)]
struct Item(u32);

impl Item {
    fn new(index: usize, value: u8) -> Self {
        Self((index as u32) << 8 | u32::from(value))
    }

    fn index(self) -> usize {
        (self.0 >> 8) as usize
    }

    fn value(self) -> u8 {
        self.0 as u8
    }
}

struct Table<A: Allocator> {
    halves: Vec<Halves, A>,
    histogram: Box<Histogram, A>,
}

#[derive(Clone, Copy, Default)]
struct Halves {
    older: u8,
    newer: u8,
}

impl Halves {
    fn value(self) -> u8 {
        self.older.max(self.newer)
    }
}

impl<A: Allocator + Clone> Registers<A> {
    pub fn new_in(params: Params, allocator: A) -> Self {
        Self { params, items: Queue::new_in(allocator), older_len: 0, table: None }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub fn push(&mut self, index: usize, rank: u8) {
        let item = Item::new(index, rank);
        self.items.push(item);
        if let Some(table) = &mut self.table {
            table.add(item);
        }
    }

    #[inline]
    pub fn pop(&mut self) {
        let Some(table) = &mut self.table else {
            self.items.pop();
            return;
        };
        if self.older_len == 0 {
            table.turn_over(&mut self.items);
            self.older_len = self.items.len();
        }
        self.older_len -= 1;
        let item = self.items.pop();
        table.change(item.index(), |halves| halves.older = item.value());
    }

    pub fn histogram(&mut self) -> &Histogram {
        &self.table().histogram
    }

    pub fn values(&mut self) -> std::vec::Vec<u8> {
        self.table().halves.iter().map(|halves| halves.value()).collect()
    }

    fn table(&mut self) -> &Table<A> {
        self.table.get_or_insert_with(|| {
            let count = self.params.register_count();
            let allocator = self.items.allocator();
            let mut halves = Vec::with_capacity_in(count, allocator.clone());
            halves.resize(count, Halves::default());
            let mut counts = [0; 256];
            counts[0] = count as u32;
            let mut table =
                Table { halves, histogram: Box::new_in(Histogram::from_counts(counts), allocator.clone()) };
            self.items.iter().for_each(|&item| table.add(item));
            table
        })
    }
}

impl<A: Allocator> Table<A> {
    #[inline]
    fn add(&mut self, item: Item) {
        self.change(item.index(), |halves| halves.newer = halves.newer.max(item.value()));
    }

    #[inline]
    fn change(&mut self, index: usize, change: impl FnOnce(&mut Halves)) {
        let halves = &mut self.halves[index];
        let old = halves.value();
        change(halves);
        self.histogram.replace(old, halves.value());
    }

    /// Moves every item from the newer stack to the empty older one. No register's value changes.
    fn turn_over(&mut self, items: &mut [Item]) {
        for item in items.iter_mut().rev() {
            let halves = &mut self.halves[item.index()];
            let found = halves.older;
            *halves = Halves { older: found.max(item.value()), newer: 0 };
            *item = Item::new(item.index(), found);
        }
    }
}
