//! The stored form of a sketch, described in `docs/formats.md`.
//!
//! The first byte is a tag with a version. A value is either its [`wire`] bytes, whose tag is `0x1_`, or
//! [`LAYERED_V1`], the wire header, the histogram and the registers in [`layers`]. It is layered when
//! that is shorter and gives the same wire bytes back.

mod expand;
mod layers;

use std::borrow::Cow;

use crate::error::require;
use crate::wire::{self, HEADER_LEN, Header, Kind};
use crate::{Contents, Error, Histogram, Snapshot, Tally};
use layers::Layers;

const LAYERED_V1: u8 = 0xa1;
/// Bytes for each count of the histogram.
const COUNT_LEN: usize = 3;

/// This many leading bytes hold the header and the histogram of any value.
pub const PREFIX_LEN: usize = 1 + HEADER_LEN + 2 + 256 * COUNT_LEN;

/// The stored form of what [`wire::encode`] would give.
pub fn encode(snapshot: &Snapshot, max_sparse: Option<usize>) -> Vec<u8> {
    let Contents::Dense(registers) = snapshot.contents() else {
        return wire::encode(snapshot, max_sparse);
    };
    let histogram = Histogram::of(registers);
    let header = Header::dense(snapshot.params(), histogram.filled(), max_sparse);
    encode_layered(header, &histogram, registers).unwrap_or_else(|| wire::encode_registers(header, registers))
}

/// Checks wire bytes and gives their stored form. [`to_wire`] gives exactly these bytes back.
pub fn from_wire(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    let header = Header::parse(bytes)?;
    if let Contents::Dense(registers) = wire::decode(bytes)?.contents()
        && wire::encode_registers(header, registers) == bytes
        && let Some(layered) = encode_layered(header, &Histogram::of(registers), registers)
    {
        return Ok(layered.into());
    }
    Ok(bytes.into())
}

/// The wire bytes of a stored value.
pub fn to_wire(stored: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    Ok(match Layered::parse(stored, stored.len())? {
        Some(layered) => wire::encode_registers(layered.header, &layered.registers()?).into(),
        None => wire::decode(stored).map(|_| stored)?.into(),
    })
}

/// Decodes a stored value.
pub fn decode(stored: &[u8]) -> Result<Snapshot, Error> {
    match Layered::parse(stored, stored.len())? {
        Some(layered) => Ok(Snapshot::trusted(layered.header.params, Contents::Dense(layered.registers()?))),
        None => wire::decode(stored),
    }
}

/// The wire header, from the first [`PREFIX_LEN`] bytes of a stored value.
pub fn header(prefix: &[u8]) -> Result<Header, Error> {
    Header::parse(prefix.strip_prefix(&[LAYERED_V1]).unwrap_or(prefix))
}

/// The tally from the first [`PREFIX_LEN`] bytes of a stored value of `len` bytes, or `None` if it
/// takes the whole value.
pub fn tally(prefix: &[u8], len: usize) -> Result<Option<Tally>, Error> {
    if let Some(layered) = Layered::parse(prefix, len)? {
        return Ok(Some(Tally::Dense(layered.header.params, layered.histogram.into())));
    }
    let header = Header::parse(prefix)?;
    header.check_len(len)?;
    Ok(match header.kind {
        Kind::Undefined => Some(Tally::Undefined),
        Kind::Empty | Kind::Explicit => Some(Tally::Exact(len.saturating_sub(HEADER_LEN) / 8)),
        Kind::Sparse | Kind::Full => None,
    })
}

/// The layered form, unless it would be no shorter than the wire form.
fn encode_layered(header: Header, histogram: &Histogram, registers: &[u8]) -> Option<Vec<u8>> {
    let lowest = histogram.values().next()?;
    let highest = histogram.values().next_back()?;
    let mut out = vec![LAYERED_V1];
    out.extend(header.to_bytes());
    out.extend([lowest, highest]);
    for value in lowest..=highest {
        out.extend(&histogram.count(value).to_le_bytes()[..COUNT_LEN]);
    }
    let layers = Layers::plan(histogram);
    (out.len() + layers.byte_len() < header.dense_len(histogram.filled())).then(|| {
        layers.encode(registers, &mut out);
        out
    })
}

/// A layered value whose front has been read and checked.
struct Layered<'a> {
    header: Header,
    histogram: Histogram,
    layers: Layers,
    body: &'a [u8],
}

impl<'a> Layered<'a> {
    /// Reads the front of a value of `len` bytes, if it is layered.
    fn parse(prefix: &'a [u8], len: usize) -> Result<Option<Self>, Error> {
        let Some(rest) = prefix.strip_prefix(&[LAYERED_V1]) else {
            return Ok(None);
        };
        let truncated = || Error::Malformed(format!("the histogram is cut off at {len} bytes"));
        let header = Header::parse(rest)?;
        require!(
            matches!(header.kind, Kind::Sparse | Kind::Full),
            "type {} has no registers",
            header.kind as u8
        );
        let (&[lowest, highest], rest) = rest[HEADER_LEN..].split_first_chunk().ok_or_else(truncated)?;
        require!(highest <= header.params.max_register(), "register value {highest} exceeds regwidth");

        let values = lowest..=highest;
        let (table, body) = rest.split_at_checked(values.len() * COUNT_LEN).ok_or_else(truncated)?;
        let mut counts = [0; 256];
        for (value, &[low, middle, high]) in values.zip(table.as_chunks().0) {
            counts[usize::from(value)] = u32::from_le_bytes([low, middle, high, 0]);
        }
        let histogram = Histogram::from_counts(counts);
        let total = histogram.total() as usize;
        let expected = header.params.register_count();
        require!(
            total == expected,
            "the histogram counts {total} registers where log2m calls for {expected}"
        );

        let layers = Layers::plan(&histogram);
        let expected = prefix.len() - body.len() + layers.byte_len();
        require!(len == expected, "{len} bytes where the histogram calls for {expected}");
        Ok(Some(Self { header, histogram, layers, body }))
    }

    fn registers(&self) -> Result<Vec<u8>, Error> {
        self.layers.decode(self.body)
    }
}
