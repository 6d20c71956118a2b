//! The figures of `docs/accuracy.md` that are tables: bias, coverage, joint error and sizes.

use anyhow::{Context, Result};
use experiments::print_table_head;
use rayon::prelude::*;
use sketch::bounds::bounds;
use sketch::joint::overlap;
use sketch::{Keys, Params, Sketch, Snapshot, Tally, disk, wire};

use crate::params;

/// Adds the consecutive `bigint` keys `from..to` of one trial. No two trials share a key.
fn insert(sketch: &mut Sketch, trial: u64, from: u64, to: u64) {
    const BATCH: u64 = 4096;
    for start in (from..to).step_by(BATCH as usize) {
        let keys: Vec<u64> = (start..to.min(start + BATCH)).map(|key| trial << 32 | key).collect();
        sketch.insert_keys(Keys::U64(&keys));
    }
}

fn snapshot(params: Params, trial: u64, from: u64, to: u64) -> Snapshot {
    let mut sketch = Sketch::new(params);
    insert(&mut sketch, trial, from, to);
    sketch.snapshot()
}

/// For each of the ascending `counts`, a tally from each trial.
fn tallies(params: Params, counts: &[u64], trials: u64) -> Vec<Vec<Tally>> {
    let run = |trial| {
        let mut sketch = Sketch::new(params);
        let mut done = 0;
        let grow_to = |&count| {
            insert(&mut sketch, trial, std::mem::replace(&mut done, count), count);
            sketch.tally()
        };
        counts.iter().map(grow_to).collect()
    };
    let trials: Vec<Vec<Tally>> = (0..trials).into_par_iter().map(run).collect();
    (0..counts.len()).map(|at| trials.iter().map(|trial| trial[at].clone()).collect()).collect()
}

/// The mean and the root mean square of the errors, in percent of `truth`.
fn errors(estimates: impl Iterator<Item = f64>, truth: u64) -> (f64, f64) {
    let errors: Vec<f64> = estimates.map(|estimate| 100.0 * (estimate / truth as f64 - 1.0)).collect();
    let mean = |power| errors.iter().map(|error| error.powi(power)).sum::<f64>() / errors.len() as f64;
    (mean(1), mean(2).sqrt())
}

pub fn bias() {
    const TRIALS: u64 = 4_000;
    let counts =
        [5_120, 5_121, 6_000, 50_000, 150_000, 160_000, 165_000, 170_000, 200_000, 300_000, 2_000_000];
    print_table_head(
        &format!("Default parameters, {TRIALS} trials, in %"),
        "Values | Bias | Standard error | Classic: bias | Classic: standard error",
    );
    for (count, tallies) in counts.into_iter().zip(tallies(Params::DEFAULT, &counts, TRIALS)) {
        let [improved, classic] = [Tally::cardinality, Tally::classic_cardinality].map(|estimator| {
            let (bias, error) = errors(tallies.iter().filter_map(estimator), count);
            format!("{bias:+.3} | {error:.3}")
        });
        println!("| {count} | {improved} | {classic} |");
    }
}

pub fn coverage() {
    print_table_head(
        "How often the bounds hold the true count, in %",
        "log2m | Values | Trials | At 80% | At 95% | At 99% | Half-width at 95%",
    );
    for (log2m, trials) in [(4, 20_000), (11, 20_000), (16, 4_000), (20, 1_000)] {
        let params = params(log2m);
        let registers = params.register_count() as u64;
        let counts = [params.exact_limit() as u64 + 1, 2 * registers, 12 * registers];
        for (count, tallies) in counts.into_iter().zip(tallies(params, &counts, trials)) {
            let intervals = |confidence| {
                let estimates = tallies.iter().filter_map(Tally::cardinality);
                estimates.map(move |estimate| bounds(params, estimate, confidence))
            };
            let covered = [0.8, 0.95, 0.99].map(|confidence| {
                let hits =
                    intervals(confidence).filter(|&(lower, upper)| (lower..=upper).contains(&(count as f64)));
                format!("{:.1}", 100.0 * hits.count() as f64 / trials as f64)
            });
            let widths: f64 = intervals(0.95).map(|(lower, upper)| upper - lower).sum();
            let half_width = 50.0 * widths / (trials * count) as f64;
            println!("| {log2m} | {count} | {trials} | {} | {half_width:.2} |", covered.join(" | "));
        }
    }
}

pub fn joint() -> Result<()> {
    const TRIALS: u64 = 500;
    print_table_head(
        &format!("Standard error in %, joint estimate / inclusion-exclusion, {TRIALS} trials"),
        "Only in A | Only in B | In both | Error: only in A | Error: only in B | Error: in both",
    );
    for sizes in [
        [500_000, 500_000, 500_000],
        [1_000_000, 1_000_000, 20_000],
        [2_000_000, 50_000, 50_000],
        [10_000, 10_000, 1_000_000],
        [50_000, 50_000, 2_000],
        [200_000, 2_000, 2_000],
    ] {
        let trials = (0..TRIALS).into_par_iter().map(|trial| estimate_parts(trial, sizes));
        let trials: Vec<_> = trials.collect::<Option<_>>().context("a sketch has no estimate")?;
        let cells = [0, 1, 2].map(|part| {
            let error = |method: usize| errors(trials.iter().map(|trial| trial[method][part]), sizes[part]).1;
            format!("{:.2} / {:.2}", error(0), error(1))
        });
        println!("| {} | {} |", sizes.map(|size| size.to_string()).join(" | "), cells.join(" | "));
    }
    Ok(())
}

/// The three parts by the joint estimate, and by inclusion-exclusion with negative answers raised to 0.
fn estimate_parts(trial: u64, [only_a, only_b, both]: [u64; 3]) -> Option<[[f64; 3]; 2]> {
    let a = snapshot(Params::DEFAULT, trial, 0, only_a + both);
    let b = snapshot(Params::DEFAULT, trial, only_a, only_a + both + only_b);
    let joint = overlap(&a, &b).ok()??;
    let union = a.union(&b).ok()?.cardinality()?;
    let a = a.cardinality()?;
    let b = b.cardinality()?;
    let subtracted = [union - b, union - a, a + b - union].map(|size| size.max(0.0));
    Some([[joint.only_a, joint.only_b, joint.both], subtracted])
}

/// The paper's Table II. Its 32-bit hash needs five bits a register, and its 64-bit hash six.
pub fn sizes() -> Result<()> {
    print_table_head("Sizes at 10 million values, in KiB", "p | Register bits | Wire | Disk | Memory");
    for (log2m, regwidth) in [(14, 5), (14, 6), (16, 5), (16, 6)] {
        let params = params(log2m).with_regwidth(regwidth)?;
        let snapshot = snapshot(params, 0, 0, 10_000_000);
        let bytes = [
            wire::encode(&snapshot, None).len(),
            disk::encode(&snapshot, None).len(),
            params.register_count(),
        ];
        let cells = bytes.map(|bytes| format!("{:.1}", bytes as f64 / 1024.0));
        println!("| {log2m} | {regwidth} | {} |", cells.join(" | "));
    }
    Ok(())
}
