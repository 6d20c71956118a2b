//! Finds the distinct values of a short list without sorting it.

/// How many values are looked at between two checks of the limit.
const BLOCK: usize = 256;
/// A table this empty makes a collision, and so a mispredicted branch, rare.
const SLOTS_PER_VALUE: usize = 4;

/// Working memory, which is worth keeping from one list to the next.
#[derive(Debug, Default)]
pub struct Distinct {
    /// An open-addressed table of positions in the list.
    slots: Vec<u32>,
    found: Vec<u64>,
}

impl Distinct {
    /// Each of `values` once, in order of appearance, or `None` as soon as there are more than `limit`.
    ///
    /// # Panics
    ///
    /// If there are 2^32 values or more.
    pub fn at_most(&mut self, limit: usize, values: &[u64]) -> Option<&[u64]> {
        assert!(values.len() < u32::MAX as usize);
        let most = values.len().min(limit.saturating_add(BLOCK));
        let size = (most.max(1) * SLOTS_PER_VALUE).next_power_of_two();
        self.slots.clear();
        self.slots.resize(size, u32::MAX);
        self.found.resize(self.found.len().max(most), 0);

        let slots = &mut self.slots[..size];
        let found = &mut self.found[..most];
        let shift = u64::BITS - size.ilog2();
        let mut count = 0;
        for (block, start) in values.chunks(BLOCK).zip((0..).step_by(BLOCK)) {
            for (&value, position) in block.iter().zip(start..) {
                // An empty slot reads as the value's own position, so a new value and a repeated one take
                // the same branches.
                let mut slot = (crate::exact::spread(&value) >> shift) as usize;
                while values[slots[slot].min(position) as usize] != value {
                    slot = (slot + 1) & (size - 1);
                }
                let first = slots[slot].min(position);
                slots[slot] = first;
                found[count] = value;
                count += usize::from(first == position);
            }
            if count > limit {
                return None;
            }
        }
        Some(&found[..count])
    }
}
