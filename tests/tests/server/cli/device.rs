//! `hll-sketch` on the simulated FPGA.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::thread;

use server_tests::{Run, Simulator};
use tempfile::NamedTempFile;

use super::{file_of, hll_sketch};

/// Enough distinct values for two batches, whether read as lines or as binary keys.
fn many_values() -> NamedTempFile {
    file_of((1_000_000..1_300_000).map(|number| format!("{number}\n")).collect::<String>())
}

/// Few lanes are cheaper to simulate. Under load either side can stall, so both get long time-outs.
fn simulator() -> Simulator {
    Simulator::start(&["--lanes", "8", "--client-timeout-ms", "60000"])
}

fn on_device(address: SocketAddr, options: &str) -> Command {
    hll_sketch(&format!("--device tcp://{address} --device-timeout 120 {options}"))
}

#[test]
fn a_device_gives_the_same_sketch() {
    let (simulator, values) = (simulator(), many_values());
    for options in ["-t text", "-f csv -t int", "-t bigint -p 11", "-f i32", "-f u32 -j 1", "-f i64 -j 3"] {
        let options = format!("{options} --output sketch");
        let output = on_device(simulator.address(), &options).arg(values.path()).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{options}");
        assert!(output.stdout == hll_sketch(&options).arg(values.path()).succeeds().as_bytes(), "{options}");
    }

    let json = on_device(simulator.address(), "--output json").arg(values.path()).succeeds();
    let rows = json.split_once("\"rows_offloaded\":").and_then(|(_, rest)| rest.split(',').next());
    assert!(rows.unwrap().parse::<u32>().unwrap() > 290_000, "{json}");
    assert!(json.contains(r#""batches":2,"fallbacks":0,"last_error":null"#), "{json}");
}

#[test]
fn the_simulator_passes_the_device_check() {
    let simulator = simulator();
    let report = on_device(simulator.address(), "--check-device").succeeds();
    assert!(report.ends_with("all 14 jobs agree with the CPU\n"), "{report}");
}

/// What a [`proxy`] does with a client and the device before it hangs up on both.
type Fault = fn(&mut TcpStream, &mut TcpStream) -> io::Result<()>;

/// Stands between clients and the simulator, and passes the first `intact` bytes of each as they are.
fn proxy(simulator: &Simulator, intact: u64, fault: Fault) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, upstream) = (listener.local_addr().unwrap(), simulator.address());
    let relay = move |mut client: TcpStream| {
        let mut device = TcpStream::connect(upstream)?;
        let (mut replies, mut requester) = (device.try_clone()?, client.try_clone()?);
        thread::spawn(move || io::copy(&mut replies, &mut requester));
        io::copy(&mut (&client).take(intact), &mut device)?;
        fault(&mut client, &mut device)?;
        device.shutdown(Shutdown::Both).and(client.shutdown(Shutdown::Both))
    };
    thread::spawn(move || listener.incoming().flatten().for_each(|client| drop(relay(client))));
    address
}

#[test]
fn the_device_check_finds_a_wrong_bit() {
    let simulator = simulator();
    // The first key follows the 64-byte headers of the first two jobs. The reply to it passes every checksum.
    let faulty = proxy(&simulator, 128, |client, device| {
        let mut byte = [0];
        client.read_exact(&mut byte)?;
        device.write_all(&[byte[0] ^ 1])?;
        io::copy(client, device).map(drop)
    });
    let output = on_device(faulty, "--check-device").output().unwrap();
    let (report, error) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(report.contains("FAILED  one key: register"), "{report}");
    assert!(error.contains("1 of 14 jobs differ from the CPU") && !output.status.success(), "{error}");
}

#[test]
fn a_device_that_fails_half_way_costs_one_warning() {
    let (simulator, values) = (simulator(), many_values());
    let failing = proxy(&simulator, 100_000, |_, _| Ok(()));
    let output = on_device(failing, "--output sketch").arg(values.path()).output().unwrap();
    let warnings = String::from_utf8_lossy(&output.stderr);
    assert!(warnings.starts_with(&format!("hll-sketch: warning: device tcp://{failing}: ")), "{warnings}");
    assert!(warnings.lines().count() == 1 && output.status.success(), "{warnings}");
    assert!(output.stdout == hll_sketch("--output sketch").arg(values.path()).succeeds().as_bytes());
}

#[test]
fn an_absent_device_is_an_error_that_names_it() {
    let directory = tempfile::tempdir().unwrap();
    let device = format!("xdma:{}/xdma0", directory.path().display());
    for options in ["", "--check-device"] {
        let error = hll_sketch(options).args(["--device", &device]).fails();
        assert!(error.contains(&format!("device {device}: ")) && error.contains("No such file"), "{error}");
    }
}
