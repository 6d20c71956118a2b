//! The registers of a dense sketch, one byte each.

use std::hint::black_box;
use std::mem::MaybeUninit;

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use crate::kernel::BLOCK;
use crate::{Kernel, Keys, Params, index_extractor, merge, zero_detector};

const CACHE_LINE: usize = 64;

/// The highest rank seen in each bucket.
#[derive(Clone, Debug)]
pub struct Buckets<A: Allocator = Global> {
    registers: Vec<u8, A>,
    params: Params,
    /// No register is below this, so a hash of no higher rank changes nothing.
    floor: u8,
    /// Updates since `floor` was last found.
    updates: u32,
}

impl Buckets {
    /// Untouched registers on the heap.
    pub fn new(params: Params) -> Self {
        Self::new_in(params, Global)
    }
}

impl<A: Allocator> Buckets<A> {
    /// Untouched registers in `allocator`.
    pub fn new_in(params: Params, allocator: A) -> Self {
        let mut registers = Vec::with_capacity_in(params.register_count(), allocator);
        registers.resize(params.register_count(), 0);
        Self { registers, params, floor: 0, updates: 0 }
    }

    /// The registers, by index.
    pub fn registers(&self) -> &[u8] {
        &self.registers
    }

    /// Adds one hash.
    #[inline]
    pub fn insert(&mut self, hash: u64) {
        raise(&mut self.registers, self.params.log2m(), self.params.max_register(), hash);
    }

    /// Hashes and adds a batch.
    pub fn insert_keys(&mut self, kernel: Kernel, mut keys: Keys<'_>) {
        let log2m = self.params.log2m();
        let cap = self.params.max_register();
        // A batch that will reach most cache lines gets them far sooner in order than one miss at a time.
        if keys.len() >> self.floor >= self.registers.len() / CACHE_LINE {
            black_box(self.registers.iter().step_by(CACHE_LINE).fold(0, |any, register| any | register));
        }
        let mut scratch = [MaybeUninit::uninit(); BLOCK];
        while !keys.is_empty() {
            // A hash with any of these bits has a rank of at most `floor`.
            let mask = ((1 << self.floor) - 1) << log2m;
            let hashes = kernel.sift(&mut keys, mask, &mut scratch);
            let registers = self.registers.as_mut_slice();
            for &hash in hashes {
                raise(registers, log2m, cap, hash);
            }
            self.updates += hashes.len() as u32;
            // Finding the minimum costs little beside a quarter as many updates as there are registers.
            if self.updates as usize >= self.registers.len() / 4 {
                self.find_floor();
            }
        }
    }

    /// Merges the registers of a sketch of the same or a higher precision.
    pub(crate) fn merge(&mut self, registers: &[u8]) {
        merge::fold_into(&mut self.registers, registers, self.params.max_register());
    }

    fn find_floor(&mut self) {
        self.floor = self.registers.iter().copied().fold(self.params.max_rank(), u8::min);
        self.updates = 0;
    }
}

#[inline]
fn raise(registers: &mut [u8], log2m: u8, cap: u8, hash: u64) {
    let (index, rest) = index_extractor::split(hash, log2m);
    registers[index] = registers[index].max(zero_detector::rank(rest).min(cap));
}
