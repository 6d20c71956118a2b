//! How often the bounds of intersections and differences hold, and how wide they are, for `docs/accuracy.md`.
//!
//! The sets are of consecutive `bigint` keys, really hashed, so every machine gets the same figures. The
//! argument is the number of trials.

use std::env;

use anyhow::{Context, Result};
use experiments::print_table_head;
use rayon::prelude::*;
use sketch::joint::interval::{Interval, difference, intersection};
use sketch::{Keys, Params, Sketch, Snapshot};

const CONFIDENCES: [f64; 3] = [0.8, 0.95, 0.99];
const K: u64 = 1_000;
const M: u64 = 1_000_000;

struct Case {
    title: &'static str,
    log2m: i64,
    /// The sets that some values are in, a bit for each, and how many values those are.
    parts: Vec<(usize, u64)>,
    is_difference: bool,
}

fn case(title: &'static str, parts: impl IntoIterator<Item = (usize, u64)>) -> Case {
    Case { title, log2m: 16, parts: parts.into_iter().collect(), is_difference: false }
}

fn pair(title: &'static str, only_a: u64, only_b: u64, both: u64) -> Case {
    case(title, [(0b01, only_a), (0b10, only_b), (0b11, both)])
}

/// Sets that share a core and nothing else.
fn flower(title: &'static str, sets: usize, own: u64, core: u64) -> Case {
    case(title, (0..sets).map(|set| (1 << set, own)).chain([((1 << sets) - 1, core)]))
}

/// Each set lies in the one before.
fn nested(title: &'static str, sizes: &[u64]) -> Case {
    let outer = |at: usize| sizes[at] - sizes.get(at + 1).unwrap_or(&0);
    case(title, (0..sizes.len()).map(|at| ((2 << at) - 1, outer(at))))
}

/// Each set takes each value with the same chance.
fn independent(title: &'static str, sets: u32, values: u64, chance: f64) -> Case {
    let share = |ones: u32| chance.powi(ones as i32) * (1.0 - chance).powi((sets - ones) as i32);
    case(title, (1..1usize << sets).map(|part| (part, (values as f64 * share(part.count_ones())) as u64)))
}

fn cases() -> Vec<Case> {
    let at = |log2m, case| Case { log2m, ..case };
    let less = |case| Case { is_difference: true, ..case };
    vec![
        pair("Equal: 2 of 1M", 500 * K, 500 * K, 500 * K),
        pair("Equal: 2 of 1M", 980 * K, 980 * K, 20 * K),
        pair("Equal: 2 of 8,000", 4 * K, 4 * K, 4 * K),
        independent("Equal: 3 of 300,000", 3, M, 0.3),
        independent("Equal: 6 of 500,000", 6, M, 0.5),
        flower("Equal: 6 of 200,000, sharing only a core", 6, 195 * K, 5 * K),
        pair("Identical: 2", 0, 0, 200 * K),
        pair("Lopsided: 200 (exact) and 1M", 150, M - 50, 50),
        pair("Lopsided: 5,000 (exact) and 20,000", 2 * K, 17 * K, 3 * K),
        pair("Lopsided: 10,000 and 1M", 5 * K, 995 * K, 5 * K),
        case(
            "Lopsided: 2,000 (exact), 50,000 and 1M",
            [(1, 500), (3, 300), (5, 600), (7, 600), (2, 20 * K), (6, 29_100), (4, 969_700)],
        ),
        pair("Disjoint: 2 of 1M", M, M, 0),
        pair("Disjoint: 200 (exact) and 1M", 200, M, 0),
        case("Disjoint: 3 of 200,000 that meet in pairs", [(3, 100 * K), (5, 100 * K), (6, 100 * K)]),
        nested("Nested: 1M, 200 (exact)", &[M, 200]),
        nested("Nested: 1M, 20,000", &[M, 20 * K]),
        pair("Nearly nested: 1M, 6,000", 40, M, 5_960),
        nested("Nested: 6, from 1M by halves", &[M, M / 2, M / 4, M / 8, M / 16, M / 32]),
        at(11, independent("`log2m` 11: 4 of 50,000", 4, 100 * K, 0.5)),
        at(11, independent("`log2m` 11: 6 of 90,000", 6, 100 * K, 0.9)),
        at(11, nested("`log2m` 11: 4 nested, from 100,000", &[100 * K, 30 * K, 5 * K, K])),
        at(6, pair("`log2m` 6: 2 of 10,000", 5 * K, 5 * K, 5 * K)),
        less(pair("Difference: 2 of 1M", 500 * K, 500 * K, 500 * K)),
        less(pair("Difference: 2 of 1M", 10 * K, 10 * K, 990 * K)),
        less(pair("Difference: 200 (exact) less 1M", 150, M - 50, 50)),
        less(pair("Difference: 20,000 less 5,000 (exact)", 17 * K, 2 * K, 3 * K)),
        less(pair("Difference: 20,000 less 1M around it", 0, 980 * K, 20 * K)),
    ]
}

struct Trial {
    /// At each of [`CONFIDENCES`].
    intervals: Vec<Interval>,
    /// By inclusion-exclusion, and then brought within what the sets' sizes allow.
    subtracted: f64,
}

impl Case {
    fn all(&self) -> usize {
        self.parts.iter().fold(0, |all, (sets, _)| all | sets)
    }

    fn truth(&self) -> f64 {
        let wanted = if self.is_difference { 0b01 } else { self.all() };
        self.parts.iter().filter(|(sets, _)| *sets == wanted).map(|(_, size)| size).sum::<u64>() as f64
    }

    /// No two trials of any case share a key.
    fn sketches(&self, trial: u64) -> Result<Vec<Snapshot>> {
        let params = Params::DEFAULT.with_log2m(self.log2m)?;
        let mut sketches = vec![Sketch::new(params); self.all().count_ones() as usize];
        let mut next = trial << 32;
        for &(sets, size) in &self.parts {
            let mut part = Sketch::new(params);
            for start in (next..next + size).step_by(4096) {
                part.insert_keys(Keys::U64(&Vec::from_iter(start..(start + 4096).min(next + size))));
            }
            next += size;
            let part = part.snapshot();
            for (_, sketch) in sketches.iter_mut().enumerate().filter(|(set, _)| sets >> set & 1 == 1) {
                sketch.merge(&part)?;
            }
        }
        Ok(sketches.iter().map(Sketch::snapshot).collect())
    }

    fn run(&self, trial: u64) -> Result<Trial> {
        let sketches = self.sketches(trial)?;
        let interval = |&confidence: &f64| match self.is_difference {
            true => difference(&sketches[0], &sketches[1], confidence, &|| {})?.context("undefined"),
            false => intersection(&sketches, confidence, &|| {})?.context("undefined"),
        };
        let intervals = CONFIDENCES.iter().map(interval).collect::<Result<_>>()?;

        let mut unions = vec![Snapshot::empty(sketches[0].params())];
        for sets in 1..=self.all() {
            unions.push(unions[sets & (sets - 1)].union(&sketches[sets.trailing_zeros() as usize])?);
        }
        let size = |sets: usize| unions[sets].cardinality().unwrap_or(f64::NAN);
        let subtracted = if self.is_difference {
            (size(0b11) - size(0b10)).clamp(0.0, size(0b01))
        } else {
            let signed = |sets: usize| if sets.count_ones() % 2 == 1 { size(sets) } else { -size(sets) };
            let smallest = (0..sketches.len()).map(|set| size(1 << set)).fold(f64::INFINITY, f64::min);
            (1..=self.all()).map(signed).sum::<f64>().clamp(0.0, smallest)
        };
        Ok(Trial { intervals, subtracted })
    }
}

fn main() -> Result<()> {
    let count: u64 = env::args().nth(1).context("usage: overlaps TRIALS")?.parse()?;
    print_table_head(
        &format!("Bounds of overlaps, {count} trials"),
        "Sets | True count | Held at 80% | At 95% | At 99% | Half-width at 95% | Error | Error of inclusion-exclusion",
    );
    for (number, case) in (0..).zip(cases()) {
        let trials = (0..count).into_par_iter().map(|trial| case.run(number << 24 | trial));
        let trials: Vec<_> = trials.collect::<Result<_>>()?;
        let truth = case.truth();
        let mean = |of: &dyn Fn(&Trial) -> f64| trials.iter().map(of).sum::<f64>() / count as f64;
        let holds = |interval: Interval| f64::from((interval.lower..=interval.upper).contains(&truth));
        let held = [0, 1, 2].map(|at| format!("{:.1}", 100.0 * mean(&|trial| holds(trial.intervals[at]))));
        let half_width = mean(&|trial| trial.intervals[1].upper - trial.intervals[1].lower) / 2.0;
        let error = mean(&|trial| (trial.intervals[1].estimate - truth).powi(2)).sqrt();
        let rival = mean(&|trial| (trial.subtracted - truth).powi(2)).sqrt();
        println!(
            "| {} | {truth} | {} | {half_width:.0} | {error:.0} | {rival:.0} |",
            case.title,
            held.join(" | ")
        );
    }
    Ok(())
}
