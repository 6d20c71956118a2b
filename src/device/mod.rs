//! Offloading to the FPGA.
//!
//! A state's keys pass through its [`FedSketch`]. Once that is dense it asks the `pool` for one of a few
//! feeds, which batch the keys for the device. What came of them goes into the connection's `ledger`,
//! which its parallel workers share.

mod fed_sketch;
mod ledger;
mod pool;
mod report;
mod settings;

use pgrx::IntoDatum;
use pgrx::pg_sys::Datum;

pub use fed_sketch::FedSketch;
pub use report::rows_offloaded;
pub use settings::{address, has_device, init};

use crate::pg::{Call, sql_function};
use crate::text;

sql_function! {
    /// `hll_device_status`
    fn device_status(call: Call) -> Datum {
        let account = ledger::update(|account| *account);
        call.row([
            text::encode(&address().unwrap_or_default()).into_bytes().into_datum(),
            account.rows.cast_signed().into_datum(),
            account.batches.cast_signed().into_datum(),
            account.fallbacks.cast_signed().into_datum(),
            account.last_error.text().into_datum(),
        ])
    }
}
