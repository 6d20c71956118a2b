//! Memory that `work_mem` bounds.

use server_tests::Db;

use super::{LOOK_UP, NODE, agrees, database, toast_fetches};

/// Asserts that the plan of `query` has `node`, and that it gives the one row `expected` in a new backend, whose
/// address space grows by at most `limit_mb`. Shared memory is a constant in that.
#[track_caller]
fn assert_fits(db: &Db, work_mem_mb: u64, limit_mb: u64, node: &str, query: &str, expected: &str) {
    let session = db.connect();
    session.run(format!(
        "SET work_mem = '{work_mem_mb}MB'; SET max_parallel_workers_per_gather = 0; SET jit = off"
    ));
    // A subquery is planned before the aggregate around it would load the library.
    session.run("SELECT hll_empty()");
    let plan = session.explain(query);
    assert!(plan.contains(node), "{plan}");
    let before = session.memory_kb("VmSize");
    assert_eq!(session.text(query), expected, "{plan}");
    let growth_mb = (session.memory_kb("VmPeak") - before) / 1024;
    assert!(growth_mb <= limit_mb, "{growth_mb} MB for\n{plan}");
}

#[test]
fn expanded_arrays_are_freed() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT ARRAY[i % 50, 1] AS tags, i % 7 AS k, i FROM generate_series(1, 60000) i; ANALYZE t");
    assert_fits(&db, 1, 8, NODE, "SELECT approx_count_distinct(tags || k) FROM t", "350");
    assert_fits(&db, 1, 8, NODE, "SELECT approx_count_distinct((tags || i)[1]) FROM t", "50");
}

#[test]
fn large_values_after_small_ones_do_not_fill_a_batch() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i, (i % 1000 + 1)::text AS body FROM generate_series(1, 20000) i;
         INSERT INTO t SELECT i, repeat(lpad((i % 2)::text, 64), 32768) FROM generate_series(1, 40) i; ANALYZE t",
    );
    assert_fits(&db, 4, 30, NODE, "SELECT approx_count_distinct(body || 'x') FROM t", "1002");
    let grouped = "SELECT count(*), max(n) FROM (SELECT approx_count_distinct(i) n FROM t GROUP BY body) s";
    assert_fits(&db, 4, 40, NODE, grouped, "1002|20");
}

#[test]
fn a_value_of_another_length_is_not_fetched_to_be_compared() {
    let db = database();
    db.run(
        "CREATE TABLE t (i integer, body text); ALTER TABLE t ALTER body SET STORAGE EXTERNAL;
         INSERT INTO t SELECT i, repeat('x', CASE WHEN i > 1000 THEN 6400 ELSE 64 END) FROM generate_series(1, 1200) i;
         ANALYZE t",
    );
    let query = "SELECT approx_count_distinct(i) FROM t WHERE body = repeat('x', 64)";
    assert_eq!(agrees(&db, query), ["1000"]);
    assert_eq!(toast_fetches(&db, "t", query), 0);
}

#[test]
fn many_memos_share_one_budget() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i % 10 AS u, '/' || i / 4 % 16 || '/' || lpad((i / 4)::text, 200) AS url
         FROM generate_series(0, 79999) i; ANALYZE t",
    );
    let filter =
        |number| format!("approx_count_distinct(u) FILTER (WHERE split_part(url, '/', 2) = '{number}')");
    let pattern = |number| format!("approx_count_distinct(u) FILTER (WHERE url ~ '^/{number}/')");
    let calls: Vec<_> = (0..8).map(filter).chain((8..16).map(pattern)).collect();
    assert_fits(&db, 4, 14, NODE, &format!("SELECT {} FROM t", calls.join(" + ")), "160");
}

/// The planner expects one row of `wide` in two hundred to pass, and all do. Half of them have the key 0.
#[test]
fn an_input_far_beyond_its_estimate_stays_within_the_budget() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i AS k, i % 100 AS u FROM generate_series(0, 19999) i;
         CREATE TABLE wide AS SELECT i % 2 * i AS k, i, lpad((i % 50)::text, 500) AS pad FROM generate_series(1, 60000) i;
         CREATE SEQUENCE calls; ANALYZE",
    );
    let input = "(SELECT * FROM wide WHERE i / 100000 = 0) w";
    let counts = "approx_count_distinct(u), approx_count_distinct(pad), count(*)";
    for (query, expected) in [
        (format!("SELECT {counts} FROM t JOIN {input} USING (k)"), "51|50|40000"),
        (format!("SELECT {counts} FROM t LEFT JOIN {input} USING (k)"), "100|50|49999"),
        (format!("SELECT {counts} FROM {input} LEFT JOIN t USING (k)"), "51|50|60000"),
        (
            format!("SELECT {counts} FROM t JOIN {input} ON t.k >= w.i * 1000 AND t.k < w.i * 1000 + 2"),
            "2|19|38",
        ),
        (
            format!(
                "SELECT approx_count_distinct(u), count(*) FROM t
                 WHERE NOT EXISTS (SELECT FROM {input} WHERE w.k = t.k AND length(pad) > u)"
            ),
            "50|9999",
        ),
    ] {
        assert_fits(&db, 1, 12, LOOK_UP, &query, expected);
    }

    // A pass over the pages for each share of the input would call it again.
    let volatile = format!("SELECT {counts} FROM t JOIN {input} USING (k) WHERE nextval('calls') + t.u > 0");
    db.run("SET work_mem = '1MB'");
    assert_eq!(db.text(volatile), "51|50|40000");
    assert_eq!(db.text("SELECT last_value FROM calls"), "20000");
}

/// The statistics are from before the keys became unique.
#[test]
fn groups_far_beyond_their_estimate_stay_within_the_budget() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i, (i % 10)::text AS key FROM generate_series(1, 30000) i; ANALYZE t;
         INSERT INTO t SELECT i, lpad((i % 50000)::text, 400) FROM generate_series(1, 60000) i",
    );
    let query =
        "SELECT count(*), sum(n), approx_count_distinct(n) FROM (SELECT count(*) n FROM t GROUP BY key) s";
    assert_fits(&db, 1, 12, NODE, query, "50010|90000|3");
}

#[test]
fn memory_that_the_system_refuses_is_an_error() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i FROM generate_series(1, 40000) i; ANALYZE t;
         SET work_mem = '4GB'; SET max_parallel_workers_per_gather = 0; SET jit = off; SELECT hll_empty()",
    );
    let query =
        "SELECT max(n) FROM (SELECT approx_count_distinct(i) n FROM t GROUP BY i, lpad(i::text, 4000)) s";
    assert!(db.explain(query).contains(NODE));
    let limit = (db.memory_kb("VmSize") + 32 * 1024) * 1024;
    let backend = db.text("SELECT pg_backend_pid()");
    db.run(format!("COPY (SELECT WHERE false) TO PROGRAM 'prlimit --pid {backend} --as={limit}'"));
    db.fails(query, "53200", "out of memory");
    assert_eq!(db.text("SELECT approx_count_distinct(i % 10) FROM t"), "10");
}
