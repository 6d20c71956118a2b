//! From the clients to the application, as the stack does it with receive-side DDR bypass: one
//! queue of segments for all sessions, one notification and one read for each segment.

use std::collections::VecDeque;

use fpga_offload::protocol::BEAT_BYTES;

use super::sessions::{Ending, Gap, Sessions};
use super::stream::{Clock, Sink, Source};
use crate::nic::pins::{Beat, FromApp, FromStack, Request};

/// The stack drops a segment that arrives when its queue of 1,024 beats has 375 or fewer free.
const DROP_LEVEL: usize = 1024 - 375;
const NOTIFICATION_DEPTH: usize = 4;

const CLOSED: u128 = 1 << 80;
/// Some versions of the stack have flags above `closed`, which the application must ignore.
const UNKNOWN_FLAGS: u128 = 0x7f << 81;

#[derive(Default)]
pub struct ReceivePath {
    /// Segments that were announced and are not yet requested.
    announced: VecDeque<(Request, Vec<u8>)>,
    queued_beats: usize,
    link_free_at: f64,
    pub overflowed: bool,
    notification: Source<u128>,
    read_pkg: Sink<Request>,
    rx_meta: Source<u16>,
    rx_data: Source<Beat>,
}

impl ReceivePath {
    pub fn drive(&mut self, pins: &mut FromStack, clock: &mut Clock) {
        pins.notification = self.notification.offer(clock);
        pins.read_pkg_ready = self.read_pkg.ready(clock);
        pins.rx_meta = self.rx_meta.offer(clock);
        pins.rx_data = self.rx_data.offer(clock);
    }

    pub fn sample(&mut self, pins: &FromApp, sessions: &mut Sessions, clock: &mut Clock) {
        if let Some(word) = self.notification.transfer(pins.notification_ready) {
            clock.last_event = clock.now;
            if word & CLOSED != 0 {
                sessions.release(word as u16, clock.now);
            }
        }
        if let Some(request) = self.read_pkg.transfer(pins.read_pkg) {
            self.read(request, clock);
        }
        self.rx_meta.transfer(pins.rx_meta_ready);
        if self.rx_data.transfer(pins.rx_data_ready).is_some() {
            clock.last_event = clock.now;
            self.queued_beats -= 1;
        }
    }

    /// Nothing that has arrived is still in the stack.
    pub fn is_empty(&self) -> bool {
        self.queued_beats == 0 && self.notification.is_empty() && self.rx_meta.is_empty()
    }

    /// Takes the next segment off the link, from a client chosen at random.
    pub fn arrive(&mut self, port: u16, sessions: &mut Sessions, clock: &mut Clock) {
        let now = clock.now as f64;
        if self.link_free_at >= now + 1.0 || self.notification.len() >= NOTIFICATION_DEPTH {
            return;
        }
        let talkers = sessions.established.iter_mut();
        let talkers: Vec<_> = talkers.filter(|(_, c)| c.has_news(clock.now)).collect();
        let Some((&session, connection)) = clock.rng.choice(talkers) else {
            return;
        };
        let has_given_up = connection.flight.has_given_up;
        if has_given_up {
            (connection.outbox, connection.gap) = Default::default();
        }
        connection.gap.take_if(|gap| gap.resend_at <= clock.now);
        let transmitted = connection.gap.map_or(0, |gap| gap.transmitted);

        let is_full = self.queued_beats >= DROP_LEVEL && !connection.outbox.is_empty();
        self.overflowed |= is_full;
        if is_full && clock.conditions.clients_wait {
            return;
        }
        let limit = clock.rng.usize(clock.conditions.segment_bytes.clone());
        let limit = limit.min(clock.conditions.mss).min(clock.conditions.largest_payload());
        let length = limit.min(connection.outbox.len() - transmitted);
        self.link_free_at = self.link_free_at.max(now) + clock.conditions.link.cycles(length);

        if length > 0 && (is_full || connection.gap.is_some() || clock.loses()) {
            clock.mishaps.dropped += 1;
            let resend_at = clock.now + clock.conditions.round_trip;
            connection.gap.get_or_insert(Gap { transmitted, resend_at }).transmitted += length;
            return;
        }

        let bytes: Vec<u8> = connection.outbox.drain(..length).collect();
        let closes = match connection.ending {
            Some(Ending::FinWithData) => connection.outbox.is_empty(),
            _ => length == 0,
        };
        let request = Request { session, length: length as u16 };
        let mut word = u128::from(u32::from(request)) | (clock.rng.u128(..) & UNKNOWN_FLAGS);
        if !has_given_up {
            word |= u128::from(connection.address.to_bits()) << 32 | u128::from(port) << 64;
        }
        if closes {
            word |= CLOSED;
            sessions.established.remove(&session);
        }

        // A segment is announced only when all of it is here and its checksum is known.
        self.notification.push(self.link_free_at as u64, word);
        if length > 0 {
            self.queued_beats += length.div_ceil(BEAT_BYTES);
            self.announced.push_back((request, bytes));
        }
    }

    fn read(&mut self, request: Request, clock: &mut Clock) {
        assert!(request.length > 0, "read request of length 0");
        let (next, bytes) = self.announced.pop_front().expect("read of no segment");
        assert_eq!(request.session, next.session, "read request out of order");
        assert_eq!(request.length, next.length, "read request of wrong length");

        let cycle = clock.after_handshake();
        self.rx_meta.push(cycle, request.session);
        let mut pieces = bytes.chunks(BEAT_BYTES).peekable();
        while let Some(piece) = pieces.next() {
            let mut data = [0; BEAT_BYTES];
            data[..piece.len()].copy_from_slice(piece);
            // Byte lanes that `keep` excludes may hold anything.
            clock.rng.fill(&mut data[piece.len()..]);
            let keep = u64::MAX >> (BEAT_BYTES - piece.len());
            let last = pieces.peek().is_none();
            self.rx_data.push(cycle + 1, Beat { data, keep, last });
        }
    }
}
