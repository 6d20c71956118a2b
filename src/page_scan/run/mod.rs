//! Runs a [`Description`](super::description::Description).
//!
//! [`node`] has the callbacks, and runs a [`scan`]. That takes the visible rows of each page from [`pages`],
//! tests them with [`step`]s, numbers their [`groups`] and adds them to each [`aggregate`].

mod aggregate;
mod children;
mod explain;
mod float;
mod groups;
mod node;
mod pages;
mod pieces;
mod relay;
mod scan;
mod step;
mod totals;

use pgrx::pg_sys;

pub use node::{NAME as SCAN_NAME, SCAN_METHODS};
pub use relay::{NAME as RELAY_NAME, SCAN_METHODS as RELAY_METHODS};

/// Lets parallel workers find the callbacks by name.
pub fn register() {
    for methods in [&SCAN_METHODS, &RELAY_METHODS] {
        // SAFETY: the table is static.
        unsafe { pg_sys::RegisterCustomScanMethods(&methods.0) }
    }
}
