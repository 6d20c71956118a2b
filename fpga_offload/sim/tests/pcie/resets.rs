//! The engine is reset only after a job that did not end cleanly, or whose end is unknown.

use fpga_offload::Driver;
use fpga_offload::protocol::{KeyFormat, Request};
use hll_fpga_sim::pcie::{Call, Card, Fault, PREFIX};
use libc::EIO;
use sketch::Keys;

use crate::{AMPLE, CLEAN_REGISTER, STATUS_REGISTER, assert_serves_a_job, card, device, register};

const RESET_REGISTER: u64 = 0x10;

/// A header alone, which no page boundary cuts.
#[repr(align(64))]
struct Header([u8; 64]);

fn header(key_count: u32) -> Header {
    let request =
        Request { sequence: 1, format: KeyFormat::Bits64, key_count, log2m: 16, want_registers: true };
    Header(request.header())
}

/// The resets that two owners in a row make.
fn resets_for_two_jobs(card: &Card) -> usize {
    let before = card.resets();
    assert_serves_a_job(card);
    assert_serves_a_job(card);
    card.resets() - before
}

#[test]
fn a_clean_card_is_not_reset() {
    assert_eq!(resets_for_two_jobs(&card(1)), 0);
}

#[test]
fn a_failed_job_costs_one_reset_even_if_its_whole_reply_was_taken() {
    let card = card(2);
    for (call, fault) in [
        (Call::Write, Fault::Abort { after: 64, errno: EIO }),
        (Call::Read, Fault::Short { after: usize::MAX, reported: 64 }),
        // Only the check of the reply finds this one.
        (Call::Read, Fault::Short { after: 0, reported: 65_664 }),
    ] {
        let before = card.resets();
        card.fail_next(call, fault);
        device(&card, AMPLE).run(Keys::U64(&[1])).unwrap_err();
        assert_eq!(card.resets(), before + 1);
        assert_eq!(resets_for_two_jobs(&card), 0);
    }
}

#[test]
fn what_a_dead_owner_left_costs_one_reset() {
    let card = card(3);
    assert_serves_a_job(&card);
    // A reply, a job that waits for its keys, and a refusal.
    for beat in [header(0), header(1), Header([0; 64])] {
        card.leave_behind(&beat.0);
        assert_eq!(register(&card, CLEAN_REGISTER), 0);
        assert_eq!(resets_for_two_jobs(&card), 1);
    }
}

#[test]
fn a_refusal_that_has_been_taken_does_not_make_the_card_clean() {
    let card = card(4);
    card.leave_a_read_behind();
    card.leave_behind(&Header([0; 64]).0);
    assert_eq!(register(&card, STATUS_REGISTER), 0);
    assert_eq!((card.stray_bytes(), register(&card, CLEAN_REGISTER)), (64, 0));
    assert_eq!(resets_for_two_jobs(&card), 1);
}

#[test]
fn a_card_without_the_clean_register_is_reset_by_every_owner() {
    let card = card(5);
    card.hide_registers_from(CLEAN_REGISTER);
    assert!(!card.leave_behind(&header(1).0));
    assert_eq!(resets_for_two_jobs(&card), 2);
}

#[test]
fn an_owner_may_still_reset_a_clean_card() {
    let card = card(6);
    assert_serves_a_job(&card);
    let mut user = card.open(&format!("{PREFIX}_user")).unwrap();
    for level in [1u32, 0] {
        user.write_word(level.to_le_bytes(), RESET_REGISTER).unwrap();
        assert_eq!(register(&card, RESET_REGISTER), level);
    }
    drop(user);
    assert_eq!(resets_for_two_jobs(&card), 0);
}
