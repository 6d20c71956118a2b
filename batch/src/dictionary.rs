//! Numbers distinct values, which it compares by their bytes.
//!
//! Each value becomes a *word*. That is the value itself if it is passed by value or has up to seven bytes,
//! and otherwise a hash, which is checked against a copy of the bytes.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Layout, MAX_ROWS, Selection, Vector, prefetch};

/// What [`Dictionary::find`] gives for a value that has not been seen.
pub const ABSENT: u32 = u32::MAX;
/// The longest contents that fit in a word beside their length.
const PACKED: usize = 7;
/// Marks a hash. In a packed word these bits hold the length.
const HASHED: u64 = 1 << 63;
/// A table of more slots than this is not in the nearest cache.
pub(crate) const CACHED: usize = 1 << 11;
/// Integers below this are looked up by position, as most ids of tenants or regions can be.
const DIRECT: u64 = 1 << 12;

#[derive(Clone, Copy)]
struct Slot {
    word: u64,
    number: u32,
}

/// The values of one type that have been seen, numbered from 0.
pub struct Dictionary<A: Allocator> {
    layout: Layout,
    slots: Vec<Slot, A>,
    /// By number: a datum, which points into `chunks` if its type is passed by reference.
    values: Vec<u64, A>,
    null: Option<u32>,
    /// The numbers of small integers, which are in `slots` too.
    direct: Vec<u32, A>,
    /// Never grown beyond their first capacity, so they do not move.
    chunks: Vec<Vec<u64, A>, A>,
    words: [u64; MAX_ROWS],
}

impl<A: Allocator + Clone> Dictionary<A> {
    pub fn new(layout: Layout, allocator: A) -> Self {
        let mut new = Self {
            layout,
            slots: Vec::new_in(allocator.clone()),
            values: Vec::new_in(allocator.clone()),
            null: None,
            direct: Vec::new_in(allocator.clone()),
            chunks: Vec::new_in(allocator),
            words: [0; MAX_ROWS],
        };
        new.resize(64);
        new
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The value with this number. It lasts as long as the dictionary.
    #[inline]
    pub fn value(&self, number: u32) -> Option<u64> {
        (self.null != Some(number)).then(|| self.values[number as usize])
    }

    /// Gives the number of each value, adding those that are new. Null is a value like any other.
    ///
    /// # Safety
    ///
    /// The values have this dictionary's layout, and are not toasted.
    pub unsafe fn number(&mut self, vector: &Vector, scratch: &mut Selection, out: &mut [u32]) {
        let present = vector.present(scratch);
        // SAFETY: the caller's promise.
        unsafe { self.number_some(vector, present, out) }
    }

    /// The same, where only those at `present` are taken not to be null.
    pub(crate) unsafe fn number_some(&mut self, vector: &Vector, present: &[u16], out: &mut [u32]) {
        if present.len() < vector.len() && vector.nulls().contains(&true) {
            let null = *self.null.get_or_insert_with(|| {
                self.values.push(0);
                self.values.len() as u32 - 1
            });
            out[..vector.len()].fill(null);
        }
        // SAFETY: the caller's promise.
        unsafe { self.look_up::<true>(vector.values(), present, out) }
    }

    /// Gives the number of each value at `positions`, or [`ABSENT`].
    ///
    /// # Safety
    ///
    /// As for [`Self::number`], and those values are not null.
    pub unsafe fn find(&mut self, values: &[u64], positions: &[u16], out: &mut [u32]) {
        // SAFETY: the caller's promise.
        unsafe { self.look_up::<false>(values, positions, out) }
    }

    /// The number of null, or [`ABSENT`].
    pub(crate) fn null(&self) -> u32 {
        self.null.unwrap_or(ABSENT)
    }

    /// A new number for a datum that is never found again. The caller keeps what it points to.
    pub(crate) fn add_apart(&mut self, datum: u64) -> u32 {
        self.values.push(datum);
        self.values.len() as u32 - 1
    }

    /// The number of one value that is passed by value.
    #[inline]
    pub fn number_word(&mut self, word: u64) -> u32 {
        assert!(self.layout.is_by_value);
        match probe(&self.slots, word, |_| true) {
            (at, ABSENT) => self.insert(at, word, word),
            (_, number) => number,
        }
    }

    /// The number of one value that is passed by value, or [`ABSENT`].
    #[inline]
    pub fn find_word(&self, word: u64) -> u32 {
        assert!(self.layout.is_by_value);
        probe(&self.slots, word, |_| true).1
    }

    /// Each arm gives the loops a constant layout, so that they have no choices left to make for a row.
    #[inline(always)]
    unsafe fn look_up<const ADDS: bool>(&mut self, values: &[u64], positions: &[u16], out: &mut [u32]) {
        let by_reference = |len| Layout { len, is_by_value: false, align: 1 };
        // SAFETY: the caller's promise.
        unsafe {
            match (self.layout.is_by_value, self.layout.len) {
                (true, _) => self.look_up_as::<ADDS>(Layout::WORD, values, positions, out),
                (_, Layout::VARLENA) => {
                    self.look_up_as::<ADDS>(by_reference(Layout::VARLENA), values, positions, out)
                }
                (_, 16) => self.look_up_as::<ADDS>(by_reference(16), values, positions, out),
                (_, len) => self.look_up_as::<ADDS>(by_reference(len), values, positions, out),
            }
        }
    }

    #[inline(always)]
    unsafe fn look_up_as<const ADDS: bool>(
        &mut self,
        layout: Layout,
        values: &[u64],
        positions: &[u16],
        out: &mut [u32],
    ) {
        if layout.is_by_value && !self.direct.is_empty() && self.look_up_small(values, positions, out) {
            return;
        }
        let size = self.slots.len();
        for (word, &at) in self.words.iter_mut().zip(positions) {
            let value = values[usize::from(at)];
            // SAFETY: the caller's promise.
            *word = unsafe { if layout.is_by_value { value } else { word_of(layout.contents(value)) } };
        }
        if size > CACHED {
            self.prefetch(layout, positions.len());
        }
        let mut done = 0;
        loop {
            // SAFETY: the caller's promise.
            let stop = unsafe { self.look_up_known::<ADDS>(layout, values, positions, done, out) };
            let Some((missing, slot)) = stop else { return };
            let at = usize::from(positions[missing]);
            // SAFETY: as above.
            let copy = (!layout.is_by_value).then(|| unsafe { self.copy(layout.contents(values[at])) });
            out[at] = self.insert(slot, self.words[missing], copy.unwrap_or(values[at]));
            done = missing + 1;
        }
    }

    /// Each pass waits for all its cache misses at once.
    #[inline(always)]
    fn prefetch(&self, layout: Layout, count: usize) {
        let homes = || self.words[..count].iter().map(|&word| &self.slots[home(word, self.slots.len())]);
        homes().for_each(|slot| prefetch(slot));
        if !layout.is_by_value {
            for slot in homes() {
                let value = self.values[(slot.number as usize).min(self.values.len() - 1)] as *const u8;
                prefetch(value);
                prefetch(value.wrapping_add(31));
            }
        }
    }

    /// Goes on from the word `done`, until one has to be added. Returns which, and the slot for it. Since it
    /// changes nothing, its loop keeps the table in registers.
    #[inline(always)]
    unsafe fn look_up_known<const ADDS: bool>(
        &self,
        layout: Layout,
        values: &[u64],
        positions: &[u16],
        done: usize,
        out: &mut [u32],
    ) -> Option<(usize, usize)> {
        let slots = &self.slots[..];
        let known = &self.values[..];
        for (done, (&at, &word)) in (done..).zip(positions[done..].iter().zip(&self.words[done..])) {
            let is_whole = layout.is_by_value || word & HASHED == 0;
            let (slot, number) = probe(
                slots,
                word,
                #[inline(always)]
                |number| {
                    // SAFETY: the caller's promise covers the value, and the dictionary's own copies are like it.
                    unsafe {
                        is_whole
                            || same_bytes(
                                layout.contents(known[number as usize]),
                                layout.contents(values[usize::from(at)]),
                            )
                    }
                },
            );
            if ADDS && number == ABSENT {
                return Some((done, slot));
            }
            out[usize::from(at)] = number;
        }
        None
    }

    /// False unless all are small integers that have been seen.
    #[inline(always)]
    fn look_up_small(&self, values: &[u64], positions: &[u16], out: &mut [u32]) -> bool {
        let direct = &self.direct[..];
        positions.iter().map(|&at| usize::from(at)).all(|at| {
            out[at] = direct.get(values[at] as usize).copied().unwrap_or(ABSENT);
            out[at] != ABSENT
        })
    }

    #[inline(never)]
    fn insert(&mut self, at: usize, word: u64, value: u64) -> u32 {
        let number = self.values.len() as u32;
        self.values.push(value);
        self.slots[at] = Slot { word, number };
        if self.layout.is_by_value && word < DIRECT {
            self.direct.resize(self.direct.len().max(word as usize + 1), ABSENT);
            self.direct[word as usize] = number;
        }
        let size = self.slots.len();
        if self.values.len() > room_in(size) {
            self.resize(2 * size);
        }
        number
    }

    fn resize(&mut self, size: usize) {
        let mut slots = Vec::with_capacity_in(size, self.slots.allocator().clone());
        slots.resize(size, Slot { word: 0, number: ABSENT });
        for slot in std::mem::replace(&mut self.slots, slots) {
            if slot.number != ABSENT {
                let (at, _) = probe(&self.slots, slot.word, |_| false);
                self.slots[at] = slot;
            }
        }
    }

    /// A datum with these contents, aligned for any type.
    #[inline(never)]
    fn copy(&mut self, contents: &[u8]) -> u64 {
        let header = ((contents.len() as u32 + 4) << 2).to_le_bytes();
        let header = if self.layout.len == Layout::VARLENA { &header[..] } else { &[] };
        let words =
            (header.len() + contents.len() + usize::from(self.layout.len == Layout::CSTRING)).div_ceil(8);
        if self.chunks.last().is_none_or(|chunk| chunk.capacity() - chunk.len() < words) {
            let size = words.max(64 << self.chunks.len().min(7));
            self.chunks.push(Vec::with_capacity_in(size, self.values.allocator().clone()));
        }
        let chunk = self.chunks.last_mut().expect("just pushed");
        let start = chunk.len();
        chunk.resize(start + words, 0);
        // SAFETY: the words just added have room for both parts.
        unsafe {
            let copy = chunk.as_mut_ptr().add(start).cast::<u8>();
            copy.copy_from_nonoverlapping(header.as_ptr(), header.len());
            copy.add(header.len()).copy_from_nonoverlapping(contents.as_ptr(), contents.len());
            copy as u64
        }
    }
}

/// How many entries a table of so many slots takes. A collision is a mispredicted branch, so it is kept the
/// sparser the less memory that takes.
#[inline]
pub(crate) fn room_in(size: usize) -> usize {
    match size {
        ..=CACHED => size / 8,
        _ if size < 32 * CACHED => size / 4,
        _ => size / 2,
    }
}

/// The slot where `word` is or belongs, and the number in it.
#[inline(always)]
fn probe(slots: &[Slot], word: u64, is_same: impl Fn(u32) -> bool) -> (usize, u32) {
    let mut at = home(word, slots.len());
    loop {
        let slot = slots[at];
        if slot.number == ABSENT || (slot.word == word && is_same(slot.number)) {
            return (at, slot.number);
        }
        at = (at + 1) & (slots.len() - 1);
    }
}

/// The first slot to try, in a table whose size is a power of two.
#[inline(always)]
fn home(word: u64, size: usize) -> usize {
    // One product leaves runs of regular keys, such as midnights, in clusters.
    let mixed = fold(word, 0x9e37_79b9_7f4a_7c15).wrapping_mul(0xd6e8_feb8_6659_fd93);
    (mixed >> 32) as usize & (size - 1)
}

#[inline(always)]
pub(crate) fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// Reads by loads that overlap, so that only the class of the length is a branch.
#[inline(always)]
pub(crate) fn word_of(bytes: &[u8]) -> u64 {
    const KEYS: [u64; 2] = [0xa076_1d64_78bd_642f, 0xe703_7ed1_a0b4_28db];
    let len = bytes.len();
    if len > PACKED {
        let mix = |[a, b, c, d]: [u64; 4], hash: u64| {
            fold(a ^ KEYS[0], b ^ KEYS[1] ^ hash)
                .wrapping_add(fold(c ^ KEYS[1], d ^ KEYS[0]))
                .wrapping_add(hash)
        };
        let blocks = bytes[..len - 1].as_chunks::<32>().0;
        let hash = blocks.iter().fold(len as u64, |hash, block| mix(words_of(block), hash));
        return mix(words_of(&bytes[len.saturating_sub(32)..]), hash) | HASHED;
    }
    let packed = if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (len - 4))
    } else if len > 0 {
        u64::from(bytes[0]) | u64::from(bytes[len / 2]) << 8 | u64::from(bytes[len - 1]) << 16
    } else {
        0
    };
    packed | (len as u64) << (8 * PACKED)
}

/// Four words that cover from 8 to 32 bytes.
#[inline(always)]
fn words_of(bytes: &[u8]) -> [u64; 4] {
    let last = bytes.len().checked_sub(8).expect("there is a word");
    // SAFETY: no offset is beyond that of the last word.
    [0, last.min(8), last.saturating_sub(8), last]
        .map(|at| unsafe { bytes.as_ptr().add(at).cast::<u64>().read_unaligned() })
}

/// For more than [`PACKED`] bytes. Most are too few to be worth a call of `memcmp`.
#[inline(always)]
fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    if a.len() != b.len() || a.len() > 32 {
        return a == b;
    }
    words_of(a).into_iter().zip(words_of(b)).fold(0, |differs, (a, b)| differs | a ^ b) == 0
}
