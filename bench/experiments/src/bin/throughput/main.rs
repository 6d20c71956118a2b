//! The paper's Fig. 4b: GB/s against threads for each kernel, beside other crates and a plain read.
//!
//! Prints Markdown tables, and draws `throughput.svg` in the directory that is its argument.

mod contenders;

use std::path::PathBuf;
use std::time::Instant;
use std::{env, thread};

use anyhow::{Context, Result, ensure};
use experiments::chart::{self, Panel, Series};
use experiments::{Spread, print_table_head};

use contenders::{Contender, Key};

/// Far more than any cache holds.
const INPUT_BYTES: usize = 256 << 20;
const ROUNDS: usize = 9;
/// Five standard errors: an estimate further out than this means that the contender skipped work.
const MAX_ERROR: f64 = 0.02;

fn main() -> Result<()> {
    let directory = PathBuf::from(env::args_os().nth(1).context("usage: throughput DIRECTORY")?);
    let cores = thread::available_parallelism()?.get();
    // Powers of two, then every core, then twice that, as the paper also overloads its machine.
    let doubling = (0..).map(|power| 1 << power).take_while(|&threads| threads < cores);
    let threads: Vec<usize> = doubling.chain([cores, 2 * cores]).collect();
    let panels = [experiment::<u32>(&threads)?, experiment::<u64>(&threads)?];
    chart::draw(&directory.join("throughput.svg"), &panels)
}

fn experiment<K: Key>(threads: &[usize]) -> Result<Panel> {
    let keys: Vec<K> = (0..(INPUT_BYTES / size_of::<K>()) as u32).map(K::distinct).collect();
    let contenders = contenders::all::<K>();

    // Every round runs everything once, so that a slow spell of the machine falls on all alike.
    let mut rates = vec![vec![Vec::new(); threads.len()]; contenders.len()];
    for _ in 0..ROUNDS {
        for (contender, rates) in contenders.iter().zip(&mut rates) {
            for (&threads, rates) in threads.iter().zip(rates) {
                rates.push(gigabytes_per_second(contender, &keys, threads)?);
            }
        }
    }

    let series = contenders.into_iter().zip(rates).map(|(contender, rates)| {
        let points = threads.iter().zip(rates).map(|(&threads, rates)| (threads as f64, Spread::of(rates)));
        let Contender { name, colour, dashed, .. } = contender;
        Series { name, colour, dashed, points: points.collect() }
    });
    let series: Vec<Series> = series.collect();
    let title = format!("{}-bit keys", 8 * size_of::<K>());
    print_table(&title, size_of::<K>(), &series);
    Ok(panel(title, threads, series))
}

fn gigabytes_per_second<K: Key>(contender: &Contender<K>, keys: &[K], threads: usize) -> Result<f64> {
    let start = Instant::now();
    let estimate = (contender.run)(keys, threads);
    let seconds = start.elapsed().as_secs_f64();
    if let Some(estimate) = estimate {
        let error = estimate / keys.len() as f64 - 1.0;
        ensure!(error.abs() < MAX_ERROR, "{} counts {} keys as {estimate}", contender.name, keys.len());
    }
    Ok(size_of_val(keys) as f64 / 1e9 / seconds)
}

fn print_table(title: &str, key_bytes: usize, series: &[Series]) {
    let columns: String =
        series[0].points.iter().map(|(threads, _)| format!("GB/s on {threads} | ")).collect();
    print_table_head(
        &format!("{title}, median of {ROUNDS} rounds, by threads"),
        &format!("Program | {columns}2 threads over 1 | ns a key | Time over the {}'s", series[0].name),
    );
    let best = series[0].points[0].1.median;
    for Series { name, points, .. } in series {
        let rates: String = points.iter().map(|(_, rate)| format!("{:.2} | ", rate.median)).collect();
        let one = points[0].1.median;
        let two = points[1].1.median;
        println!("| {name} | {rates}{:.2} | {:.2} | {:.2} |", two / one, key_bytes as f64 / one, best / one);
    }
}

fn panel(title: String, threads: &[usize], mut series: Vec<Series>) -> Panel {
    // Only a logarithmic axis has room for the plain read. With this many lines, bands would hide them.
    let mut heights = Vec::new();
    for (_, rate) in series.iter_mut().flat_map(|series| &mut series.points) {
        *rate = Spread::of([rate.median.log2()]);
        heights.push(rate.median);
    }
    let heights = Spread::of(heights);
    Panel {
        title,
        x_title: "threads",
        x_ticks: threads.iter().map(|&threads| threads as i32).collect(),
        x_label: |threads| threads.to_string(),
        y_title: "GB/s (logarithmic)",
        y_label: |height| format!("{}", (100.0 * height.exp2()).round() / 100.0),
        y_range: heights.min.floor()..heights.max.ceil(),
        series,
    }
}
