//! The paper's section IV: error against cardinality, from real hashing and from simulated registers.

use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::Result;
use experiments::chart::{self, Panel, Series};
use experiments::{Spread, print_table_head};
use fastrand::Rng;
use rayon::prelude::*;
use sketch::{Buckets, Histogram, Kernel, Keys, Params, Sketch, Tally, correction, improved};

use crate::{murmur32, params, simulated};

const HASHED_TRIALS: u64 = 41;
const SIMULATED_TRIALS: u64 = 201;
const BATCH: usize = 4096;

#[derive(Clone, Copy)]
struct Setup {
    log2m: u8,
    hash_bits: u8,
}

/// The relative errors of the classic and of the improved estimate, in percent.
type Errors = [f64; 2];

/// One setup's errors at each count, over all trials.
struct Curve {
    setup: Setup,
    points: Vec<(u64, [Spread; 2])>,
}

impl Setup {
    fn errors(self, count: u64, histogram: &Histogram) -> Errors {
        [correction::estimate, improved::estimate].map(|estimator| {
            let estimate = match self.hash_bits {
                32 => murmur32::estimate(estimator, params(self.log2m), histogram),
                _ => estimator(params(self.log2m), histogram),
            };
            100.0 * (estimate / count as f64 - 1.0)
        })
    }
}

/// Really hashes up to 10^9 distinct 32-bit keys, with both hashes.
pub fn hashed(directory: &Path) -> Result<()> {
    let setups =
        [(14, 32), (14, 64), (16, 32), (16, 64)].map(|(log2m, hash_bits)| Setup { log2m, hash_bits });
    let counts = counts(3..=9, 25);
    let trial = |seed| hash_trial(seed, &counts, setups);
    let trials: Vec<Vec<[Errors; 4]>> = (0..HASHED_TRIALS).into_par_iter().map(trial).collect();
    let curve = |(which, &setup): (usize, &Setup)| {
        let errors = (0..counts.len()).map(|at| spreads(trials.iter().map(|trial| trial[at][which])));
        Curve { setup, points: counts.iter().copied().zip(errors).collect() }
    };
    let curves: Vec<Curve> = setups.iter().enumerate().map(curve).collect();
    print_table(&format!("Real hashing, {HASHED_TRIALS} trials"), &curves, &[100_000_000, 1_000_000_000]);
    let panels = curves.iter().map(|curve| {
        let Setup { log2m, hash_bits } = curve.setup;
        panel(curve, format!("p = {log2m}, {hash_bits}-bit Murmur3"))
    });
    chart::draw(&directory.join("profile.svg"), &panels.collect::<Vec<_>>())
}

/// Draws registers from their distribution under an ideal hash, up to 10^12 values.
pub fn simulated(directory: &Path) -> Result<()> {
    let curve = |log2m, hash_bits, counts: Vec<u64>| {
        let setup = Setup { log2m, hash_bits };
        let max_rank =
            if hash_bits == 32 { murmur32::max_rank(params(log2m)) } else { params(log2m).max_rank() };
        let points = counts.into_par_iter().map(|count| {
            let mut rng = Rng::with_seed(count);
            let mut trial = |_| setup.errors(count, &simulated::histogram(&mut rng, log2m, max_rank, count));
            (count, spreads((0..SIMULATED_TRIALS).map(&mut trial)))
        });
        Curve { setup, points: points.collect() }
    };
    let curves =
        [curve(14, 64, counts(7..=12, 8)), curve(16, 64, counts(7..=12, 8)), curve(16, 32, counts(8..=9, 1))];
    let title = format!("Simulated registers, {SIMULATED_TRIALS} trials");
    print_table(&title, &curves, &[1_000_000_000, 1_000_000_000_000]);
    let panels = curves[..2]
        .iter()
        .map(|curve| panel(curve, format!("p = {}, simulated registers", curve.setup.log2m)));
    chart::draw(&directory.join("simulated.svg"), &panels.collect::<Vec<_>>())
}

/// Counts that are evenly spaced on a logarithmic axis.
fn counts(powers: RangeInclusive<u32>, per_decade: u32) -> Vec<u64> {
    let steps = powers.start() * per_decade..=powers.end() * per_decade;
    steps.map(|step| 10f64.powf(f64::from(step) / f64::from(per_decade)).round() as u64).collect()
}

/// The errors of each setup at each count, as one stream of keys grows.
fn hash_trial(seed: u64, counts: &[u64], setups: [Setup; 4]) -> Vec<[Errors; 4]> {
    let shuffle = shuffle(seed);
    // Folding gives the registers of a direct build, so one pass at p = 16 serves both precisions.
    let mut narrow = Buckets::new(Params::DEFAULT);
    let mut wide = Buckets::new(Params::DEFAULT);
    let mut keys = Vec::new();
    let mut hashes = Vec::new();
    let mut done = 0;
    let mut grow_to = |&count: &u64| {
        while done < count as u32 {
            let end = (done + BATCH as u32).min(count as u32);
            keys.clear();
            keys.extend((done..end).map(&shuffle));
            wide.insert_keys(Kernel::best(), Keys::U32(&keys));
            hashes.clear();
            hashes.extend(keys.iter().map(|&key| murmur32::hash(key)));
            narrow.insert_keys(Kernel::best(), Keys::Hashed(&hashes));
            done = end;
        }
        setups.map(|setup| {
            let buckets = if setup.hash_bits == 32 { &narrow } else { &wide };
            setup.errors(count, &folded(buckets, setup.log2m))
        })
    };
    counts.iter().map(&mut grow_to).collect()
}

/// A seeded permutation of the 32-bit numbers: a random sample whose distinct count is known.
fn shuffle(seed: u64) -> impl Fn(u32) -> u32 {
    let mut rng = Rng::with_seed(seed);
    let offset = rng.u32(..);
    let first = rng.u32(..) | 1;
    let second = rng.u32(..) | 1;
    move |index| {
        let spread = index.wrapping_add(offset).wrapping_mul(first);
        (spread ^ spread >> 15).wrapping_mul(second)
    }
}

fn folded(buckets: &Buckets, log2m: u8) -> Histogram {
    let mut sketch = Sketch::new(params(log2m));
    sketch.merge_registers(buckets.registers());
    match sketch.tally() {
        Tally::Dense(_, histogram) => *histogram,
        _ => unreachable!("merging registers makes a sketch dense"),
    }
}

fn spreads(trials: impl Iterator<Item = Errors>) -> [Spread; 2] {
    let (classic, improved): (Vec<f64>, Vec<f64>) = trials.map(<(f64, f64)>::from).unzip();
    [Spread::of(classic), Spread::of(improved)]
}

/// Prints the `chosen` counts, and the one near `2.5·m` where the classic estimator is worst.
fn print_table(title: &str, curves: &[Curve], chosen: &[u64]) {
    print_table_head(
        &format!("{title}: least, median and greatest error in %"),
        "p | Hash bits | Values | Classic | Improved",
    );
    for Curve { setup: Setup { log2m, hash_bits }, points } in curves {
        let near_switch = points.iter().filter(|(count, _)| *count < 5 << log2m);
        let bump = near_switch.max_by(|(_, [a, _]), (_, [b, _])| a.median.total_cmp(&b.median));
        for (count, errors) in
            bump.into_iter().chain(points.iter().filter(|(count, _)| chosen.contains(count)))
        {
            let [classic, improved] =
                errors.map(|error| format!("{:+.1}, {:+.1}, {:+.1}", error.min, error.median, error.max));
            println!("| {log2m} | {hash_bits} | {count} | {classic} | {improved} |");
        }
    }
}

fn panel(curve: &Curve, title: String) -> Panel {
    let power = |count: u64| (count as f64).log10();
    let series = |which: usize, name: &str, colour| Series {
        name: format!("{name} estimator: median, and least to greatest"),
        colour,
        dashed: false,
        points: curve.points.iter().map(|(count, errors)| (power(*count), errors[which])).collect(),
    };
    let first = curve.points[0].0;
    let last = curve.points[curve.points.len() - 1].0;
    Panel {
        title,
        x_title: "distinct values",
        x_ticks: (first.ilog10() as i32..=last.ilog10() as i32).collect(),
        x_label: power_of_ten,
        y_title: "error, %",
        y_label: |percent| percent.to_string(),
        y_range: -3.0..6.0,
        series: vec![series(0, "classic", chart::RED), series(1, "improved", chart::BLUE)],
    }
}

fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let exponent: String = power.to_string().bytes().map(|digit| RAISED[usize::from(digit - b'0')]).collect();
    format!("10{exponent}")
}
