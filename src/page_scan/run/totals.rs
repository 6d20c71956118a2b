//! What a page scan counts for `EXPLAIN ANALYZE`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The work of a node, over all its loops.
#[derive(Default)]
pub struct Totals {
    /// Pages that had a visible row.
    pub pages: u64,
    /// Rows that passed the filter.
    pub rows: u64,
    /// Times that PostgreSQL evaluated an expression.
    pub evaluations: u64,
    /// Times that the groups were passed on early, to keep within `work_mem`.
    pub flushes: u64,
    /// Values that the device has confirmed.
    pub offloaded: u64,
}

/// The totals of a parallel scan, in memory that its processes share.
#[derive(Default)]
pub struct SharedTotals([AtomicU64; 5]);

impl Totals {
    fn fields(&mut self) -> [&mut u64; 5] {
        [&mut self.pages, &mut self.rows, &mut self.evaluations, &mut self.flushes, &mut self.offloaded]
    }

    pub fn move_to(&mut self, shared: &SharedTotals) {
        for (own, shared) in self.fields().into_iter().zip(&shared.0).filter(|(own, _)| **own > 0) {
            shared.fetch_add(std::mem::take(own), Relaxed);
        }
    }

    pub fn take_from(&mut self, shared: &SharedTotals) {
        for (own, shared) in self.fields().into_iter().zip(&shared.0) {
            *own += shared.swap(0, Relaxed);
        }
    }
}
