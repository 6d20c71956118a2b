//! A TCP device that is busy, absent, frozen or wrong.

use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use fpga_offload::{Backoff, Device, Error, Feed};
use sketch::{Keys, Sketch};
use socket2::{Domain, Socket, Type};

use crate::peer::{Act, Event, Peer};
use crate::{AMPLE, BATCH_ROWS, assert_same_sketch, batches, dense, on_cpu};

const BRIEF: Duration = Duration::from_millis(300);

/// Sends two batches, of which the first must fail and leave the second to the CPU.
#[track_caller]
fn assert_fails_once(mut device: Device, cause: &str) {
    assert_same_sketch(&mut device, dense(16), BATCH_ROWS, &[Keys::U64(&batches(2))]);
    let report = device.take_report();
    assert_eq!((report.batches, report.failures), (0, 1), "{cause}");
    let message = report.last_error.unwrap().to_string();
    assert!(message.contains(cause), "{message}");
}

/// A loopback port that is ours, and on which nothing listens yet.
fn bound_socket() -> (Socket, SocketAddr) {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = socket.local_addr().unwrap().as_socket().unwrap();
    (socket, address)
}

fn device_at(address: SocketAddr, timeout: Duration) -> Device {
    Device::new(format!("tcp://{address}").parse().unwrap(), timeout)
}

#[test]
fn a_bad_reply_costs_a_cpu_pass() {
    for (act, cause) in [
        (Act::CutAt(0), "closed after 0 of 65664"),
        (Act::CutAt(63), "closed after 63 of 65664"),
        (Act::CutAt(65_663), "closed after 65663 of 65664"),
        (Act::Flip(0), "magic"),
        (Act::Flip(8), "stale"),
        (Act::Flip(16), "saw 1001 keys"),
        (Act::Flip(5000), "checksum"),
    ] {
        assert_fails_once(Peer::start(&[act]).device(AMPLE), cause);
    }
}

#[test]
fn the_time_limit_covers_the_whole_job() {
    for act in [Act::Silence, Act::Trickle] {
        assert_fails_once(Peer::start(&[act]).device(BRIEF), "no reply within 300 ms");
    }
}

#[test]
fn a_refused_connection_is_a_failure() {
    let (_socket, address) = bound_socket();
    assert_fails_once(device_at(address, AMPLE), "could not connect: Connection refused");
}

#[test]
fn connecting_is_bounded() {
    // Linux ignores a connection request while the listener's queue is full.
    let (socket, address) = bound_socket();
    socket.listen(0).unwrap();
    let _queued = std::net::TcpStream::connect(address).unwrap();

    let error = device_at(address, BRIEF).run(Keys::U64(&[1])).unwrap_err().to_string();
    assert!(error.contains("timed out") || error.contains("no reply within"), "{error}");
}

#[test]
fn a_name_is_resolved() {
    let peer = Peer::start(&[]);
    let by_name = peer.address.to_string().replace("127.0.0.1", "localhost");
    let answer = Device::new(by_name.parse().unwrap(), AMPLE).run(Keys::U64(&[1, 2])).unwrap();
    assert_eq!(answer.zero_count, 65_534);
}

#[test]
fn a_busy_device_is_no_failure_and_gets_the_next_batch() {
    let mut device = Peer::start(&[Act::Answer, Act::Busy, Act::Busy]).device(AMPLE);
    assert_same_sketch(&mut device, dense(16), BATCH_ROWS, &[Keys::U64(&batches(5))]);
    let report = device.take_report();
    // A refused batch gets another try if this thread is slow to wait for it.
    assert!(report.batches >= 3 && report.failures == 0, "{report:?}");
}

#[test]
fn a_busy_batch_is_offered_again_while_the_caller_has_other_work() {
    let peer = Peer::start(&[Act::Busy; 3]);
    let (mut device, mut feed, mut sketch) =
        (peer.device(AMPLE), Feed::new(BATCH_ROWS), Sketch::new(dense(16)));
    let keys = batches(1);
    assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&keys)).is_ready());
    while peer.events.recv_timeout(AMPLE).unwrap() == Event::Closed {}
    while feed.flush(&mut device, &mut sketch).is_pending() {}
    assert_eq!(device.take_report().batches, 1);
}

#[test]
fn a_device_that_stays_busy_is_not_asked_for_ever() {
    let peer = Peer::start(&[Act::Busy; 17]);
    let (mut device, mut feed, mut sketch) =
        (peer.device(AMPLE), Feed::new(BATCH_ROWS), Sketch::new(dense(16)));
    let keys = batches(1);
    assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&keys)).is_ready());
    for _ in 0..17 {
        assert_eq!(peer.events.recv_timeout(AMPLE), Ok(Event::Closed));
    }
    assert!(peer.events.recv_timeout(BRIEF).is_err());
    while feed.flush(&mut device, &mut sketch).is_pending() {}
    let report = device.take_report();
    assert_eq!((report.batches, report.failures), (0, 0));
}

#[test]
fn a_refusal_is_heard_while_the_request_is_still_being_sent() {
    let more_than_sockets_hold = vec![0; 4 << 20];
    let outcome = Peer::start(&[Act::Busy]).device(AMPLE).run(Keys::U64(&more_than_sockets_hold));
    assert!(matches!(outcome, Err(Error::Busy)), "{outcome:?}");
}

#[test]
fn the_device_is_left_alone_for_a_while_and_then_used_again() {
    let mut device = Peer::start(&[Act::CutAt(0)]).device(AMPLE);
    let keys = batches(1);
    let started = Instant::now();
    let mut failures = 0;
    loop {
        assert_same_sketch(&mut device, dense(16), BATCH_ROWS, &[Keys::U64(&keys)]);
        let report = device.take_report();
        failures += report.failures;
        if report.batches > 0 {
            break;
        }
        assert!(started.elapsed() < AMPLE, "the device was never tried again");
        thread::sleep(Duration::from_millis(50));
    }
    assert!(started.elapsed() >= Duration::from_secs(1));
    assert_eq!(failures, 1);
    assert_eq!(*device.backoff(), Backoff::default());
}

#[test]
fn one_failure_returns_the_batches_of_every_feed() {
    let mut device = Peer::start(&[Act::Silence]).device(BRIEF);
    let values = batches(1);
    let mut feeds: Vec<_> = (0..3).map(|_| (Feed::new(BATCH_ROWS), Sketch::new(dense(16)))).collect();
    for (feed, sketch) in &mut feeds {
        assert!(feed.add(&mut device, sketch, &mut Keys::U64(&values)).is_ready());
    }
    for (feed, sketch) in feeds.iter_mut().rev() {
        while feed.flush(&mut device, sketch).is_pending() {}
        assert!(sketch.snapshot() == on_cpu(dense(16), &[Keys::U64(&values)]));
    }
    assert_eq!(device.take_report().failures, 1);
}
