//! Joins and subqueries as applications and BI tools send them, with `count(DISTINCT)` unedited.

mod answers;
mod spelling;

use crate::Options;
use crate::data::{Cluster, Table};
use crate::report::thousands;
use crate::workload::{Field, Limit, Original, Query, Rival, Yardstick, chosen, table};
use answers::Answers;

const PLAYS: Original = Original {
    tables: &["plays", "listeners", "tracks", "calendar"],
    definition: include_str!("../../applications/plays.sql"),
    // It counts exactly, so each timed run is checked instead.
    check: |_, _| {},
};

const RIVALS: [Rival; 3] = [Rival::Duckdb, Rival::PageScanOff, Rival::CountDistinct];

/// One file of queries.
struct Part {
    name: &'static str,
    file: &'static str,
    /// What is on for us and with the page scan off, and not for the exact count.
    settings: &'static str,
    /// The most that its queries with a limit may take in the geometric mean, as a multiple of the yardstick.
    mean_limit: f64,
    tight_mean_limit: f64,
}

const PARTS: [Part; 2] = [
    Part {
        name: "joins",
        file: include_str!("../../applications/joins.sql"),
        settings: "SET hll_accel.approximate_distinct = on;",
        mean_limit: 1.3,
        tight_mean_limit: 2.0,
    },
    Part {
        name: "subqueries",
        file: include_str!("../../applications/subqueries.sql"),
        settings: "SET hll_accel.approximate_distinct = on; SET hll_accel.page_scan_all = on;",
        mean_limit: 1.5,
        tight_mean_limit: 2.5,
    },
];

#[derive(Clone, Copy)]
pub struct Conditions {
    /// Whether `work_mem` is PostgreSQL's default, at which only the mean has a limit.
    is_tight: bool,
    /// The yardstick gets them too, so the same limits mean that ours gain as much from them.
    workers: u32,
}

pub const ROOMY: Conditions = Conditions { is_tight: false, workers: 0 };
pub const TIGHT: Conditions = Conditions { is_tight: true, workers: 0 };
pub const TWO_CORES: Conditions = Conditions { is_tight: false, workers: 1 };

pub fn run(cluster: &mut Cluster, conditions: Conditions, options: &Options) {
    let Conditions { is_tight, workers } = conditions;
    let work_mem = if is_tight { "4MB" } else { "64MB" };
    let mut rivals = chosen(&RIVALS, options);
    // DuckDB's times depend on neither setting.
    rivals.retain(|rival| *rival != Rival::Duckdb || (!is_tight && workers == 0));
    let yardstick = Yardstick { aggregate: "count(*)", table: Table::Plays };
    let mut field = Field::new(cluster.connect_warm(PLAYS.tables), yardstick, &PLAYS, rivals, options);
    field.set(&format!("work_mem = '{work_mem}'"));
    field.set(&format!("max_parallel_workers_per_gather = {workers}"));

    let rows = thousands(Table::Plays.rows(options.rows));
    let cores = if workers == 0 { "one core" } else { "two cores" };
    for part in PARTS {
        let mut queries = Query::list(part.file);
        let has_limit = |query: &&Query| query.limit != Limit::NoSlower;
        let in_mean: Vec<_> = queries.iter().filter(has_limit).map(|query| query.name.clone()).collect();
        if is_tight {
            queries.iter_mut().for_each(|query| query.limit = Limit::NoSlower);
        }
        let title = format!("Applications, {rows} rows, {cores}, work_mem = {work_mem}: {}", part.name);
        let outcomes = field.section(&title, queries, |db, query| Answers::of(db, query, part.settings));
        let limited: Vec<_> =
            outcomes.iter().filter(|outcome| in_mean.contains(&outcome.query.name)).collect();
        let limit = if is_tight { part.tight_mean_limit } else { part.mean_limit };
        table::mean(&format!("the {} with a limit", limited.len()), &limited, Some(limit));
    }
    if let Some(version) = field.duckdb_version() {
        println!("\nDuckDB {version} has one thread and its own columns, and counts exactly.");
    }
}
