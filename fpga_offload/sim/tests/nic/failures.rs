//! Clients that send nonsense, close, stall or vanish. None may keep the card or taint a later job.

use fpga_offload::protocol::{BEAT_BYTES, KeyFormat, Refusal};
use hll_fpga_sim::nic::{Conditions, Ending, Link};

use crate::rig::{ENDINGS, Rig, TIMEOUT_TICKS, refusal};

#[test]
fn a_bad_header_gets_one_error_reply() {
    let faults = [
        (0, Refusal::BadMagic),
        (4, Refusal::BadVersion),
        (5, Refusal::BadFormat),
        (63, Refusal::BadReserved),
    ];
    let mut rig = Rig::new(30);
    for (offset, expected) in faults {
        let (client, mut job) = (rig.connect(), rig.job_of(KeyFormat::Bits64, 8000));
        job.bytes[offset] ^= 0x80;
        rig.send(client, &job.bytes);
        assert_eq!(refusal(&job, &rig.read(client)), expected);
        rig.ignores(client);
        let next = rig.connect();
        rig.serves(next);
    }
}

#[test]
fn the_card_serves_again_as_soon_as_a_failed_job_is_cleared_away() {
    let mut rig = Rig::new(31);
    let (bad, next) = (rig.connect(), rig.connect());
    rig.card.stack.write(bad, &[0xff; 100_000]);
    rig.receive(bad, BEAT_BYTES);
    rig.clear();
    assert!(rig.card.stack.unsent(bad) > 0, "the rest of its bytes are still coming");
    rig.serves(next);
}

#[test]
fn a_close_in_mid_request_frees_the_card_and_the_session_number() {
    let mut rig = Rig::new(32);
    for ending in ENDINGS {
        for sent in [1, 63, 64, 65, 128, 203] {
            let (client, job) = rig.begin(sent);
            rig.card.stack.write(client, &job.bytes[sent..sent + 37]);
            rig.card.stack.end(client, ending);
            rig.serves_successor_of(client);
        }
    }
}

#[test]
fn a_close_behind_a_long_queue_drops_the_whole_queue() {
    let mut rig = Rig::new(33);
    let (client, job) = (rig.connect(), rig.job_of(KeyFormat::Bits32, 20_000));
    rig.card.stack.write(client, &job.bytes[..70_001]);
    rig.card.stack.end(client, Ending::FinWithData);
    let next = rig.connect();
    rig.card.run_until(|card| card.stack.unsent(client) == 0);
    rig.clear();
    rig.serves(next);
}

#[test]
fn a_whole_job_that_closes_with_its_last_byte_is_dropped() {
    let mut rig = Rig::new(34);
    let (client, job) = (rig.connect(), rig.job());
    rig.card.stack.write(client, &job.bytes);
    rig.card.stack.end(client, Ending::FinWithData);
    rig.settle();
    assert_eq!(rig.card.answered, []);
    rig.serves_successor_of(client);
}

#[test]
fn a_close_at_any_moment_of_the_reply_frees_the_card() {
    let mut rig = Rig::new(35);
    for delay in (0..700).step_by(7) {
        let (client, job) = (rig.connect(), rig.job());
        rig.card.stack.write(client, &job.bytes);
        rig.receive(client, 1);
        rig.card.run(delay);
        rig.card.stack.end(client, Ending::Reset);
        rig.serves_successor_of(client);
    }
    assert!(rig.card.stack.refusals().not_established > 0);
}

#[test]
fn a_reply_is_abandoned_at_the_first_sign_that_its_session_is_gone() {
    // On so slow a link the notification of the close comes 2,000 cycles after the close itself.
    let mut rig = Rig::small(Conditions { link: Link::Ethernet(100e6), ..Conditions::default() });
    let (client, job) = (rig.connect(), rig.job());
    rig.card.stack.write(client, &job.bytes);
    rig.receive(client, 1);
    rig.card.stack.end(client, Ending::Reset);
    rig.card.run(1000);
    assert_eq!(rig.card.stack.refusals().not_established, 1);
    assert_eq!(rig.card.status().owner, None);
    rig.serves_successor_of(client);
}

#[test]
fn a_stalled_request_times_out_on_the_tick() {
    let mut rig = Rig::new(36);
    for sent in [1, 64, 203] {
        let (client, job) = rig.begin(sent);
        let (early, late) = (rig.connect(), rig.connect());
        rig.wait(TIMEOUT_TICKS - 1);
        rig.refuses(early);
        rig.wait(1);
        assert_eq!(refusal(&job, &rig.read(client)), Refusal::TimedOut);
        rig.ignores(client);
        rig.serves(late);
    }
}

#[test]
fn a_trickle_buys_no_time() {
    for step in [1, BEAT_BYTES] {
        let mut rig = Rig::new(37);
        let (client, job) = (rig.connect(), rig.job_of(KeyFormat::Bits64, 1000));
        for piece in job.bytes.chunks(step).take(TIMEOUT_TICKS as usize) {
            rig.send(client, piece);
            rig.wait(1);
        }
        assert_eq!(refusal(&job, &rig.read(client)), Refusal::TimedOut);
    }
}

#[test]
fn a_client_that_stops_reading_times_out() {
    let mut rig = Rig::new(38);
    for room in [0, 2048] {
        let (client, job) = rig.begin(1);
        rig.narrow_window(client, room);
        rig.send(client, &job.bytes[1..]);
        rig.wait(TIMEOUT_TICKS - 1);
        assert_eq!(rig.card.status().owner, Some(client));
        rig.wait(1);
        let next = rig.connect();
        rig.serves(next);

        // A notice after part of a reply would be taken for registers.
        rig.read(client);
        rig.ignores(client);
    }
}

#[test]
fn a_client_that_vanishes_in_mid_request_loses_the_card_and_then_its_session() {
    let mut rig = Rig::new(39);
    let (client, _) = rig.begin(203);
    rig.card.stack.end(client, Ending::Vanish);
    rig.wait(TIMEOUT_TICKS);
    assert!(rig.card.status().idle);
    // The notice goes unanswered, which is how the stack comes to close the session.
    rig.card.run_until(|card| !card.stack.is_open(client));
    rig.serves_successor_of(client);
}

#[test]
fn a_client_that_vanishes_in_mid_reply_is_dropped_when_the_stack_gives_up() {
    let mut rig = Rig::new(40);
    let (client, job) = rig.begin(1);
    rig.narrow_window(client, 2048);
    rig.card.stack.write(client, &job.bytes[1..]);
    rig.card.run_until(|card| card.stack.unsent(client) == 0);
    rig.card.stack.end(client, Ending::Vanish);
    rig.settle();
    assert_eq!(rig.card.status().owner, Some(client));
    rig.card.run_until(|card| !card.stack.is_open(client));
    rig.serves_successor_of(client);
}

#[test]
fn each_job_has_the_whole_time_out() {
    let mut rig = Rig::new(41);
    let client = rig.connect();
    let jobs = [rig.job(), rig.job(), rig.job()];
    rig.send(client, &jobs[0].bytes[..1]);
    // The card is never free in between, as each job's end comes with the next one's start.
    for pair in jobs.windows(2) {
        rig.wait(TIMEOUT_TICKS - 1);
        rig.send(client, &[&pair[0].bytes[1..], &pair[1].bytes[..1]].concat());
        pair[0].check(&rig.read(client));
    }
}

#[test]
fn time_in_which_the_card_works_or_idles_is_not_counted() {
    let mut rig = Rig::small(Default::default());
    let (client, job) = (rig.connect(), rig.job_of(KeyFormat::Bits32, 10_000));
    rig.wait(10 * TIMEOUT_TICKS);
    rig.card.stack.write(client, &job.bytes);
    // A tick in every cycle, for far longer than the job takes.
    rig.card.elapse(200 * TIMEOUT_TICKS);
    job.check(&rig.read(client));
}
