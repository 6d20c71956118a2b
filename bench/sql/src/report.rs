//! Markdown on standard output.

use std::fs;
use std::time::Duration;

use server_tests::Session;

use crate::Options;
use crate::race::{Entrant, Timing};

/// What our time should be, relative to a rival's.
#[derive(Clone, Copy)]
pub enum Target {
    AtMostTimes(f64),
    TimesFaster(f64),
}

pub fn verdict(target: &str, met: bool) -> String {
    format!("{target}: {}", if met { "met" } else { "**missed**" })
}

/// `1234567` as `1,234,567`.
pub fn thousands(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// A time in milliseconds, with decimals if it is short.
pub fn ms(time: Duration) -> String {
    match time.as_secs_f64() * 1000.0 {
        ms @ ..10.0 => format!("{ms:.2}"),
        ms => thousands(ms.round() as u64),
    }
}

/// The processor and the server's version.
pub fn machine(db: &Session) -> String {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split(": ").nth(1));
    let version = db.text("SELECT split_part(current_setting('server_version'), ' ', 1)");
    format!("{}, PostgreSQL {version}", model.unwrap_or("unknown processor"))
}

pub fn preamble(db: &Session, options: &Options) {
    let theirs = db.text("SELECT extversion FROM pg_extension WHERE extname = 'hll'");
    println!("## SQL benchmarks\n");
    println!("{}, postgresql-hll (extension version {theirs}) at p=16.", machine(db));
    println!("Unless stated: {} cached, vacuumed rows, one core, work_mem = 256MB.", thousands(options.rows));
    println!("Times are medians of interleaved runs. Unless stated, each query is on the best plan tried:");
    println!(
        "hashed or sorted, with or without optimised JIT, and count(DISTINCT) also as a hashed subquery."
    );
}

/// Starts a section with a table.
pub fn heading(title: &str, columns: &[&str]) {
    println!("\n### {title}\n");
    row(columns);
    println!("{}|", "|---".repeat(columns.len()));
}

pub fn row(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}

pub fn race_heading(title: &str) {
    heading(title, &["case", "query", "plan", "runs", "ms", "ours, against it", "target"]);
}

/// One row for each entrant. The first is ours.
pub fn race_rows(
    case: &str,
    entrants: &[Entrant],
    timings: &[Option<Timing>],
    targets: &[Option<Target>],
    options: &Options,
) {
    for (place, entrant) in entrants.iter().enumerate() {
        let case = if place == 0 { case } else { "" };
        let name = format!("`{}`", entrant.name);
        let Some(timing) = &timings[place] else {
            let stopped = format!("stopped at {} s", options.timeout);
            row(&[case, &name, "every one tried", "0", &stopped, "", ""]);
            continue;
        };
        let [ratio, verdict] = match &timings[0] {
            Some(ours) if place > 0 => compare(ours, timing, targets[place]),
            _ => Default::default(),
        };
        let runs = timing.runs.to_string();
        let ms = format!("{:.1}", timing.median.as_secs_f64() * 1000.0);
        row(&[case, &name, &timing.plan, &runs, &ms, &ratio, &verdict]);
    }
}

/// The ratio of the medians, and the verdict on it.
fn compare(ours: &Timing, rival: &Timing, target: Option<Target>) -> [String; 2] {
    let ratio = ours.median.div_duration_f64(rival.median);
    let slower = format!("{ratio:.2}× the time");
    let faster = format!("{:.2}× as fast", 1.0 / ratio);
    match target {
        Some(Target::AtMostTimes(most)) => [slower, verdict(&format!("at most {most:.2}×"), ratio <= most)],
        Some(Target::TimesFaster(least)) => {
            [faster, verdict(&format!("at least {least}×"), ratio * least <= 1.0)]
        }
        None if ratio > 1.0 => [slower, String::new()],
        None => [faster, String::new()],
    }
}
