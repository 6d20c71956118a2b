//! The `hll-fpga-sim` binary, through real sockets.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use fpga_offload::protocol::{BEAT_BYTES, DEVICE_LOG2M, KeyFormat, Refusal, ReplyError};
use fpga_offload::{Device, Feed};
use hll_fpga_sim::nic::Job;
use sketch::{Keys, Params, Sketch};

use crate::rig::refusal;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(90);
const ANY_PORT: &str = "127.0.0.1:0";
const NO_TIME_OUT: &[&str] = &["--client-timeout-ms", "65535"];

struct Simulator {
    process: Child,
    address: SocketAddr,
}

fn command(listen: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hll-fpga-sim"));
    command.args(["--listen", listen]);
    command
}

fn first_line(pipe: Option<impl Read>) -> String {
    let mut lines = BufReader::new(pipe.unwrap()).lines();
    lines.next().expect("a line").unwrap()
}

fn job(seed: u64, key_count: u32) -> Job {
    let mut rng = fastrand::Rng::with_seed(seed);
    Job::random(&mut rng, DEVICE_LOG2M, KeyFormat::Bits64, key_count)
}

fn read_reply(socket: &mut TcpStream, job: &Job) -> Vec<u8> {
    let mut head = [0; BEAT_BYTES];
    socket.read_exact(&mut head).unwrap();
    let mut reply = head.to_vec();
    if job.request.check_head(&head).is_ok() {
        reply.resize(job.request.reply_len(), 0);
        socket.read_exact(&mut reply[BEAT_BYTES..]).unwrap();
    }
    reply
}

fn ask(socket: &mut TcpStream, job: &Job) -> Vec<u8> {
    socket.write_all(&job.bytes).unwrap();
    read_reply(socket, job)
}

impl Simulator {
    fn start(listen: &str, options: &[&str]) -> Self {
        let mut command = command(listen);
        command.args(options).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let line = first_line(process.stdout.take());
        let address = line.strip_prefix("listening on ").unwrap().parse().unwrap();
        Self { process, address }
    }

    fn connect(&self) -> TcpStream {
        let socket = TcpStream::connect(self.address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        socket
    }

    /// Offers the job until the card is free, and returns the first reply that is not "busy".
    fn ask_until_taken(&self, job: &Job) -> Vec<u8> {
        let start = Instant::now();
        loop {
            let reply = ask(&mut self.connect(), job);
            if job.request.parse_reply(&reply) != Err(ReplyError::Refused(Refusal::Busy)) {
                return reply;
            }
            assert!(start.elapsed() < PATIENCE, "the card stays busy");
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn serves(&self, job: &Job) {
        job.check(&self.ask_until_taken(job));
    }

    /// Returns a client that holds the card, having sent the first byte of `job`.
    fn hold(&self, job: &Job) -> TcpStream {
        // The reply to the first job proves that the byte behind it has been taken.
        let mut socket = self.connect();
        socket.write_all(&[&job.bytes, &job.bytes[..1]].concat()).unwrap();
        job.check(&read_reply(&mut socket, job));
        socket
    }

    /// Reads the first report, which must be for `job`, and closes the pipe.
    fn reported_cycles(&mut self, job: &str) -> u32 {
        let report = first_line(self.process.stderr.take());
        let rest = report.strip_prefix(&format!("{job} cycles=")).expect(&report);
        rest.split(' ').next().unwrap().parse().unwrap()
    }

    /// Whether the process is asleep, and how often it has gone to sleep.
    fn sleep_state(&self) -> (bool, String) {
        let path = format!("/proc/{}/status", self.process.id());
        let status = std::fs::read_to_string(path).unwrap();
        let sleeps = status.lines().find(|line| line.starts_with("voluntary_ctxt"));
        (status.contains("(sleeping)"), sleeps.unwrap().to_owned())
    }

    /// Waits for one unbroken sleep of this length.
    fn sleeps_for(&self, length: Duration) {
        let start = Instant::now();
        loop {
            let before = self.sleep_state();
            thread::sleep(length);
            if before.0 && self.sleep_state() == before {
                return;
            }
            assert!(start.elapsed() < PATIENCE, "the simulator spins");
        }
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn it_answers_reports_cycles_and_goes_to_sleep() {
    let mut simulator = Simulator::start(ANY_PORT, &["--report-cycles"]);
    let (mut socket, job) = (simulator.connect(), job(1, 8000));
    job.check(&ask(&mut socket, &job));

    let cycles = simulator.reported_cycles("job=1 request_bytes=64064");
    // A cycle for each of 1,001 beats, and one for each row of 32 registers.
    assert!((1001 + 2048..5000).contains(&cycles), "{cycles}");

    // Nobody reads the report any more.
    job.check(&ask(&mut socket, &job));
    simulator.sleeps_for(Duration::from_millis(300));
}

#[test]
fn concurrent_clients_all_get_their_own_answers() {
    let simulator = &Simulator::start(ANY_PORT, NO_TIME_OUT);
    let _idle: Vec<_> = (0..100).map(|_| simulator.connect()).collect();
    thread::scope(|scope| {
        for seed in 0..6 {
            scope.spawn(move || simulator.serves(&job(seed, 500)));
        }
    });
}

#[test]
fn the_sketches_of_two_producers_that_share_the_card_merge_into_that_of_all_their_keys() {
    let simulator = Simulator::start(ANY_PORT, NO_TIME_OUT);
    let keys: Vec<u64> = (0..40_000).collect();
    let params = Params::new(16, 5, 0, 1).unwrap();
    let produce = |mut keys: Keys| {
        let mut device = Device::new(format!("tcp://{}", simulator.address).parse().unwrap(), PATIENCE);
        let (mut feed, mut sketch) = (Feed::new(8000), Sketch::new(params));
        while feed.add(&mut device, &mut sketch, &mut keys).is_pending() {}
        while feed.flush(&mut device, &mut sketch).is_pending() {}
        (sketch, device.take_report())
    };
    let [(mut union, first), (other, second)] = thread::scope(|scope| {
        let parts = [&keys[..25_000], &keys[15_000..]];
        parts.map(|part| scope.spawn(move || produce(Keys::U64(part)))).map(|thread| thread.join().unwrap())
    });
    assert!(first.batches + second.batches > 0 && first.failures + second.failures == 0);

    union.merge(&other.snapshot()).unwrap();
    let mut whole = Sketch::new(params);
    whole.insert_keys(Keys::U64(&keys));
    assert!(union.snapshot() == whole.snapshot());
}

#[test]
fn a_refused_client_can_finish_writing_a_large_job() {
    let simulator = Simulator::start(ANY_PORT, NO_TIME_OUT);
    let (small, large) = (job(2, 10), job(3, 100_000));
    let mut owner = simulator.hold(&small);
    let reply = ask(&mut simulator.connect(), &large);
    assert_eq!(refusal(&large, &reply), Refusal::Busy);

    simulator.sleeps_for(Duration::from_millis(20));
    owner.write_all(&small.bytes[1..]).unwrap();
    small.check(&read_reply(&mut owner, &small));
}

#[test]
fn a_stalled_client_times_out_by_the_wall_clock() {
    let simulator = Simulator::start(ANY_PORT, &["--client-timeout-ms", "500"]);
    let (mut socket, job) = (simulator.connect(), job(4, 10));
    let start = Instant::now();
    socket.write_all(&job.bytes[..70]).unwrap();
    let reply = read_reply(&mut socket, &job);
    assert_eq!(refusal(&job, &reply), Refusal::TimedOut);
    assert!(start.elapsed() >= Duration::from_millis(450));
    simulator.serves(&job);
}

#[test]
fn garbage_and_sudden_exits_do_no_harm() {
    let simulator = Simulator::start(ANY_PORT, NO_TIME_OUT);
    let job = job(5, 10_000);
    let mut socket = simulator.connect();
    socket.write_all(&job.bytes[BEAT_BYTES..]).unwrap();
    let reply = read_reply(&mut socket, &job);
    assert_eq!(refusal(&job, &reply), Refusal::BadMagic);

    for length in [0, 1, 64, 1000] {
        simulator.connect().write_all(&job.bytes[..length]).unwrap();
    }
    // As on a card, there is no half-close.
    let mut socket = simulator.connect();
    socket.shutdown(Shutdown::Write).unwrap();
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    simulator.serves(&job);
}

#[test]
fn the_lanes_set_the_cycles() {
    let mut simulator = Simulator::start(ANY_PORT, &["--lanes", "1", "--report-cycles"]);
    simulator.serves(&job(7, 8000));
    let cycles = simulator.reported_cycles("job=1 request_bytes=64064");
    assert!((8000 + 2048..12_000).contains(&cycles), "{cycles}");
}

#[test]
fn it_restarts_on_the_same_port_at_once() {
    let first = Simulator::start(ANY_PORT, NO_TIME_OUT);
    let (address, job) = (first.address.to_string(), job(6, 10));
    let _connected = first.hold(&job);

    let rival = command(&address).output().unwrap();
    assert!(!rival.status.success() && rival.stdout.is_empty());
    assert!(String::from_utf8_lossy(&rival.stderr).contains(&address));

    drop(first);
    Simulator::start(&address, &[]).serves(&job);
}
