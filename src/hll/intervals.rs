//! Estimates with bounds. Each gives null for an undefined sketch.

#![allow(unsafe_code)]

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::Datum;
use pgrx::{IntoDatum, check_for_interrupts};
use sketch::Tally;
use sketch::joint::interval::{self, Interval, MAX_SKETCHES};

use super::Stored;
use crate::error::{OrRaise, Report, raise};
use crate::pg::{Argument, Array, Call, sql_function};

sql_function! {
    /// `hll_bounds`
    fn bounds(call: Call, sketch: Stored, confidence: f64) -> Option<Datum> {
        check_confidence(confidence);
        let tally = sketch.tally();
        let estimate = tally.cardinality()?;
        let (lower, upper) = match tally {
            Tally::Dense(params, _) => sketch::bounds::bounds(params, estimate, confidence),
            _ => (estimate, estimate),
        };
        Some(call.row([lower.into_datum(), upper.into_datum()]))
    }

    /// `hll_intersection_bounds`. A null among the sketches makes it null, as a null argument would.
    fn intersection_bounds(call: Call, sketches: Array, confidence: f64) -> Option<Datum> {
        check_confidence(confidence);
        check_count(sketches.len());
        let mut snapshots = Vec::new();
        // SAFETY: the script declares an array of sketches.
        sketches.for_each(|sketch| snapshots.push(sketch.map(|sketch| unsafe { Stored::from_datum(sketch) }.snapshot())));
        let snapshots: Vec<_> = snapshots.into_iter().collect::<Option<_>>()?;
        Some(row(call, interval::intersection(&snapshots, confidence, &pause).or_raise()?))
    }

    /// `hll_difference_bounds`
    fn difference_bounds(call: Call, a: Stored, b: Stored, confidence: f64) -> Option<Datum> {
        check_confidence(confidence);
        Some(row(call, interval::difference(&a.snapshot(), &b.snapshot(), confidence, &pause).or_raise()?))
    }
}

fn check_confidence(confidence: f64) {
    if !(confidence > 0.0 && confidence < 1.0) {
        raise(
            ERRCODE_INVALID_PARAMETER_VALUE,
            format!("confidence must be above 0 and below 1, not {confidence}"),
        );
    }
}

fn check_count(count: usize) {
    let hint = match count {
        ..2 => "Use hll_bounds for a single sketch.",
        2..=MAX_SKETCHES => return,
        _ => "Leave out the largest sets, which gives an upper bound, or count from the rows.",
    };
    let message = format!("an intersection takes 2 to {MAX_SKETCHES} sketches, not {count}");
    Report::new(ERRCODE_INVALID_PARAMETER_VALUE, message).hint(hint).raise()
}

fn pause() {
    check_for_interrupts!();
}

fn row(call: Call, interval: Interval) -> Datum {
    call.row([interval.estimate, interval.lower, interval.upper].map(f64::into_datum))
}
