//! Changes to a query before it is planned, for queries that their senders cannot or should not have to edit.
//!
//! [`distinct`] turns `count(DISTINCT x)` into `approx_count_distinct(x)`, in those statements that [`statement`]
//! finds to be a client's reads. [`citus`] respells the aggregates as the ones that Citus splits among its shards.
//!
//! Both work from the planner's hook, so they see a connection's first query only if the library is preloaded.
//! [`remote`] sends the same [`spelling`] to foreign partitions, from a path, and needs no preloading. [`casts`]
//! sees to it that the other server hashes the same types.

#![allow(unsafe_code)]

mod casts;
mod citus;
mod distinct;
mod functions;
mod hooks;
mod nodes;
pub mod remote;
mod spelling;
mod statement;

use std::ffi::{CStr, c_void};

use pgrx::pg_sys::{self, ParamListInfo, Query};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::{self, callback};

static APPROXIMATE_DISTINCT: GucSetting<bool> = GucSetting::<bool>::new(false);

pub fn init() {
    // SAFETY: the only hook is guarded.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            c"hll_accel.approximate_distinct",
            c"Runs count(DISTINCT x) as approx_count_distinct(x) in statements that only read.",
            c"",
            &APPROXIMATE_DISTINCT,
            GucContext::Userset,
            GucFlags::EXPLAIN | pg::setting_flags(),
            None,
            Some(plan_again_on_change),
            None,
        );
    }
    hooks::install();
}

callback! {
    fn plan_again_on_change(value: bool, _extra: *mut c_void) {
        if value != APPROXIMATE_DISTINCT.get() {
            forget_plans();
        }
    }
}

/// Makes prepared statements be planned again.
fn forget_plans() {
    // SAFETY: this only sets flags, and PostgreSQL's own settings call it as they are assigned.
    unsafe { pg_sys::ResetPlanCache() }
}

struct Rewritten {
    query: *mut Query,
    /// Whether another role might get another query.
    depends_on_role: bool,
}

/// # Safety
///
/// These are the planner's arguments.
unsafe fn rewrite(query: *mut Query, text: Option<&CStr>, parameters: ParamListInfo) -> Rewritten {
    // SAFETY: the caller's promise, and the planner may change the query that it is given.
    unsafe {
        let depends_on_role =
            APPROXIMATE_DISTINCT.get() && statement::is_from_client(text) && distinct::approximate(query);
        Rewritten { query: citus::respell(query, parameters), depends_on_role }
    }
}
