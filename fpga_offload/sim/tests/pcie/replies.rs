//! No read is posted for a reply that is not there, since the driver cannot take one back.

use std::time::Duration;

use fpga_offload::{Error, Feed};
use hll_fpga_sim::pcie::{Call, Fault};
use libc::ETIMEDOUT;
use sketch::{Keys, Params, Sketch};

use crate::{AMPLE, BATCH_ROWS, assert_serves_a_job, build, card, device, random_keys, wait_until};

/// The write seems to succeed, but the card is left waiting for the rest of the keys.
fn no_reply() -> Fault {
    Fault::Short { after: 4096, reported: 24_128 }
}

#[test]
fn a_card_that_does_not_reply_is_not_read() {
    let card = card(1);
    card.fail_next(Call::Write, no_reply());
    let report = build(&mut device(&card, Duration::from_secs(2)), 16, Keys::U64(&random_keys(1, 1)));
    wait_until(|| card.open_nodes() == 0);
    assert_serves_a_job(&card);
    assert_eq!(card.stray_bytes(), 0);
    assert!(matches!(report.last_error, Some(Error::Timeout(_))), "{report:?}");
}

#[test]
fn a_caller_can_give_up_while_the_reply_is_awaited() {
    let card = card(2);
    card.fail_next(Call::Write, no_reply());
    let mut device = device(&card, Duration::MAX);
    let (mut feed, mut sketch) = (Feed::new(BATCH_ROWS), Sketch::new(Params::new(16, 5, 0, 1).unwrap()));
    assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&random_keys(1, 2))).is_ready());
    wait_until(|| !card.has_fault_waiting());
    for _ in 0..10 {
        assert!(feed.flush(&mut device, &mut sketch).is_pending());
    }
    drop((feed, device));

    wait_until(|| card.open_nodes() == 0);
    assert_serves_a_job(&card);
    assert_eq!(card.stray_bytes(), 0);
}

#[test]
fn a_refusal_is_an_error_at_once_and_is_not_read() {
    let card = card(3);
    card.fail_next(Call::Write, Fault::Garble);
    let error = device(&card, AMPLE).run(Keys::U64(&[1])).unwrap_err();
    assert_serves_a_job(&card);
    assert_eq!(card.stray_bytes(), 0);
    assert_eq!(error.to_string(), "the card refused the request's header");
}

/// Descriptors without an IOMMU, with one, and longer than a whole reply.
const DESCRIPTOR_PAGES: [usize; 3] = [1, 16, 32];
const REPLY_LEN: usize = 65_664;

#[test]
fn an_aborted_read_ends_in_its_own_reply_and_not_in_the_next() {
    for pages in DESCRIPTOR_PAGES {
        for after in [0, 4096 + 64, REPLY_LEN - 64] {
            let card = card(4);
            card.merge_pages(pages);
            card.fail_next(Call::Read, Fault::Abort { after, errno: ETIMEDOUT });
            device(&card, AMPLE).run(Keys::U64(&[1])).unwrap_err();

            let descriptor_end = (after + 1).next_multiple_of(pages * 4096).min(REPLY_LEN);
            assert_eq!(card.stray_bytes(), descriptor_end - after, "{pages} pages");
            assert_serves_a_job(&card);
            assert_eq!(card.stray_bytes(), descriptor_end - after, "{pages} pages");
        }
    }
}

#[test]
fn a_read_that_another_program_gave_up_costs_one_job() {
    for pages in DESCRIPTOR_PAGES {
        let card = card(5);
        card.merge_pages(pages);
        card.leave_a_read_behind();
        let error = device(&card, AMPLE).run(Keys::U64(&[1])).unwrap_err();
        assert!(error.to_string().contains("an earlier read"), "{error}");
        assert_serves_a_job(&card);
        assert_eq!(card.stray_bytes(), REPLY_LEN.min(pages * 4096));
    }
}

#[test]
fn a_bitstream_without_the_status_register_still_serves() {
    let card = card(6);
    card.hide_registers_from(0x18);
    assert_serves_a_job(&card);
}
