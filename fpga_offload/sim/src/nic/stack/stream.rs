//! The stack's two ends of a valid/ready stream.

use std::collections::VecDeque;
use std::fmt::Debug;

use fastrand::Rng;

use super::Conditions;

/// What has gone wrong on the way, in segments.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mishaps {
    /// From clients: lost on the path, out of order, or met by a full queue.
    pub dropped: u64,
    /// By the stack.
    pub retransmitted: u64,
    /// From the stack, and beyond the path's MTU.
    pub too_long: u64,
}

/// The time, and the dice that every part of the model throws.
pub struct Clock {
    pub now: u64,
    /// The last cycle in which anything happened that may have consequences.
    pub last_event: u64,
    pub rng: Rng,
    pub conditions: Conditions,
    pub mishaps: Mishaps,
    /// The path loses this many of the next segments, whatever the dice say.
    pub doomed: u32,
}

impl Clock {
    fn stalls(&mut self) -> bool {
        self.conditions.stall > 0.0 && self.rng.f64() < self.conditions.stall
    }

    pub fn refuses(&mut self) -> bool {
        self.rng.f64() < self.conditions.refusal
    }

    /// Whether the path loses the segment that is now put on it.
    pub fn loses(&mut self) -> bool {
        if self.doomed > 0 {
            self.doomed -= 1;
            return true;
        }
        self.conditions.loss > 0.0 && self.rng.f64() < self.conditions.loss
    }

    /// The cycle at which a request made now is answered.
    pub fn after_handshake(&mut self) -> u64 {
        self.now + self.rng.u64(self.conditions.handshake.clone())
    }
}

/// Offers words in order, none before its cycle, and holds each until it is taken.
pub struct Source<T> {
    words: VecDeque<(u64, T)>,
    valid: bool,
}

impl<T> Default for Source<T> {
    fn default() -> Self {
        Self { words: VecDeque::new(), valid: false }
    }
}

impl<T: Copy> Source<T> {
    pub fn push(&mut self, cycle: u64, word: T) {
        self.words.push_back((cycle, word));
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn offer(&mut self, clock: &mut Clock) -> Option<T> {
        let &(cycle, word) = self.words.front()?;
        self.valid = self.valid || (cycle <= clock.now && !clock.stalls());
        self.valid.then_some(word)
    }

    /// The word that this clock edge transfers, if any.
    pub fn transfer(&mut self, ready: bool) -> Option<T> {
        if !(self.valid && ready) {
            return None;
        }
        self.valid = false;
        self.words.pop_front().map(|(_, word)| word)
    }
}

/// Takes words, and checks that one on offer stays unchanged until it is taken.
pub struct Sink<T> {
    ready: bool,
    waiting: Option<T>,
}

impl<T> Default for Sink<T> {
    fn default() -> Self {
        Self { ready: false, waiting: None }
    }
}

impl<T: Copy + Debug + PartialEq> Sink<T> {
    pub fn ready(&mut self, clock: &mut Clock) -> bool {
        self.ready = !clock.stalls();
        self.ready
    }

    /// The word that this clock edge transfers, if any.
    pub fn transfer(&mut self, offered: Option<T>) -> Option<T> {
        if self.waiting.is_some() {
            assert_eq!(offered, self.waiting, "word changed before it was taken");
        }
        self.waiting = offered.filter(|_| !self.ready);
        offered.filter(|_| self.ready)
    }
}
