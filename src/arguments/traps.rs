//! Warnings about calls that are valid, but mean something else in other systems.

use pgrx::PgSqlErrorCode::ERRCODE_WARNING;
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::PAIRS_HINT;
use crate::error::Report;
use crate::hashing::warning::{Warning, is_first};
use crate::hll;
use crate::pg::{Call, Expr, catalog, pointers};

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
    // SAFETY: the arguments are expressions of the running plan.
    let reads_column = |precision: Expr| unsafe { pg_sys::contain_var_clause(precision.as_ptr()) };
    let mut precisions = argument_lists(call).into_iter().filter_map(|arguments| arguments.get(1).copied());
    if precisions.any(reads_column) && is_first(Warning::PrecisionFromColumn) {
        let message = "a column as the second argument is taken as the precision, and is not counted";
        Report::new(ERRCODE_WARNING, message).hint(PAIRS_HINT).warn();
    }
}

/// The arguments of the calling aggregate. A window does not say which of its functions is calling, so there
/// they are those of each that has this transition function.
fn argument_lists(call: Call) -> Vec<Vec<Expr>> {
    // SAFETY: the tag says which executor node is calling, and its lists hold what their comments say.
    unsafe {
        match call.node().as_ref().map(|node| node.type_) {
            Some(NodeTag::T_AggState) => {
                let aggregate = pg_sys::AggGetAggref(call.as_ptr()).as_ref();
                aggregate.map(|aggregate| Expr::list(aggregate.args)).into_iter().collect()
            }
            Some(NodeTag::T_WindowAggState) => {
                let functions = (*call.node().cast::<pg_sys::WindowAggState>()).funcs;
                pointers::<pg_sys::WindowFuncExprState>(functions)
                    .map(|state| &*(*state).wfunc)
                    .filter(|function| has_transition(function.winfnoid, (*(*call.as_ptr()).flinfo).fn_oid))
                    .map(|function| Expr::list(function.args))
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}

fn has_transition(aggregate: Oid, transition: Oid) -> bool {
    let aggregate = catalog::Aggregate::of(aggregate);
    [aggregate.transition, aggregate.moving_transition].contains(&transition)
}
