//! The page scan, against the ordinary plan. A test asserts which of the two ran, unless either would be right.

mod aggregates;
mod bucket_edges;
mod buckets;
mod budget;
mod conditions;
mod ctes;
mod evaluations;
mod expressions;
mod generated;
mod group_edges;
mod indexes;
mod join_edges;
mod joins;
mod look_ups;
mod narrowing;
mod neighbours;
mod planning;
mod ranges;
mod security;
mod storage;
mod subqueries;
mod visibility;

use postgres::error::DbError;
use server_tests::{Db, Session};

const NODE: &str = "Custom Scan (HllPageScan)";
/// What the line for each joined input starts with.
const LOOK_UP: &str = "Look-up";

/// A database whose planner has no reason to start workers or compile expressions.
fn database() -> Db {
    serial(Db::create())
}

fn serial(db: Db) -> Db {
    db.run("SET max_parallel_workers_per_gather = 0; SET jit = off");
    db
}

/// Asserts that `query` uses the page scan and gives what the ordinary plan gives. Returns its sorted rows.
#[track_caller]
fn agrees(session: &Session, query: impl AsRef<str>) -> Vec<String> {
    let query = query.as_ref();
    for (setting, expects_node) in [("off", false), ("on", true)] {
        session.run(format!("SET hll_accel.page_scan = {setting}"));
        let plan = session.explain(query);
        assert_eq!(plan.contains(NODE), expects_node, "{query}\n{plan}");
    }
    alike(session, query)
}

/// As [`agrees`], with a join inside the page scan.
#[track_caller]
fn looks_up(session: &Session, query: impl AsRef<str>) -> Vec<String> {
    let query = query.as_ref();
    let rows = agrees(session, query);
    let plan = session.explain(query);
    assert!(plan.lines().any(|line| line.trim_start().starts_with(LOOK_UP)), "{query}\n{plan}");
    rows
}

/// As [`agrees`], for a query that the page scan is free to decline.
#[track_caller]
fn alike(session: &Session, query: impl AsRef<str>) -> Vec<String> {
    let query = query.as_ref();
    let run = |setting: &str| {
        session.run(format!("SET hll_accel.page_scan = {setting}"));
        let mut rows = session.rows(query);
        rows.sort();
        rows
    };
    let plain = run("off");
    let paged = run("on");
    assert_eq!(paged.len(), plain.len(), "rows of {query}");
    // The rows can be large, so show only the start of the first that differs.
    for (paged, plain) in paged.iter().zip(&plain) {
        assert!(paged == plain, "{query}\npage scan: {paged:.300}\nordinary:  {plain:.300}");
    }
    paged
}

/// Asserts that `query` uses the page scan and fails as the ordinary plan does. Returns the error.
#[track_caller]
fn fails_alike(session: &Session, query: impl AsRef<str>) -> DbError {
    let [plain, paged] = ["off", "on"].map(|setting| {
        session.run(format!("SET hll_accel.page_scan = {setting}"));
        session.error(query.as_ref())
    });
    assert!(session.explain(query.as_ref()).contains(NODE), "{}", query.as_ref());
    let told = |error: &DbError| (error.code().clone(), error.to_string(), error.where_().map(String::from));
    assert_eq!(told(&paged), told(&plain), "{}", query.as_ref());
    paged
}

/// The value of a line of `EXPLAIN ANALYZE`, or nothing if there is no such line.
fn explained(session: &Session, query: impl AsRef<str>, label: &str) -> String {
    let (plan, label) = (session.explain_analyze(query.as_ref()), format!("{label}: "));
    plan.lines().find_map(|line| line.trim().strip_prefix(&label)).unwrap_or_default().into()
}

/// How many values `query` fetches from the TOAST table of `table`.
fn toast_fetches(session: &Session, table: &str, query: &str) -> i64 {
    let so_far = format!(
        "SELECT pg_stat_get_xact_numscans(indexrelid) FROM pg_index JOIN pg_class ON indrelid = reltoastrelid
         WHERE relname = '{table}'"
    );
    growth_of(session, &so_far, query)
}

/// By how much `query` raises `counter`, which reads one of the transaction's statistics.
fn growth_of(session: &Session, counter: &str, query: &str) -> i64 {
    session.run("BEGIN");
    let before: i64 = session.value(counter);
    session.run(query);
    let after: i64 = session.value(counter);
    session.run("COMMIT");
    after - before
}

/// Asserts that `query` runs, and without the page scan.
#[track_caller]
fn declines(session: &Session, query: impl AsRef<str>) {
    let plan = session.explain(query.as_ref());
    assert!(!plan.contains(NODE), "{}\n{plan}", query.as_ref());
    session.run(query);
}
