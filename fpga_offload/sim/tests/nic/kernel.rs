//! The EasyNet user kernel, started as Xilinx's runtime would start it from `vitis/kernel.xml`.

use fpga_offload::protocol::{KeyFormat, Refusal};
use hll_fpga_sim::nic::{Conditions, Job, Kernel};

use crate::rig::{refusal, rough};

const DESCRIPTION: &str = include_str!("../../../vitis/kernel.xml");
const CONNECTIVITY: &str = include_str!("../../../vitis/connectivity.cfg");

const CONTROL: u32 = 0x00;
const STATUS: u32 = 0x28;
const JOBS: u32 = 0x30;

const DONE_IDLE_READY: u32 = 0b1110;
const IDLE: u32 = 0b0100;
const LISTENING: u32 = 0b01;
const REJECTED: u32 = 0b10;
const WHOLE_WORD: u32 = 0xf;

/// Enough for the card to wipe its tables and open its port.
const START_CYCLES: u64 = 2000;

fn elements(tag: &str) -> impl Iterator<Item = &'static str> {
    let start = format!("<{tag} ");
    DESCRIPTION.lines().filter(move |line| line.trim().starts_with(&start))
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    let (_, rest) = element.split_once(&format!(" {name}=\"")).unwrap();
    rest.split('"').next().unwrap()
}

/// Starts the kernel with its port, time-out and clock, and returns its status.
fn start(kernel: &mut Kernel, arguments: [u32; 3]) -> u32 {
    assert_eq!(kernel.read(CONTROL), IDLE);
    for (element, value) in elements("arg").zip(arguments) {
        let offset = u32::from_str_radix(&attribute(element, "offset")[2..], 16).unwrap();
        kernel.write(offset, value, WHOLE_WORD);
        assert_eq!(kernel.read(offset), value);
    }
    kernel.write(CONTROL, 1, WHOLE_WORD);
    assert_eq!(kernel.read(CONTROL), DONE_IDLE_READY);
    kernel.run(START_CYCLES);
    kernel.read(STATUS)
}

fn job(seed: u64) -> Job {
    Job::random(&mut fastrand::Rng::with_seed(seed), 12, KeyFormat::Bits64, 500)
}

/// Runs until the client has `length` bytes. Returns them, and the cycles that took.
fn receive(kernel: &mut Kernel, client: u16, length: usize) -> (Vec<u8>, u64) {
    let cycles = (0..50_000).find(|_| {
        kernel.run(1);
        kernel.stack.inbox(client).len() >= length
    });
    (std::mem::take(kernel.stack.inbox(client)), cycles.expect("a reply"))
}

#[test]
fn it_listens_once_started_and_counts_its_answers() {
    let mut kernel = Kernel::new("krnl_small", rough(70, 1..=300));
    kernel.run(START_CYCLES);
    assert_eq!((kernel.read(STATUS), kernel.stack.port()), (0, None));
    assert_eq!(start(&mut kernel, [5017, 3000, 250_000]), LISTENING);
    assert_eq!(kernel.stack.port(), Some(5017));

    let client = kernel.stack.connect().unwrap();
    for seed in 0..3 {
        let job = job(seed);
        kernel.stack.write(client, &job.bytes);
        job.check(&receive(&mut kernel, client, job.request.reply_len()).0);
    }
    kernel.run(10);
    assert_eq!(kernel.read(JOBS), 3);
}

#[test]
fn the_time_out_is_in_milliseconds_of_the_clock_that_it_is_told_of() {
    let mut kernel = Kernel::new("krnl_small", Conditions::default());
    // A further start changes both.
    for (timeout_ms, clock_khz) in [(200, 50), (7, 1000)] {
        assert_eq!(start(&mut kernel, [5017, timeout_ms, clock_khz]), LISTENING);
        let (client, job) = (kernel.stack.connect().unwrap(), job(3));
        kernel.stack.write(client, &job.bytes[..100]);
        let (reply, cycles) = receive(&mut kernel, client, 1);
        assert_eq!(refusal(&job, &reply), Refusal::TimedOut);
        let (timeout, tick) = (u64::from(timeout_ms * clock_khz), u64::from(clock_khz));
        assert!((timeout - tick..timeout + 100).contains(&cycles), "{cycles}");
    }
}

#[test]
fn a_start_with_a_bad_argument_changes_nothing() {
    let mut kernel = Kernel::new("krnl_small", Conditions::default());
    for arguments in [[0, 1, 1], [32_768, 1, 1], [1, 0, 1], [1, 65_536, 1], [1, 1, 0], [1, 1, 1 << 20]] {
        assert_eq!(start(&mut kernel, arguments), REJECTED, "{arguments:?}");
    }
    assert_eq!(start(&mut kernel, [32_767, 65_535, (1 << 20) - 1]), LISTENING);
    assert_eq!(start(&mut kernel, [5017, 1, 1]), LISTENING | REJECTED);
    assert_eq!(kernel.stack.port(), Some(32_767));
}

#[test]
fn writes_heed_their_strobes_and_a_start_can_interrupt() {
    let mut kernel = Kernel::new("krnl_small", Conditions::default());
    kernel.write(0x20, 0x1122_3344, 0b0101);
    assert_eq!(kernel.read(0x20), 0x0022_0044);

    let interrupt = kernel.model.port("interrupt");
    kernel.write(0x08, 1, WHOLE_WORD);
    start(&mut kernel, [1, 1, 1]);
    assert_eq!((kernel.read(0x0c), kernel.model.is_high(interrupt)), (1, false));
    kernel.write(0x04, 1, WHOLE_WORD);
    assert!(kernel.model.is_high(interrupt));
    kernel.write(0x0c, 1, WHOLE_WORD);
    assert_eq!((kernel.read(0x0c), kernel.model.is_high(interrupt)), (0, false));
}

#[test]
fn every_stream_is_described_and_connected_as_the_rtl_has_it() {
    let mut kernel = Kernel::new("krnl_small", Conditions::default());
    let streams: Vec<_> = elements("port").filter(|port| attribute(port, "portType") == "stream").collect();
    assert_eq!(streams.len(), 16);
    for stream in streams {
        let name = attribute(stream, "name");
        let data = kernel.model.port(&format!("{name}_tdata"));
        assert_eq!((8 * kernel.model.bytes(data).len()).to_string(), attribute(stream, "dataWidth"));

        // Driving an output panics.
        let (input, connection) = match attribute(stream, "mode") {
            "read_only" => ("tvalid", format!("=network_krnl_1.m{}:hll_krnl_1.{name}\n", &name[1..])),
            _ => ("tready", format!("=hll_krnl_1.{name}:network_krnl_1.s{}\n", &name[1..])),
        };
        kernel.model.set(kernel.model.port(&format!("{name}_{input}")), false);
        assert!(CONNECTIVITY.contains(&connection), "{connection}");
    }
}
