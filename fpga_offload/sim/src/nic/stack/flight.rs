//! What the stack has sent to one client: its loss on the path, and its retransmission.

use std::collections::VecDeque;
use std::ops::Range;

use super::stream::Clock;

/// The stack's waits for an acknowledgement, as multiples of the first. It gives up after the last.
const WAITS: [u64; 5] = [1, 5, 10, 15, 30];

/// A retransmission starts at the first unacknowledged byte, and has at most this many segments.
const BURST: usize = 4;

const DUPLICATES_FOR_FAST_RETRANSMIT: u32 = 3;

/// Positions count the bytes of the connection, from 0.
#[derive(Default)]
pub struct Flight {
    acknowledged: usize,
    unacknowledged: VecDeque<u8>,
    /// The client has every byte before this one, and keeps the segments that came early.
    received: usize,
    early: Vec<Range<usize>>,
    /// Acknowledgements on their way: when each arrives, and what it says.
    acknowledgements: VecDeque<(u64, usize)>,
    duplicates: u32,
    retries: usize,
    timer: Option<u64>,
    /// The client's machine no longer answers.
    pub is_unreachable: bool,
    /// Segments that have reached the client's machine.
    pub arrivals: u64,
    pub has_given_up: bool,
}

impl Flight {
    pub fn len(&self) -> usize {
        self.unacknowledged.len()
    }

    /// The bytes that have been sent, and that the client cannot read yet.
    pub fn missing(&self) -> usize {
        self.end() - self.received
    }

    /// Whether a retransmission may yet bring the client something.
    pub fn is_incomplete(&self) -> bool {
        self.missing() > 0 && !self.is_unreachable
    }

    /// Sends new bytes, as one segment.
    pub fn send(&mut self, bytes: &[u8], inbox: &mut Vec<u8>, clock: &mut Clock) {
        let start = self.end();
        self.unacknowledged.extend(bytes);
        self.transmit(start..self.end(), inbox, clock);
        self.timer.get_or_insert(clock.now + clock.conditions.retransmit_after);
    }

    /// One cycle of taking acknowledgements and watching the timer.
    pub fn advance(&mut self, inbox: &mut Vec<u8>, clock: &mut Clock) {
        let first_wait = clock.conditions.retransmit_after;
        while let Some(&(_, position)) = self.acknowledgements.front().filter(|(at, _)| *at <= clock.now) {
            self.acknowledgements.pop_front();
            self.duplicates = if position == self.acknowledged { self.duplicates + 1 } else { 0 };
            self.unacknowledged.drain(..position - self.acknowledged);
            self.acknowledged = position;
            // Even a duplicate does this, so the stack may retry for ever.
            self.retries = 0;
            self.timer = (self.len() > 0).then_some(clock.now + first_wait);
            if self.duplicates == DUPLICATES_FOR_FAST_RETRANSMIT {
                self.retransmit(inbox, clock);
            }
        }
        if self.timer.is_some_and(|timer| timer <= clock.now) {
            self.retries += 1;
            self.timer = WAITS.get(self.retries).map(|factor| clock.now + factor * first_wait);
            match self.timer {
                Some(_) => self.retransmit(inbox, clock),
                None => self.has_given_up = true,
            }
        }
    }

    fn end(&self) -> usize {
        self.acknowledged + self.len()
    }

    /// The stack forgets how the bytes were first cut, and never reads the MSS that a peer announces.
    fn retransmit(&mut self, inbox: &mut Vec<u8>, clock: &mut Clock) {
        let mss = clock.conditions.mss;
        let end = self.end();
        for start in (self.acknowledged..end).step_by(mss).take(BURST) {
            clock.last_event = clock.now;
            clock.mishaps.retransmitted += 1;
            self.transmit(start..end.min(start + mss), inbox, clock);
        }
    }

    fn transmit(&mut self, segment: Range<usize>, inbox: &mut Vec<u8>, clock: &mut Clock) {
        if segment.len() > clock.conditions.largest_payload() {
            clock.mishaps.too_long += 1;
            return;
        }
        if self.is_unreachable || clock.loses() {
            return;
        }
        self.arrivals += 1;
        self.early.push(segment);
        while let Some(next) = self.early.iter().position(|early| early.start <= self.received) {
            let end = self.early.swap_remove(next).end.max(self.received);
            inbox.extend(
                self.unacknowledged.range(self.received - self.acknowledged..end - self.acknowledged),
            );
            self.received = end;
        }
        if !clock.loses() {
            self.acknowledgements.push_back((clock.now + clock.conditions.round_trip, self.received));
        }
    }
}
