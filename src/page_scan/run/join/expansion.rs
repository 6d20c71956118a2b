//! Repeats rows for each of their matches, a frame at a time.

use batch::{ABSENT, MAX_ROWS, Selection, Vector};

use super::table::Table;
use crate::page_scan::description::Column;
use crate::page_scan::run::batch::Batch;
use crate::page_scan::run::frame::Frame;

/// Keeps its own copy of the rows, since later joins may overwrite the frame. What their values point to stays put
/// until the stage before is pulled again.
pub struct Expansion {
    /// The positions that the rows had. They are numbered by their order in this.
    positions: Selection,
    columns: Vec<Vector>,
    /// The first row whose chain has not ended.
    next: usize,
    /// The row of each of the last pairs.
    pairs: [u16; MAX_ROWS],
}

impl Default for Expansion {
    fn default() -> Self {
        Self { positions: Selection::default(), columns: Vec::new(), next: 0, pairs: [0; MAX_ROWS] }
    }
}

impl Expansion {
    pub fn start(&mut self, frame: &mut Frame<'_>, carried: &[Column], live: &[u16]) {
        self.positions.copy_from(live);
        self.columns.resize_with(carried.len(), Vector::default);
        self.next = 0;
        frame.read_all(carried, live, &mut self.columns);
    }

    /// Makes the frame the next pairs for the join with this number, and returns how many. `entries` has the rest
    /// of each row's chain, at the position that the row had.
    pub fn next(
        &mut self,
        batch: &mut Batch<'_>,
        join: usize,
        carried: &[Column],
        table: &Table,
        entries: &mut [u32; MAX_ROWS],
    ) -> usize {
        let matches = &mut batch.frame.joined[join].matches;
        let mut len = 0;
        while len < batch.most_rows && self.next < self.positions.len() {
            let entry = &mut entries[usize::from(self.positions[self.next])];
            if *entry == ABSENT {
                self.next += 1;
                continue;
            }
            self.pairs[len] = self.next as u16;
            matches[len] = table.row(*entry);
            *entry = table.next(*entry);
            len += 1;
        }
        batch.frame.flatten(join + 1, carried, &self.columns, &self.pairs[..len]);
        len
    }

    /// The position that the row of one of those pairs had.
    #[inline]
    pub fn position_of(&self, pair: u16) -> usize {
        self.positions[usize::from(self.pairs[usize::from(pair)])].into()
    }

    /// Puts the rows back at the positions that they had, with no match.
    pub fn restore(&mut self, frame: &mut Frame<'_>, join: usize, carried: &[Column], live: &mut Selection) {
        self.pairs.fill(0);
        (0..).zip(self.positions.iter()).for_each(|(row, &at)| self.pairs[usize::from(at)] = row);
        let len = self.positions.last().map_or(0, |&last| usize::from(last) + 1);
        frame.flatten(join + 1, carried, &self.columns, &self.pairs[..len]);
        frame.joined[join].matches.fill(ABSENT);
        live.copy_from(&self.positions);
    }
}
