//! Reading a reply: a head beat, the registers if they were asked for, and a summary beat.

use super::{BEAT_BYTES, REPLY_MAGIC, Refusal, ReplyError, Request, VERSION};

const CHECKSUM_BYTES: usize = 4;
const ROOM_UNIT_BYTES: usize = 4096;

/// A reply that has passed every check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply<'a> {
    /// One byte for each register, if the request asked for them.
    pub registers: Option<&'a [u8]>,
    /// How many registers are zero.
    pub zero_count: u32,
    /// The exact sum of 2^-register, with 64 fractional bits.
    pub harmonic_sum: u128,
    /// The classic estimate, computed on the chip and rounded.
    pub estimate: u64,
}

impl Request {
    /// Checks the first beat of a reply. Do so before waiting for more: a refusal has no more.
    pub fn check_head(&self, head: &[u8; BEAT_BYTES]) -> Result<(), ReplyError> {
        let magic = field(head, 0);
        if magic != REPLY_MAGIC {
            return Err(ReplyError::Magic(magic));
        }
        let [version, status, _, log2m] = field(head, 4);
        if version != VERSION {
            return Err(ReplyError::Version(version));
        }
        if let Some(refusal) = Refusal::from_status(status, log2m) {
            return Err(ReplyError::Refused(refusal));
        }
        let sequence = u64::from_le_bytes(field(head, 8));
        if sequence != self.sequence {
            return Err(ReplyError::Sequence { expected: self.sequence, actual: sequence });
        }
        if log2m != self.log2m {
            return Err(ReplyError::Precision { expected: self.log2m, actual: log2m });
        }
        let keys_seen = u32::from_le_bytes(field(head, 16));
        if keys_seen != self.key_count {
            return Err(ReplyError::KeysSeen { expected: self.key_count, actual: keys_seen });
        }
        Ok(())
    }

    /// Checks a whole reply, its head included, against this request and against itself.
    pub fn parse_reply<'a>(&self, bytes: &'a [u8]) -> Result<Reply<'a>, ReplyError> {
        if let Some(head) = bytes.first_chunk() {
            self.check_head(head)?;
        }
        if bytes.len() != self.reply_len() {
            return Err(ReplyError::Length { expected: self.reply_len(), actual: bytes.len() });
        }
        check_checksum(bytes)?;

        let (registers, summary) = bytes[BEAT_BYTES..].split_at(bytes.len() - 2 * BEAT_BYTES);
        let reply = Reply {
            registers: self.want_registers.then_some(registers),
            harmonic_sum: u128::from_le_bytes(field(summary, 0)),
            estimate: u64::from_le_bytes(field(summary, 16)),
            zero_count: u32::from_le_bytes(field(summary, 24)),
        };
        if self.want_registers {
            check_registers(registers, 64u8.saturating_sub(self.log2m), &reply)?;
        }
        self.check_zero_count(reply.zero_count)?;
        Ok(reply)
    }

    /// A key raises one register at most, so more than that is left over from another job.
    fn check_zero_count(&self, zero_count: u32) -> Result<(), ReplyError> {
        match self.register_count().checked_sub(zero_count as usize) {
            Some(raised) if raised <= self.key_count as usize => Ok(()),
            _ => Err(ReplyError::ImpossibleZeroCount { keys: self.key_count, zero_count }),
        }
    }
}

/// How many bytes of the next request the device takes while the reply with this head is on its way.
pub fn room_ahead(head: &[u8; BEAT_BYTES]) -> usize {
    usize::from(head[6]) * ROOM_UNIT_BYTES
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|i| bytes[offset + i])
}

fn check_checksum(reply: &[u8]) -> Result<(), ReplyError> {
    let covered = reply.len() - CHECKSUM_BYTES;
    let stated = u32::from_le_bytes(field(reply, covered));
    let computed = crc32fast::hash(&reply[..covered]);
    if stated != computed {
        return Err(ReplyError::Checksum { stated, computed });
    }
    Ok(())
}

/// The checksum covers only the way from the device. This finds faults inside it as well.
fn check_registers(registers: &[u8], max_rank: u8, reply: &Reply) -> Result<(), ReplyError> {
    let mut histogram = [0u32; 256];
    for &rank in registers {
        histogram[usize::from(rank)] += 1;
    }

    let mut computed = 0;
    for (rank, count) in (0..=u8::MAX).zip(histogram).filter(|&(_, count)| count > 0) {
        if rank > max_rank {
            return Err(ReplyError::RegisterRange { rank, max_rank });
        }
        computed += u128::from(count) << (64 - rank);
    }
    if reply.zero_count != histogram[0] {
        return Err(ReplyError::ZeroCount { stated: reply.zero_count, counted: histogram[0] });
    }
    if reply.harmonic_sum != computed {
        return Err(ReplyError::HarmonicSum { stated: reply.harmonic_sum, computed });
    }
    Ok(())
}
