//! The stack's table of connections, each with the client at its far end.

use std::collections::{BTreeMap, VecDeque};
use std::net::Ipv4Addr;

use super::flight::Flight;

/// The size of the stack's session table.
const SESSIONS: u16 = 1000;

/// Cycles from the report of a close until the number is free: less than any real handshake.
const REUSE_AFTER: u64 = 200;

/// How a client ends its connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// A FIN of its own, after the data.
    Fin,
    /// A FIN on the last segment of data.
    FinWithData,
    /// A reset, which discards what the client has not yet transmitted. The stack takes it only at
    /// the exact sequence number, so not after a segment that it missed.
    Reset,
    /// Silence. The stack notices only when something it sent goes unanswered.
    Vanish,
}

/// The stack has missed a client's segment, and drops all later ones until that comes again.
#[derive(Clone, Copy)]
pub struct Gap {
    /// How much of the outbox the client has transmitted in vain.
    pub transmitted: usize,
    /// When it learns of that, and starts again from the first byte.
    pub resend_at: u64,
}

/// An established connection.
pub struct Connection {
    pub address: Ipv4Addr,
    /// What the client has written and the stack has not yet taken.
    pub outbox: VecDeque<u8>,
    pub gap: Option<Gap>,
    /// What the client has received and not yet read.
    pub inbox: Vec<u8>,
    pub flight: Flight,
    pub ending: Option<Ending>,
    /// The flight's arrivals when the client sent a reset that had no effect. Its machine answers
    /// the next arrival with another, which has the right sequence number.
    pub reset_ignored_at: Option<u64>,
}

impl Connection {
    /// Whether it has a segment or a close for the stack at cycle `now`.
    pub fn has_news(&self, now: u64) -> bool {
        if self.flight.has_given_up {
            return true;
        }
        match (self.gap, self.ending) {
            (Some(gap), _) => gap.transmitted < self.outbox.len() || gap.resend_at <= now,
            (None, None) => !self.outbox.is_empty(),
            (None, Some(Ending::Vanish)) => false,
            (None, Some(_)) => self.reset_ignored_at != Some(self.flight.arrivals),
        }
    }

    /// Whether nothing is on its way in either direction, or about to be sent again.
    pub fn is_settled(&self, now: u64) -> bool {
        !self.has_news(now) && self.gap.is_none() && !self.flight.is_incomplete()
    }
}

#[derive(Default)]
pub struct Sessions {
    pub established: BTreeMap<u16, Connection>,
    /// For each number ever used, the cycle from which it may be used again.
    free_from: Vec<u64>,
}

impl Sessions {
    /// Takes the lowest free number, so that numbers are reused as soon as they can be.
    pub fn open(&mut self, address: Ipv4Addr, now: u64) -> Option<u16> {
        let reusable = self.free_from.iter().position(|&cycle| cycle <= now);
        let index = reusable.unwrap_or(self.free_from.len());
        let session = u16::try_from(index).ok().filter(|&n| n < SESSIONS)?;
        if reusable.is_none() {
            self.free_from.push(0);
        }
        self.free_from[index] = u64::MAX;
        let connection = Connection {
            address,
            outbox: VecDeque::new(),
            gap: None,
            inbox: Vec::new(),
            flight: Flight::default(),
            ending: None,
            reset_ignored_at: None,
        };
        self.established.insert(session, connection);
        Some(session)
    }

    /// The application has taken the notification of this session's close.
    pub fn release(&mut self, session: u16, now: u64) {
        self.free_from[usize::from(session)] = now + REUSE_AFTER;
    }
}
