//! Telling the user what the device did: counts, a warning, or an error.

use std::sync::atomic::{AtomicU64, Ordering};

use fpga_offload::{Backoff, Device, Report};
use pgrx::PgSqlErrorCode::ERRCODE_IO_ERROR;

use super::ledger::{self, Message};
use super::settings::{self, OnError};
use crate::error::{self, raise_with_hint};
use crate::pg;

static ROWS_OFFLOADED: AtomicU64 = AtomicU64::new(0);

/// The rows that a device has confirmed to this process alone, since it started.
pub fn rows_offloaded() -> u64 {
    ROWS_OFFLOADED.load(Ordering::Relaxed)
}

/// Jobs that have ended, one way or the other.
pub struct News {
    report: Report,
    backoff: Backoff,
    address: String,
}

impl News {
    pub fn take(device: &mut Device, address: &str) -> Option<Self> {
        let report = device.take_report();
        let has_news = report.batches > 0 || report.failures > 0;
        has_news.then(|| Self { report, backoff: *device.backoff(), address: address.to_owned() })
    }

    /// Enters the news in the ledger, and passes a failure on as the settings say.
    pub fn publish(self) {
        let Self { report, backoff, address } = self;
        let cause = report.last_error.map(|error| error.to_string());
        let message = cause.as_deref().map(Message::new);
        let statement = pg::statement_start();

        ROWS_OFFLOADED.fetch_add(report.rows, Ordering::Relaxed);
        let is_first_failure = ledger::update(|account| {
            account.rows += report.rows;
            account.batches += report.batches;
            account.fallbacks += report.failures;
            account.last_error = message.unwrap_or(account.last_error);
            let health = account.health_of(&address);
            health.backoff = backoff;
            message.is_some() && health.failed_statement.replace(statement) != Some(statement)
        });

        let Some(cause) = cause else { return };
        let message = format!("hll device \"{address}\" failed: {cause}");
        match settings::on_error() {
            OnError::Error => raise_with_hint(
                ERRCODE_IO_ERROR,
                message,
                "Set hll_accel.on_device_error to fallback to let the CPU take over.",
            ),
            OnError::Fallback if is_first_failure => error::Report::new(ERRCODE_IO_ERROR, message)
                .detail("The CPU takes over, with the same result. The device will be tried again later.")
                .warn(),
            OnError::Fallback => {}
        }
    }
}
