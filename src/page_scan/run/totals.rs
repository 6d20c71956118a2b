//! What a page scan counts for `EXPLAIN ANALYZE`, over all its loops and processes.

use crate::pg::exec::COUNTERS;

#[derive(Clone, Copy)]
pub enum Total {
    /// Pages that had a visible row.
    Pages,
    /// Rows that reached the groups.
    Rows,
    /// Times that PostgreSQL evaluated an expression.
    Evaluations,
    /// Times that the groups were passed on early, to keep within the budget.
    Flushes,
    /// Rows that waited in a file for their group.
    Spilled,
    /// Values that the device has confirmed.
    Offloaded,
}

#[derive(Default)]
pub struct Totals(pub [u64; COUNTERS]);

impl Totals {
    #[inline]
    pub fn add(&mut self, total: Total, count: u64) {
        self.0[total as usize] += count;
    }

    pub fn get(&self, total: Total) -> u64 {
        self.0[total as usize]
    }
}
