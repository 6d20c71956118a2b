//! Updates of one bucket that meet inside the read-modify-write pipeline.

use std::collections::HashSet;

use fpga_offload::protocol::KeyFormat;
use hll_fpga_sim::Model;

use crate::job::{LANES, Pace, Rig};

/// The pipeline is six deep, so this covers every distance inside it and the first ones beyond.
const MAX_DISTANCE: usize = 8;

/// Runs hashes through every lane in consecutive cycles, and returns the registers.
fn run_in_each_lane(rig: &mut Rig, lanes: u32, hashes: &[u64]) -> Vec<u8> {
    let lanes_in_use = lanes.min(8) as usize;
    let keys = hashes.iter().flat_map(|&hash| std::iter::repeat_n(hash, lanes_in_use)).collect();
    let job = rig.job(KeyFormat::Hashed, keys);
    let reply = rig.run(&job, Pace::FULL).reply;
    job.request.parse_reply(&reply).unwrap().registers.unwrap().to_vec()
}

#[test]
fn a_lower_rank_in_flight_does_not_replace_a_higher() {
    for lanes in LANES {
        let mut rig = Rig::new(lanes, 16);
        let hashes = [(1, 9), (2, 1), (1, 3), (1, 3)].map(|(index, rank)| rig.hash_for(index, rank));
        assert_eq!(run_in_each_lane(&mut rig, lanes, &hashes)[..3], [0, 9, 1]);
    }
}

#[test]
fn three_updates_of_a_bucket_leave_the_highest_at_every_distance_and_in_every_order() {
    const ORDERS: [[u8; 3]; 7] =
        [[3, 5, 9], [3, 9, 5], [5, 3, 9], [5, 9, 3], [9, 3, 5], [9, 5, 3], [9, 9, 9]];
    let gaps = (1..=MAX_DISTANCE).flat_map(|first| (1..=MAX_DISTANCE).map(move |second| [first, second, 1]));
    let cases: Vec<_> = gaps.flat_map(|gaps| ORDERS.map(|ranks| (gaps, ranks))).collect();

    for lanes in LANES {
        let mut rig = Rig::new(lanes, 16);
        let mut hashes = Vec::new();
        for (index, (gaps, ranks)) in (0..).zip(&cases) {
            for (&gap, &rank) in gaps.iter().zip(ranks) {
                hashes.push(rig.hash_for(index, rank));
                // The gap goes to a bucket that differs in one high bit, at a rank that must not spread.
                hashes.extend(std::iter::repeat_n(rig.hash_for(index | 1 << 15, 20), gap - 1));
            }
        }
        let registers = run_in_each_lane(&mut rig, lanes, &hashes);
        assert_eq!(registers[..cases.len()], vec![9; cases.len()], "{lanes} lanes");
    }
}

#[test]
fn buckets_that_share_a_word_keep_their_own_ranks_at_every_distance() {
    let slots = (0..4).flat_map(|first| (1..4).map(move |step| [first, (first + step) % 4]));
    let cases = slots.flat_map(|slots| (1..=MAX_DISTANCE).map(move |gap| (slots, gap)));

    let mut rig = Rig::new(1, 14);
    let (mut hashes, mut expected) = (Vec::new(), Vec::new());
    for ([first, second], gap) in cases {
        let word = expected.len();
        expected.extend([0; 4]);
        for (index, rank) in [(word + first, 9), (word + second, 3)] {
            expected[index] = rank;
            hashes.push(rig.hash_for(index as u64, rank));
            hashes.extend(std::iter::repeat_n(rig.hash_for(1 << 13, 20), gap - 1));
        }
    }
    assert_eq!(run_in_each_lane(&mut rig, 1, &hashes)[..expected.len()], expected);
}

#[test]
fn bursts_on_a_few_buckets_match_the_cpu() {
    for lanes in LANES {
        let mut rig = Rig::new(lanes, 14);
        for pace in Pace::ALL {
            let mut keys = Vec::new();
            // Few updates for each bucket, since a lost one is hidden by any higher one.
            for _ in 0..200 {
                let (base, near) = (rig.rng.u64(..1 << 14), 1 << rig.rng.u32(..14));
                for _ in 0..8 * lanes.min(8) {
                    let index = if rig.rng.bool() { base } else { base ^ near };
                    let rank = rig.rng.u8(..=50);
                    keys.push(rig.hash_for(index, rank));
                }
            }
            let job = rig.job(KeyFormat::Hashed, keys);
            rig.run(&job, pace);
        }
    }
}

#[test]
fn the_simulated_ram_returns_junk_only_when_a_read_meets_a_write() {
    let mut ram = Model::new("bucket_ram");
    let mut reads_while_writing = |write_address: u8| {
        let inputs = [
            ("write", 1),
            ("write_address", write_address),
            ("write_word", 9),
            ("read", 1),
            ("read_address", 3),
        ];
        for (name, value) in inputs {
            ram.set(ram.port(name), value);
        }
        let reads = (0..100).map(|_| {
            ram.tick();
            ram.get(ram.port("read_word"))
        });
        reads.skip(1).collect::<HashSet<_>>()
    };
    assert!(reads_while_writing(3).len() > 20);
    assert_eq!(reads_while_writing(4), HashSet::from([9]));
}
