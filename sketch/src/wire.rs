//! The [hll storage specification v1](https://github.com/aggregateknowledge/hll-storage-spec): the bytes
//! that clients, dumps and postgresql-hll exchange.

use crate::error::require;
use crate::{Contents, Error, Params, Snapshot, bits};

/// The schema version, the only one there is.
pub const VERSION: u8 = 1;
pub(crate) const HEADER_LEN: usize = 3;

/// The specification's representations, with their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// No set at all.
    Undefined = 0,
    /// No values.
    Empty = 1,
    /// The hashes.
    Explicit = 2,
    /// Index and value of the registers in use.
    Sparse = 3,
    /// All registers.
    Full = 4,
}

/// The three bytes at the front of every sketch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// How the body is written.
    pub kind: Kind,
    /// The sketch's parameters.
    pub params: Params,
}

impl Header {
    /// Reads the header at the front of `bytes`.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let &[first, sizes, cutoffs, ..] = bytes else {
            return Err(Error::Malformed(format!(
                "too short: the header needs 3 bytes, found {}",
                bytes.len()
            )));
        };
        require!(first >> 4 == VERSION, "unknown schema version {}", first >> 4);
        let kind = match first & 0xf {
            0 => Kind::Undefined,
            1 => Kind::Empty,
            2 => Kind::Explicit,
            3 => Kind::Sparse,
            4 => Kind::Full,
            other => return Err(Error::Malformed(format!("unknown type {other}"))),
        };
        Ok(Self { kind, params: Params::try_from([sizes, cutoffs])? })
    }

    /// The header for a dense sketch with `filled` registers in use. It is sparse up to `max_sparse` of
    /// them, or by default while that is shorter.
    pub(crate) fn dense(params: Params, filled: usize, max_sparse: Option<usize>) -> Self {
        let sparse = Self { kind: Kind::Sparse, params };
        let full = Self { kind: Kind::Full, params };
        let is_few = match max_sparse {
            Some(limit) => filled <= limit,
            None => sparse.body_bits(filled) < full.body_bits(filled),
        };
        if params.sparseon() && is_few { sparse } else { full }
    }

    pub(crate) fn to_bytes(self) -> [u8; HEADER_LEN] {
        let [sizes, cutoffs] = self.params.into();
        [VERSION << 4 | self.kind as u8, sizes, cutoffs]
    }

    /// The length of a dense sketch with `filled` registers in use.
    pub(crate) fn dense_len(self, filled: usize) -> usize {
        HEADER_LEN + self.body_bits(filled).div_ceil(8)
    }

    /// Checks that a sketch with this header can be `len` bytes long.
    pub(crate) fn check_len(self, len: usize) -> Result<(), Error> {
        let body = len.saturating_sub(HEADER_LEN);
        let width = self.field_bits() as usize;
        match self.kind {
            Kind::Undefined | Kind::Empty => {
                require!(body == 0, "an empty or undefined sketch has no data, found {body} bytes");
            }
            Kind::Explicit => {
                require!(body.is_multiple_of(8), "explicit data of {body} bytes is not a multiple of 8");
                Snapshot::check_exact_count(body / 8)?;
            }
            Kind::Sparse => {
                require!(body * 8 % width < 8, "sparse data of {body} bytes ends inside a register");
                let registers = self.params.register_count();
                require!(
                    len <= self.dense_len(registers),
                    "sparse data lists more than {registers} registers"
                );
            }
            Kind::Full => {
                let expected = self.body_bits(0) / 8;
                require!(body == expected, "full data needs {expected} bytes, found {body}");
            }
        }
        Ok(())
    }

    fn field_bits(self) -> u32 {
        let index_bits = if self.kind == Kind::Sparse { self.params.log2m() } else { 0 };
        u32::from(index_bits + self.params.regwidth())
    }

    fn body_bits(self, filled: usize) -> usize {
        let fields = if self.kind == Kind::Sparse { filled } else { self.params.register_count() };
        fields * self.field_bits() as usize
    }
}

/// Encodes a sketch as postgresql-hll would. `max_sparse` is its `hll_set_max_sparse`; `None` takes the
/// shorter of the sparse and the full form.
pub fn encode(snapshot: &Snapshot, max_sparse: Option<usize>) -> Vec<u8> {
    let params = snapshot.params();
    let start = |kind| Header { kind, params }.to_bytes().to_vec();
    match snapshot.contents() {
        Contents::Undefined => start(Kind::Undefined),
        Contents::Exact(hashes) if hashes.is_empty() => start(Kind::Empty),
        Contents::Exact(hashes) => {
            let mut out = start(Kind::Explicit);
            out.extend(hashes.iter().flat_map(|hash| hash.to_be_bytes()));
            out
        }
        Contents::Dense(registers) => {
            let filled = registers.iter().filter(|&&value| value != 0).count();
            encode_registers(Header::dense(params, filled, max_sparse), registers)
        }
    }
}

/// Encodes registers in the sparse or the full form, as `header` says.
pub(crate) fn encode_registers(header: Header, registers: &[u8]) -> Vec<u8> {
    let mut out = header.to_bytes().to_vec();
    let values = registers.iter().map(|&value| u32::from(value));
    if header.kind == Kind::Sparse {
        let in_use = (0..).zip(values).filter(|&(_, value)| value != 0);
        let fields = in_use.map(|(index, value): (u32, _)| index << header.params.regwidth() | value);
        bits::pack(fields, header.field_bits(), &mut out);
    } else {
        bits::pack(values, header.field_bits(), &mut out);
    }
    out
}

/// Decodes a sketch. Header and length are checked before anything is allocated.
pub fn decode(bytes: &[u8]) -> Result<Snapshot, Error> {
    let header = Header::parse(bytes)?;
    header.check_len(bytes.len())?;
    let params = header.params;
    let body = &bytes[HEADER_LEN..];
    let fields = bits::unpack(body, header.field_bits());
    let contents = match header.kind {
        Kind::Undefined => Contents::Undefined,
        Kind::Empty | Kind::Explicit => {
            Contents::Exact(body.as_chunks().0.iter().map(|&hash| u64::from_be_bytes(hash)).collect())
        }
        Kind::Full => Contents::Dense(fields.map(|value| value as u8).collect()),
        Kind::Sparse => {
            let mut registers = vec![0; params.register_count()];
            // The maximum, because padding as wide as a field reads as a zero for register 0. Any order
            // passes, as it does in postgresql-hll, which may be holding such sketches.
            for field in fields {
                let register = &mut registers[(field >> params.regwidth()) as usize];
                *register = (field as u8 & params.max_register()).max(*register);
            }
            Contents::Dense(registers)
        }
    };
    Snapshot::new(params, contents)
}
