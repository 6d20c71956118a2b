//! A cycle-level model of the application side of ETH Zürich's 100G TCP stack, with its clients.
//!
//! The real stack is HLS C++ and needs the vendor's tools. The model panics when the application
//! breaks one of the stack's rules, where the real one would hang or mix up bytes.

mod conditions;
mod flight;
mod receive;
mod send;
mod sessions;
mod stream;
#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;

pub use conditions::{CLOCK_HZ, Conditions, FULL_SEGMENT, Link};
pub use send::Refusals;
pub use sessions::Ending;
pub use stream::Mishaps;

use super::pins::{FromApp, FromStack};
use receive::ReceivePath;
use send::SendPath;
use sessions::{Connection, Sessions};
use stream::{Clock, Sink, Source};

/// The stack keeps the ports from here up for its own outgoing connections.
const FIRST_EPHEMERAL_PORT: u16 = 32768;

/// The machine of a client that names none.
const CLIENT_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 1, 212, 209);

/// Longer than a handshake and the application's reaction to it.
const SETTLE_CYCLES: u64 = 100;

/// The stack and its clients. A client is named by its session number until it ends.
pub struct Stack {
    clock: Clock,
    sessions: Sessions,
    receive: ReceivePath,
    send: SendPath,
    port: Option<u16>,
    listen_port: Sink<u16>,
    port_status: Source<u8>,
}

impl Stack {
    pub fn new(conditions: Conditions) -> Self {
        Self {
            clock: Clock {
                now: 0,
                last_event: 0,
                rng: fastrand::Rng::with_seed(conditions.seed),
                conditions,
                mishaps: Mishaps::default(),
                doomed: 0,
            },
            sessions: Sessions::default(),
            receive: ReceivePath::default(),
            send: SendPath::default(),
            port: None,
            listen_port: Sink::default(),
            port_status: Source::default(),
        }
    }

    /// The stack's outputs for this cycle. They never depend on the application's.
    pub fn drive(&mut self) -> FromStack {
        let mut pins = FromStack {
            listen_port_ready: self.listen_port.ready(&mut self.clock),
            port_status: self.port_status.offer(&mut self.clock),
            ..FromStack::default()
        };
        self.receive.drive(&mut pins, &mut self.clock);
        self.send.drive(&mut pins, &mut self.clock);
        pins
    }

    /// The clock edge that ends the cycle.
    pub fn sample(&mut self, pins: &FromApp) {
        let sessions = &mut self.sessions;
        let clock = &mut self.clock;
        self.port_status.transfer(pins.port_status_ready);
        if let Some(port) = self.listen_port.transfer(pins.listen_port) {
            let opens = port < FIRST_EPHEMERAL_PORT && !clock.refuses();
            self.port = self.port.or(opens.then_some(port));
            self.port_status.push(clock.after_handshake(), opens.into());
        }
        self.receive.sample(pins, sessions, clock);
        self.send.sample(pins, sessions, clock);
        if let Some(port) = self.port {
            self.receive.arrive(port, sessions, clock);
        }
        clock.now += 1;
    }

    /// Cycles since reset.
    pub fn now(&self) -> u64 {
        self.clock.now
    }

    /// Connects a client, unless the port is not open or the session table is full.
    /// The application is not told.
    pub fn connect(&mut self) -> Option<u16> {
        self.connect_from(CLIENT_ADDRESS)
    }

    /// The same, for a client on the machine with this address.
    pub fn connect_from(&mut self, address: Ipv4Addr) -> Option<u16> {
        self.port?;
        self.sessions.open(address, self.clock.now)
    }

    /// The port on which the application listens.
    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// Whether the stack holds this session to be established, whatever became of its client.
    pub fn is_open(&self, session: u16) -> bool {
        self.sessions.established.contains_key(&session)
    }

    /// The path loses this many of the next segments, in either direction.
    pub fn lose_next(&mut self, segments: u32) {
        self.clock.doomed = segments;
    }

    /// The client writes `bytes`.
    pub fn write(&mut self, session: u16, bytes: &[u8]) {
        self.connection(session).outbox.extend(bytes);
    }

    /// How many of the bytes that the client wrote have not yet reached the stack.
    pub fn unsent(&self, session: u16) -> usize {
        let connection = self.sessions.established.get(&session);
        connection.map_or(0, |connection| connection.outbox.len())
    }

    /// What the client has received. Removing bytes from it opens the client's window.
    pub fn inbox(&mut self, session: u16) -> &mut Vec<u8> {
        &mut self.connection(session).inbox
    }

    /// The client ends its connection, and its number may soon be another's.
    pub fn end(&mut self, session: u16, ending: Ending) {
        let is_lost = ending == Ending::Reset && self.clock.loses();
        let connection = self.connection(session);
        connection.ending = Some(ending);
        connection.flight.is_unreachable = ending == Ending::Vanish;
        if matches!(ending, Ending::Reset | Ending::Vanish) {
            connection.outbox.clear();
            let is_ignored = connection.gap.take().is_some() || is_lost;
            connection.reset_ignored_at = is_ignored.then_some(connection.flight.arrivals);
        }
    }

    /// Whether the stack will do nothing more until a client or the application does.
    pub fn is_settled(&self) -> bool {
        let mut connections = self.sessions.established.values();
        self.receive.is_empty()
            && self.quiet_for() > SETTLE_CYCLES
            && connections.all(|connection| connection.is_settled(self.clock.now))
    }

    /// Whether the client has nothing to send or has shut its window, so that a wait for this
    /// session is not merely a wait for the link.
    pub fn is_held_up_by(&self, session: u16) -> bool {
        let window = self.clock.conditions.client_window;
        let connection = self.sessions.established.get(&session);
        connection.is_some_and(|connection| {
            connection.outbox.is_empty() || connection.inbox.len() + send::LARGEST_SEND > window
        })
    }

    /// Cycles since anything moved.
    pub fn quiet_for(&self) -> u64 {
        self.clock.now - self.clock.last_event
    }

    /// Whether a segment ever met a full queue.
    pub fn overflowed(&self) -> bool {
        self.receive.overflowed
    }

    pub fn mishaps(&self) -> Mishaps {
        self.clock.mishaps
    }

    pub fn refusals(&self) -> Refusals {
        self.send.refusals
    }

    fn connection(&mut self, session: u16) -> &mut Connection {
        let connection = self.sessions.established.get_mut(&session);
        connection.expect("the client has ended its connection")
    }
}
