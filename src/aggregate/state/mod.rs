//! The state of one group, and how it grows.
//!
//! Keys are appended to a [`list`], unhashed and repeats included, and most groups never have more than that.
//! Now and then the list is tidied: its repeats are dropped, or it turns out to have too many distinct keys and
//! goes into a sketch. From then on it only gathers batches for that sketch.
//!
//! [`read`] gets the result out. Under a hash aggregate, [`evict`] moves all of this to disk when memory is short.

#![allow(unsafe_code)]

mod evict;
mod list;
mod read;

use std::cell::RefMut;

use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum, Oid};
use sketch::{Histogram, Keys, Params, Sketch, Snapshot};

use super::scratch;
use super::seen::{Seen, list_limit};
use super::spill::Extent;
use crate::device::{self, FedSketch};
use crate::error::OrRaise;
use crate::hashing::Hasher;
use crate::pg::{Argument, Context, work_mem};
use list::KeyList;

/// The keys that fit in the state's own allocation.
const FIRST_KEYS: usize = 6;
/// The length at which a list is first tidied.
const FIRST_CHECKPOINT: u32 = 128;
/// The fewest keys that are worth a call of the hashing kernel.
const SMALL_BATCH: usize = 64;
/// A batch has about two keys for each cache line of the default registers, which many groups push out of the cache.
const BATCH: usize = 2048;
/// Repeats are left alone while all the groups together take less than this.
const TRIVIAL_BYTES: usize = 1 << 19;

/// Lives with all that it owns in an aggregate's memory context, which lasts for `'a`. It is never dropped.
// The fields that every row reads come first, to share a cache line.
#[repr(C)]
pub struct State<'a> {
    /// Keys in the hasher's format that neither the sketch nor the file has seen.
    list: KeyList<'a>,
    hasher: Hasher,
    params: Params,
    grown: Option<&'a mut Grown<'a>>,
    /// Where it has spilled to.
    extent: Option<&'a mut Extent>,
    context: Context<'a>,
    /// The list is tidied when it needs another chunk at this length or more.
    checkpoint: u32,
    tenancy: evict::Tenancy,
    /// How often its result has been asked for.
    reads: u8,
    /// False if its keys come from other sketches. Those are too few to be worth a device.
    may_offload: bool,
}

// With its first keys it takes 128 bytes, and PostgreSQL rounds an allocation up to a power of two.
const _: () = assert!(size_of::<State>() <= 64);

/// The part that only a large group has.
struct Grown<'a> {
    sketch: FedSketch<'a>,
    /// Left by the last estimate, for a window frame that will ask again after another row or two.
    histogram: Option<&'a mut Histogram>,
    is_histogram_current: bool,
}

impl<'a> State<'a> {
    /// An empty state for keys from `hasher`. It stays in memory.
    #[inline]
    pub fn new(context: Context<'a>, params: Params, hasher: Hasher) -> &'a mut Self {
        Self::with_room(context, params, hasher, FIRST_KEYS)
    }

    /// An empty state for [`Self::merge`].
    pub fn for_merging(context: Context<'a>, params: Params) -> &'a mut Self {
        Self::for_hashes(context, params, FIRST_KEYS)
    }

    /// An empty state to absorb `first`. If that is small it is often all there is, and gets room beside the state.
    pub fn for_absorbing(context: Context<'a>, first: &State) -> &'a mut Self {
        let room =
            [FIRST_KEYS, FIRST_KEYS + 16, FIRST_KEYS + 48].into_iter().find(|&room| room >= first.list.len());
        Self::for_hashes(context, first.params, room.unwrap_or(FIRST_KEYS))
    }

    /// A state that is only going to be absorbed, and so keeps `hashes` in one piece however many they are.
    pub fn of_hashes(
        context: Context<'a>,
        params: Params,
        hashes: impl ExactSizeIterator<Item = u64>,
    ) -> &'a mut Self {
        let state = Self::for_hashes(context, params, hashes.len());
        state.list.fill(hashes);
        state
    }

    fn for_hashes(context: Context<'a>, params: Params, room: usize) -> &'a mut Self {
        let state = Self::with_room(context, params, Hasher::Hashval, room);
        state.may_offload = false;
        state
    }

    #[inline]
    fn with_room(context: Context<'a>, params: Params, hasher: Hasher, keys: usize) -> &'a mut Self {
        KeyList::with_owner(context, keys, |list| Self {
            list,
            hasher,
            params,
            grown: None,
            extent: None,
            context,
            checkpoint: FIRST_CHECKPOINT,
            tenancy: evict::Tenancy::Unlimited,
            reads: 0,
            may_offload: true,
        })
    }

    #[inline]
    pub fn params(&self) -> Params {
        self.params
    }

    #[inline]
    pub fn hasher(&self) -> Hasher {
        self.hasher
    }

    /// Adds one key.
    #[inline(always)]
    pub fn push(&mut self, key: u64) {
        if !self.try_push(key) {
            self.push_to_full_list(key);
        }
    }

    /// Adds one key if that takes no more than storing it.
    #[inline(always)]
    pub fn try_push(&mut self, key: u64) -> bool {
        self.list.try_push(key)
    }

    /// Starts to bring the place of the next key into the cache.
    #[inline(always)]
    pub fn prefetch_end(&self) {
        self.list.prefetch_end();
    }

    /// Adds many keys.
    pub fn extend(&mut self, keys: &[u64]) {
        match &mut self.grown {
            Some(grown) if keys.len() >= SMALL_BATCH => {
                self.hasher.format().batches(keys, |keys| grown.insert(keys, self.may_offload));
            }
            _ if keys.len() <= self.list.room() => drop(self.list.fill(keys.iter().copied())),
            _ => self.extend_list(keys),
        }
    }

    /// Adds all that `other` has seen, by bucket maximum once either is dense.
    pub fn merge(&mut self, other: &Snapshot) {
        self.params = other.params_with(self.params, self.is_empty()).or_raise();
        self.add(Seen::of_snapshot(other));
    }

    /// Adds what a state with the same parameters has seen.
    pub fn add(&mut self, seen: Seen<'_>) {
        match seen {
            Seen::Hashes([]) => {}
            Seen::Hashes(hashes) if self.hasher == Hasher::Hashval => self.extend(hashes),
            Seen::Hashes(hashes) => self.sketch_to_merge_into().insert_keys(Keys::Hashed(hashes)),
            Seen::Registers(registers) => self.sketch_to_merge_into().merge_registers(registers),
            Seen::Undefined => {
                let undefined = seen.snapshot(self.params);
                self.sketch_to_merge_into().merge(&undefined).or_raise();
            }
        }
    }

    /// Merges another state, which stays usable.
    pub fn absorb(&mut self, other: &mut State) {
        // Making room here could evict a state that has a budget, while its memory is borrowed.
        if other.params != self.params || other.tenancy != evict::Tenancy::Unlimited {
            self.merge(&other.snapshot());
        } else if other.grown.is_none() && other.hasher == self.hasher {
            other.list.chunks().for_each(|keys| self.extend(keys));
        } else {
            other.read(|seen| self.add(seen));
        }
    }

    fn is_empty(&self) -> bool {
        self.list.len() == 0 && self.grown.is_none() && self.extent.is_none()
    }

    #[inline(never)]
    fn push_to_full_list(&mut self, key: u64) {
        self.extend_list(&[key]);
    }

    /// Adds keys that may need another chunk.
    fn extend_list(&mut self, keys: &[u64]) {
        self.keep_to_budget();
        if self.list.len() >= self.checkpoint as usize {
            self.tidy();
        }
        let memory = self.memory();
        self.list.extend(keys, self.checkpoint as usize, memory);
    }

    /// Shortens the list, and decides when to do so again.
    fn tidy(&mut self) {
        if self.grown.is_some() {
            return self.drain(self.may_offload);
        }
        let memory = self.memory();
        let len = self.list.len();
        let limit = list_limit(self.params);
        // Far enough beyond the limit that a list which is just within it is not tidied all the time. A device
        // gets no key until there is a sketch, so for its sake the first look comes as early as it can.
        let longest = if len <= limit && self.wants_device() { limit + SMALL_BATCH } else { limit * 8 / 5 };
        let is_trivial = memory.allocated() < TRIVIAL_BYTES.min(work_mem() / 4);
        if is_trivial && len < longest {
            return self.set_checkpoint((2 * len).min(longest));
        }
        scratch::with_keys(|keys| {
            self.list.copy_to(keys);
            let kept = scratch::with_distinct(limit, keys, |distinct| {
                let kept = distinct?.len();
                self.set_checkpoint(next_checkpoint(len, kept, longest));
                if kept < len {
                    self.list.clear(memory);
                    self.list.extend(distinct?, 0, memory);
                }
                Some(kept)
            });
            if kept.is_none() {
                // Freed first, for the registers to take its place.
                self.list.clear(memory);
                let format = self.hasher.format();
                let grown = self.grow();
                scratch::with_hashes(format, keys, |hashes| grown.insert(Keys::Hashed(hashes), false));
            }
        });
    }

    fn wants_device(&self) -> bool {
        self.may_offload && device::has_device()
    }

    fn set_checkpoint(&mut self, len: usize) {
        self.checkpoint = len as u32;
    }

    /// Hands the list's keys to the sketch.
    fn drain(&mut self, may_offload: bool) {
        scratch::with_keys(|keys| {
            self.list.copy_to(keys);
            self.list.clear(self.context);
            let format = self.hasher.format();
            let grown = self.grow();
            if !keys.is_empty() {
                format.batches(keys, |keys| grown.insert(keys, may_offload));
            }
        });
    }

    fn sketch_to_merge_into(&mut self) -> RefMut<'_, Sketch<Context<'a>>> {
        self.keep_to_budget();
        let grown = self.grow();
        grown.is_histogram_current = false;
        grown.sketch.settled()
    }

    fn grow(&mut self) -> &mut Grown<'a> {
        if self.grown.is_none() {
            let memory = self.memory();
            let sketch = FedSketch::new(self.params, memory, self.context.parent());
            self.grown = Some(memory.keep(Grown { sketch, histogram: None, is_histogram_current: false }));
            // A device gathers batches of its own, and gets no key that is still here at the end.
            let batch = if self.wants_device() { 0 } else { self.params.register_count() / 32 };
            self.set_checkpoint(batch.clamp(2 * SMALL_BATCH, BATCH));
        }
        self.grown.as_mut().expect("just grown")
    }
}

impl Grown<'_> {
    /// Every batch of keys passes through here.
    fn insert(&mut self, keys: Keys<'_>, may_offload: bool) {
        self.is_histogram_current = false;
        if may_offload { self.sketch.insert(keys) } else { self.sketch.settled().insert_keys(keys) }
    }
}

/// When to tidy again a list that has just gone from `len` keys to `kept`.
fn next_checkpoint(len: usize, kept: usize, longest: usize) -> usize {
    match kept {
        // Few repeats so far promise few to come.
        _ if kept > len / 8 * 7 => (4 * kept).min(longest),
        // A short list has some room to spare in its chunks already. A long one has none, and is slower to go through.
        ..1024 => kept + kept / 2 + SMALL_BATCH,
        _ => 2 * kept,
    }
}

impl Argument for &mut State<'_> {
    #[inline]
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: the `internal` state of our aggregates is a `State`, which one function uses at a time.
        unsafe { &mut *datum.cast_mut_ptr() }
    }
}

impl IntoDatum for &mut State<'_> {
    #[inline]
    fn into_datum(self) -> Option<Datum> {
        Some(std::ptr::from_mut(self).into())
    }

    fn type_oid() -> Oid {
        pg_sys::INTERNALOID
    }
}
