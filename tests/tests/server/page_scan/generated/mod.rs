//! Seeded tables and queries, run with the page scan and without. Rows, sketch bytes and errors must agree.
//!
//! `HLL_SEEDS=2000` is the long mode, and `HLL_FIRST_SEED` says where to start. Each distinct fault is printed with
//! its seed, its settings and its query, made as small as it can be. A script for `make psql`, with the tables, is
//! kept in `target/tmp/generated/`.
//!
//! What SQL leaves open is never asked: inexact sums of floats, which spelling stands for a group, or which of two
//! errors comes first.

mod aggregates;
mod compare;
mod conditions;
mod crowd;
mod dice;
mod findings;
mod hazards;
mod inputs;
mod joins;
mod kinds;
mod link;
mod query;
mod scope;
mod settings;
mod shapes;
mod table;
mod values;

use std::env;

use server_tests::{Major, Server};

use compare::{Comparison, Fault};
use dice::Dice;
use findings::{Case, Findings, Trial};
use link::Link;
use query::{Mode, Query};
use table::Table;

/// One test's part of the search.
struct Search {
    name: &'static str,
    /// Makes a seed give other tables in each test.
    salt: u64,
    quick_seeds: u64,
    /// The numbers of rows that a table starts with.
    sizes: &'static [usize],
}

impl Search {
    fn run(&self, link: &mut Link, try_table: impl Fn(&mut Link, &Table, u64) -> Vec<Trial>) -> Findings {
        let first = number_in("HLL_FIRST_SEED").unwrap_or(0);
        let mut findings = Findings::new(self.name);
        for seed in first..first + self.seeds() {
            let table = Table::create(&Dice::new(seed ^ self.salt), link, self.sizes);
            let trials = try_table(link, &table, !(seed ^ self.salt));
            findings.add(seed, &format!("{}{}", link.prelude, table.script), trials);
        }
        findings.assert_no_faults();
        if self.is_whole() {
            findings.assert_most_had_page_scan();
        }
        findings
    }

    fn seeds(&self) -> u64 {
        number_in("HLL_SEEDS").unwrap_or(self.quick_seeds)
    }

    /// A few seeds, run again to look at a failure, need not have every shape.
    fn is_whole(&self) -> bool {
        self.seeds() >= self.quick_seeds
    }
}

fn number_in(variable: &str) -> Option<u64> {
    let text = env::var(variable).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{variable} is no number")))
}

/// Drops parts of a query for as long as the same fault remains.
fn shrink(link: &mut Link, mut query: Query, mut comparison: Comparison) -> Case {
    // Each crash costs a restart and each time-out a minute, and a bad query is bad whatever the plan.
    while !matches!(comparison.fault, Some(Fault::Crash | Fault::Timeout | Fault::BadQuery)) {
        let mut attempts =
            query.smaller().into_iter().map(|smaller| (Comparison::of(link, &smaller), smaller));
        match attempts.find(|(attempt, _)| attempt.fault == comparison.fault) {
            Some(smaller) => (comparison, query) = smaller,
            None => break,
        }
    }
    Case { signature: comparison.signature(), script: comparison.reproduction(&query) }
}

fn try_queries(link: &mut Link, dice: &Dice, table: &Table, mode: Mode, count: usize) -> Vec<Trial> {
    let try_one = |_| {
        let query = shapes::query(dice, table, mode);
        let comparison = Comparison::of(link, &query);
        let mut trial = Trial::new(&query, &comparison);
        if comparison.fault.is_some() {
            trial.case = Some(shrink(link, query, comparison));
        }
        trial
    };
    (0..count).map(try_one).collect()
}

fn compare_every_shape(mut link: Link, name: &'static str, salt: u64) {
    let search =
        Search { name, salt, quick_seeds: 11, sizes: &[60, 1_500, 1_500, 3_000, 3_000, 3_000, 12_000] };
    let findings = search
        .run(&mut link, |link, table, seed| try_queries(link, &Dice::new(seed), table, Mode::Alone, 32));
    if search.is_whole() {
        findings.assert_every_shape_had_page_scan();
    }
}

#[test]
fn queries_agree_on_the_chosen_server() {
    compare_every_shape(Link::start(Server::options()), "chosen", 0);
}

#[test]
fn queries_agree_on_a_server_with_icu_lz4_and_postgres_fdw() {
    let link = Link::start(Server::options().major(Major::System));
    let features = link.features;
    assert!(features.icu && features.lz4 && features.fdw && features.citext);
    compare_every_shape(link, "system", 1 << 40);
}

#[test]
fn queries_agree_in_a_crowd_with_scarce_buffers_and_a_writer() {
    let mut link = Link::start(Server::options().set("shared_buffers", "1MB"));
    // A foreign server would read by a snapshot of its own.
    link.features.fdw = false;
    let search = Search { name: "crowd", salt: 2 << 40, quick_seeds: 2, sizes: &[8_000] };
    search.run(&mut link, crowd::try_together);
}

#[test]
fn queries_take_little_more_memory_than_in_the_executor() {
    let mut link = Link::start(Server::options());
    let search = Search { name: "memory", salt: 3 << 40, quick_seeds: 1, sizes: &[20_000] };
    search.run(&mut link, |link, table, seed| try_queries(link, &Dice::new(seed), table, Mode::Measured, 20));
}
