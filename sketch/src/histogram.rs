//! How many registers hold each value: all that an estimator needs.

const LANES: usize = 64;
const BLOCK: usize = 32 * LANES;
/// A block whose values are further apart is counted one register at a time.
const WIDEST_RANGE: u8 = 32;

/// A count for each possible register value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Histogram([u32; 256]);

impl Histogram {
    /// Counts the values of `registers`.
    pub fn of(registers: &[u8]) -> Self {
        // A block holds a dozen different values. Counting each with vector comparisons is several times faster
        // than an increment for every register, which waits for that of an equal neighbour.
        let mut counts = [0; 256];
        for block in registers.chunks(BLOCK) {
            let (lowest, highest) =
                block.iter().fold((u8::MAX, 0), |(low, high), &value| (low.min(value), high.max(value)));
            if highest - lowest > WIDEST_RANGE {
                block.iter().for_each(|&value| counts[usize::from(value)] += 1);
            } else {
                (lowest..=highest).for_each(|value| counts[usize::from(value)] += in_block(block, value));
            }
        }
        Self(counts)
    }

    /// Takes the count of each value.
    pub fn from_counts(counts: [u32; 256]) -> Self {
        Self(counts)
    }

    /// Counts one register under `new` instead of `old`.
    pub(crate) fn replace(&mut self, old: u8, new: u8) {
        self.0[usize::from(old)] -= 1;
        self.0[usize::from(new)] += 1;
    }

    /// How many registers hold `value`.
    #[inline]
    pub fn count(&self, value: u8) -> u32 {
        self.0[usize::from(value)]
    }

    /// The number of registers.
    pub fn total(&self) -> u32 {
        self.0.iter().sum()
    }

    /// The number of registers above zero.
    pub fn filled(&self) -> usize {
        (self.total() - self.count(0)) as usize
    }

    /// The values that occur, in ascending order.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = u8> {
        (0..=u8::MAX).filter(|&value| self.count(value) > 0)
    }
}

/// How many of `registers` hold `value`.
pub(crate) fn occurrences(registers: &[u8], value: u8) -> usize {
    registers.chunks(BLOCK).map(|block| in_block(block, value) as usize).sum()
}

/// The same for a block, which is short enough to count in a byte for each lane.
#[inline]
fn in_block(block: &[u8], value: u8) -> u32 {
    let (vectors, rest) = block.as_chunks::<LANES>();
    let mut sums = [0u8; LANES];
    for vector in vectors {
        for (sum, &held) in sums.iter_mut().zip(vector) {
            *sum = sum.wrapping_add(u8::from(held == value));
        }
    }
    sums.iter().map(|&sum| u32::from(sum)).sum::<u32>()
        + rest.iter().filter(|&&held| held == value).count() as u32
}
