//! Seeded tables and queries, run with the page scan and without. Rows, sketch bytes and SQLSTATE must agree.
//!
//! `HLL_SEEDS=2000` is the long mode, and `HLL_FIRST_SEED` says where to start. A seed that fails is printed as a
//! script for `make psql`, with its queries made as small as they can be, and is kept in `target/tmp/generated/`.
//!
//! What SQL leaves open is never asked: inexact sums of floats, which spelling stands for a group, or which of two
//! errors comes first.

mod aggregates;
mod compare;
mod conditions;
mod dice;
mod hazards;
mod kinds;
mod link;
mod query;
mod scope;
mod shapes;
mod table;
mod values;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::{env, fs};

use server_tests::Major;

use compare::{Comparison, Fault, SESSION};
use dice::Dice;
use link::Link;
use query::Query;
use table::Table;

const QUERIES_A_SEED: usize = 30;
const QUICK_SEEDS: u64 = 14;
/// Of the seeds that fail, so many are printed, and so many end the run.
const PRINTED: usize = 3;
const ENOUGH: usize = 25;

/// For each shape, how many queries had the page scan, and how many there were.
type Shares = BTreeMap<&'static str, (usize, usize)>;

fn seeds() -> Range<u64> {
    let number =
        |name| env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is no number")));
    let first = number("HLL_FIRST_SEED").unwrap_or(0);
    first..first + number("HLL_SEEDS").unwrap_or(QUICK_SEEDS)
}

/// Drops parts of a query for as long as the same fault remains.
fn shrink(link: &mut Link, mut query: Query, mut comparison: Comparison) -> (Query, Comparison) {
    // Each crash costs a restart, and a bad query is bad whatever the plan.
    while !matches!(comparison.fault, Some(Fault::Crash | Fault::BadQuery)) {
        let mut attempts =
            query.smaller().into_iter().map(|smaller| (Comparison::of(link, &smaller), smaller));
        match attempts.find(|(attempt, _)| attempt.fault == comparison.fault) {
            Some(smaller) => (comparison, query) = smaller,
            None => break,
        }
    }
    (query, comparison)
}

/// The faults that `seed` finds, and a script that shows them.
fn try_seed(link: &mut Link, dice: &Dice, shares: &mut Shares, errors: &mut usize) -> (Vec<Fault>, String) {
    let table = Table::create(dice, link);
    let mut script = format!("{}{}{SESSION};\n\\set ON_ERROR_ROLLBACK on\n", link.prelude, table.script);
    let mut faults = Vec::new();
    for _ in 0..QUERIES_A_SEED {
        let query = shapes::query(dice, &table);
        let comparison = Comparison::of(link, &query);
        *errors += usize::from(comparison.raised_error());
        for shape in &query.shapes {
            let (paged, all) = shares.entry(shape).or_default();
            (*paged, *all) = (*paged + usize::from(comparison.used_page_scan()), *all + 1);
        }
        if let Some(fault) = comparison.fault {
            let (query, comparison) = shrink(link, query, comparison);
            script += &format!("\n-- Fault: {fault:?}\n{}", comparison.reproduction(&query));
            faults.push(fault);
        }
    }
    (faults, script)
}

/// `salt` makes a seed give other tables on each server.
fn compare_generated(mut link: Link, name: &str, salt: u64) {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated");
    fs::create_dir_all(&directory).unwrap();
    let (mut shares, mut errors, mut failures) = (Shares::new(), 0, Vec::new());
    for seed in seeds() {
        let (faults, script) = try_seed(&mut link, &Dice::new(seed ^ salt), &mut shares, &mut errors);
        if faults.is_empty() {
            continue;
        }
        let file = directory.join(format!("{name}-{seed}.sql"));
        fs::write(&file, &script).unwrap();
        if failures.len() < PRINTED {
            println!("-- Seed {seed}\n{script}");
        }
        failures.push(format!("seed {seed}: {faults:?} in {}", file.display()));
        if failures.len() == ENOUGH {
            break;
        }
    }
    let (paged, all) = shares["all"];
    println!("{name}: {errors} of {all} queries raised an error. With the page scan, of all: {shares:?}");
    assert!(failures.is_empty(), "the page scan differs from the executor:\n{}", failures.join("\n"));

    // A few seeds, run again to look at a failure, need not have every shape.
    if seeds().count() as u64 >= QUICK_SEEDS {
        assert!(errors > 0 && errors * 5 < all, "{errors} of {all} queries raised an error");
        assert!(paged * 2 > all, "the page scan ran only {paged} of {all} queries");
        for (shape, (paged, all)) in shares {
            assert!(paged * 6 > all, "the page scan ran only {paged} of {all} queries with {shape}");
        }
    }
}

#[test]
fn queries_agree_on_the_chosen_server() {
    compare_generated(Link::start(Major::Chosen), "chosen", 0);
}

#[test]
fn queries_agree_on_a_server_with_icu_lz4_and_postgres_fdw() {
    let link = Link::start(Major::System);
    assert!(link.features.icu && link.features.lz4 && link.features.fdw);
    compare_generated(link, "system", 1 << 40);
}
