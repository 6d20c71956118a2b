//! What a run has found: its distinct faults, and how many queries of each shape had the page scan.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::compare::{Comparison, SESSION};
use super::query::Query;

/// A query that shows a fault.
pub struct Case {
    /// The same for faults that are probably one.
    pub signature: String,
    pub script: String,
}

#[derive(Clone, Copy, Debug, Default)]
struct Share {
    paged: usize,
    all: usize,
}

/// How one query went.
pub struct Trial {
    shapes: Vec<&'static str>,
    is_paged: bool,
    raised_error: bool,
    pub case: Option<Case>,
}

impl Trial {
    pub fn new(query: &Query, comparison: &Comparison) -> Self {
        let mut shapes = query.shapes.clone();
        shapes.sort_unstable();
        shapes.dedup();
        let is_paged = match query.joins.is_empty() {
            true => comparison.used_page_scan(),
            false => comparison.used_look_up(),
        };
        Self { shapes, is_paged, raised_error: comparison.raised_error(), case: None }
    }
}

pub struct Findings {
    name: &'static str,
    shares: BTreeMap<&'static str, Share>,
    errors: usize,
    /// The seeds that showed each distinct fault.
    faults: BTreeMap<String, Vec<u64>>,
}

impl Findings {
    pub fn new(name: &'static str) -> Self {
        Self { name, shares: BTreeMap::new(), errors: 0, faults: BTreeMap::new() }
    }

    /// Prints each new fault, and keeps a script for the seed if it has any. `tables` makes the seed's tables.
    pub fn add(&mut self, seed: u64, tables: &str, trials: Vec<Trial>) {
        let mut scripts = String::new();
        for trial in trials {
            self.errors += usize::from(trial.raised_error);
            for shape in trial.shapes {
                let share = self.shares.entry(shape).or_default();
                share.paged += usize::from(trial.is_paged);
                share.all += 1;
            }
            let Some(case) = trial.case else { continue };
            let script = format!("\n-- Seed {seed}: {}\n{}", case.signature, case.script);
            let seeds = self.faults.entry(case.signature).or_default();
            if seeds.is_empty() {
                println!("{script}-- The tables are in {}", file(self.name, seed).display());
            }
            seeds.push(seed);
            scripts += &script;
        }
        if !scripts.is_empty() {
            let file = file(self.name, seed);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, format!("{tables}{SESSION};\n\\set ON_ERROR_ROLLBACK on\n{scripts}")).unwrap();
        }
    }

    pub fn assert_no_faults(&self) {
        let shares =
            self.shares.iter().map(|(shape, share)| format!("{shape} {}/{}", share.paged, share.all));
        let shares: Vec<_> = shares.collect();
        println!(
            "{}: {} queries raised an error. With the page scan: {}",
            self.name,
            self.errors,
            shares.join(", ")
        );
        let faults =
            self.faults.iter().map(|(signature, seeds)| format!("{signature}\n    seeds {seeds:?}\n"));
        let faults: String = faults.collect();
        assert!(
            faults.is_empty(),
            "the page scan differs from the executor in {} ways:\n{faults}",
            self.faults.len()
        );
    }

    pub fn assert_most_had_page_scan(&self) {
        let Share { paged, all } = self.shares["all"];
        assert!(self.errors * 5 < all, "{} of {all} queries raised an error", self.errors);
        assert!(paged * 2 > all, "the page scan ran only {paged} of {all} queries");
    }

    pub fn assert_every_shape_had_page_scan(&self) {
        assert!(self.errors > 0, "no query raised an error");
        let scarce: Vec<_> = self.shares.iter().filter(|(_, share)| share.paged * 6 <= share.all).collect();
        assert!(scarce.is_empty(), "the page scan ran too few queries of these shapes: {scarce:?}");
    }
}

fn file(name: &str, seed: u64) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("generated/{name}-{seed}.sql"))
}
