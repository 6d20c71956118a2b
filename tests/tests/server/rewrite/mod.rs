//! `hll_accel.approximate_distinct`: which counts become estimates, and which must not.

mod clients;
mod exact;
mod reads;

use server_tests::{Db, Session};

const COUNT: &str = "SELECT count(DISTINCT n) FROM t";
const EXACT: &str = "20000";

/// A database with the setting on, and the estimate that tells a changed count from [`EXACT`].
fn database() -> (Db, String) {
    prepare(Db::create())
}

fn prepare(db: Db) -> (Db, String) {
    db.run(
        "CREATE TABLE t AS SELECT n, n % 2 AS half, 'user ' || n AS name FROM generate_series(1, 20000) n;
         ANALYZE t",
    );
    let estimate = db.text("SELECT approx_count_distinct(n) FROM t");
    assert_ne!(estimate, EXACT);
    db.run("SET hll_accel.approximate_distinct = on");
    assert_eq!(db.text(COUNT), estimate);
    (db, estimate)
}

fn verbose_plan(session: &Session, query: &str) -> String {
    session.rows(format!("EXPLAIN (VERBOSE, COSTS OFF) {query}")).join("\n")
}
