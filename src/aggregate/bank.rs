//! The states of many groups, for a caller that numbers them and feeds them in bulk.

#![allow(unsafe_code)]

use batch::{Selection, prefetch};
use sketch::Params;

use super::spill::Budget;
use super::{State, parallel};
use crate::hashing::Hasher;
use crate::pg::Context;

/// With more groups than this, their states are no longer in the cache.
const CACHED_GROUPS: usize = 512;

/// Invariant: only [`Self::clear`] resets `memory`, after it has forgotten all that is in there. Nothing in there is
/// ever lent out with the lifetime `'q`.
pub struct Bank<'q> {
    memory: Context<'q>,
    groups: Vec<Group<'q>>,
    news: Selection,
    started: usize,
    /// `None` if its owner watches the memory.
    limit: Option<usize>,
    budget: Option<&'q Budget<'q>>,
}

#[derive(Default)]
struct Group<'q> {
    state: Option<&'q mut State<'q>>,
    /// The last key that it was given, or 0. A small group often gets the same again, which then costs no cache miss.
    last_key: u64,
}

impl<'q> Bank<'q> {
    /// For about `size` bytes.
    pub fn new(parent: Context<'q>, size: usize, is_bounded: bool) -> Self {
        Self {
            memory: parent.child(c"HllPageScan sketches", size),
            groups: Vec::new(),
            news: Selection::default(),
            started: 0,
            limit: is_bounded.then_some(size),
            budget: None,
        }
    }

    /// How many groups have a state.
    #[inline]
    pub fn started(&self) -> usize {
        self.started
    }

    /// Without what the states grow by within a limit.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.memory.allocated() + self.groups.capacity() * size_of::<Group>()
    }

    /// Has the states of a bounded bank spill, to keep their growth within `limit`.
    #[inline]
    pub fn limit_growth(&mut self, limit: usize) {
        self.limit = self.limit.map(|_| limit);
        self.budget.iter().for_each(|budget| budget.limit.set(limit));
    }

    /// Gives each of `groups` a state, unless it has one.
    pub fn start(&mut self, groups: &[u32], params: Params, hasher: Hasher) {
        if let Some(limit) = self.limit.filter(|_| self.budget.is_none()) {
            self.budget = Some(Budget::new(self.memory, limit));
        }
        for group in groups.iter().map(|&group| group as usize) {
            if self.groups.len() <= group {
                self.groups.reserve_exact((group + 1 + group / 4).saturating_sub(self.groups.len()));
                self.groups.resize_with(self.groups.capacity(), Group::default);
            }
            if self.groups[group].state.is_none() {
                let state = State::new(self.memory, params, hasher);
                self.groups[group].state =
                    Some(if self.budget.is_some() { state.with_budget() } else { state });
                self.started += 1;
            }
        }
    }

    /// Adds many keys to one group that has a state.
    #[inline]
    pub fn extend(&mut self, group: u32, keys: &[u64]) {
        self.groups[group as usize].state.as_mut().expect("it has been started").extend(keys);
    }

    /// Adds the key at each of `positions` to the group at that position, which has a state.
    #[inline]
    pub fn push(&mut self, groups: &[u32], keys: &[u64], positions: &[u16]) {
        let all = &mut self.groups[..];
        let group_at = |at: u16| groups[usize::from(at)] as usize;
        let mut positions = positions;
        if all.len() > CACHED_GROUPS {
            positions = self.news.fill(positions.iter().map(|&at| {
                let key = keys[usize::from(at)];
                (at, (std::mem::replace(&mut all[group_at(at)].last_key, key) != key) | (key == 0))
            }));
            // Each pass waits for all its cache misses at once.
            let states = || positions.iter().filter_map(|&at| all[group_at(at)].state.as_deref());
            states().for_each(|state| prefetch(state));
            states().for_each(State::prefetch_end);
        }
        for &at in positions {
            all[group_at(at)].state.as_mut().expect("it has been started").push(keys[usize::from(at)]);
        }
    }

    /// Groups are taken in order, so this also fetches what comes a little later.
    #[inline]
    fn take_state(&mut self, group: usize) -> Option<&mut State<'q>> {
        let state_at = |group: usize| self.groups.get(group)?.state.as_deref();
        state_at(group + 8).into_iter().for_each(|state| prefetch(state));
        state_at(group + 4).into_iter().for_each(State::prefetch_end);
        self.groups.get_mut(group)?.state.take()
    }

    /// Takes a group's state as `hll_serialize` would give it, in the current memory context.
    pub fn serialize(&mut self, group: usize) -> Option<u64> {
        Some(parallel::into_bytea(self.take_state(group)?).value() as u64)
    }

    /// Takes a group's state as the datum that a final function takes. It lasts until the bank is cleared.
    pub fn take(&mut self, group: usize) -> Option<u64> {
        Some(std::ptr::from_mut(self.take_state(group)?) as u64)
    }

    pub fn clear(&mut self) {
        self.groups = Vec::new();
        self.started = 0;
        if let Some(budget) = self.budget.take() {
            budget.store.close();
        }
        // SAFETY: the states and the budget were all that it held.
        unsafe { self.memory.reset() };
    }
}
