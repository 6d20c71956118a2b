//! Finds the rows of an input that have some keys, and whose bounds hold a point.
//!
//! Keys lead to a number, and that to the first *entry* of a chain. Without a range, an entry is just a row.

use std::ops::Range;

use allocator_api2::vec::{Vec, from_elem_in};
use batch::{ABSENT, Columns, Intervals, Keys, Layout, MAX_ROWS, Meter, Selection, Vector, prefetch};

use super::line::{Bounds, Line};
use crate::page_scan::description::{Join, JoinKind};
use crate::page_scan::run::budget::Budget;
use crate::page_scan::run::narrowing::{self, Stretches};

/// Bytes for each row that are allocated only at the end: its chain, a table of scattered words, and a range.
const CHAIN_BYTES: usize = 8;
const WORD_BYTES: usize = 56;
const RANGE_BYTES: usize = 160;

/// Gives keys their numbers.
enum Finder {
    /// There are no keys, and all rows have the number 0.
    All,
    /// One integer, whose values lie close enough together to be their own numbers.
    Dense {
        first: i64,
        count: usize,
    },
    Hashed(Keys<Meter>),
}

enum Chains {
    /// The number of each key is that of its only row.
    Single,
    Linked {
        heads: Vec<u32, Meter>,
        next: Vec<u32, Meter>,
    },
    Ranges(Box<Ranges>),
}

struct Ranges {
    intervals: Intervals<Meter>,
    bounds: Bounds,
    /// The leaf of the last point, and all the points that it has.
    last: (u32, Range<i128>),
    /// For each node of a preserved input, whether a point has been under it.
    hits: Vec<bool, Meter>,
}

pub struct Table {
    finder: Finder,
    chains: Chains,
    key_count: usize,
    len: usize,
    bytes: usize,
    /// For each row of a preserved input, whether it has had a match. Otherwise it is empty.
    hits: Vec<bool, Meter>,
}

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
                let hits =
                    from_elem_in(false, if is_preserved { intervals.node_count() } else { 0 }, meter.clone());
                Chains::Ranges(Box::new(Ranges { intervals, bounds, last: (0, 0..0), hits }))
            }
            None if key_count == len && (0..).zip(&numbers).all(|(row, &number)| number == row) => {
                Chains::Single
            }
            None => link(&numbers, key_count, &meter),
        };
        drop((numbers, self.words));
        let hits = from_elem_in(false, if is_preserved { len } else { 0 }, meter.clone());
        let bytes = meter.bytes() - self.start;
        (Table { finder, chains, key_count: self.described.keys.len(), len, bytes, hits }, self.rows)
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

#[inline]
fn exclude_nulls(values: &[Vector], numbers: &mut [u32]) {
    for values in values.iter().filter(|values| values.has_nulls()) {
        for (number, &is_null) in numbers.iter_mut().zip(values.nulls()) {
            *number |= u32::from(is_null).wrapping_neg();
        }
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn intervals(&self) -> Option<&Intervals<Meter>> {
        if let Chains::Ranges(ranges) = &self.chains { Some(&ranges.intervals) } else { None }
    }

    /// Gives each row the first entry of its chain, or [`ABSENT`]. With `wants_leaves`, one that has a chain gets its
    /// leaf of the range instead.
    ///
    /// # Safety
    ///
    /// `values` are those of the join's probing steps, as many as `out` has places, and not toasted.
    #[inline]
    pub unsafe fn find(
        &mut self,
        values: &[Vector],
        line: Option<&mut Line<'_>>,
        wants_leaves: bool,
        out: &mut [u32],
    ) {
        let keys = &values[..self.key_count];
        match &mut self.finder {
            Finder::All => out.fill(0),
            Finder::Dense { first, count } => {
                for (number, &word) in out.iter_mut().zip(keys[0].values()) {
                    let distance = word.wrapping_sub(*first as u64);
                    *number = if distance < *count as u64 { distance as u32 } else { ABSENT };
                }
            }
            // SAFETY: the keys have the table's layouts.
            Finder::Hashed(table) => unsafe { table.find(keys, out) },
        }
        exclude_nulls(&values[..self.key_count + usize::from(line.is_some())], out);
        match (&mut self.chains, line) {
            (Chains::Linked { heads, .. }, _) => {
                out.iter().for_each(|&number| prefetch(heads.as_ptr().wrapping_add(number as usize)));
                out.iter_mut()
                    .for_each(|number| *number = heads.get(*number as usize).copied().unwrap_or(ABSENT));
            }
            (Chains::Ranges(ranges), Some(line)) => {
                let rows = out.iter_mut().zip(values[self.key_count].values());
                for (number, &value) in rows.filter(|(number, _)| **number != ABSENT) {
                    // SAFETY: the value is the point, and is not null.
                    let point = unsafe { line.point(*number, value, &ranges.bounds) };
                    if !ranges.last.1.contains(&point) {
                        ranges.last = ranges.intervals.leaf_of(point);
                    }
                    let head = ranges.intervals.head(ranges.last.0);
                    *number = if wants_leaves && head != ABSENT { ranges.last.0 } else { head };
                }
            }
            _ => {}
        }
    }

    /// The values that can match, for a table of one integer key or of a range without keys.
    pub fn stretches(&self, line: Option<&Line<'_>>) -> Option<Stretches> {
        let has_rows = |number: &usize| !matches!(&self.chains, Chains::Linked { heads, .. } if heads[*number] == ABSENT);
        let words: std::vec::Vec<i64> = match &self.finder {
            Finder::All => {
                let line = line?;
                return Some(narrowing::merged(
                    self.intervals()?.covered().map(|points| line.values_of(points)),
                ));
            }
            Finder::Dense { first, count } => {
                (0..*count).filter(has_rows).map(|number| first + number as i64).collect()
            }
            Finder::Hashed(keys) => (0..keys.len() as u32)
                .filter_map(|number| keys.value(number, 0))
                .map(u64::cast_signed)
                .collect(),
        };
        Some(narrowing::merged(words.into_iter().map(|word| word..=word)))
    }

    /// False if no chain has a second entry.
    #[inline]
    pub fn has_chains(&self) -> bool {
        !self.links().is_empty()
    }

    /// The row of an entry, or [`ABSENT`] for that.
    #[inline]
    pub fn row(&self, entry: u32) -> u32 {
        match &self.chains {
            Chains::Ranges(ranges) => ranges.intervals.rows().get(entry as usize).copied().unwrap_or(ABSENT),
            _ => entry,
        }
    }

    /// The entry after one, or [`ABSENT`].
    #[inline]
    pub fn next(&self, entry: u32) -> u32 {
        self.links().get(entry as usize).copied().unwrap_or(ABSENT)
    }

    #[inline]
    fn links(&self) -> &[u32] {
        match &self.chains {
            Chains::Single => &[],
            Chains::Linked { next, .. } => next,
            Chains::Ranges(ranges) => ranges.intervals.next(),
        }
    }

    /// For a preserved input, notes the rows, or the leaves, that `matches` has at `positions`.
    #[inline]
    pub fn note_hits(&mut self, matches: &[u32; MAX_ROWS], positions: &[u16], are_leaves: bool) {
        if self.hits.is_empty() {
            return;
        }
        for found in positions.iter().map(|&at| matches[usize::from(at)]).filter(|&found| found != ABSENT) {
            let (Chains::Ranges(ranges), true) = (&mut self.chains, are_leaves) else {
                self.hits[found as usize] = true;
                continue;
            };
            let mut node = found;
            while node > 0 && !std::mem::replace(&mut ranges.hits[node as usize], true) {
                ranges.intervals.rows_at(node).iter().for_each(|&row| self.hits[row as usize] = true);
                node /= 2;
            }
        }
    }

    /// The rows of a preserved input, from `first` on, that have had no match.
    pub fn missed(&self, first: u32) -> impl Iterator<Item = u32> {
        (first..self.hits.len() as u32).filter(|&row| !self.hits[row as usize])
    }

    pub fn forget_hits(&mut self) {
        self.hits.fill(false);
        if let Chains::Ranges(ranges) = &mut self.chains {
            ranges.hits.fill(false);
        }
    }
}
