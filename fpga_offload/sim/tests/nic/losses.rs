//! A path that loses segments, a queue that drops them, and resets that the stack ignores.

use fpga_offload::protocol::{BEAT_BYTES, DEVICE_LOG2M, KeyFormat, Refusal};
use hll_fpga_sim::nic::{Conditions, Ending, FULL_SEGMENT, Link};

use crate::rig::{Rig, TIMEOUT_TICKS, refusal, rough};

/// The card looks at one of its 1,024 sessions in each tick.
const PATROL_TICKS: u64 = 1024;

/// Sends a job, and loses the first segment of its reply. Returns whether the reply came whole.
fn survives_one_loss(mss: usize, mtu: usize) -> bool {
    let mut rig = Rig::small(Conditions { mss, mtu, ..Conditions::default() });
    let (client, job) = (rig.connect(), rig.job());
    rig.card.stack.write(client, &job.bytes);
    rig.card.run_until(|card| card.stack.unsent(client) == 0);
    rig.card.stack.lose_next(1);
    rig.card.run(20 * Conditions::default().retransmit_after);

    let survives = !rig.card.stack.inbox(client).is_empty();
    if survives {
        job.check(&rig.read(client));
    }
    let mishaps = rig.card.stack.mishaps();
    assert!(mishaps.retransmitted > 0 && (mishaps.too_long == 0) == survives, "{mishaps:?}");
    let next = rig.connect();
    rig.serves(next);
    survives
}

#[test]
fn a_lost_segment_is_made_good_only_if_the_stacks_mss_fits_the_path() {
    assert!(!survives_one_loss(FULL_SEGMENT, 1500));
    assert!(!survives_one_loss(FULL_SEGMENT, FULL_SEGMENT + 39));
    assert!(survives_one_loss(FULL_SEGMENT, FULL_SEGMENT + 40));
    assert!(survives_one_loss(1408, 1500));
}

#[test]
fn steady_loss_in_both_directions_changes_no_answer() {
    for (seed, mss, mtu) in [(60, 1408, 1500), (61, FULL_SEGMENT, 9000)] {
        let mut rig = Rig::small(Conditions { mss, mtu, loss: 0.05, ..rough(seed, 1..=FULL_SEGMENT) });
        let client = rig.connect();
        for _ in 0..20 {
            let job = rig.job_of(KeyFormat::Bits64, 2000);
            rig.card.stack.write(client, &job.bytes);
            rig.expect_answer(client, &job);
        }
        let mishaps = rig.card.stack.mishaps();
        assert!(mishaps.retransmitted > 0 && mishaps.dropped > 0, "{mishaps:?}");
    }
}

#[test]
fn a_newcomer_at_line_rate_is_busy_while_the_engine_clears_and_overflows_nothing() {
    let conditions = Conditions { link: Link::Ethernet(100e9), ..Conditions::default() };
    let mut rig = Rig::of("nic_16", DEVICE_LOG2M, conditions);
    let (quitter, _) = rig.begin(100);
    let (early, job) = (rig.connect(), rig.job_of(KeyFormat::Bits32, 50_000));
    rig.card.stack.end(quitter, Ending::Reset);
    rig.card.run_until(|card| card.status().owner.is_none());
    rig.send(early, &job.bytes);
    assert!(!rig.card.stack.overflowed());
    assert_eq!(refusal(&job, &rig.read(early)), Refusal::Busy);

    let late = rig.connect();
    rig.card.stack.write(late, &job.bytes);
    rig.expect_answer(late, &job);
    assert!(!rig.card.stack.overflowed());
}

/// The client's next segment is lost, so the reset that follows it has the wrong sequence number.
fn reset_after_a_loss(rig: &mut Rig, client: u16) {
    rig.card.stack.lose_next(1);
    rig.card.stack.write(client, b"keys");
    rig.card.run(10);
    rig.card.stack.end(client, Ending::Reset);
    rig.settle();
    assert!(rig.card.stack.is_open(client), "the stack ignores the reset");
}

#[test]
fn an_owner_whose_reset_is_ignored_holds_the_card_only_until_its_time_out() {
    let mut rig = Rig::new(62);
    let (client, _) = rig.begin(100);
    reset_after_a_loss(&mut rig, client);
    assert_eq!(rig.card.status().owner, Some(client));
    rig.wait(TIMEOUT_TICKS);
    rig.serves_successor_of(client);
}

#[test]
fn a_refused_client_whose_reset_is_ignored_does_not_keep_its_session() {
    let mut rig = Rig::new(63);
    let (busy, garbled, stalled) = (rig.connect(), rig.connect(), rig.connect());
    rig.send(garbled, &[0; BEAT_BYTES]);
    rig.send(stalled, b"H");
    rig.refuses(busy);
    rig.wait(TIMEOUT_TICKS);

    for client in [busy, garbled, stalled] {
        reset_after_a_loss(&mut rig, client);
    }
    rig.pass(2 * PATROL_TICKS);
    for client in [busy, garbled, stalled] {
        assert!(!rig.card.stack.is_open(client), "session {client} is lost for good");
    }
    rig.serves_successor_of(busy);
}

#[test]
fn only_a_refused_connection_that_stays_silent_is_reminded() {
    let mut rig = Rig::new(64);
    let (idle, silent, writing) = (rig.connect(), rig.connect(), rig.connect());
    rig.serves(idle);
    let (deaf, job) = rig.begin(1);
    rig.refuses(silent);
    rig.refuses(writing);
    rig.narrow_window(deaf, 2048);
    rig.send(deaf, &job.bytes[1..]);
    rig.wait(TIMEOUT_TICKS);
    rig.read(deaf);

    rig.pass(PATROL_TICKS - TIMEOUT_TICKS);
    assert_eq!(rig.read(silent), []);
    for _ in 0..2 {
        rig.send(writing, b"keys");
        rig.pass(PATROL_TICKS / 2 + TIMEOUT_TICKS);
    }
    assert_eq!(refusal(&job, &rig.read(silent)), Refusal::TimedOut);
    for client in [idle, writing, deaf] {
        assert_eq!(rig.read(client), []);
    }
    rig.serves(idle);
}
