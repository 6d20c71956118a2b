//! A custom scan that aggregates a table a page at a time.
//!
//! Row by row, the executor costs ten times what the sketch does. This node takes the place of a scan, its
//! joins and the aggregate above them. It emits ordinary partial states for core's final aggregate to merge, or
//! finishes the groups itself where they are many and it sees all the rows.
//!
//! [`plan`] decides everything and writes it down as a [`description`]. [`run`] follows that, and never looks
//! at an expression to decide anything: by then core has rewritten them.

mod bucket;
mod description;
mod plan;
#[allow(unsafe_code)]
mod run;

use pgrx::pg_sys::Datum;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::{self, sql_function};
pub use pg::exec::NAME;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

pub fn is_enabled() -> bool {
    ENABLED.get()
}

pub fn init() {
    GucRegistry::define_bool_guc(
        c"hll_accel.page_scan",
        c"Enables the planner's use of page-at-a-time scans for sketch aggregates.",
        c"",
        &ENABLED,
        GucContext::Userset,
        GucFlags::EXPLAIN | pg::setting_flags(),
    );
    batch::Meter::on_failure(pg::out_of_memory);
    pg::exec::register(run::begin);
    plan::install_hook();
}

sql_function! {
    /// The planner asks this about a transition function's cost shortly before it runs our hook. It has no
    /// answer. Being called is what loads the library, and so installs the hook, on a connection's first query.
    fn trans_support(_request: Datum) -> Datum {
        plan::install_hook();
        Datum::null()
    }
}
