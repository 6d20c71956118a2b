//! Functions that make a number from sketches. Each gives null for an undefined sketch.

use pgrx::PgSqlErrorCode::*;
use sketch::joint::{Overlap, overlap};

use super::Stored;
use crate::error::{OrRaise, raise_with_hint};
use crate::pg::sql_function;

sql_function! {
    /// `hll_cardinality`
    fn cardinality(sketch: Stored) -> Option<f64> {
        sketch.tally().cardinality()
    }

    /// `hll_cardinality_classic`
    fn cardinality_classic(sketch: Stored) -> Option<f64> {
        sketch.tally().classic_cardinality()
    }

    /// `hll_intersection_cardinality`
    fn intersection_cardinality(a: Stored, b: Stored) -> Option<f64> {
        Some(overlap_of(a, b)?.both)
    }

    /// `hll_difference_cardinality`
    fn difference_cardinality(a: Stored, b: Stored) -> Option<f64> {
        Some(overlap_of(a, b)?.only_a)
    }

    /// `hll_jaccard`
    fn jaccard(a: Stored, b: Stored) -> Option<f64> {
        Some(overlap_of(a, b)?.jaccard())
    }
}

fn overlap_of(a: Stored, b: Stored) -> Option<Overlap> {
    overlap(&a.snapshot(), &b.snapshot()).or_raise()
}

/// A count that has been rounded, as a `bigint`.
pub fn whole(count: f64) -> i64 {
    if count >= i64::MAX as f64 {
        raise_with_hint(
            ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            "the count is out of range for bigint",
            "Every register is full. An hll_hashval that is not a real hash can cause this.",
        );
    }
    count as i64
}
