//! Pages that an index chooses.

use server_tests::{Db, Session};

use super::{NODE, agrees, database, explained};

const QUERY: &str =
    "SELECT tenant, hll_agg(x), count(*) FROM t WHERE at >= 50000 AND x % 7 > 0 GROUP BY tenant";

fn indexed(index: &str) -> Db {
    let db = database();
    db.run(format!(
        "CREATE TABLE t (at int, tenant int, x int, note text) WITH (fillfactor = 80, autovacuum_enabled = off);
         INSERT INTO t SELECT i, i % 5, i / 2, 'note ' || i FROM generate_series(1, 60000) i; CREATE INDEX ON t {index}; ANALYZE t"
    ));
    db
}

#[track_caller]
fn agrees_by_bitmap(session: &Session, query: &str) {
    agrees(session, query);
    let plan = session.explain(query);
    assert!(plan.contains("Bitmap Index Scan") && !plan.contains("Bitmap Heap Scan"), "{plan}");
}

#[test]
fn a_range_costs_its_share_of_the_pages_in_every_state_of_the_rows() {
    for index in ["(at)", "USING brin (at) WITH (pages_per_range = 4)"] {
        let db = indexed(index);
        let writer = db.connect();
        for change in
            ["SELECT", "UPDATE t SET x = -x WHERE at % 20 = 0; DELETE FROM t WHERE at % 33 = 0", "VACUUM t"]
        {
            db.run(change);
            agrees_by_bitmap(&db, QUERY);
        }
        writer.run("BEGIN; UPDATE t SET x = 1 WHERE at % 500 = 0; INSERT INTO t VALUES (70000, 9, 1)");
        agrees_by_bitmap(&db, QUERY);
        let pages: i32 = explained(&db, QUERY, "Pages").parse().unwrap();
        assert!(5 * pages < db.value("SELECT relpages FROM pg_class WHERE relname = 't'"), "{pages}");

        db.prefer_parallel(2);
        agrees_by_bitmap(&db, QUERY);
        assert!(db.explain(QUERY).contains(&format!("Parallel {NODE}")));
    }
}

#[test]
fn bitmaps_combine_go_lossy_and_follow_parameters() {
    let db = indexed("(at)");
    db.run("CREATE INDEX ON t (x)");
    db.run("VACUUM ANALYZE t");
    db.run("SET enable_indexscan = off");
    agrees_by_bitmap(&db, "SELECT hll_agg(note) FROM t WHERE at < 3000 OR x > 28000");
    agrees_by_bitmap(
        &db,
        "SELECT (SELECT hll_agg(note) FROM t WHERE at BETWEEN n AND 2 * n) FROM (VALUES (9), (NULL), (20000), (0)) v (n)",
    );
    // The index's own condition comes first, as it does in core's scans.
    agrees_by_bitmap(&db, "SELECT hll_agg(note) FROM t WHERE at > 50000 AND 1 / (at - 50000) < 1");

    db.run("CREATE TABLE wide AS SELECT i AS at, repeat('x', 900) AS note FROM generate_series(1, 60000) i; CREATE INDEX ON wide (at); ANALYZE wide");
    db.run("SET work_mem = '64kB'");
    let query = "SELECT hll_agg(at, 8), count(note) FROM wide WHERE at BETWEEN 1003 AND 16001";
    agrees_by_bitmap(&db, query);
    db.run("SET hll_accel.page_scan = off; SET enable_seqscan = off");
    assert!(db.explain_analyze(query).contains("lossy"));
}

#[test]
fn serializable_transactions_conflict_over_the_rows_that_an_index_chose() {
    for index in ["(at)", "USING brin (at) WITH (pages_per_range = 4)"] {
        let db = indexed(index);
        db.run("VACUUM t");
        let other = db.connect();
        other.run("SET max_parallel_workers_per_gather = 0");
        for (session, row) in [(&*db, 55000), (&other, 58000)] {
            session.run(format!(
                "BEGIN ISOLATION LEVEL SERIALIZABLE; UPDATE t SET x = 0 WHERE ctid = '({},1)'",
                row / 126
            ));
        }
        for session in [&db, &other] {
            let plan = session.explain_analyze(QUERY);
            assert!(plan.contains(NODE) && plan.contains("Bitmap Index Scan"), "{plan}");
        }
        db.run("COMMIT");
        other.fails("COMMIT", "40001", "could not serialize access");
    }
}
