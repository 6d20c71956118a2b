//! Queries as dashboards send them, on a table as applications declare one. Each is timed as it is written, on the
//! plan that the planner picks, and in turn with a yardstick: counting all the table's rows.

mod answers;
mod chart;
mod duckdb;
mod field;
mod queries;
mod rival;
mod table;

use std::fs;

use clap::ValueEnum;
use server_tests::Session;

use crate::Options;
use crate::data::{Cache, Cluster, Table};
use crate::report::{self, thousands};
use answers::Truth;
use duckdb::DuckDb;
use field::Field;
use queries::Query;
pub use rival::Rival;

const COUNT_STAR: &str = "count(*)";
/// The most that the simple queries may take in the geometric mean, as a multiple of the yardstick.
const MEAN_LIMIT: f64 = 1.0;

/// Those of `rivals` that the options leave in.
fn chosen(rivals: &[Rival], options: &Options) -> Vec<Rival> {
    rivals.iter().copied().filter(|rival| !options.quick && !options.without.contains(rival)).collect()
}

/// Does what is slow and needs doing once: finding the true answers, and loading DuckDB.
pub fn prepare(db: &Session, options: &Options) {
    // An interrupted run may have left it.
    db.run("DROP INDEX IF EXISTS hits_at");
    for query in Query::dashboard().iter().chain(&index_queries("", None)) {
        Truth::of(db, query);
    }
    if !chosen(&[Rival::Duckdb], options).is_empty() {
        DuckDb::copy_of(db);
    }
}

fn connect_warm(cluster: &mut Cluster) -> Session {
    cluster.use_cache(Cache::Warm);
    let db = cluster.connect();
    db.run("SELECT pg_prewarm('hits')");
    db
}

pub fn one_core(cluster: &mut Cluster, options: &Options) {
    let db = connect_warm(cluster);
    let mut field = Field::new(&db, COUNT_STAR, 0, chosen(Rival::value_variants(), options), options);
    let rows = thousands(Table::Hits.rows(options.rows));
    let results = field.section(&format!("Dashboard, {rows} rows"), Query::dashboard());
    table::means(&results, MEAN_LIMIT);
    let duckdb = field.duckdb_version().map(|version| format!("DuckDB {version} on one thread"));
    if let Some(duckdb) = &duckdb {
        println!("\n{duckdb}, on its own columns and with its own, rougher, `approx_count_distinct`.");
    }
    if let Some(file) = &options.chart {
        let machine: Vec<_> = [report::machine(&db)].into_iter().chain(duckdb).collect();
        fs::write(file, chart::draw(&results, &rows, &machine.join(", "))).expect("cannot write the chart");
    }
}

/// The yardstick gets the worker too, so the same limits mean that ours gain as much from it.
pub fn two_cores(cluster: &mut Cluster, options: &Options) {
    let db = connect_warm(cluster);
    let mut field = Field::new(&db, COUNT_STAR, 1, chosen(&[Rival::PageScanOff], options), options);
    table::means(&field.section("Dashboard on two cores", Query::dashboard()), MEAN_LIMIT);
}

pub fn indexes(cluster: &mut Cluster, options: &Options) {
    let db = connect_warm(cluster);
    // A bare count(*) could be answered from the index.
    let mut field = Field::new(&db, "count(site_id)", 0, chosen(&[Rival::PageScanOff], options), options);
    for (method, limit) in [("brin", 0.12), ("btree", 0.2)] {
        db.run(format!("CREATE INDEX hits_at ON hits USING {method} (at); SELECT pg_prewarm('hits_at')"));
        field.section(
            &format!("Dashboard with a {method} index on `at`"),
            index_queries(method, Some(limit)).into(),
        );
        db.run("DROP INDEX hits_at");
    }
}

fn index_queries(method: &str, limit: Option<f64>) -> [Query; 2] {
    let query = |name, limit, condition| Query {
        name: format!("{name}, {method}"),
        limit,
        sql: format!("SELECT approx_count_distinct(user_id) FROM hits WHERE {condition}"),
    };
    [
        query("a sixth", limit, "at >= '2026-03-18'"),
        query("five minutes", None, "at >= '2026-03-18' AND at < '2026-03-18 00:05'"),
    ]
}
