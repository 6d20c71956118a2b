//! The host's CPU time per row, with and without a device.

use std::fs;

use server_tests::{Session, Simulator};

use crate::data::{Cache, Cluster};
use crate::{Options, replay, report};

const QUERY: &str = "SELECT md5(hll_agg(id)::text) FROM narrow";

/// Nanoseconds on a processor, in user and kernel mode.
struct Cost {
    /// The backend's own thread: the scan, filling batches and merging replies.
    backend: f64,
    /// With the device's thread, which sends the batches and checks the replies.
    process: f64,
}

pub fn run(cluster: &mut Cluster, options: &Options) {
    cluster.use_cache(Cache::Warm);
    let simulator = Simulator::start(&["--lanes", "8", "--client-timeout-ms", "60000"]);
    let columns = ["bigint", "no device", "device: backend's thread", "device: with the TCP thread"];
    report::heading("Host CPU time, ns a row", &columns);

    for (title, page_scan) in [("row at a time", "off"), ("page scan", "on")] {
        let db = cluster.connect();
        db.run(format!(
            "LOAD 'hll_accel'; SELECT pg_prewarm('narrow');
             SET hll_accel.page_scan = {page_scan}; SET synchronize_seqscans = off;
             SET hll_accel.on_device_error = error; SET hll_accel.device_timeout = '10min'"
        ));
        let device = replay::start(simulator.address());
        let expected = db.text(QUERY);
        let measure = |device: &str| cost(&db, device, &expected);
        // This run records the replies.
        measure(&device);
        let offloaded: i64 = db.value("SELECT rows_offloaded FROM hll_device_status()");
        assert!(offloaded as u64 >= options.rows * 3 / 4, "only {offloaded} rows were offloaded");

        let (plain, fed): (Vec<_>, Vec<_>) =
            (0..options.rounds).map(|_| (measure(""), measure(&device))).unzip();
        let per_row = |costs: &[Cost], part: fn(&Cost) -> f64| {
            let mut times: Vec<_> = costs.iter().map(part).collect();
            times.sort_by(f64::total_cmp);
            format!("{:.1}", times[times.len() / 2] / options.rows as f64)
        };
        report::row(&[
            title,
            &per_row(&plain, |cost| cost.process),
            &per_row(&fed, |cost| cost.backend),
            &per_row(&fed, |cost| cost.process),
        ]);
    }
}

fn cost(db: &Session, device: &str, expected: &str) -> Cost {
    db.run(format!("SET hll_accel.device = '{device}'; SET client_min_messages = log"));
    let schedstat = format!("/proc/{}/schedstat", db.pid());
    let on_processor = || first_number(&fs::read_to_string(&schedstat).expect("scheduler statistics"));

    // Only the backend can ask for the time of its threads that have ended.
    db.run("SET log_statement_stats = on");
    db.notices();
    let before = on_processor();
    assert_eq!(db.text(QUERY), expected);
    let backend = on_processor() - before;

    let usage = db.notices().pop().and_then(|notice| notice.detail().map(str::to_owned));
    let usage = usage.expect("the statement's statistics");
    db.run("RESET log_statement_stats");
    // The line reads "0.071 s user, 0.002 s system, 0.073 s elapsed".
    let line = usage.lines().find(|line| line.contains("s user")).expect("a line of times");
    let seconds: f64 = line.split(',').take(2).map(first_number).sum();
    Cost { backend, process: seconds * 1e9 }
}

fn first_number(text: &str) -> f64 {
    text.split_whitespace().find_map(|word| word.parse().ok()).expect("a number")
}
