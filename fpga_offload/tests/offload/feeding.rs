//! What goes to a healthy device, and what stays on the CPU.

use fpga_offload::Feed;
use sketch::{Keys, Params, Sketch};

use crate::peer::{Act, Event, Peer};
use crate::{AMPLE, BATCH_ROWS, assert_same_sketch, batches, dense};

/// The rows and batches that the device confirmed.
#[track_caller]
fn offloaded(params: Params, batch_rows: usize, slices: &[Keys]) -> (u64, u64) {
    let mut device = Peer::start(&[]).device(AMPLE);
    assert_same_sketch(&mut device, params, batch_rows, slices);
    let report = device.take_report();
    assert_eq!(report.failures, 0, "{:?}", report.last_error);
    (report.rows, report.batches)
}

#[test]
fn registers_fold_down_to_every_precision_and_width() {
    let keys = batches(2);
    for log2m in 4..=16 {
        let params = dense(log2m).with_regwidth(log2m % 8 + 1).unwrap();
        assert_eq!(offloaded(params, BATCH_ROWS, &[Keys::U64(&keys)]), (2000, 2));
    }
}

#[test]
fn a_change_of_format_starts_a_new_batch() {
    let wide: Vec<u64> = (0..20_001u64).map(|key| key.wrapping_mul(0x9e37_79b9_7f4a_7c15)).collect();
    let unsigned: Vec<u32> = wide.iter().map(|&key| key as u32).collect();
    let signed: Vec<i32> = wide.iter().map(|&key| key as i32).collect();
    let slices = [Keys::U64(&wide), Keys::U32(&unsigned), Keys::Hashed(&wide), Keys::I32(&signed)];
    assert_eq!(offloaded(dense(16), 50_000, &slices), (4 * 20_001 - 1024, 4));
}

#[test]
fn slices_of_any_size_make_the_same_batches() {
    let keys = batches(3);
    for size in [1, 7, 999, 1001] {
        let mut slices = vec![Keys::U64(&keys[..1024])];
        slices.extend(keys[1024..].chunks(size).map(Keys::U64));
        assert_eq!(offloaded(dense(16), BATCH_ROWS, &slices), (3000, 3));
    }
}

#[test]
fn small_hashes_still_count_at_a_lower_precision() {
    let first = [1 << 11; 1024];
    let small: Vec<u64> = (65_536 - 2000..65_536).collect();
    let slices = [Keys::Hashed(&first), Keys::Hashed(&small)];
    assert_eq!(offloaded(dense(11), BATCH_ROWS, &slices), (2000, 2));
}

#[test]
fn exact_sketches_high_precisions_and_short_tails_stay_on_the_cpu() {
    let repeats: Vec<u64> = (0..50_000).map(|key| key % 5120).collect();
    assert_eq!(offloaded(Params::DEFAULT, BATCH_ROWS, &[Keys::U64(&repeats)]), (0, 0));

    let keys = batches(17);
    assert_eq!(offloaded(dense(17), BATCH_ROWS, &[Keys::U64(&keys)]), (0, 0));
    assert_eq!(offloaded(dense(16), 1 << 18, &[Keys::U64(&keys[..1024 + 16_383])]), (0, 0));
    assert_eq!(offloaded(dense(16), 1 << 18, &[Keys::U64(&keys[..1024 + 16_384])]), (16_384, 1));
}

#[test]
fn the_caller_fills_a_batch_while_one_is_in_flight_and_can_give_up() {
    let peer = Peer::start(&[Act::Silence]);
    let mut device = peer.device(AMPLE);
    let (mut feed, mut sketch) = (Feed::new(BATCH_ROWS), Sketch::new(dense(16)));
    let values = batches(3);

    let mut keys = Keys::U64(&values);
    assert!(feed.add(&mut device, &mut sketch, &mut keys).is_pending());
    assert_eq!(keys.len(), BATCH_ROWS);
    assert_eq!(peer.events.recv(), Ok(Event::Job { keys: BATCH_ROWS }));

    device.close();
    assert_eq!(peer.events.recv_timeout(AMPLE / 2), Ok(Event::Closed));

    // The abandoned batches are still there, should the caller go on after all.
    while feed.add(&mut device, &mut sketch, &mut keys).is_pending() {}
    while feed.flush(&mut device, &mut sketch).is_pending() {}
    assert!(sketch.snapshot() == crate::on_cpu(dense(16), &[Keys::U64(&values)]));
    let report = device.take_report();
    assert_eq!((report.batches, report.failures), (1, 0));
}

#[test]
fn a_queued_job_whose_feed_is_dropped_is_never_sent() {
    let peer = Peer::start(&[Act::Hold]);
    let mut device = peer.device(AMPLE);
    let values = batches(1);
    let [held, dropped, last] = [1000, 900, 800].map(|rows| {
        let (mut feed, mut sketch) = (Feed::new(rows), Sketch::new(dense(16)));
        assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&values[..1024 + rows])).is_ready());
        (feed, sketch)
    });
    drop(dropped);
    peer.release.send(()).unwrap();

    for (mut feed, mut sketch) in [held, last] {
        while feed.flush(&mut device, &mut sketch).is_pending() {}
    }
    let jobs: Vec<_> = peer.events.try_iter().collect();
    assert_eq!(jobs, [Event::Job { keys: 1000 }, Event::Job { keys: 800 }]);
}
