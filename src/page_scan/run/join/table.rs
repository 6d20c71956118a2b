//! Finds the rows of an input that have some keys, and whose bounds hold a point.
//!
//! Keys lead to a number, and that to the first *entry* of a chain. Without a range, an entry is just a row.

use std::ops::Range;

use allocator_api2::vec::{Vec, from_elem_in};
use batch::{ABSENT, Intervals, Keys, MAX_ROWS, Meter, Vector, prefetch};

use super::line::{Bounds, Line};
use crate::page_scan::description::{Join, JoinKind};
use crate::page_scan::run::narrowing::{self, Stretches};

/// Gives keys their numbers.
pub enum Finder {
    /// There are no keys, and all rows have the number 0.
    All,
    /// One integer, whose values lie close enough together to be their own numbers.
    Dense {
        first: i64,
        count: usize,
    },
    Hashed(Keys<Meter>),
}

pub enum Chains {
    /// The number of each key is that of its only row.
    Single,
    Linked {
        heads: Vec<u32, Meter>,
        next: Vec<u32, Meter>,
    },
    Ranges(Box<Ranges>),
}

pub struct Ranges {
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

#[inline]
pub fn exclude_nulls(values: &[Vector], numbers: &mut [u32]) {
    for values in values.iter().filter(|values| values.has_nulls()) {
        for (number, &is_null) in numbers.iter_mut().zip(values.nulls()) {
            *number |= u32::from(is_null).wrapping_neg();
        }
    }
}

impl Ranges {
    pub fn new(intervals: Intervals<Meter>, bounds: Bounds, is_preserved: bool, meter: &Meter) -> Box<Self> {
        let hits = from_elem_in(false, if is_preserved { intervals.node_count() } else { 0 }, meter.clone());
        Box::new(Self { intervals, bounds, last: (0, 0..0), hits })
    }
}

impl Table {
    /// For `len` rows, which with their columns take `bytes`.
    pub fn new(
        described: &Join,
        finder: Finder,
        chains: Chains,
        len: usize,
        bytes: usize,
        meter: &Meter,
    ) -> Self {
        let hits =
            from_elem_in(false, if described.kind == JoinKind::Right { len } else { 0 }, meter.clone());
        Self { finder, chains, key_count: described.keys.len(), len, bytes, hits }
    }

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
