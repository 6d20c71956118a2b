//! Numbers distinct tuples of words.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::columns::make_room;
use crate::dictionary::{CACHED, fold, room_in};
use crate::{ABSENT, MAX_ROWS, prefetch};

/// A slot has a hash in its upper half and a number in its lower.
const EMPTY: u64 = u64::MAX;

pub struct Tuples<A: Allocator> {
    width: usize,
    /// A tuple's place goes by the first bits of its hash, so growing reads and writes them in order.
    slots: Vec<u64, A>,
    /// The tuples, by number.
    words: Vec<u64, A>,
    len: usize,
    hashes: [u32; MAX_ROWS],
}

impl<A: Allocator + Clone> Tuples<A> {
    pub fn new(width: usize, allocator: A) -> Self {
        let slots = Vec::new_in(allocator.clone());
        let mut new = Self { width, slots, words: Vec::new_in(allocator), len: 0, hashes: [0; MAX_ROWS] };
        new.resize(64);
        new
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn tuple(&self, number: u32) -> &[u64] {
        &self.words[number as usize * self.width..][..self.width]
    }

    /// Gives the number of each of `tuples`. One that is new is added if `ADDS`, and is otherwise [`ABSENT`].
    pub fn look_up<const ADDS: bool>(&mut self, tuples: &[u64], out: &mut [u32]) {
        // A constant width unrolls the loops over a tuple.
        match self.width {
            1 => self.look_up_as::<ADDS>(1, tuples, out),
            2 => self.look_up_as::<ADDS>(2, tuples, out),
            3 => self.look_up_as::<ADDS>(3, tuples, out),
            5 => self.look_up_as::<ADDS>(5, tuples, out),
            width => self.look_up_as::<ADDS>(width, tuples, out),
        }
    }

    #[inline(always)]
    fn look_up_as<const ADDS: bool>(&mut self, width: usize, tuples: &[u64], out: &mut [u32]) {
        let count = tuples.len() / width;
        while ADDS && self.len + count > self.slots.len() / 8 * 7 || self.len > room_in(self.slots.len()) {
            self.resize(2 * self.slots.len());
        }
        let size = self.slots.len();
        for (hash, tuple) in self.hashes.iter_mut().zip(tuples.chunks_exact(width)) {
            *hash = hash_of(tuple);
        }
        if size > 2 * CACHED {
            // Each pass waits for all its cache misses at once.
            let homes = || self.hashes[..count].iter().map(|&hash| &self.slots[home(hash, size)]);
            homes().for_each(|slot| prefetch(slot));
            for &slot in homes() {
                let number = if slot == EMPTY { 0 } else { slot as u32 as usize };
                prefetch(self.words.as_ptr().wrapping_add(number * width));
            }
        }
        if ADDS {
            make_room(&mut self.words, tuples.len());
        }
        for ((tuple, &hash), out) in tuples.chunks_exact(width).zip(&self.hashes).zip(out) {
            let mut at = home(hash, size);
            *out = loop {
                let slot = self.slots[at];
                if slot == EMPTY {
                    if !ADDS {
                        break ABSENT;
                    }
                    self.slots[at] = u64::from(hash) << 32 | self.len as u64;
                    tuple.iter().for_each(|&word| self.words.push(word));
                    self.len += 1;
                    break self.len as u32 - 1;
                }
                if (slot >> 32) as u32 == hash {
                    let known = &self.words[slot as u32 as usize * width..][..width];
                    if known.iter().zip(tuple).fold(0, |differs, (a, b)| differs | a ^ b) == 0 {
                        break slot as u32;
                    }
                }
                at = (at + 1) & (size - 1);
            };
        }
    }

    #[inline(never)]
    fn resize(&mut self, size: usize) {
        let mut slots = Vec::with_capacity_in(size, self.slots.allocator().clone());
        slots.resize(size, EMPTY);
        for &slot in self.slots.iter().filter(|&&slot| slot != EMPTY) {
            let mut at = home((slot >> 32) as u32, size);
            while slots[at] != EMPTY {
                at = (at + 1) & (size - 1);
            }
            slots[at] = slot;
        }
        self.slots = slots;
    }
}

#[inline(always)]
fn hash_of(tuple: &[u64]) -> u32 {
    let mixed =
        tuple.iter().fold(0x2d35_8dcc_aa6c_78a5, |hash, &word| fold(hash ^ word, 0x9e37_79b9_7f4a_7c15));
    (mixed.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 32) as u32
}

#[inline(always)]
fn home(hash: u32, size: usize) -> usize {
    ((u64::from(hash) * size as u64) >> 32) as usize
}
