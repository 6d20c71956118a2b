//! Keys in, registers out: every width of engine, both precisions and every format.

use fpga_offload::protocol::KeyFormat;

use crate::job::{FORMATS, LANES, Pace, Rig};

const EDGE_KEYS: [u64; 8] = [0, 1, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff, 1 << 32, 1 << 63, u64::MAX];

/// All jobs run on one engine with no reset, so anything left by one would show in the next.
fn matches_the_cpu(lanes: u32, log2m: u8) {
    let mut rig = Rig::new(lanes, log2m);
    for pace in Pace::ALL {
        for format in FORMATS {
            let count = rig.rng.usize(1..4000);
            let mut keys = rig.random_job(format, count).keys;
            keys.extend(EDGE_KEYS);
            let job = rig.job(format, keys);
            rig.run(&job, pace);
        }
    }
}

#[test]
fn every_width_matches_the_cpu_at_precision_16() {
    for lanes in LANES {
        matches_the_cpu(lanes, 16);
    }
}

#[test]
fn every_width_matches_the_cpu_at_precision_14() {
    for lanes in LANES {
        matches_the_cpu(lanes, 14);
    }
}

#[test]
fn jobs_on_both_sides_of_the_linear_counting_limit_match_the_cpu() {
    for log2m in [14, 16] {
        let mut rig = Rig::new(4, log2m);
        for keys_per_register in [2, 3] {
            let job = rig.random_job(KeyFormat::Bits32, keys_per_register << log2m);
            rig.run(&job, Pace::FULL);
        }
    }
}

#[test]
fn every_rank_is_found_whatever_the_bits_above_it() {
    for (lanes, log2m) in [(1, 16), (1, 14), (2, 7)] {
        let mut rig = Rig::new(lanes, log2m);
        let lone_ones: Vec<_> = (0..=64 - log2m).map(|rank| rig.hash_for(rank.into(), rank)).collect();
        let with_ones_above =
            (1..=64 - log2m).map(|rank| u64::MAX << (log2m + rank - 1) | u64::from(64 + rank));
        let job = rig.job(KeyFormat::Hashed, lone_ones.into_iter().chain(with_ones_above).collect());
        rig.run(&job, Pace::FULL);
    }
}

#[test]
fn no_pattern_of_keys_slows_the_input() {
    const KEYS: usize = 1024;
    const HEADER_CYCLES: u64 = 4;
    for lanes in LANES {
        let mut rig = Rig::new(lanes, 14);
        for format in FORMATS {
            let keys_per_beat = 64 / format.key_bytes() as u64;
            let beat_cycles = keys_per_beat.div_ceil(lanes.into());
            let expected = HEADER_CYCLES + (KEYS as u64 / keys_per_beat - 1) * beat_cycles + 1;
            for job in [rig.random_job(format, KEYS), rig.job(format, vec![1 << 20; KEYS])] {
                assert_eq!(rig.run(&job, Pace::FULL).request_cycles, expected, "{lanes} lanes, {format:?}");
            }
        }
    }
}

/// Every register at the highest rank is the smallest sum, and so the longest division.
#[test]
fn the_slowest_readout_takes_at_most_2300_cycles() {
    for lanes in [1, 16] {
        let mut rig = Rig::new(lanes, 16);
        let keys = (0..1 << 16).map(|index| rig.hash_for(index, 48)).collect();
        let job = rig.job(KeyFormat::Hashed, keys);
        let cycles = rig.run(&job, Pace::FULL).readout_cycles;
        println!("{lanes} lanes: {cycles} cycles");
        assert!(cycles <= 2300, "{lanes} lanes: {cycles} cycles");

        // The time includes the clearing: the next job starts at once and finds nothing.
        let empty = rig.job(KeyFormat::Hashed, Vec::new());
        let header = empty.request.header();
        assert!(rig.engine.step(Some(&header), true).taken);
        empty.check(&rig.exchange(&[], Pace::FULL).reply, "after a full sketch");
    }
}
