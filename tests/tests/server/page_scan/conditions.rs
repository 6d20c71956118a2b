//! `WHERE` clauses: those that run in the page loop, and those left to the executor.

use server_tests::Session;

use super::{NODE, agrees, database};

const OPERATORS: [&str; 6] = ["<", "<=", "=", ">=", ">", "<>"];

/// Compares every operator between each column and each value. `id` tells the rows apart.
fn compare_all(db: &Session, columns: &[&str], values: &[String]) {
    for column in columns {
        for value in values {
            let each = OPERATORS.map(|op| format!("(SELECT hll_agg(id) FROM t WHERE {column} {op} {value})"));
            let query = format!("SELECT {}", each.join(", "));
            assert_eq!(db.explain(&query).matches("Conditions in Page Loop: 1 of 1").count(), 6, "{query}");
            agrees(db, query);
        }
    }
}

#[test]
fn integers_of_every_width_compare_at_their_ends() {
    let db = database();
    db.run(
        "CREATE TABLE t (id serial, small smallint, middle integer, big bigint);
         INSERT INTO t (small, middle, big) VALUES (-32768, -2147483648, -9223372036854775808), (-1, -1, -1),
             (0, 0, 0), (NULL, NULL, NULL), (32767, 2147483647, 9223372036854775807)",
    );
    let values = [
        "'-32768'::int2",
        "'-1'::int2",
        "0",
        "32768",
        "'-2147483648'::int4",
        "2147483648",
        "'-9223372036854775808'::int8",
        "9223372036854775807",
        "(SELECT NULL::int)",
    ];
    compare_all(&db, &["small", "middle", "big"], &values.map(String::from));
}

#[test]
fn dates_and_timestamps_compare_across_types_and_time_zones() {
    let db = database();
    // Clocks went forward on 10 March in New York. Samoa skipped 30 December altogether.
    db.run(
        "CREATE TABLE t (id serial, day date, local timestamp, instant timestamptz);
         INSERT INTO t (day, local, instant)
         SELECT at, at, at FROM (
             SELECT start + step * interval '30 min'
             FROM unnest('{2024-03-09, 2024-07-01, 2011-12-29, 1969-12-30}'::timestamp[]) start,
                  generate_series(0, 140) step
             UNION ALL SELECT unnest('{infinity, -infinity, NULL, 4000-01-01 BC, 290000-01-01}'::timestamp[])
         ) times (at);
         INSERT INTO t (day) VALUES ('5000000-01-01')",
    );
    let times = [
        "2024-03-10 03:00",
        "2024-07-02",
        "2024-07-02 12:30",
        "2011-12-31",
        "1969-12-31 01:00",
        "infinity",
        "-infinity",
        "290000-01-01",
    ];
    let mut values: Vec<_> = times
        .iter()
        .flat_map(|time| ["date", "timestamp", "timestamptz"].map(|kind| format!("'{time}'::{kind}")))
        .collect();
    values.push("'5000000-01-01'::date".into());
    for zone in ["America/New_York", "Pacific/Apia"] {
        db.run(format!("SET TimeZone = '{zone}'"));
        compare_all(&db, &["day", "local", "instant"], &values);
    }
}

fn events() -> server_tests::Db {
    let db = database();
    db.run(
        "CREATE TABLE events AS
         SELECT i AS id, i % 10 AS kind, 'user ' || i % 700 AS name, now() - i * interval '1 min' AS at
         FROM generate_series(1, 5000) i;
         ALTER TABLE events ADD added integer DEFAULT 7;
         CREATE TABLE kinds AS SELECT generate_series(1, 3) AS kind; ANALYZE",
    );
    db
}

#[test]
fn stable_expressions_run_in_the_page_loop_and_volatile_ones_do_not() {
    let db = events();
    let count = |condition| format!("SELECT approx_count_distinct(id) FROM events WHERE {condition}");
    let recent = count("at > now() - interval '1 day' + interval '30 s' AND name LIKE 'user%'");
    assert!(db.explain(&recent).contains("Conditions in Page Loop: 2 of 2"));
    db.run("BEGIN; UPDATE events SET at = now() - id * interval '1 min'");
    assert_eq!(agrees(&db, recent), ["1439"]);

    db.run("CREATE SEQUENCE calls");
    let volatile = count("id < nextval('calls') * 0 + 11");
    assert!(db.explain(&volatile).contains("Conditions in Page Loop: 0 of 1"));
    assert_eq!(db.text(volatile), "10");
    assert_eq!(db.text("SELECT currval('calls')"), "5000");
}

#[test]
fn the_executor_takes_any_other_condition() {
    let db = events();
    for condition in [
        "kind IN (1, 2) AND name ~ '7$'",
        "kind NOT IN (SELECT kind FROM kinds)",
        "id > (SELECT max(kind) * 1000 FROM kinds)",
        "id < 300 AND (SELECT count(*) FROM kinds WHERE kinds.kind < events.kind) = 2",
        "id < 10 OR EXISTS (SELECT FROM kinds WHERE kinds.kind = events.kind)",
        "ctid::text LIKE '%,3)' AND tableoid = 'events'::regclass AND xmin::text <> '0'",
        "events::text LIKE '(1%,7)'",
        "added = 7 AND kind < added",
        "current_setting('jit')::bool",
        "NOT current_setting('jit')::bool AND kind = 4",
    ] {
        agrees(&db, format!("SELECT hll_agg(name), count(*) FROM events WHERE {condition}"));
    }
}

#[test]
fn an_error_in_a_condition_is_the_usual_one_and_only_when_a_row_gets_there() {
    let db = events();
    db.fails("SELECT approx_count_distinct(id) FROM events WHERE 1 / kind = 1", "22012", "division by zero");
    assert_eq!(
        agrees(&db, "SELECT approx_count_distinct(id) FROM events WHERE kind > 0 AND 1 / kind = 1"),
        ["500"]
    );
    assert_eq!(agrees(&db, "SELECT approx_count_distinct(id, 99) FROM events WHERE id < 0"), ["0"]);
    db.fails("SELECT approx_count_distinct(id, 99) FROM events", "22023", "log2m must be between 4 and 20");
    db.fails("SELECT approx_count_distinct(id, NULL) FROM events", "22004", "log2m must not be null");
}

#[test]
fn a_generic_plan_takes_new_parameters_each_time() {
    let db = events();
    db.run(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE counted (integer, integer, integer) AS
         SELECT hll_agg(id, $2), hll_add_agg(hll_hash_text(name, $3)) FROM events WHERE id <= $1",
    );
    for (limit, log2m, seed) in [("10", 4, "0"), ("4000", 12, "99"), ("NULL", 12, "0"), ("50", 8, "NULL")] {
        let execute = format!("EXECUTE counted({limit}, {log2m}, {seed})");
        let plan = db.explain(&execute);
        assert!(plan.contains(NODE) && plan.contains("$1"), "{plan}");
        let plain = format!(
            "SELECT hll_agg(id, {log2m}), hll_add_agg(hll_hash_text(name, {seed}))
             FROM (SELECT * FROM events WHERE id <= {limit} OFFSET 0) s"
        );
        assert_eq!(db.text(execute), db.text(plain));
    }
}

#[test]
fn a_rescan_starts_afresh() {
    let db = events();
    let lateral =
        |inner| format!("SELECT * FROM unnest('{{3, 4000, NULL, 0, 9}}'::int[]) n, LATERAL ({inner}) s");
    let rows = agrees(&db, lateral("SELECT approx_count_distinct(id) FROM events WHERE id <= n"));
    assert_eq!(rows, ["0|0", "3|3", "4000|4000", "9|9", "NULL|0"]);
    agrees(&db, lateral("SELECT kind, hll_agg(name) FROM events WHERE id % 5000 < n GROUP BY kind"));
    agrees(&db, lateral("SELECT count(*), hll_agg(id) FROM events WHERE n > 5"));
}
