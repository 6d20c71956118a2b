//! The offloader against a scripted peer on loopback, which can fail in ways the RTL cannot.
//!
//! `sim/tests/pcie` and the server tests run the same code against the real RTL.

mod ahead;
mod failures;
mod feeding;
mod nodes;
mod peer;

use std::time::Duration;

use fpga_offload::{Device, Feed};
use sketch::{Keys, Params, Sketch, Snapshot};

/// Long enough for any loaded machine: only a test of time-outs ever reaches its limit.
const AMPLE: Duration = Duration::from_secs(60);
const BATCH_ROWS: usize = 1000;

/// Parameters with no exact phase, so that all keys but the first 1,024 are the device's.
fn dense(log2m: i64) -> Params {
    Params::new(log2m, 5, 0, 1).unwrap()
}

/// Keys for `count` batches after those 1,024.
fn batches(count: usize) -> Vec<u64> {
    (0..(1024 + count * BATCH_ROWS) as u64).collect()
}

fn on_cpu(params: Params, slices: &[Keys]) -> Snapshot {
    let mut sketch = Sketch::new(params);
    slices.iter().for_each(|&keys| sketch.insert_keys(keys));
    sketch.snapshot()
}

/// Feeds `slices` through `device`, and asserts that the sketch is the CPU's.
#[track_caller]
fn assert_same_sketch(device: &mut Device, params: Params, batch_rows: usize, slices: &[Keys]) {
    let mut sketch = Sketch::new(params);
    let mut feed = Feed::new(batch_rows);
    for mut keys in slices.iter().copied() {
        while feed.add(device, &mut sketch, &mut keys).is_pending() {}
    }
    while feed.flush(device, &mut sketch).is_pending() {}
    assert!(sketch.snapshot() == on_cpu(params, slices), "the sketches differ at {params}");
}
