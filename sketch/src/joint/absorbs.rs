//! Whether a union would leave a sketch as it is.

use super::has;
use crate::{Contents, Error, Snapshot, index_extractor, zero_detector};

/// Whether `sketch` has every hash of `other` already, or registers that none of them would raise. That does
/// not prove that one set contains the other.
///
/// The parameters must allow a [`Snapshot::union`].
pub fn absorbs(sketch: &Snapshot, other: &Snapshot) -> Result<bool, Error> {
    let params = other.params_with(sketch.params(), sketch.is_empty())?;
    Ok(match (sketch.contents(), other.contents()) {
        (Contents::Undefined, _) => true,
        (Contents::Exact(ours), Contents::Exact(theirs)) => theirs.iter().all(|&hash| has(ours, hash)),
        (Contents::Dense(ours), Contents::Exact(theirs)) => theirs.iter().all(|&hash| {
            let (index, rest) = index_extractor::split(hash, params.log2m());
            zero_detector::rank(rest).min(params.max_register()) <= ours[index]
        }),
        // Without an early exit, the loop is vectorised.
        (Contents::Dense(ours), Contents::Dense(theirs)) => {
            ours.iter().zip(theirs).fold(0, |rise, (ours, theirs)| rise | theirs.saturating_sub(*ours)) == 0
        }
        (Contents::Exact(_), Contents::Dense(_)) | (_, Contents::Undefined) => false,
    })
}
