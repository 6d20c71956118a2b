//! The job protocol, version 1: what the host sends to the device, and every check on what comes back.
//!
//! `docs/protocol.md` gives the bytes and `rtl/hll_pkg.sv` is the device's side of them.

mod error;
mod reply;
#[cfg(test)]
mod tests;

pub use error::{Refusal, ReplyError};
pub use reply::{Reply, room_ahead};

/// The width of the device's bus in bytes. Every message is a whole number of beats.
pub const BEAT_BYTES: usize = 64;

/// The precision of a device built with the default parameters.
pub const DEVICE_LOG2M: u8 = 16;

const REQUEST_MAGIC: [u8; 4] = *b"HLLJ";
const REPLY_MAGIC: [u8; 4] = *b"HLLR";
pub(crate) const VERSION: u8 = 1;
const FLAG_REGISTERS: u8 = 1;

/// How the device turns a key into a hash. Keys are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum KeyFormat {
    /// Four bytes, hashed as they are.
    Bits32 = 0,
    /// Four bytes, sign-extended and hashed as eight.
    Bits32Extended = 1,
    /// Eight bytes, hashed as they are.
    Bits64 = 2,
    /// Eight bytes that are already a hash.
    Hashed = 3,
}

impl KeyFormat {
    /// The bytes that one key takes in a request.
    pub const fn key_bytes(self) -> usize {
        match self {
            Self::Bits32 | Self::Bits32Extended => 4,
            Self::Bits64 | Self::Hashed => 8,
        }
    }
}

/// One job. It alone fixes the length of both messages, so neither needs a delimiter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// Any number that tells this job's reply from a stale one.
    pub sequence: u64,
    pub format: KeyFormat,
    pub key_count: u32,
    /// The precision that the host expects, 7 to 16. A device built for another refuses the job.
    pub log2m: u8,
    /// Whether the reply is to carry the registers.
    pub want_registers: bool,
}

impl Request {
    /// The first beat of the request. The keys follow it, padded to a whole beat.
    pub fn header(&self) -> [u8; BEAT_BYTES] {
        let mut header = [0; BEAT_BYTES];
        header[0..4].copy_from_slice(&REQUEST_MAGIC);
        header[4] = VERSION;
        header[5] = self.format as u8;
        header[6] = if self.want_registers { FLAG_REGISTERS } else { 0 };
        header[7] = self.log2m;
        header[8..16].copy_from_slice(&self.sequence.to_le_bytes());
        header[16..20].copy_from_slice(&self.key_count.to_le_bytes());
        header
    }

    /// The length of the request in bytes: header, keys and padding.
    pub fn request_len(&self) -> usize {
        let key_bytes = self.key_count as usize * self.format.key_bytes();
        BEAT_BYTES + key_bytes.next_multiple_of(BEAT_BYTES)
    }

    /// The length of the reply in bytes, unless the job is refused: a refusal is one beat.
    pub fn reply_len(&self) -> usize {
        let registers = if self.want_registers { self.register_count() } else { 0 };
        BEAT_BYTES + registers + BEAT_BYTES
    }

    /// No device has a higher precision, and the limit keeps a wild `log2m` from sizing a buffer.
    fn register_count(&self) -> usize {
        1 << self.log2m.min(DEVICE_LOG2M)
    }
}
