//! The backend's memory, as the kernel counts it.

use server_tests::{Db, Session};

use crate::cases::{assert_plan, database};

#[test]
fn a_million_groups_of_three_stay_under_100_mb() {
    let db = database();
    db.run("SET work_mem = '4MB'; SET enable_sort = off; SET jit = off");
    // The planner expects 200 groups here, so only the executor's own accounting can save it.
    let query = "SELECT approx_count_distinct(i) FROM (SELECT generate_series(1, 3000000) i) numbers
                 GROUP BY i % 1000000 HAVING approx_count_distinct(i) = 3";
    assert_plan(&db, query, &["HashAggregate (actual rows=1000000", "Disk Usage"]);
    let peak = db.memory_kb("VmHWM");
    assert!(peak < 100_000, "{peak} kB");
}

/// Each statement ends while it holds a megabyte of registers or more.
#[test]
fn aborted_and_cancelled_queries_leak_nothing() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT sketch(1, 3000, 20, 5, 0, 0) AS h");
    let until = |end: &str| {
        let value = format!("CASE WHEN i < 3000 THEN i ELSE {end} END");
        format!("SELECT hll_add_agg(hll_hash({value}), 20, 5, 0) FROM generate_series(1, 9000) i")
    };
    for (query, sqlstate) in [
        (until("i / (i - i)"), "22012"),
        (until("pg_cancel_backend(pg_backend_pid())::int"), "57014"),
        ("SELECT hll_union_agg(h) FROM (TABLE t UNION ALL SELECT sketch(1, 9)) mixed".into(), "22000"),
        ("SELECT h || sketch(1, 9) FROM t".into(), "22000"),
        ("SELECT h::text::hll(12) FROM t".into(), "22000"),
    ] {
        let after = |rounds| {
            for _ in 0..rounds {
                db.fails(&query, sqlstate, "");
            }
            db.memory_kb("RssAnon")
        };
        let (before, after) = (after(5), after(40));
        assert!(after < before + 8_000, "{before} kB, then {after} kB: {query}");
    }
}

/// Sixty megabytes pass through each expression.
#[test]
fn nothing_piles_up_from_row_to_row() {
    let db = database();
    db.run(
        "SET jit = off;
         CREATE TABLE t AS SELECT sketch(1, 200000, 16) AS h, repeat('long ', 8000) AS s,
                                  array_fill(repeat('x', 4000), '{10}') AS a",
    );
    let before = db.memory_kb("VmHWM");
    db.run(
        "SELECT hll_union_agg(h), hll_agg(s), hll_agg(a), hll_agg(ROW(s)), hll_agg(h), sum(length(h::text))
         FROM t, generate_series(1, 1500)",
    );
    let after = db.memory_kb("VmHWM");
    assert!(after < before + 20_000, "{before} kB, then {after} kB");
}

/// 600,000 rows, whose groups have all been seen before any grows. Each has 200 or 2,000 values.
fn interleaved() -> Db {
    let db = database();
    db.run(
        r"CREATE TABLE t AS SELECT i::bigint AS a, -i::bigint AS b, 3::bigint * i AS c, 7::bigint * i AS d,
                                   i % 3000 AS small, i % 300 AS large FROM generate_series(1, 600000) i;
          ANALYZE t;
          CREATE FUNCTION private_kb() RETURNS int LANGUAGE sql PARALLEL SAFE
          AS $$ SELECT substring(pg_read_file('/proc/self/status') FROM 'RssAnon:\s*(\d+)')::int $$",
    );
    db
}

/// Their values alone are 19 MB.
const FOUR_AGGREGATES: &str =
    "approx_count_distinct(a), hll_agg(b), hll_add_agg(hll_hash(c), 16), hll_agg(d)";

fn hashing_session(db: &Db, settings: &str) -> Session {
    let session = db.connect();
    session.run(format!(
        "SET enable_sort = off; SET jit = off; SET max_parallel_workers_per_gather = 0;
         SET cpu_tuple_cost = 1; {settings};
         SELECT hll_agg(a) FROM t"
    ));
    session
}

/// How far a query raises the peak of a new backend that has already read the table.
fn growth_kb(db: &Db, settings: &str, query: &str) -> u64 {
    let session = hashing_session(db, settings);
    let before = session.memory_kb("VmHWM");
    let plan = session.explain_analyze(query);
    assert_eq!(plan.contains("HllPageScan"), settings.contains("page_scan = on"), "{plan}");
    session.memory_kb("VmHWM") - before
}

#[test]
fn growing_groups_follow_work_mem_and_its_multiplier() {
    let db = interleaved();
    for (page_scan, key) in [("off", "small"), ("off", "large"), ("on", "small"), ("on", "large")] {
        let query = format!("SELECT {FOUR_AGGREGATES} FROM t GROUP BY {key}");
        let growth =
            growth_kb(&db, &format!("SET hll_accel.page_scan = {page_scan}; SET work_mem = '1MB'"), &query);
        assert!(growth < 12_000, "{growth} kB, page scan {page_scan}: {query}");
    }
    let query = format!("SELECT {FOUR_AGGREGATES} FROM t GROUP BY large");
    let roomy = "SET hll_accel.page_scan = off; SET work_mem = '1MB'; SET hash_mem_multiplier = 40; SET temp_file_limit = 0";
    assert!(growth_kb(&db, roomy, &query) > 19_000);
}

#[test]
fn unions_that_turn_dense_stay_within_work_mem() {
    let db = interleaved();
    db.run("CREATE TABLE parts AS SELECT i, sketch(1, 1 + i * 6000, 16) AS h FROM generate_series(0, 1) i");
    // Their registers are 64 MB.
    let query = "SELECT hll_cardinality(hll_union_agg((SELECT h FROM parts WHERE i = n / 1000)))
                 FROM generate_series(0, 1999) n GROUP BY n % 1000";
    let growth = growth_kb(&db, "SET hll_accel.page_scan = off; SET work_mem = '1MB'", query);
    assert!(growth < 12_000, "{growth} kB");
}

#[test]
fn workers_stay_within_work_mem() {
    let db = interleaved();
    let session = hashing_session(&db, "SET hll_accel.page_scan = off");
    session.prefer_parallel(1);
    // The worker looks at its own memory every so many rows. It is planned to have help, and then gets none.
    session.run(format!(
        "RESET cpu_tuple_cost; SET parallel_tuple_cost = 0.1;
         PREPARE q AS SELECT max(private_kb()) FILTER (WHERE a % 5003 = 0), {FOUR_AGGREGATES} FROM t GROUP BY large;
         EXPLAIN EXECUTE q; SET parallel_leader_participation = off"
    ));
    let peak_kb = |work_mem| {
        session.run(format!("SET work_mem = '{work_mem}'"));
        assert_plan(&session, "EXECUTE q", &["Workers Launched: 1", "Partial HashAggregate"]);
        session.table("EXECUTE q").iter().filter_map(|row| row[0].parse::<u32>().ok()).max().unwrap()
    };
    let (tight, roomy) = (peak_kb("1MB"), peak_kb("64MB"));
    assert!(tight < 12_000 && roomy > 19_000, "{tight} kB and {roomy} kB");
}

#[test]
fn an_exact_group_takes_about_twelve_bytes_a_value() {
    let db = interleaved();
    db.run("SET enable_sort = off; SET jit = off; SET max_parallel_workers_per_gather = 0; SET work_mem = '64MB'");
    // What the hash table's context and its children have handed out, as the first group is finished.
    let bytes = |aggregate: &str, groups: u32| -> i64 {
        db.value(format!(
            "SELECT (SELECT sum(used_bytes)::bigint + 0 * n FROM pg_backend_memory_contexts
                     WHERE name IN ('ExprContext', 'hll_accel values'))
             FROM (SELECT {aggregate} AS n FROM t GROUP BY a % {groups} LIMIT 1) first_group"
        ))
    };
    // The last has each of its values twenty times.
    for (groups, values) in [(30_000, 20), (4000, 150), (750, 800), (125, 4800), (150, 200)] {
        let aggregate = format!("approx_count_distinct(a % {})", groups * values);
        let each =
            (bytes(&aggregate, groups) - bytes("count(*)", groups)) as f64 / f64::from(groups * values);
        assert!((8.0..18.0).contains(&each), "{each} bytes for each of {values} values");
    }
}
