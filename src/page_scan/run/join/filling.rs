//! Makes a [`Table`] of as many rows of an input as the budget has room for.

use allocator_api2::vec::{Vec, from_elem_in};
use batch::{ABSENT, Columns, Intervals, Keys, Layout, MAX_ROWS, Meter, Selection, Vector};

use super::line::{Bounds, Line};
use super::table::{Chains, Finder, Ranges, Table, exclude_nulls};
use crate::page_scan::description::{Join, JoinKind};
use crate::page_scan::run::budget::Budget;

/// Bytes for each row that are allocated only at the end: its chain, a table of scattered words, and a range.
const CHAIN_BYTES: usize = 8;
const WORD_BYTES: usize = 56;
const RANGE_BYTES: usize = 160;

/// A table that is being filled.
pub struct Filling<'q> {
    described: &'q Join,
    meter: Meter,
    /// What the meter showed before, and how much may be added to that.
    start: usize,
    limit: usize,
    rows: Columns<Meter>,
    bounds: Option<Bounds>,
    /// `None` without keys, and for one integer, which is kept in `words` until its spread is known.
    keys: Option<Keys<Meter>>,
    words: Vec<u64, Meter>,
    least: i64,
    greatest: i64,
    /// For each row, the number of its key so far. It is [`ABSENT`] if the row has a null, and so can match nothing.
    numbers: Vec<u32, Meter>,
    /// If only one row of each key is needed: the first number that has none yet.
    unseen: Option<u32>,
    kept: Selection,
    positions: Selection,
}

impl<'q> Filling<'q> {
    pub fn new(described: &'q Join, layouts: &[Layout], budget: &Budget) -> Self {
        let meter = budget.look_ups.clone();
        let start = meter.bytes();
        let needs_one_row =
            !described.repeats_rows() && described.matching.is_empty() && described.range.is_none();
        let is_word = described.keys == [Layout::WORD] && !needs_one_row;
        Self {
            described,
            start,
            limit: budget.for_look_up(),
            rows: Columns::new(layouts.iter().copied(), meter.clone()),
            bounds: described.range.as_ref().map(|range| Bounds::new(range, &meter)),
            keys: (!is_word && !described.keys.is_empty()).then(|| Keys::new(&described.keys, meter.clone())),
            words: Vec::new_in(meter.clone()),
            least: i64::MAX,
            greatest: i64::MIN,
            numbers: Vec::new_in(meter.clone()),
            unseen: needs_one_row.then_some(0),
            kept: Selection::default(),
            positions: Selection::default(),
            meter,
        }
    }

    /// Once true, it stays so. There is always room for the first rows.
    pub fn is_full(&self) -> bool {
        let len = self.numbers.len();
        let for_words =
            self.spread().map_or(self.words.len() * WORD_BYTES, |spread| spread * size_of::<u32>());
        let for_rows = len * if self.bounds.is_some() { RANGE_BYTES } else { CHAIN_BYTES };
        len > 0 && self.meter.bytes() - self.start + for_words + for_rows > self.limit
    }

    /// # Safety
    ///
    /// `values` are those of the join's building steps for `rows`, and not toasted. `columns` are the input's.
    pub unsafe fn add(&mut self, values: &[Vector], columns: &[Vector], rows: &[u16]) {
        let (keys, bounds) = values.split_at(self.described.keys.len());
        let mut numbers = [0; MAX_ROWS];
        let numbers = &mut numbers[..rows.len()];
        if let Some(table) = &mut self.keys {
            // SAFETY: the keys have the table's layouts.
            unsafe { table.number(keys, numbers) };
        }
        exclude_nulls(values, numbers);
        let keeps_all = self.described.kind == JoinKind::Right;
        let mut is_kept = |number: u32| match &mut self.unseen {
            Some(unseen) if number != ABSENT && number >= *unseen => {
                std::mem::replace(unseen, number + 1) <= number
            }
            Some(_) => false,
            None => keeps_all || number != ABSENT,
        };
        let kept = self.kept.fill((0..).zip(numbers.iter().map(|&number| is_kept(number))));
        self.numbers.extend(kept.iter().map(|&at| numbers[usize::from(at)]));
        if let (None, [key]) = (&self.keys, keys) {
            for at in kept.iter().map(|&at| usize::from(at)) {
                self.words.push(key.values()[at]);
                if let Some(word) = key.get(at) {
                    self.least = self.least.min(word as i64);
                    self.greatest = self.greatest.max(word as i64);
                }
            }
        }
        let positions = self.positions.fill(kept.iter().map(|&at| (rows[usize::from(at)], true)));
        for &column in &self.described.stored {
            // SAFETY: the column is the input's.
            unsafe { self.rows.append(column, &columns[column], positions) };
        }
        if let Some(known) = &mut self.bounds {
            // SAFETY: the bounds have the layout of the range's order.
            bounds
                .iter()
                .enumerate()
                .for_each(|(number, values)| unsafe { known.columns.append(number, values, kept) });
        }
    }

    pub fn finish(mut self, line: Option<&mut Line<'_>>) -> (Table, Columns<Meter>) {
        let meter = self.meter.clone();
        let finder = self.finder();
        let key_count = match &finder {
            Finder::All => 1,
            Finder::Dense { count, .. } => *count,
            Finder::Hashed(keys) => keys.len(),
        };
        let numbers = self.numbers;
        let len = numbers.len();
        let is_preserved = self.described.kind == JoinKind::Right;
        let chains = match self.bounds.zip(line) {
            Some((mut bounds, line)) => {
                let keys = numbers.iter().map(|&number| (number != ABSENT).then_some(number));
                // SAFETY: `add` was given the bounds, and left no key to a row with a null.
                let intervals =
                    Intervals::new(&unsafe { line.intervals(&mut bounds, keys) }, meter.clone(), || {
                        pgrx::check_for_interrupts!();
                    });
                Chains::Ranges(Ranges::new(intervals, bounds, is_preserved, &meter))
            }
            None if key_count == len && (0..).zip(&numbers).all(|(row, &number)| number == row) => {
                Chains::Single
            }
            None => link(&numbers, key_count, &meter),
        };
        drop((numbers, self.words));
        let bytes = meter.bytes() - self.start;
        (Table::new(self.described, finder, chains, len, bytes, &meter), self.rows)
    }

    /// How many integers lie from the least word to the greatest, if those are few enough to be numbered.
    fn spread(&self) -> Option<usize> {
        let distance =
            self.greatest.checked_sub(self.least).and_then(|distance| usize::try_from(distance).ok())?;
        (distance < (8 * self.words.len() + 1024).min(ABSENT as usize - 1)).then_some(distance + 1)
    }

    /// Also gives the rows whose key is a word their numbers.
    fn finder(&mut self) -> Finder {
        if let Some(keys) = self.keys.take() {
            return Finder::Hashed(keys);
        }
        if self.described.keys.is_empty() {
            return Finder::All;
        }
        if let Some(count) = self.spread() {
            let rows = self.numbers.iter_mut().zip(&self.words).filter(|(number, _)| **number != ABSENT);
            rows.for_each(|(number, &word)| *number = (word as i64 - self.least) as u32);
            return Finder::Dense { first: self.least, count };
        }
        let mut keys = Keys::new(&[Layout::WORD], self.meter.clone());
        let mut values = [Vector::default()];
        let mut found = [0; MAX_ROWS];
        for (numbers, words) in self.numbers.chunks_mut(MAX_ROWS).zip(self.words.chunks(MAX_ROWS)) {
            pgrx::check_for_interrupts!();
            values[0].reset(words.len()).copy_from_slice(words);
            // SAFETY: words point nowhere.
            unsafe { keys.number(&values, &mut found) };
            numbers
                .iter_mut()
                .zip(found)
                .filter(|(number, _)| **number != ABSENT)
                .for_each(|(number, found)| *number = found);
        }
        Finder::Hashed(keys)
    }
}

/// Chains in the order of the rows. They have no `next` if none is longer than one.
fn link(numbers: &[u32], key_count: usize, meter: &Meter) -> Chains {
    let mut heads = from_elem_in(ABSENT, key_count, meter.clone());
    let mut next = from_elem_in(ABSENT, numbers.len(), meter.clone());
    for (row, &number) in numbers.iter().enumerate().rev().filter(|&(_, &number)| number != ABSENT) {
        next[row] = std::mem::replace(&mut heads[number as usize], row as u32);
    }
    if next.iter().all(|&entry| entry == ABSENT) {
        next = Vec::new_in(meter.clone());
    }
    Chains::Linked { heads, next }
}
