//! A driver that aborts, hangs or miscounts, and owners that die in mid-job.

use std::sync::mpsc::channel;
use std::time::Duration;

use fpga_offload::protocol::{KeyFormat, Request};
use fpga_offload::{Driver, Error, Feed};
use hll_fpga_sim::pcie::{Call, Fault, PREFIX};
use libc::{EINTR, EIO, ETIMEDOUT};
use sketch::{Keys, Params, Sketch};

use crate::{
    AMPLE, BATCH_ROWS, FAULTS_REGISTER, STATUS_REGISTER, assert_serves_a_job, build, card, device,
    random_keys, register, wait_until,
};

/// A request of 1,024 keys that starts `offset` bytes into a page of `memory`.
fn request_in(memory: &mut Vec<u8>, offset: usize) -> &mut [u8] {
    let request =
        Request { sequence: 1, format: KeyFormat::Bits64, key_count: 1024, log2m: 16, want_registers: true };
    *memory = (0..5 * 4096).map(|at: usize| (at * at / 7) as u8).collect();
    let start = memory.as_ptr().align_offset(4096) + offset;
    let bytes = &mut memory[start..][..request.request_len()];
    bytes[..64].copy_from_slice(&request.header());
    bytes
}

#[test]
fn an_aborted_transfer_costs_a_cpu_pass_and_leaves_the_card_usable() {
    let card = card(1);
    for (call, fault, cause) in [
        (Call::Write, Fault::Abort { after: 0, errno: EIO }, "finish a write: Input/output error"),
        (Call::Write, Fault::Abort { after: 64, errno: EINTR }, "finish a write: Interrupted"),
        (Call::Write, Fault::Abort { after: 9000, errno: ETIMEDOUT }, "timed out"),
        (Call::Write, Fault::Abort { after: usize::MAX, errno: 512 }, "timed out"),
        (Call::Write, Fault::Short { after: 9000, reported: 4096 }, "short write: 4096 of 24128"),
        (Call::Read, Fault::Abort { after: 0, errno: ETIMEDOUT }, "finish a read"),
        (Call::Read, Fault::Abort { after: 30_000, errno: 512 }, "timed out"),
        (Call::Read, Fault::Short { after: usize::MAX, reported: 65_536 }, "short read: 65536 of 65664"),
        // The rest of the buffer holds an earlier reply.
        (Call::Read, Fault::Short { after: 4096, reported: 65_664 }, "checksum"),
        (Call::Read, Fault::Short { after: 0, reported: 65_664 }, "reply"),
    ] {
        card.fail_next(call, fault);
        let report = build(&mut device(&card, AMPLE), 16, Keys::U64(&random_keys(2, 1)));
        assert_eq!((report.batches, report.failures), (0, 1), "{cause}");
        let message = report.last_error.unwrap().to_string();
        assert!(message.contains(cause), "{message}");
        assert_serves_a_job(&card);
    }
}

#[test]
fn what_a_dead_owner_left_behind_is_reset_away() {
    let (card, mut memory) = (card(2), Vec::new());
    let request = request_in(&mut memory, 0);

    assert!(card.leave_behind(request), "a stale reply");
    assert_eq!([FAULTS_REGISTER, STATUS_REGISTER].map(|offset| register(&card, offset)), [0, 1]);
    assert_serves_a_job(&card);

    assert!(!card.leave_behind(&request[..4096]), "half a job");
    assert_serves_a_job(&card);

    assert!(card.leave_behind(&request[64..]), "a refusal");
    assert_eq!([FAULTS_REGISTER, STATUS_REGISTER].map(|offset| register(&card, offset)), [0b10, 0]);
    assert_serves_a_job(&card);
    assert_eq!(register(&card, FAULTS_REGISTER), 0);
}

#[test]
fn an_unaligned_buffer_gets_no_reply_rather_than_a_wrong_one() {
    let (card, mut memory) = (card(3), Vec::new());
    card.merge_pages(1);
    assert!(!card.leave_behind(request_in(&mut memory, 16)));
    assert_eq!(register(&card, FAULTS_REGISTER), 0b01);
    assert_serves_a_job(&card);
}

/// This is what makes every other test a proof that the transport's thread blocks its signals.
#[test]
fn the_stand_in_aborts_a_thread_that_can_catch_signals() {
    let (card, mut memory) = (card(4), Vec::new());
    let mut node = card.open(&format!("{PREFIX}_h2c_0")).unwrap();
    let error = node.write(request_in(&mut memory, 0)).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(ETIMEDOUT));
}

#[test]
fn a_hung_driver_costs_our_time_out_and_not_its_own() {
    let card = card(5);
    let (release, hang) = channel();
    card.fail_next(Call::Write, Fault::Hang(hang));

    let mut device = device(&card, Duration::from_secs(2));
    let report = build(&mut device, 16, Keys::U64(&random_keys(2, 5)));
    assert_eq!(report.failures, 1);
    assert!(matches!(report.last_error, Some(Error::Timeout(_))));
    assert!(matches!(device.run(Keys::U64(&[1])), Err(Error::Stuck)));

    drop(release);
    wait_until(|| card.open_nodes() == 0);
    assert_serves_a_job(&card);
}

#[test]
fn a_caller_can_give_up_on_a_hung_read() {
    let card = card(6);
    let (release, hang) = channel();
    card.fail_next(Call::Read, Fault::Hang(hang));

    let mut device = device(&card, AMPLE);
    let (mut feed, mut sketch) = (Feed::new(BATCH_ROWS), Sketch::new(Params::new(16, 5, 0, 1).unwrap()));
    assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&random_keys(1, 6))).is_ready());
    wait_until(|| !card.has_fault_waiting());
    assert!(feed.flush(&mut device, &mut sketch).is_pending());
    drop((feed, device));

    drop(release);
    wait_until(|| card.open_nodes() == 0);
    assert_serves_a_job(&card);
}
