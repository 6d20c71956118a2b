//! How well or badly the stack and the network behave.

use std::ops::RangeInclusive;

use fpga_offload::protocol::BEAT_BYTES;

/// The stack's default maximum segment size.
pub const FULL_SEGMENT: usize = 4096;

/// The network clock in hertz.
pub const CLOCK_HZ: f64 = 322e6;

/// The TCP and IP headers.
const HEADERS: usize = 20 + 20;

/// Those, the Ethernet header and checksum, the preamble and the gap between frames.
const FRAME_OVERHEAD: usize = HEADERS + 14 + 4 + 8 + 12;

/// What limits the arrival of segments.
#[derive(Clone, Copy, Debug)]
pub enum Link {
    /// Only the stack's bus: a beat a cycle.
    Bus,
    /// Ethernet at this many bits a second.
    Ethernet(f64),
}

impl Link {
    /// Cycles for which a segment of `bytes` occupies the link.
    pub fn cycles(self, bytes: usize) -> f64 {
        match self {
            Self::Bus => bytes.div_ceil(BEAT_BYTES) as f64,
            Self::Ethernet(rate) => (bytes + FRAME_OVERHEAD) as f64 * 8.0 / rate * CLOCK_HZ,
        }
    }
}

/// The parameters of a [`Stack`](super::Stack). The default is a stack that behaves.
#[derive(Clone, Debug)]
pub struct Conditions {
    pub seed: u64,
    pub link: Link,
    /// Each segment's length is drawn from this range, if the client has sent that much.
    pub segment_bytes: RangeInclusive<usize>,
    /// The chance that a stream pauses in a cycle.
    pub stall: f64,
    /// The chance that a request to listen or to send is refused for no reason.
    pub refusal: f64,
    /// Cycles from a request to its answer.
    pub handshake: RangeInclusive<u64>,
    /// Cycles until the client acknowledges what the card sent.
    pub round_trip: u64,
    /// Bytes that a client holds unread before its window shuts.
    pub client_window: usize,
    /// The maximum segment size that the stack was compiled with.
    pub mss: usize,
    /// The longest IP packet that the path carries. It drops longer ones.
    pub mtu: usize,
    /// The chance that the path loses a segment, in either direction.
    pub loss: f64,
    /// Cycles until the stack's first retransmission. They stand for half a second or more on a card.
    pub retransmit_after: u64,
    /// Clients hold a segment back until the stack's queue has room, which no real client can know.
    pub clients_wait: bool,
}

impl Conditions {
    pub(super) fn largest_payload(&self) -> usize {
        self.mtu - HEADERS
    }
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            seed: 0,
            link: Link::Bus,
            segment_bytes: FULL_SEGMENT..=FULL_SEGMENT,
            stall: 0.0,
            refusal: 0.0,
            handshake: 30..=30,
            // 5 µs
            round_trip: 1610,
            client_window: 256 << 10,
            mss: FULL_SEGMENT,
            mtu: 9000,
            loss: 0.0,
            retransmit_after: 2000,
            clients_wait: false,
        }
    }
}
