//! Simulated throughput of the PCIe card against lanes, beside the paper's Fig. 4a.
//!
//! Each figure is one whole job through the real transport, by a new owner of a card whose last
//! job ended cleanly: opening, keys and read-out.
//! `docs/fpga-pcie.md` states the assumptions.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use fpga_offload::{Address, Device};
use hll_fpga_sim::Model;
use hll_fpga_sim::pcie::{Card, PREFIX, Pace};
use sketch::{Contents, Keys, Params, Sketch};

/// The XDMA core's clock at Gen3 x16, and what its 512-bit bus could carry at that rate.
const CLOCK_GHZ: f64 = 0.25;
const BUS_GB_PER_S: f64 = 64.0 * CLOCK_GHZ;
/// What the link carries in practice, and where the paper's curve levels off.
const LINK_GB_PER_S: f64 = 12.48;
/// One of the paper's pipelines: four bytes a cycle at 322 MHz.
const PAPER_LANE_GB_PER_S: f64 = 4.0 * 0.322;

/// The default and the largest `hll_accel.batch_rows`.
const JOB_KEYS: [u32; 2] = [1 << 18, 1 << 22];

fn main() -> Result<(), Box<dyn Error>> {
    println!("Simulated GB/s of 32-bit keys at 250 MHz, over a link of {LINK_GB_PER_S} GB/s");
    println!("lanes  limit  1 MiB job  16 MiB job  paper (computed from its text)");
    for lanes in [1, 2, 4, 8, 16] {
        let limit = (4.0 * CLOCK_GHZ * f64::from(lanes)).min(LINK_GB_PER_S);
        let paper = (PAPER_LANE_GB_PER_S * f64::from(lanes)).min(LINK_GB_PER_S);
        let small = gb_per_s(lanes, JOB_KEYS[0])?;
        let large = gb_per_s(lanes, JOB_KEYS[1])?;
        println!("{lanes:5}  {limit:5.2}  {small:9.2}  {large:10.2}  {paper:5.2}");
    }
    Ok(())
}

fn gb_per_s(lanes: u32, key_count: u32) -> Result<f64, Box<dyn Error>> {
    let card = Card::new(Model::new(&format!("pcie_{lanes}")), Pace::Even(LINK_GB_PER_S / BUS_GB_PER_S), 0);
    let address: Address = format!("xdma:{PREFIX}").parse()?;
    let owner = || Device::with_driver(address.clone(), Duration::MAX, Arc::new(card.clone()));
    owner().run(Keys::U32(&[1]))?;
    let keys: Vec<u32> = (0..key_count).collect();

    let started = card.cycles();
    let answer = owner().run(Keys::U32(&keys))?;
    let nanoseconds = (card.cycles() - started) as f64 / CLOCK_GHZ;

    let mut expected = Sketch::new(Params::new(16, 6, 0, 0)?);
    expected.insert_keys(Keys::U32(&keys));
    if *expected.snapshot().contents() != Contents::Dense(answer.registers) {
        return Err(format!("{lanes} lanes gave other registers than the CPU").into());
    }
    Ok(size_of_val(&keys[..]) as f64 / nanoseconds)
}
