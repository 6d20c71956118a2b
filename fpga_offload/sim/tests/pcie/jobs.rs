//! A healthy card: its registers, its jobs, and how it is shared.

use std::thread;

use fpga_offload::{Driver, Error};
use hll_fpga_sim::Model;
use hll_fpga_sim::pcie::{Card, PREFIX, Pace};
use sketch::Keys;

use crate::{AMPLE, BATCH_ROWS, assert_serves_a_job, build, card, device, random_keys, register, wait_until};

#[test]
fn the_registers_describe_the_card_and_only_reset_can_be_written() {
    let card = card(1);
    let mut user = card.open(&format!("{PREFIX}_user")).unwrap();
    let offsets = [0x00, 0x04, 0x08, 0x0c, 0x14, 0x18, 0x1c, 0x20, 0x24, 0xffc, 0x10];
    let mut expected = [u32::from_le_bytes(*b"HLLA"), 1, 2, 16, 0, 0, 1, 1, 0, 0, 0];
    for offset in offsets {
        assert_eq!(offsets.map(|offset| register(&card, offset)), expected);
        user.write_word([0xff; 4], offset).unwrap();
    }
    (expected[7], expected[10]) = (0, 1);
    assert_eq!(offsets.map(|offset| register(&card, offset)), expected);

    // An owner that died with the reset held must not disable the card.
    drop(user);
    assert_serves_a_job(&card);
}

#[test]
fn every_key_format_gives_the_cpus_sketch() {
    let wide = random_keys(2, 2);
    let unsigned: Vec<u32> = wide.iter().map(|&key| key as u32).collect();
    let signed: Vec<i32> = wide.iter().map(|&key| key as i32).collect();
    // Hashes of every magnitude, so that some are below 2^16.
    let hashes: Vec<u64> = wide.iter().map(|&key| key >> (key % 64)).collect();

    for model in ["pcie_2", "pcie_16"] {
        let card = Card::new(Model::new(model), Pace::Random(0.6), 2);
        for (log2m, keys) in [
            (16, Keys::U32(&unsigned)),
            (14, Keys::I32(&signed)),
            (16, Keys::U64(&wide)),
            (11, Keys::Hashed(&hashes)),
        ] {
            let report = build(&mut device(&card, AMPLE), log2m, keys);
            assert_eq!(report.rows, 2 * BATCH_ROWS as u64, "{model}: {:?}", report.last_error);
        }
    }
}

#[test]
fn sixteen_lanes_take_a_default_batch_at_eleven_gigabytes_a_second() {
    let card = Card::new(Model::new("pcie_16"), Pace::Even(0.78), 0);
    assert_serves_a_job(&card);
    let (keys, started): (Vec<u32>, _) = ((0..1 << 18).collect(), card.cycles());
    device(&card, AMPLE).run(Keys::U32(&keys)).unwrap();
    let nanoseconds = 4 * (card.cycles() - started);
    assert!(11 * nanoseconds <= 1 << 20, "{nanoseconds} ns");
}

#[test]
fn an_empty_job_gets_empty_registers() {
    let answer = device(&card(3), AMPLE).run(Keys::U64(&[])).unwrap();
    assert_eq!((answer.zero_count, answer.estimate), (1 << 16, 0));
}

#[test]
fn a_card_that_is_locked_or_has_a_reader_is_busy() {
    let card = card(4);
    for suffix in ["_h2c_0", "_c2h_0"] {
        let mut other = card.open(&format!("{PREFIX}{suffix}")).unwrap();
        if suffix == "_h2c_0" {
            assert!(other.try_lock().unwrap());
        }
        let (cycles, mut device) = (card.cycles(), device(&card, AMPLE));
        assert!(matches!(device.run(Keys::U64(&[1])), Err(Error::Busy)));
        let report = build(&mut device, 16, Keys::U64(&random_keys(2, 4)));
        assert_eq!((report.batches, report.failures), (0, 0));
        assert_eq!(card.cycles(), cycles, "the holder's job was disturbed");
    }
    assert_serves_a_job(&card);
}

#[test]
fn an_idle_owner_lets_go_of_the_card() {
    let card = card(5);
    let mut idle = device(&card, AMPLE);
    idle.run(Keys::U64(&[1])).unwrap();
    wait_until(|| card.open_nodes() == 0);
    assert_serves_a_job(&card);
}

#[test]
fn rivals_share_a_card_without_a_failure() {
    let card = card(6);
    let rival = |seed| build(&mut device(&card, AMPLE), 16, Keys::U64(&random_keys(4, seed)));
    let reports = thread::scope(|scope| {
        [1, 2, 3].map(|seed| scope.spawn(move || rival(seed))).map(|thread| thread.join().unwrap())
    });
    assert!(reports.iter().all(|report| report.failures == 0), "{reports:?}");
    assert!(reports.iter().any(|report| report.batches > 0));
    assert_eq!(card.open_nodes(), 0);
}
