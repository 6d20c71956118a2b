//! The states of many groups, for a caller that numbers them and feeds them in bulk.

#![allow(unsafe_code)]

use batch::prefetch;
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
    states: Vec<Option<&'q mut State<'q>>>,
    started: usize,
    /// `None` if its owner watches the memory.
    limit: Option<usize>,
    budget: Option<&'q Budget<'q>>,
}

impl<'q> Bank<'q> {
    /// For about `size` bytes.
    pub fn new(parent: Context<'q>, size: usize, is_bounded: bool) -> Self {
        Self {
            memory: parent.child(c"HllPageScan sketches", size),
            states: Vec::new(),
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
        self.memory.allocated() + self.states.capacity() * size_of::<usize>()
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
            if self.states.len() <= group {
                self.states.resize_with(group + 1, || None);
            }
            if self.states[group].is_none() {
                let state = State::new(self.memory, params, hasher);
                self.states[group] = Some(if self.budget.is_some() { state.with_budget() } else { state });
                self.started += 1;
            }
        }
    }

    /// Adds many keys to one group that has a state.
    #[inline]
    pub fn extend(&mut self, group: u32, keys: &[u64]) {
        self.states[group as usize].as_mut().expect("it has been started").extend(keys);
    }

    /// Adds the key at each of `positions` to the group at that position, which has a state.
    #[inline]
    pub fn push(&mut self, groups: &[u32], keys: &[u64], positions: &[u16]) {
        let states = &mut self.states[..];
        if states.len() > CACHED_GROUPS {
            groups
                .iter()
                .filter_map(|&group| states[group as usize].as_deref())
                .for_each(|state| prefetch(state));
        }
        for at in positions.iter().map(|&at| usize::from(at)) {
            states[groups[at] as usize].as_mut().expect("it has been started").push(keys[at]);
        }
    }

    /// Takes a group's state as `hll_serialize` would give it, in the current memory context.
    pub fn serialize(&mut self, group: usize) -> Option<u64> {
        Some(parallel::into_bytea(self.states.get_mut(group)?.take()?).value() as u64)
    }

    /// Takes a group's state as the datum that a final function takes. It lasts until the bank is cleared.
    pub fn take(&mut self, group: usize) -> Option<u64> {
        Some(std::ptr::from_mut(self.states.get_mut(group)?.take()?) as u64)
    }

    pub fn clear(&mut self) {
        self.states = Vec::new();
        self.started = 0;
        if let Some(budget) = self.budget.take() {
            budget.store.close();
        }
        // SAFETY: the states and the budget were all that it held.
        unsafe { self.memory.reset() };
    }
}
