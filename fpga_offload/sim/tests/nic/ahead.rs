//! The start of the next request, sent while a reply is on its way.

use fpga_offload::protocol::{BEAT_BYTES, DEVICE_LOG2M, KeyFormat, room_ahead};
use hll_fpga_sim::nic::{CLOCK_HZ, Conditions, Ending, Link, Producer, race_sending_ahead};

use crate::rig::Rig;

const MIB: u32 = 1 << 20;

fn ethernet() -> Conditions {
    Conditions { link: Link::Ethernet(100e9), ..Conditions::default() }
}

#[test]
fn the_room_that_a_head_offers_is_there_however_long_the_reply_waits() {
    let mut rig = Rig::of("nic_16", DEVICE_LOG2M, Conditions { client_window: 8192, ..ethernet() });
    let client = rig.connect();
    let (first, next) = (rig.job(), rig.job_of(KeyFormat::Bits32, 70_000));
    rig.send(client, &first.bytes);
    let room = room_ahead(rig.card.stack.inbox(client).first_chunk().unwrap());
    assert_eq!(room, 256 << 10);

    rig.card.stack.write(client, &next.bytes[..room]);
    rig.card.run_until(|card| card.stack.unsent(client) == 0);
    rig.expect_answer(client, &first);
    rig.card.stack.write(client, &next.bytes[room..]);
    rig.expect_answer(client, &next);
    assert!(!rig.card.stack.overflowed());
}

#[test]
fn a_refusal_offers_no_room() {
    let mut rig = Rig::new(80);
    let (garbled, busy) = (rig.connect(), rig.connect());
    rig.send(garbled, &[0; BEAT_BYTES]);
    rig.begin(100);
    rig.send(busy, b"job");
    for client in [garbled, busy] {
        assert_eq!(room_ahead(rig.read(client).first_chunk().unwrap()), 0);
    }
}

#[test]
fn what_a_client_sent_ahead_goes_with_it() {
    let mut rig = Rig::new(81);
    let (client, first) = rig.begin(1);
    let next = rig.job_of(KeyFormat::Bits64, 400);
    rig.narrow_window(client, 2048);
    rig.card.stack.write(client, &[&first.bytes[1..], &next.bytes].concat());
    rig.card.run_until(|card| card.stack.unsent(client) == 0);
    rig.card.run(1000);
    rig.card.stack.end(client, Ending::Reset);
    rig.serves_successor_of(client);
}

#[test]
fn default_batches_go_faster_than_the_papers_card() {
    const JOBS: u32 = 3;
    let mut rig = Rig::of("nic_16", DEVICE_LOG2M, ethernet());
    let job = rig.job_of(KeyFormat::Bits32, MIB / 4);
    let producers = [Producer { job, round_trip: ethernet().round_trip, pause: 0, depth: 1 }];

    // The first job overlaps none, so this is less than the rate of a long run.
    let cycles = f64::from(JOBS * MIB) / 10.5e9 * CLOCK_HZ;
    let shares = race_sending_ahead(&mut rig.card, &producers, 1, cycles as u64);
    assert_eq!(shares[0].answers, JOBS.into());
    assert!(!rig.card.stack.overflowed());
}
