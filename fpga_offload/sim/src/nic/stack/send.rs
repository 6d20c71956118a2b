//! From the application to the clients: a request, a status, and data only after an acceptance.

use std::collections::VecDeque;

use fpga_offload::protocol::BEAT_BYTES;

use super::sessions::Sessions;
use super::stream::{Clock, Sink, Source};
use crate::nic::pins::{Beat, FromApp, FromStack, Request};

/// The initial congestion window. The model never lets it grow.
const CONGESTION_WINDOW: usize = 14_600;
/// A request becomes one segment, which must fit a path with a 1,500-byte MTU.
pub const LARGEST_SEND: usize = 1460;

const ACCEPTED: u64 = 0;
const NOT_ESTABLISHED: u64 = 1;
const NO_ROOM: u64 = 2;
const ERROR_SHIFT: u32 = 62;

/// How often the stack gave each refusal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Refusals {
    /// Error 1.
    pub not_established: u64,
    /// Error 2.
    pub no_room: u64,
}

#[derive(Default)]
pub struct SendPath {
    /// What is still owed of each request whose acceptance the application has seen.
    owed: VecDeque<Request>,
    /// What has come of the first of them.
    segment: Vec<u8>,
    pub refusals: Refusals,
    tx_meta: Sink<Request>,
    tx_status: Source<u64>,
    tx_data: Sink<Beat>,
}

impl SendPath {
    pub fn drive(&mut self, pins: &mut FromStack, clock: &mut Clock) {
        pins.tx_meta_ready = self.tx_meta.ready(clock);
        pins.tx_status = self.tx_status.offer(clock);
        pins.tx_data_ready = self.tx_data.ready(clock);
    }

    pub fn sample(&mut self, pins: &FromApp, sessions: &mut Sessions, clock: &mut Clock) {
        assert!(pins.tx_data.is_none() || !self.owed.is_empty(), "data without an accepted request");
        if let Some(beat) = self.tx_data.transfer(pins.tx_data) {
            clock.last_event = clock.now;
            self.deliver(&beat, sessions, clock);
        }
        for connection in sessions.established.values_mut() {
            connection.flight.advance(&mut connection.inbox, clock);
        }
        if let Some(status) = self.tx_status.transfer(pins.tx_status_ready)
            && status >> ERROR_SHIFT == ACCEPTED
        {
            self.owed.push_back(Request::from(status as u32));
        }
        if let Some(request) = self.tx_meta.transfer(pins.tx_meta) {
            let status = self.judge(request, sessions, clock);
            self.tx_status.push(clock.after_handshake(), status);
        }
    }

    fn judge(&mut self, request: Request, sessions: &Sessions, clock: &mut Clock) -> u64 {
        let length = usize::from(request.length);
        assert!(
            (1..=LARGEST_SEND).contains(&length) && length.is_multiple_of(BEAT_BYTES),
            "request to send {length} bytes"
        );
        let status = |error: u64, space: usize| {
            u64::from(u32::from(request)) | (space as u64) << 32 | error << ERROR_SHIFT
        };

        let Some(connection) = sessions.established.get(&request.session) else {
            clock.last_event = clock.now;
            self.refusals.not_established += 1;
            return status(NOT_ESTABLISHED, 0);
        };
        let unread = connection.inbox.len() + connection.flight.missing();
        let window = clock.conditions.client_window.saturating_sub(unread);
        let space = window.min(CONGESTION_WINDOW - connection.flight.len());
        // Retries against a shut window change nothing until the client reads.
        if length <= window {
            clock.last_event = clock.now;
        }
        if length > space || clock.refuses() {
            self.refusals.no_room += 1;
            return status(NO_ROOM, space);
        }
        status(ACCEPTED, space)
    }

    fn deliver(&mut self, beat: &Beat, sessions: &mut Sessions, clock: &mut Clock) {
        let owed = &mut self.owed[0];
        owed.length -= BEAT_BYTES as u16;
        assert_eq!(beat.keep, u64::MAX, "partial beat in a send");
        assert_eq!(beat.last, owed.length == 0, "send of the wrong length");
        self.segment.extend(beat.data);
        if beat.last {
            if let Some(connection) = sessions.established.get_mut(&owed.session) {
                connection.flight.send(&self.segment, &mut connection.inbox, clock);
            }
            self.segment.clear();
            self.owed.pop_front();
        }
    }
}
