//! A finished sketch: the value that is estimated, merged, folded and encoded.

use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::params::MAX_EXACT;
use crate::{Error, Histogram, Params, Sketch, Tally};

/// Parameters, and contents that are valid for them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(Params, Contents)")]
pub struct Snapshot(Params, Contents);

/// What a sketch holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Contents {
    /// Distinct hashes, ascending as signed numbers. An empty sketch has none.
    Exact(Vec<u64>),
    /// A byte for each register.
    Dense(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The specification's undefined set, which absorbs whatever it meets.
    Undefined,
}

impl Snapshot {
    /// Checks `contents` against `params`.
    pub fn new(params: Params, contents: Contents) -> Result<Self, Error> {
        match &contents {
            Contents::Exact(hashes) => {
                Self::check_exact_count(hashes.len())?;
                let unordered = hashes.windows(2).position(|pair| pair[0] as i64 >= pair[1] as i64);
                if let Some(at) = unordered {
                    return Err(Error::Malformed(format!(
                        "explicit value {} is a duplicate or out of order",
                        at + 2
                    )));
                }
            }
            Contents::Dense(registers) => {
                let count = registers.len();
                let expected = params.register_count();
                require!(count == expected, "{count} registers where log2m calls for {expected}");
                let highest = registers.iter().copied().fold(0, u8::max);
                require!(highest <= params.max_register(), "register value {highest} exceeds regwidth");
            }
            Contents::Undefined => {}
        }
        Ok(Self(params, contents))
    }

    /// A sketch that has seen nothing.
    pub fn empty(params: Params) -> Self {
        Self(params, Contents::Exact(Vec::new()))
    }

    /// The sketch of `hashes`, which may repeat and come in any order.
    pub fn of_hashes(params: Params, mut hashes: Vec<u64>) -> Self {
        hashes.sort_unstable_by_key(|&hash| hash as i64);
        hashes.dedup();
        if hashes.len() <= params.exact_limit() {
            return Self(params, Contents::Exact(hashes));
        }
        let mut sketch = Sketch::new(params);
        sketch.insert_keys(crate::Keys::Hashed(&hashes));
        sketch.snapshot()
    }

    /// For contents that are valid by construction.
    pub(crate) fn trusted(params: Params, contents: Contents) -> Self {
        Self(params, contents)
    }

    pub(crate) fn check_exact_count(count: usize) -> Result<(), Error> {
        require!(count <= MAX_EXACT, "{count} explicit values, above the limit of {MAX_EXACT}");
        Ok(())
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.0
    }

    /// The hashes or registers.
    pub fn contents(&self) -> &Contents {
        &self.1
    }

    /// Whether it has seen nothing.
    pub fn is_empty(&self) -> bool {
        matches!(self.contents(), Contents::Exact(hashes) if hashes.is_empty())
    }

    /// What the estimators need.
    pub fn tally(&self) -> Tally {
        match self.contents() {
            Contents::Exact(hashes) => Tally::Exact(hashes.len()),
            Contents::Dense(registers) => Tally::Dense(self.params(), Histogram::of(registers).into()),
            Contents::Undefined => Tally::Undefined,
        }
    }

    /// Short for [`Tally::cardinality`].
    pub fn cardinality(&self) -> Option<f64> {
        self.tally().cardinality()
    }

    /// The parameters of this sketch's union with one that has `params`, and is `empty` or not.
    pub fn params_with(&self, params: Params, empty: bool) -> Result<Params, Error> {
        match (empty, self.is_empty()) {
            // Neither has a claim, so choose by a rule that ignores the order of the two.
            (true, true) => Ok(params.max(self.params())),
            (true, false) => Ok(self.params()),
            (false, false) if params != self.params() => Err(Error::Mismatch(params, self.params())),
            (false, _) => Ok(params),
        }
    }

    /// The union of two sketches, by the rules of [`Sketch::merge`].
    pub fn union(&self, other: &Self) -> Result<Self, Error> {
        let params = other.params_with(self.params(), self.is_empty())?;
        if let (Contents::Exact(ours), Contents::Exact(theirs)) = (self.contents(), other.contents()) {
            let mut hashes = [ours.as_slice(), theirs].concat();
            // The stable sort merges two runs in linear time.
            hashes.sort_by_key(|&hash| hash as i64);
            return Ok(Self::of_hashes(params, hashes));
        }
        let mut union = Sketch::new(params);
        union.merge(self)?;
        union.merge(other)?;
        Ok(union.snapshot())
    }

    /// The sketch that a direct build with `params` would have given, or an error if that cannot be known.
    pub fn fold(&self, params: Params) -> Result<Self, Error> {
        let registers = match self.contents() {
            Contents::Exact(hashes) => return Ok(Self::of_hashes(params, hashes.clone())),
            Contents::Undefined => return Ok(Self(params, Contents::Undefined)),
            Contents::Dense(registers) => registers,
        };
        let old = self.params();
        let Some(dropped_bits) = old.log2m().checked_sub(params.log2m()) else {
            return Err(Error::Refine { from: old.log2m(), to: params.log2m() });
        };
        // Only the first slice of the registers hands its ranks on. A full one there may hide a higher rank.
        if params.max_rank() > old.max_rank() + dropped_bits
            && registers[..params.register_count()].contains(&old.max_register())
        {
            return Err(Error::Widen { from: old.regwidth(), to: params.regwidth() });
        }
        let mut folded = vec![0; params.register_count()];
        crate::merge::fold_into(&mut folded, registers, params.max_register());
        Ok(Self(params, Contents::Dense(folded)))
    }
}

impl TryFrom<(Params, Contents)> for Snapshot {
    type Error = Error;

    fn try_from((params, contents): (Params, Contents)) -> Result<Self, Error> {
        Self::new(params, contents)
    }
}
