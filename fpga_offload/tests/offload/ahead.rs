//! The start of the next request goes out during a reply, as far as the device has room.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::channel;
use std::thread;
use std::time::Duration;

use fpga_offload::{Device, Feed, Report};
use sketch::{Keys, Sketch};

use crate::peer::answer;
use crate::{AMPLE, BATCH_ROWS, batches, dense, on_cpu};

const REQUEST_LEN: usize = 64 + 8 * BATCH_ROWS;

fn reply_to(request: &mut impl Read, room: u8) -> Vec<u8> {
    let mut header = [0; 64];
    request.read_exact(&mut header).unwrap();
    answer(&header, room, request, &channel().0).unwrap()
}

fn refuse(stream: &mut TcpStream) {
    let mut busy = [0; 64];
    busy[..8].copy_from_slice(b"HLLR\x01\x06\x00\x10");
    stream.write_all(&busy).unwrap();
    let _ = stream.read_to_end(&mut Vec::new());
}

/// Sends the first reply's head, and returns its rest with the `ahead` bytes that then come, and no more.
fn pause_after_head(stream: &mut TcpStream, room: u8, ahead: usize) -> (Vec<u8>, Vec<u8>) {
    let mut head = reply_to(stream, room);
    let rest = head.split_off(64);
    stream.write_all(&head).unwrap();

    let mut early = vec![0; ahead];
    stream.read_exact(&mut early).unwrap();
    stream.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    assert!(stream.peek(&mut [0]).is_err(), "more than {ahead} bytes came");
    stream.set_read_timeout(Some(AMPLE)).unwrap();
    (rest, early)
}

/// Feeds two batches to a device that `serve` plays, and asserts that the sketch is the CPU's.
fn feed_two_batches(serve: impl FnOnce(&mut TcpStream) + Send) -> Report {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut device = Device::new(format!("tcp://{}", listener.local_addr().unwrap()).parse().unwrap(), AMPLE);
    let (mut feed, mut sketch, values) = (Feed::new(BATCH_ROWS), Sketch::new(dense(16)), batches(2));
    assert!(feed.add(&mut device, &mut sketch, &mut Keys::U64(&values)).is_pending());

    let (mut stream, _) = listener.accept().unwrap();
    stream.set_read_timeout(Some(AMPLE)).unwrap();
    // A refused job may be offered again.
    thread::spawn(move || listener.incoming().flatten().for_each(|mut again| refuse(&mut again)));
    thread::scope(|scope| {
        scope.spawn(move || serve(&mut stream));
        while feed.flush(&mut device, &mut sketch).is_pending() {}
    });
    assert!(sketch.snapshot() == on_cpu(dense(16), &[Keys::U64(&values)]));
    device.take_report()
}

#[test]
fn a_device_gets_as_much_as_it_has_room_for_and_an_older_one_nothing() {
    for (room, ahead) in [(0, 0), (1, 4096), (64, REQUEST_LEN)] {
        let report = feed_two_batches(|stream| {
            let (rest, early) = pause_after_head(stream, room, ahead);
            stream.write_all(&rest).unwrap();
            let second = reply_to(&mut early.chain(&*stream), room);
            stream.write_all(&second).unwrap();
        });
        assert_eq!((report.batches, report.failures), (2, 0), "{:?}", report.last_error);
    }
}

#[test]
fn a_job_that_was_begun_ahead_may_be_refused() {
    let report = feed_two_batches(|stream| {
        let (rest, _) = pause_after_head(stream, 1, 4096);
        stream.write_all(&rest).unwrap();
        refuse(stream);
    });
    assert_eq!((report.batches, report.failures), (1, 0), "{:?}", report.last_error);
}

#[test]
fn a_reply_that_breaks_off_returns_both_batches() {
    let report = feed_two_batches(|stream| drop(pause_after_head(stream, 1, 4096)));
    assert_eq!((report.batches, report.failures), (0, 1));
}
