//! Warnings about calls that are valid, but mean something else in other systems.

use pgrx::PgSqlErrorCode::ERRCODE_WARNING;
use pgrx::pg_sys::Oid;

use super::PAIRS_HINT;
use crate::error::Report;
use crate::hashing::warning::{Warning, is_first};
use crate::hll;
use crate::pg::{Call, catalog};

/// Warns if the values are sketches.
pub fn check_type(type_oid: Oid) {
    if hll::is_sketch_type(type_oid) && is_first(Warning::CountsSketches) {
        Report::new(ERRCODE_WARNING, "this counts the hll sketches themselves, not the values in them")
            .hint("Use hll_cardinality(hll_union_agg(sketch)) to count the values.")
            .warn();
    }
}

/// Warns if the aggregate whose transition function is being called takes its precision from a column.
pub fn check_precision(call: Call) {
    let lists = call.aggregate_arguments(has_transition);
    let mut precisions = lists.iter().filter_map(|arguments| arguments.get(1));
    if precisions.any(|precision| precision.has_columns()) && is_first(Warning::PrecisionFromColumn) {
        let message = "a column as the second argument is taken as the precision, and is not counted";
        Report::new(ERRCODE_WARNING, message).hint(PAIRS_HINT).warn();
    }
}

fn has_transition(aggregate: Oid, transition: Oid) -> bool {
    let aggregate = catalog::Aggregate::of(aggregate);
    [aggregate.transition, aggregate.moving_transition].contains(&transition)
}
