//! Numbers the groups of a `GROUP BY`.
//!
//! Each key's values are numbered by a dictionary, and then each pair of such numbers by another. Values that
//! are equal with different bytes, such as 0 and -0, get a group each, and the final aggregate joins them as it
//! does the groups of different workers.

use batch::{Dictionary, Layout, MAX_ROWS, Vector};

use super::step::{self, Batch, Step};
use crate::page_scan::description;
use crate::pg::Context;

/// The group of each of some rows.
#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    /// All are in this one, as they are without keys and often with a time bucket.
    Same(u32),
    Each(&'a [u32]),
}

pub struct Groups {
    keys: &'static mut [(Step, Layout)],
    /// Since the last flush: for each key its values, and for each but the first, pairs of a group by the
    /// earlier keys and a value.
    values: &'static mut [Dictionary<Context<'static>>],
    pairs: &'static mut [Dictionary<Context<'static>>],
    len: usize,
    vector: Vector,
    numbers: [u32; MAX_ROWS],
    next: [u32; MAX_ROWS],
}

impl Groups {
    /// It has to be cleared before it is used.
    pub fn new(keys: &'static [(description::Step, Layout)], memory: Context<'static>) -> Self {
        let keys = memory.keep_all(keys.iter().map(|(key, layout)| (step::build(key, memory), *layout)));
        Self {
            keys,
            values: &mut [],
            pairs: &mut [],
            len: 0,
            vector: Vector::default(),
            numbers: [0; MAX_ROWS],
            next: [0; MAX_ROWS],
        }
    }

    /// Forgets all groups without freeing them, and keeps the next in `memory`.
    pub fn clear(&mut self, memory: Context<'static>) {
        self.values = memory.keep_all(self.keys.iter().map(|&(_, layout)| Dictionary::new(layout, memory)));
        self.pairs = memory.keep_all(self.keys.iter().skip(1).map(|_| Dictionary::new(Layout::WORD, memory)));
        self.len = 0;
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Finds or makes the group of each of `rows`, which are not none. Also returns how many groups there are now.
    pub fn assign(&mut self, batch: &mut Batch, rows: &[u16]) -> (Numbers<'_>, usize) {
        let (len, mut same) = (rows.len(), Some(0));
        self.len = 1;
        for (at, ((step, layout), values)) in self.keys.iter_mut().zip(self.values.iter_mut()).enumerate() {
            step.evaluate(batch, rows, &mut self.vector);
            let first = self.vector.values()[0];
            let is_same = layout.is_by_value
                && !self.vector.has_nulls()
                && self.vector.values()[len - 1] == first
                && self.vector.values().iter().fold(true, |same, &value| same & (value == first));
            if is_same && at == 0 {
                same = Some(values.number_word(first));
                self.len = values.len();
                continue;
            }

            if layout.len == Layout::VARLENA {
                // SAFETY: the values are varlenas.
                unsafe { batch.detoast(&mut self.vector) };
            }
            // SAFETY: the values have the key's layout, and none is toasted.
            unsafe {
                values.number(
                    &self.vector,
                    &mut batch.spare,
                    if at == 0 { &mut self.numbers } else { &mut self.next },
                )
            };
            self.len = values.len();
            if at > 0 {
                if let Some(number) = same {
                    self.numbers[..len].fill(number);
                }
                for ((pair, &earlier), &next) in
                    self.vector.reset(len).iter_mut().zip(&self.numbers).zip(&self.next)
                {
                    *pair = u64::from(earlier) << 32 | u64::from(next);
                }
                // SAFETY: the pairs are words.
                unsafe { self.pairs[at - 1].number(&self.vector, &mut batch.spare, &mut self.numbers) };
                self.len = self.pairs[at - 1].len();
            }
            same = None;
            batch.rows.ahead.step();
        }
        (same.map_or(Numbers::Each(&self.numbers[..len]), Numbers::Same), self.len)
    }

    /// A group's value of one key. It is valid until the groups are cleared.
    pub fn key(&self, mut group: u32, key: usize) -> Option<u64> {
        for at in (key.max(1)..self.keys.len()).rev() {
            let pair = self.pairs[at - 1].value(group).expect("a pair is not null");
            group = if at == key { pair as u32 } else { (pair >> 32) as u32 };
        }
        self.values[key].value(group)
    }
}
