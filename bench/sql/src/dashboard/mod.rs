//! Queries as dashboards send them, on a table as applications declare one. Each is timed as it is written, on the
//! plan that the planner picks, and in turn with a yardstick: counting all the table's rows.

mod answers;
mod chart;
mod queries;
mod spelling;

use std::fs;

use clap::ValueEnum;
use server_tests::Session;

use crate::Options;
use crate::data::{Cluster, Table};
use crate::report::{self, thousands};
use crate::workload::{DuckDb, Field, Limit, Original, Outcome, Query, Rival, Yardstick, chosen, table};
use answers::Truth;
use spelling::{for_duckdb, spell};

const COUNT_STAR: &str = "count(*)";
/// The most that the simple queries may take in the geometric mean, as a multiple of the yardstick.
const MEAN_LIMIT: f64 = 1.0;

const HITS: Original = Original {
    tables: &["hits", "regions"],
    definition: include_str!("../../dashboard/hits.sql"),
    check: check_duckdb,
};

/// Its estimates are too rough to check, so its exact counts show that it is asked the same questions.
fn check_duckdb(duckdb: &mut DuckDb, db: &Session) {
    for query in queries::all() {
        let exact = spell(Rival::CountDistinct, queries::without_limit(&query.sql));
        let (_, rows) = duckdb.run(&for_duckdb(&exact));
        Truth::of(db, &query).check_counts(&rows);
    }
}

/// Does what is slow and needs doing once: finding the true answers, and loading DuckDB.
pub fn prepare(db: &Session, options: &Options) {
    // An interrupted run may have left it.
    db.run("DROP INDEX IF EXISTS hits_at");
    for query in queries::all().iter().chain(&index_queries("", Limit::NoSlower)) {
        Truth::of(db, query);
    }
    if !chosen(&[Rival::Duckdb], options).is_empty() {
        DuckDb::copy_of(db, &HITS);
    }
}

fn field<'a>(
    cluster: &mut Cluster,
    aggregate: &'static str,
    rivals: &[Rival],
    options: &'a Options,
) -> Field<'a> {
    let db = cluster.connect_warm(&["hits"]);
    let yardstick = Yardstick { aggregate, table: Table::Hits };
    let mut field = Field::new(db, yardstick, &HITS, chosen(rivals, options), options);
    if let Some(library) = &options.against {
        field.add_other_build(cluster.connect(), library);
    }
    field
}

/// Over the queries with no join and no grouping sets, which the limit is for, and over all.
fn print_means(outcomes: &[Outcome]) {
    let simple: Vec<_> = outcomes.iter().filter(|outcome| queries::is_simple(&outcome.query.sql)).collect();
    table::mean(&format!("the first {}", simple.len()), &simple, Some(MEAN_LIMIT));
    let all: Vec<_> = outcomes.iter().collect();
    table::mean(&format!("all {}", all.len()), &all, None);
}

pub fn one_core(cluster: &mut Cluster, options: &Options) {
    let mut field = field(cluster, COUNT_STAR, Rival::value_variants(), options);
    let rows = thousands(Table::Hits.rows(options.rows));
    let results = field.section(&format!("Dashboard, {rows} rows"), queries::all(), Truth::of);
    print_means(&results);
    let duckdb = field.duckdb_version().map(|version| format!("DuckDB {version} on one thread"));
    if let Some(duckdb) = &duckdb {
        println!("\n{duckdb}, on its own columns and with its own, rougher, `approx_count_distinct`.");
    }
    if let Some(file) = &options.chart {
        let machine: Vec<_> = [report::machine(&cluster.connect())].into_iter().chain(duckdb).collect();
        fs::write(file, chart::draw(&results, &rows, &machine.join(", "))).expect("cannot write the chart");
    }
}

/// The yardstick gets the worker too, so the same limits mean that ours gain as much from it.
pub fn two_cores(cluster: &mut Cluster, options: &Options) {
    let mut field = field(cluster, COUNT_STAR, &[Rival::PageScanOff], options);
    field.set("max_parallel_workers_per_gather = 1");
    print_means(&field.section("Dashboard on two cores", queries::all(), Truth::of));
}

pub fn indexes(cluster: &mut Cluster, options: &Options) {
    // A bare count(*) could be answered from the index.
    let mut field = field(cluster, "count(site_id)", &[Rival::PageScanOff], options);
    let db = cluster.connect();
    for (method, limit) in [("brin", 0.12), ("btree", 0.2)] {
        db.run(format!("CREATE INDEX hits_at ON hits USING {method} (at); SELECT pg_prewarm('hits_at')"));
        field.section(
            &format!("Dashboard with a {method} index on `at`"),
            index_queries(method, Limit::Times(limit)).into(),
            Truth::of,
        );
        db.run("DROP INDEX hits_at");
    }
}

fn index_queries(method: &str, limit: Limit) -> [Query; 2] {
    let query = |name, limit, condition| Query {
        name: format!("{name}, {method}"),
        limit,
        sql: format!("SELECT approx_count_distinct(user_id) FROM hits WHERE {condition}"),
    };
    [
        query("a sixth", limit, "at >= '2026-03-18'"),
        query("five minutes", Limit::NoSlower, "at >= '2026-03-18' AND at < '2026-03-18 00:05'"),
    ]
}
