//! A sketch of a joined input's columns learns nothing from a row of that input that its group has had before.

use allocator_api2::vec::Vec;
use batch::{ABSENT, MAX_ROWS, Meter, Selection};

use super::Numbers;
use crate::page_scan::run::frame::Frame;

pub struct News {
    join: usize,
    /// For the input's row of nulls, and then for each of its rows: the last group that it was given to.
    groups: Vec<u32, Meter>,
    /// That of the input's rows.
    version: u64,
    rows: Selection,
    numbers: [u32; MAX_ROWS],
}

impl News {
    pub fn new(join: usize, meter: Meter) -> Self {
        Self {
            join,
            groups: Vec::new_in(meter),
            version: 0,
            rows: Selection::default(),
            numbers: [0; MAX_ROWS],
        }
    }

    pub fn clear(&mut self) {
        self.groups = Vec::new_in(self.groups.allocator().clone());
    }

    /// Those of `rows` that may tell their groups something, with those groups.
    pub fn among<'r>(
        &'r mut self,
        frame: &Frame<'_>,
        rows: &'r [u16],
        numbers: Numbers<'r>,
    ) -> (&'r [u16], Numbers<'r>) {
        if self.join + 1 < frame.flat_sources {
            return (rows, numbers);
        }
        let joined = &frame.joined[self.join];
        if std::mem::replace(&mut self.version, joined.version) != joined.version || self.groups.is_empty() {
            self.groups.clear();
            self.groups.resize(joined.len + 1, ABSENT);
        }
        let mut len = 0;
        let is_new = |(at, &row): (usize, &u16)| {
            let group = numbers.get(at);
            let place = joined.matches[usize::from(row)].wrapping_add(1) as usize;
            let is_new = std::mem::replace(&mut self.groups[place], group) != group;
            self.numbers[len] = group;
            len += usize::from(is_new);
            (row, is_new)
        };
        let rows = self.rows.fill(rows.iter().enumerate().map(is_new));
        (rows, if let Numbers::Each(_) = numbers { Numbers::Each(&self.numbers[..len]) } else { numbers })
    }
}
