//! The real `xdma:` transport against the Verilated PCIe top, through the stand-in for the driver.

mod faults;
mod jobs;
mod replies;
mod resets;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use fpga_offload::{Device, Driver, Feed, Report};
use hll_fpga_sim::Model;
use hll_fpga_sim::pcie::{Card, PREFIX, Pace};
use sketch::{Keys, Params, Sketch};

/// Long enough for any loaded machine.
const AMPLE: Duration = Duration::from_secs(120);
const BATCH_ROWS: usize = 3001;
/// The keys that the CPU takes before it sees that the sketch is dense.
const LEAD_IN: usize = 1024;

const FAULTS_REGISTER: u64 = 0x14;
const STATUS_REGISTER: u64 = 0x18;
const CLEAN_REGISTER: u64 = 0x20;

/// A two-lane card that stalls at random in both directions.
fn card(seed: u64) -> Card {
    Card::new(Model::new("pcie_2"), Pace::Random(0.6), seed)
}

fn device(card: &Card, timeout: Duration) -> Device {
    Device::with_driver(format!("xdma:{PREFIX}").parse().unwrap(), timeout, Arc::new(card.clone()))
}

fn register(card: &Card, offset: u64) -> u32 {
    let mut word = [0; 4];
    card.open(&format!("{PREFIX}_user")).unwrap().read_word(&mut word, offset).unwrap();
    u32::from_le_bytes(word)
}

fn random_keys(batches: usize, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..LEAD_IN + batches * BATCH_ROWS).map(|_| rng.u64(..)).collect()
}

/// Builds a sketch through `device`, asserts that it is the CPU's, and returns the report.
#[track_caller]
fn build(device: &mut Device, log2m: i64, mut keys: Keys) -> Report {
    let mut expected = Sketch::new(Params::new(log2m, 5, 0, 1).unwrap());
    let mut sketch = expected.clone();
    expected.insert_keys(keys);

    let mut feed = Feed::new(BATCH_ROWS);
    while feed.add(device, &mut sketch, &mut keys).is_pending() {}
    while feed.flush(device, &mut sketch).is_pending() {}
    assert!(sketch.snapshot() == expected.snapshot(), "the sketches differ");
    device.take_report()
}

/// Asserts that a newcomer gets a right answer from the card itself, and leaves nothing open.
#[track_caller]
fn assert_serves_a_job(card: &Card) {
    let report = build(&mut device(card, AMPLE), 16, Keys::U64(&random_keys(1, 99)));
    assert_eq!((report.batches, report.failures), (1, 0), "{:?}", report.last_error);
    assert_eq!(card.open_nodes(), 0);
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < AMPLE, "waited in vain");
        thread::sleep(Duration::from_millis(5));
    }
}
