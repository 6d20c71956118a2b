//! Groups that outgrow `work_mem` after the hash table has admitted them.

use server_tests::{Db, Server, Session};

use crate::cases::{assert_hint, database};

/// Groups of every size, all seen before any grows: 4 dense, 8 around the exact limit, 40 of few distinct values
/// and 200 small ones. `k` and `s` repeat, and `k` is sometimes null.
fn mixed() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE t AS
         WITH sizes AS (
             SELECT g, CASE WHEN g < 4 THEN 14000 WHEN g < 12 THEN 5112 + g WHEN g < 52 THEN 500 ELSE g END AS size,
                       CASE WHEN g BETWEEN 12 AND 51 THEN g ELSE 12000 END AS kinds
             FROM generate_series(0, 251) g)
         SELECT g, nullif(i % kinds - 7, 0) AS k, (g * 100000 + i)::bigint AS id, 'v' || i % kinds AS s
         FROM sizes, generate_series(1, size) i ORDER BY i, g;
         ANALYZE t; SET jit = off",
    );
    db
}

fn hashed(db: &Session, work_mem: &str) {
    db.run(format!("SET enable_hashagg = on; SET enable_sort = off; SET work_mem = '{work_mem}'"));
}

/// One group at a time, which never spills.
fn sorted(db: &Session) {
    db.run("SET enable_hashagg = off; SET enable_sort = on; SET work_mem = '64MB'; SET hll_accel.page_scan = off");
}

/// Whether the states wrote a file: the query did, and PostgreSQL's own hash table did not.
fn states_spill(db: &Session, query: &str) -> bool {
    let plan = db.rows(format!("EXPLAIN (ANALYZE, BUFFERS) {query}")).join("\n");
    assert!(plan.contains("HashAggregate") && !plan.contains("Disk"), "{plan}");
    plan.contains("temp read")
}

fn in_order(db: &Session, query: &str) -> Vec<String> {
    let mut rows = db.rows(query);
    rows.sort();
    rows
}

fn temporary_files(db: &Session) -> i64 {
    let mine = format!("name LIKE 'pgsql_tmp{}.%'", db.pid());
    db.value(format!("SELECT count(*) FROM pg_ls_tmpdir() WHERE {mine}"))
}

const COUNTS: &str = "SELECT g, approx_count_distinct(id) FROM t GROUP BY g";

#[test]
fn spilled_groups_have_the_bytes_of_a_sketch_built_alone() {
    let db = mixed();
    let query = "SELECT g, approx_count_distinct(k), md5(hll_agg(k)::text), md5(hll_agg(s, 12)::text),
                        md5(hll_agg(id)::text), md5(hll_add_agg(hll_hash(id), 10, 3, 0, 0)::text),
                        md5(hll_add_agg(id::hll_hashval, 8, 5, 8192)::text)
                 FROM t GROUP BY g";
    sorted(&db);
    let expected = in_order(&db, query);
    hashed(&db, "64MB");
    assert!(!states_spill(&db, query));
    assert_eq!(in_order(&db, query), expected);
    hashed(&db, "1MB");
    assert!(states_spill(&db, query));
    for (work_mem, page_scan, workers) in
        [("1MB", "off", 0), ("64kB", "off", 0), ("256kB", "on", 0), ("256kB", "off", 2), ("1MB", "on", 2)]
    {
        hashed(&db, work_mem);
        db.run(format!("SET hll_accel.page_scan = {page_scan}; SET cpu_tuple_cost = 1"));
        db.prefer_parallel(workers);
        let plan = db.explain(query);
        assert_eq!(
            (plan.contains("HllPageScan"), plan.contains("Gather")),
            (page_scan == "on", workers > 0),
            "{plan}"
        );
        assert_eq!(in_order(&db, query), expected, "{work_mem}, page scan {page_scan}, {workers} workers");
    }
    assert_eq!(temporary_files(&db), 0);
}

#[test]
fn spilled_counts_are_exact_up_to_the_limit() {
    let db = mixed();
    sorted(&db);
    let exact =
        in_order(&db, "SELECT g, count(DISTINCT k) FROM t WHERE g >= 4 GROUP BY g HAVING count(k) <= 5120");
    hashed(&db, "256kB");
    let query = "SELECT g, approx_count_distinct(k) FROM t WHERE g >= 4 GROUP BY g HAVING count(k) <= 5120";
    assert!(states_spill(&db, query));
    assert_eq!(in_order(&db, query), exact);
    assert!(exact.contains(&"9|5120".to_owned()));
}

#[test]
fn unions_spill_whatever_kinds_of_sketch_they_meet() {
    let db = database();
    // Each group starts empty or small, and then gets exact and dense sketches in an order of its own.
    db.run(
        "CREATE TABLE kinds AS SELECT k, sketch(k * 900, k * 900 + (ARRAY[40, 700, 3000])[1 + k % 3], 14) AS h
         FROM generate_series(0, 8) k;
         CREATE TABLE t AS
         SELECT g, CASE WHEN i = 0 THEN hll_empty(8 + g % 7)
                        WHEN g % 20 = 3 AND i = g / 20 + 1 THEN '\\x108e7f'::hll ELSE h END AS h
         FROM generate_series(0, 99) g, generate_series(0, 6) i, kinds
         WHERE k = CASE WHEN g % 4 = 0 THEN i % 3 * 3 ELSE (g + i * g / 5) % 9 END ORDER BY i, g",
    );
    let query = "SELECT g, md5(hll_union_agg(h)::text), hll_cardinality(hll_union_agg(h)) FROM t GROUP BY g";
    sorted(&db);
    let expected = in_order(&db, query);
    assert_eq!(expected.iter().filter(|row| row.ends_with("NULL")).count(), 5);
    db.run("ANALYZE t; SET hash_mem_multiplier = 1");
    hashed(&db, "1MB");
    assert!(states_spill(&db, query));
    assert_eq!(in_order(&db, query), expected);

    // A group that is wholly on disk still knows its parameters.
    let mismatched =
        "SELECT hll_union_agg(h) FROM (TABLE t UNION ALL SELECT 1, sketch(1, 9)) mixed GROUP BY g";
    db.fails(mismatched, "22000", "log2m 14 and 11");
    db.prefer_parallel(2);
    assert_eq!(in_order(&db, query), expected);
}

#[test]
fn grouping_sets_rescans_and_nested_aggregates_spill() {
    let db = mixed();
    for query in [
        "SELECT g, g % 3, md5(hll_agg(id)::text) FROM t GROUP BY GROUPING SETS ((1), (2), ())",
        "SELECT n, (SELECT sum(c) FROM (SELECT approx_count_distinct(id + n) c FROM t GROUP BY g) counts)
         FROM generate_series(1, 2) n",
        // The table is filled once, and its groups are finished again for each outer row.
        "SELECT n, (SELECT sum(c * n) FROM (SELECT approx_count_distinct(id) c FROM t GROUP BY g OFFSET 0) counts)
         FROM generate_series(1, 4) n",
        "SELECT g % 50, md5(hll_union_agg(h)::text) FROM (SELECT g, hll_agg(id) h FROM t GROUP BY g) inner_groups
         GROUP BY 1",
    ] {
        sorted(&db);
        let expected = in_order(&db, query);
        hashed(&db, "256kB");
        let plan = db.rows(format!("EXPLAIN (ANALYZE, BUFFERS) {query}")).join("\n");
        assert!(plan.contains("temp read"), "{plan}");
        assert_eq!(in_order(&db, query), expected, "{query}");
    }
    assert_eq!(temporary_files(&db), 0);
}

#[test]
fn a_single_group_and_a_window_never_spill() {
    let db = mixed();
    db.run("SET work_mem = '64kB'; SET temp_file_limit = 0");
    db.run("SELECT approx_count_distinct(id, 20), hll_agg(id), hll_agg(s), hll_agg(k) FROM t");
    db.run("SELECT approx_count_distinct(id, 20) FROM t GROUP BY g < 0");
    db.run("SELECT approx_count_distinct(id, 20) OVER (ROWS UNBOUNDED PRECEDING) FROM t LIMIT 20000");
}

#[test]
fn a_cursor_keeps_its_file_until_it_ends() {
    let db = mixed();
    hashed(&db, "256kB");
    let expected = db.rows(COUNTS);
    db.run(format!("BEGIN; DECLARE one CURSOR FOR {COUNTS}; DECLARE other CURSOR WITH HOLD FOR {COUNTS}"));
    // The file is opened in a subtransaction, and outlives it.
    db.run("SAVEPOINT before");
    let (mut one, mut other) = (db.rows("FETCH 9 FROM one"), db.rows("FETCH 5 FROM other"));
    db.fails("SELECT 1 / 0", "22012", "");
    db.run("ROLLBACK TO before");
    assert_eq!(temporary_files(&db), 2);
    one.extend(db.rows("FETCH ALL FROM one"));
    db.run("CLOSE one");
    assert_eq!(temporary_files(&db), 1);
    db.run("COMMIT");
    assert_eq!(temporary_files(&db), 0);
    other.extend(db.rows("FETCH ALL FROM other"));
    assert_eq!((&one, &other), (&expected, &expected));
    assert!(db.notices().is_empty());
}

#[test]
fn the_file_obeys_the_servers_settings_and_goes_with_an_error() {
    let db = mixed();
    hashed(&db, "256kB");
    let expected = db.rows(COUNTS);
    let until = |end| {
        format!("SELECT approx_count_distinct(CASE WHEN id = 13000 THEN {end} ELSE id END) FROM t GROUP BY g")
    };
    db.fails(until("id / 0"), "22012", "");
    db.fails(until("pg_cancel_backend(pg_backend_pid())::int"), "57014", "");
    db.run("SET temp_file_limit = '100kB'");
    db.fails(COUNTS, "53400", "temp_file_limit");
    assert_eq!(temporary_files(&db), 0);

    db.run("RESET temp_file_limit; SET allow_in_place_tablespaces = on");
    db.run("CREATE TABLESPACE spilled_states LOCATION ''");
    db.run(format!(
        "BEGIN; SET LOCAL temp_tablespaces = spilled_states; DECLARE c CURSOR FOR {COUNTS}; MOVE c"
    ));
    let there = "SELECT count(*) FROM pg_tablespace, pg_ls_tmpdir(oid) WHERE spcname = 'spilled_states'";
    assert_eq!((db.value::<i64>(there), temporary_files(&db)), (1, 0));
    db.run("ROLLBACK");
    assert_eq!(db.value::<i64>(there), 0);
    db.run("DROP TABLESPACE spilled_states");
    assert_eq!(db.rows(COUNTS), expected);
}

/// A limit on the size of the backend's files makes the kernel refuse a write, as a full disk does.
#[test]
fn a_full_disk_is_a_clear_error() {
    let db = mixed();
    hashed(&db, "256kB");
    let expected = db.rows(COUNTS);
    let limit = |bytes: &str| {
        let command = format!("prlimit --pid {} --fsize={bytes}:", db.pid());
        db.run(format!("COPY (SELECT WHERE false) TO PROGRAM '{command}'"));
    };
    // The server's log is one of those files.
    db.run("SET log_min_messages = fatal");
    limit("100000");
    let error = db.fails(COUNTS, "53100", "could not write to temporary file");
    assert_hint(&error, "temp_tablespaces");
    limit("unlimited");
    assert_eq!(temporary_files(&db), 0);
    assert_eq!(db.rows(COUNTS), expected);
}

#[test]
fn the_file_does_not_grow_with_repeated_rows() {
    let db = database();
    hashed(&db, "64kB");
    // A million values would be 8 MB. Each of the 50 groups has 1,000 different ones.
    db.run("SET jit = off; SET temp_file_limit = '2500kB'");
    let query = "SELECT approx_count_distinct(i % 50000) FROM (SELECT generate_series(1, 1000000) i) n GROUP BY i % 50";
    assert!(states_spill(&db, query));
    assert_eq!(db.rows(query), vec!["1000"; 50]);
}

#[test]
fn a_crash_leaves_no_file_behind() {
    let server = Server::options().start();
    let files = "SELECT count(*) FROM pg_ls_tmpdir()";
    let db = server.connect("postgres");
    hashed(&db, "64kB");
    db.run(
        "CREATE EXTENSION hll_accel; BEGIN;
         DECLARE c CURSOR FOR SELECT hll_agg(i) FROM (SELECT generate_series(1, 100000) i) n GROUP BY i % 50; MOVE c",
    );
    assert_eq!(db.value::<i64>(files), 1);
    server.crash();
    server.start();
    assert_eq!(server.connect("postgres").value::<i64>(files), 0);
}
