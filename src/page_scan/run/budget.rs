//! One node's memory: `work_mem` × `hash_mem_multiplier`, as for one of core's hash tables.
//!
//! Memos may take a quarter of it, and look-ups three quarters. The groups get what those leave.

use batch::Meter;

use crate::pg::settings;

/// However low `work_mem` is, memos have room for a few values.
const LEAST_FOR_MEMOS: usize = 1 << 16;
/// And a look-up has room for more rows than it takes to pay for a pass.
const LEAST_FOR_LOOK_UP: usize = 1 << 18;
/// And groups for more than their empty tables.
const LEAST_FOR_GROUPS: usize = 1 << 17;
/// More would not stay in any cache.
const MOST_FOR_MEMOS: usize = 1 << 25;
/// Tables number their rows in 32 bits.
const MOST: usize = 1 << 34;

#[derive(Clone)]
pub struct Budget {
    total: usize,
    pub memos: Meter,
    pub look_ups: Meter,
}

impl Budget {
    pub fn new() -> Self {
        Self { total: settings::hash_memory().min(MOST), memos: Meter::default(), look_ups: Meter::default() }
    }

    pub fn total(&self) -> usize {
        self.total
    }

    pub fn for_memos(&self) -> usize {
        (self.total / 4).clamp(LEAST_FOR_MEMOS, MOST_FOR_MEMOS)
    }

    /// For a look-up that is about to fill its table. Each gets something, whatever the others have taken.
    pub fn for_look_up(&self) -> usize {
        (self.total / 4 * 3).saturating_sub(self.look_ups.bytes()).max(self.total / 8).max(LEAST_FOR_LOOK_UP)
    }

    #[inline]
    pub fn for_groups(&self) -> usize {
        self.total
            .saturating_sub(self.look_ups.bytes() + self.memos.bytes())
            .max(self.total / 4)
            .max(LEAST_FOR_GROUPS)
    }

    /// For the values that are computed for one batch.
    pub fn for_batch(&self) -> usize {
        (self.total / 8).clamp(1 << 18, 1 << 20)
    }
}
