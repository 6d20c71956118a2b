//! The one stream of keys that all threads send to the device.

use anyhow::{Result, bail};
use fpga_offload::protocol::DEVICE_LOG2M;
use fpga_offload::{Address, Device, Error, Feed};
use indicatif::ProgressBar;
use serde::Serialize;
use sketch::{Keys, Sketch, Snapshot};

use crate::args::Args;

/// Each reply carries 64 KiB of registers, which is 3 to 6% of a batch of this size.
const BATCH_ROWS: usize = 1 << 18;

/// What the device did, under the names that `hll_device_status()` uses.
#[derive(Default, Serialize)]
pub struct DeviceUse {
    device: String,
    rows_offloaded: u64,
    batches: u64,
    fallbacks: u64,
    last_error: Option<String>,
}

pub struct Offload {
    device: Device,
    feed: Feed,
    sketch: Sketch,
    usage: DeviceUse,
    bar: ProgressBar,
}

impl Offload {
    /// Fails if the device does not answer. No input has been consumed yet, so that loses nothing, while
    /// a later failure might lose a stream that cannot be read again: the CPU then takes over.
    pub fn start(args: &Args, address: &Address, bar: ProgressBar) -> Result<Self> {
        let mut device = args.open_device(address);
        match device.run(Keys::U64(&[])) {
            Ok(_) | Err(Error::Busy) => {}
            Err(error) => bail!("device {address}: {error}"),
        }
        if args.params().log2m() > DEVICE_LOG2M {
            eprintln!("hll-sketch: warning: a precision above the device's {DEVICE_LOG2M} stays on the CPU");
        }
        let usage = DeviceUse { device: address.to_string(), ..DeviceUse::default() };
        Ok(Self { device, feed: Feed::new(BATCH_ROWS), sketch: Sketch::new(args.params()), usage, bar })
    }

    pub fn add(&mut self, mut keys: Keys<'_>) {
        while self.feed.add(&mut self.device, &mut self.sketch, &mut keys).is_pending() {}
        self.take_report();
    }

    pub fn finish(mut self) -> (Snapshot, DeviceUse) {
        while self.feed.flush(&mut self.device, &mut self.sketch).is_pending() {}
        self.take_report();
        (self.sketch.snapshot(), self.usage)
    }

    /// Adds up the device's counts, and warns of its first failure.
    fn take_report(&mut self) {
        let report = self.device.take_report();
        let usage = &mut self.usage;
        usage.rows_offloaded += report.rows;
        usage.batches += report.batches;
        usage.fallbacks += report.failures;
        if let Some(error) = report.last_error
            && usage.last_error.replace(error.to_string()).is_none()
        {
            let device = &usage.device;
            self.bar
                .suspend(|| eprintln!("hll-sketch: warning: device {device}: {error}; the CPU takes over"));
        }
    }
}
