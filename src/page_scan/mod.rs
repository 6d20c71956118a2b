//! A custom scan that aggregates a table a page at a time.
//!
//! Row by row, the executor costs ten times what the sketch does. This node takes the place of a scan and the
//! partial aggregate above it, and emits ordinary partial states. Core's final aggregate merges them, and keeps
//! `HAVING`, projection and the checks of privileges.
//!
//! [`plan`] decides everything and writes it down as a [`description`]. [`run`] follows that, and never looks
//! at an expression to decide anything: by then core has rewritten them.

#![allow(unsafe_code)]

mod bucket;
mod description;
mod plan;
mod run;

use pgrx::pg_sys::Datum;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::{self, sql_function};
pub use run::SCAN_NAME as NAME;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

/// A table of callbacks.
struct Methods<T>(T);

// SAFETY: the tables hold only function pointers and a pointer to a constant name, and never change.
unsafe impl<T> Sync for Methods<T> {}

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
    run::register();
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
