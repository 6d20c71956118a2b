//! Confidence intervals for the intersection of several sets, and for the difference of two.
//!
//! The sets cut their union into parts, one for each choice of the sets that a value is in. [`evidence`] sums
//! up the sketches, [`model`] gives its likelihood for any sizes of the parts, [`climb`] finds the likeliest,
//! and [`profile`] sees how far one part can move before the sketches speak against it.

mod climb;
mod evidence;
mod model;
mod profile;

use super::has;
use crate::bounds::bounds;
use crate::{Contents, Error, Params, Snapshot};
use evidence::{Evidence, Sets};
use model::Model;

/// The most sketches in one intersection. The parts double with each, and the work grows sixfold.
pub const MAX_SKETCHES: usize = 6;

/// An estimate, and the range that holds the true count with the confidence asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The likeliest count, and at most the cardinality of each sketch that holds the values.
    pub estimate: f64,
    /// At most the estimate.
    pub lower: f64,
    /// At least the estimate. It is infinite if the sketches are too saturated to set a limit.
    pub upper: f64,
}

impl Interval {
    fn exactly(count: usize) -> Self {
        Self { estimate: count as f64, lower: count as f64, upper: count as f64 }
    }

    /// When a saturated sketch may hold any number of the values counted here.
    fn any_share(self) -> Self {
        Self { estimate: self.estimate / 2.0, lower: 0.0, ..self }
    }

    /// For values that are all in `sketch`. Its cardinality is itself an estimate, so the upper bound stays.
    fn within(self, sketch: &Snapshot) -> Self {
        match sketch.cardinality() {
            Some(size) if size < self.estimate => {
                Self { estimate: size, lower: self.lower.min(size.floor()), ..self }
            }
            _ => self,
        }
    }
}

/// The number of values that are in all of `sketches`, of which there are 1 to [`MAX_SKETCHES`]. It is exact if
/// they all are, and unknown if one is undefined.
///
/// Their parameters must allow a union, and `confidence` is between 0 and 1. `pause` is called every few
/// milliseconds, and may unwind.
pub fn intersection(
    sketches: &[Snapshot],
    confidence: f64,
    pause: &dyn Fn(),
) -> Result<Option<Interval>, Error> {
    if !(1..=MAX_SKETCHES).contains(&sketches.len()) {
        let value = sketches.len() as i64;
        return Err(Error::Parameter { name: "the number of sketches", allowed: "between 1 and 6", value });
    }
    let Some(params) = common_params(sketches)? else { return Ok(None) };
    let question = Question { params, confidence, pause };

    // Only the hashes that every exact sketch has can count.
    let mut candidates: Option<Vec<u64>> = None;
    let mut dense = Vec::new();
    let mut is_any_saturated = false;
    for sketch in sketches {
        match (Side::of(sketch), &mut candidates) {
            (Side::Exact(hashes), None) => candidates = Some(hashes.to_vec()),
            (Side::Exact(hashes), Some(candidates)) => candidates.retain(|&hash| has(hashes, hash)),
            (Side::Dense(registers), _) => dense.push(registers),
            (Side::Saturated, _) => is_any_saturated = true,
        }
    }
    // The answer must not depend on the order, even in its last digits.
    dense.sort_by(|a, b| a.registers.cmp(b.registers));
    dense.dedup_by_key(|sketch| sketch.registers);

    let all = (1 << dense.len()) - 1;
    let interval = match (candidates, dense.as_slice()) {
        (None, []) => Interval { estimate: f64::INFINITY, lower: 0.0, upper: f64::INFINITY },
        (Some(hashes), _) if hashes.is_empty() || dense.is_empty() => Interval::exactly(hashes.len()),
        (Some(hashes), _) => question.part(&dense, &hashes, Part { sets: all, is_exact: true }),
        // Equal registers do not prove equal sets, so a lone copy gets a twin again.
        (None, &[only]) if !is_any_saturated && sketches.len() > 1 => {
            question.part(&[only, only], &[], Part { sets: 0b11, is_exact: false })
        }
        (None, &[only]) => question.whole(only.size),
        (None, _) => question.part(&dense, &[], Part { sets: all, is_exact: false }),
    };
    let interval = if is_any_saturated { interval.any_share() } else { interval };
    Ok(Some(sketches.iter().fold(interval, Interval::within)))
}

/// The number of values that are in `a` and not in `b`, on the terms of [`intersection`].
pub fn difference(
    a: &Snapshot,
    b: &Snapshot,
    confidence: f64,
    pause: &dyn Fn(),
) -> Result<Option<Interval>, Error> {
    let Some(params) = common_params([a, b])? else { return Ok(None) };
    let question = Question { params, confidence, pause };
    let first_alone = Part { sets: 0b1, is_exact: false };
    let interval = match (Side::of(a), Side::of(b)) {
        (Side::Exact([]), _) => Interval::exactly(0),
        (Side::Exact(a), Side::Exact(b)) => {
            Interval::exactly(a.iter().filter(|&&hash| !has(b, hash)).count())
        }
        (Side::Exact(a), Side::Dense(b)) => question.part(&[b], a, Part { sets: 0, is_exact: true }),
        (Side::Exact(a), Side::Saturated) => Interval::exactly(a.len()).any_share(),
        (Side::Dense(a), Side::Exact([])) => question.whole(a.size),
        (Side::Dense(a), Side::Exact(b)) => question.part(&[a], b, first_alone),
        (Side::Dense(a), Side::Dense(b)) => question.part(&[a, b], &[], first_alone),
        (Side::Dense(a), Side::Saturated) => question.whole(a.size).any_share(),
        (Side::Saturated, Side::Saturated) => Interval { estimate: 0.0, lower: 0.0, upper: f64::INFINITY },
        (Side::Saturated, _) => {
            let taken = question.whole(b.cardinality().unwrap_or(0.0)).upper;
            let whole = question.whole(f64::INFINITY);
            Interval { lower: (whole.lower - taken).max(0.0), ..whole }
        }
    };
    Ok(Some(interval.within(a)))
}

/// The parameters of the sketches' union, unless one is undefined.
fn common_params<'a>(sketches: impl IntoIterator<Item = &'a Snapshot>) -> Result<Option<Params>, Error> {
    let mut params = Params::DEFAULT;
    let mut is_empty = true;
    let mut is_defined = true;
    for sketch in sketches {
        params = sketch.params_with(params, is_empty)?;
        is_empty &= sketch.is_empty();
        is_defined &= *sketch.contents() != Contents::Undefined;
    }
    Ok(is_defined.then_some(params))
}

enum Side<'a> {
    Exact(&'a [u64]),
    Dense(Dense<'a>),
    /// Every register is full, so it says nothing about any value.
    Saturated,
}

#[derive(Clone, Copy)]
struct Dense<'a> {
    registers: &'a [u8],
    size: f64,
}

impl<'a> Side<'a> {
    fn of(sketch: &'a Snapshot) -> Self {
        match (sketch.contents(), sketch.cardinality()) {
            (Contents::Exact(hashes), _) => Self::Exact(hashes),
            (Contents::Dense(registers), Some(size)) if size.is_finite() => {
                Self::Dense(Dense { registers, size })
            }
            _ => Self::Saturated,
        }
    }
}

/// The values that are in just these dense sketches, and among the exact hashes or not.
#[derive(Clone, Copy)]
struct Part {
    sets: Sets,
    is_exact: bool,
}

struct Question<'a> {
    params: Params,
    confidence: f64,
    pause: &'a dyn Fn(),
}

impl Question<'_> {
    /// The size of one dense sketch.
    fn whole(&self, estimate: f64) -> Interval {
        let (lower, upper) = bounds(self.params, estimate, self.confidence);
        Interval { estimate, lower, upper }
    }

    fn part(&self, dense: &[Dense<'_>], hashes: &[u64], part: Part) -> Interval {
        let registers: Vec<_> = dense.iter().map(|sketch| sketch.registers).collect();
        let evidence = Evidence::new(self.params, &registers, hashes);
        let (least, most) = if part.is_exact { evidence.limits(part.sets) } else { (0.0, f64::INFINITY) };
        if least == most {
            return Interval::exactly(most as usize);
        }
        let model = Model::new(&evidence, self.pause);

        // A part starts as an even share of the smallest set that it is in. Where the sketches say nothing,
        // it stays near there.
        let smallest_set = |part: Part| {
            let sizes = (0..dense.len()).filter(|at| part.sets >> at & 1 == 1).map(|at| dense[at].size);
            sizes.chain(part.is_exact.then_some(hashes.len() as f64)).fold(f64::INFINITY, f64::min)
        };
        let shares = model.len() as f64 / 2.0;
        let start = model.parts().map(|part| {
            if part.sets == 0 && !part.is_exact { 0.0 } else { smallest_set(part).max(1.0) / shares }
        });

        let found = profile::interval(
            &model,
            start.collect(),
            model.index(part),
            smallest_set(part),
            self.confidence,
        );
        let estimate = found.estimate.clamp(least, most);
        Interval {
            estimate,
            lower: found.lower.clamp(least, estimate),
            upper: found.upper.clamp(estimate, most),
        }
    }
}
