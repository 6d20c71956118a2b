//! Machines that compete for the card take turns.

use std::net::Ipv4Addr;

use fpga_offload::protocol::KeyFormat;
use hll_fpga_sim::nic::{Conditions, Producer, Share, race, race_sending_ahead};

use crate::rig::Rig;

/// A tick lasts about three of the small card's jobs.
const TICK: u64 = 4000;

/// A machine may start jobs until the second tick, and is waited for as long.
const TURN_TICKS: u64 = 2;

fn calm() -> Rig {
    Rig::small(Conditions { round_trip: 100, ..Conditions::default() })
}

fn producer(rig: &mut Rig, round_trip: u64, depth: usize) -> Producer {
    Producer { job: rig.job_of(KeyFormat::Bits32, 1000), round_trip, pause: TICK / 2, depth }
}

/// Nobody waits for longer than two turns of every other machine, or gets under half a fair share.
fn assert_none_starves(rig: &mut Rig, producers: &[Producer]) -> Vec<Share> {
    let count = producers.len() as u64;
    let shares = race(&mut rig.card, producers, 8 * count * TURN_TICKS, TICK);
    let total: u64 = shares.iter().map(|share| share.answers).sum();
    for share in &shares {
        assert!(share.longest_wait <= 2 * count * TURN_TICKS * TICK, "{shares:?}");
        assert!(2 * count * share.answers >= total, "{shares:?}");
    }
    shares
}

#[test]
fn neither_of_two_nor_any_of_eight_starves_beside_a_nearer_one() {
    for count in [2, 8] {
        let mut rig = calm();
        let producers: Vec<_> = (0..count).map(|place| producer(&mut rig, 1 + 20 * place, 1)).collect();
        assert_none_starves(&mut rig, &producers);
    }
}

#[test]
fn a_machine_cannot_keep_the_card_by_sending_its_next_job_early() {
    let mut rig = calm();
    let producers = [producer(&mut rig, 1, 3), producer(&mut rig, 100, 1)];
    assert_none_starves(&mut rig, &producers);
}

#[test]
fn machines_that_send_ahead_get_one_turn_each_in_every_round() {
    const ROUNDS: u64 = 2;
    for count in [2, 3, 8] {
        let mut rig = calm();
        let producers: Vec<_> = (0..count).map(|place| producer(&mut rig, 1 + 5 * place, 1)).collect();
        let shares = race_sending_ahead(&mut rig.card, &producers, ROUNDS * count * TURN_TICKS, TICK);
        let answers = || shares.iter().map(|share| share.answers);
        let (least, most) = (answers().min().unwrap(), answers().max().unwrap());
        assert!(least > 0 && 3 * least >= 2 * most, "{shares:?}");
    }
}

#[test]
fn a_lone_machine_is_never_refused() {
    for depth in [1, 3] {
        let mut rig = calm();
        let producers = [producer(&mut rig, 1, depth)];
        assert_eq!(assert_none_starves(&mut rig, &producers)[0].refusals, 0);
    }
}

#[test]
fn the_card_is_kept_for_a_refused_machine_but_not_for_long() {
    for returns in [true, false] {
        let mut rig = calm();
        let other = |rig: &mut Rig| rig.card.stack.connect_from(Ipv4Addr::new(10, 1, 212, 7)).unwrap();
        let (owner, job) = rig.begin(100);
        let refused = other(&mut rig);
        rig.refuses(refused);
        rig.send(owner, &job.bytes[100..]);
        job.check(&rig.read(owner));

        // The owner's turn lasts two ticks, and the card is then kept free for two.
        rig.wait(TURN_TICKS - 1);
        rig.serves(owner);
        let (last, job) = rig.begin(100);
        rig.wait(1);
        rig.send(last, &job.bytes[100..]);
        job.check(&rig.read(last));
        rig.wait(TURN_TICKS - 1);
        rig.refuses(owner);

        if returns {
            let again = other(&mut rig);
            rig.serves(again);
        } else {
            rig.wait(1);
        }
        rig.serves(last);
    }
}
