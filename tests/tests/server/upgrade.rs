//! This library under a database that an earlier release made, before and after `ALTER EXTENSION … UPDATE`.

use server_tests::{Db, Run, Session};

use crate::cases::{assert_hint, assert_plan, assert_rows};

const UPDATE: &str = "ALTER EXTENSION hll_accel UPDATE";

/// Every aggregate of 1.0.0, with each way of spelling a precision that it took.
const CALLS: [&str; 13] = [
    "approx_count_distinct(v)",
    "approx_count_distinct(v, 6)",
    "approx_count_distinct(v, '6')",
    "approx_count_distinct(v, 6::smallint)",
    "hll_agg(v)",
    "hll_agg(v, 6)",
    "hll_add_agg(hll_hash(v))",
    "hll_add_agg(hll_hash(v), 6)",
    "hll_add_agg(hll_hash(v), 6, 4)",
    "hll_add_agg(hll_hash(v), 6, 4, 8)",
    "hll_add_agg(hll_hash(v), 6, 4, 8, 0)",
    "hll_union_agg(h)",
    "count(DISTINCT h)",
];

fn select(calls: &[&str], over: &str) -> String {
    let columns = calls.iter().enumerate().map(|(at, call)| format!("{call} {over} AS c{at}"));
    format!("SELECT {} FROM t", columns.collect::<Vec<_>>().join(", "))
}

fn queries() -> [String; 3] {
    let frame = "OVER (ORDER BY i ROWS 20 PRECEDING)";
    [select(&CALLS, ""), select(&CALLS, "") + " GROUP BY i % 7 ORDER BY i % 7", select(&CALLS[..12], frame)]
}

fn fill(db: &Session) {
    db.run(
        "CREATE TABLE t AS
         SELECT i, nullif(i * i % 997, 4) AS v, (SELECT hll_agg(n, 8) FROM generate_series(i, i + i % 50) n)::hll(8) AS h
         FROM generate_series(1, 600) i;
         ALTER TABLE t ADD size float8 GENERATED ALWAYS AS (#h) STORED;
         CREATE INDEX ON t USING hash (h);
         CREATE INDEX ON t (hll_hash(v))",
    );
    for (at, query) in queries().iter().enumerate() {
        db.run(format!("CREATE VIEW v{at} AS {query}; CREATE MATERIALIZED VIEW m{at} AS {query}"));
    }
}

fn answers(db: &Session) -> Vec<Vec<String>> {
    let stored = ["t", "v0", "v1", "v2", "m0", "m1", "m2"]
        .map(|name| format!("SELECT * FROM {name} r ORDER BY r::text"));
    queries().iter().chain(&stored).map(|query| db.rows(query)).collect()
}

/// What the catalogs say of each of the extension's objects.
fn objects(db: &Session) -> Vec<String> {
    db.rows(
        "SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
                pg_get_function_arguments(objid), a::text
         FROM pg_depend JOIN pg_extension ON oid = refobjid
         LEFT JOIN pg_aggregate a ON aggfnoid = objid
         WHERE deptype = 'e' AND extname = 'hll_accel' ORDER BY 1",
    )
}

#[test]
fn a_database_at_1_0_0_works_and_then_upgrades_with_its_views_and_data() {
    let (old, new) = (Db::at_version("1.0.0"), Db::create());
    fill(&old);
    fill(&new);
    let expected = answers(&new);
    assert!(answers(&old) == expected);
    old.fails("SELECT approx_distinct(1)", "42883", "does not exist");

    let other = old.connect();
    other.run(format!("PREPARE sliding AS {}; EXECUTE sliding", queries()[2]));
    assert_eq!(old.notices_of(UPDATE).len(), 1);
    assert!(answers(&old) == expected && other.rows("EXECUTE sliding") == expected[2]);
    old.run("REFRESH MATERIALIZED VIEW m2");
    assert!(answers(&old) == expected);
    assert_eq!(objects(&old), objects(&new));

    // A view's text means the same when it is read again.
    let restored = Db::empty();
    restored.psql(&old.command("pg_dump").succeeds());
    assert!(answers(&restored) == expected);
}

#[test]
fn a_database_at_1_0_0_has_the_page_scan_and_workers() {
    let db = Db::at_version("1.0.0");
    db.run("CREATE TABLE t AS SELECT i % 3000 AS v FROM generate_series(1, 60000) i; ANALYZE t");
    db.prefer_parallel(2);
    assert_plan(&db, "SELECT approx_count_distinct(v) FROM t", &["HllPageScan", "Workers Launched: 2"]);
    assert_rows(&db, &[("approx_count_distinct(v) FROM t", "3000")]);
}

#[test]
fn it_upgrades_off_the_search_path_and_keeps_privileges() {
    let db = Db::at_version("1.0.0");
    db.run(
        r#"REVOKE EXECUTE ON FUNCTION hll_union_agg FROM PUBLIC;
           CREATE SCHEMA "Else where"; ALTER EXTENSION hll_accel SET SCHEMA "Else where""#,
    );
    db.run(UPDATE);
    let may_call = r#"has_function_privilege('public', '"Else where".hll_union_agg'::regproc, 'execute')"#;
    assert_rows(&db, &[(r#""Else where".approx_distinct(7, 0.01)"#, "1"), (may_call, "f")]);
}

#[test]
fn upgrading_tells_of_the_corrected_hash_where_it_can_matter() {
    let db = Db::empty_on_system();
    db.run("CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)");
    assert_eq!(db.notices_of("CREATE EXTENSION hll_accel"), []);
    db.run("DROP EXTENSION hll_accel; CREATE EXTENSION hll_accel VERSION '1.0.0'");
    let [warning, _] = db.notices_of(UPDATE).try_into().unwrap();
    assert!(warning.message().contains("char(n)") && warning.detail().unwrap().contains("public.caseless"));
    assert_hint(&warning, "Rebuild the sketches");
}

#[test]
fn upgrading_tells_whose_stored_results_may_be_wrong() {
    let db = Db::at_version("1.1.0");
    let [warning] = db.notices_of(UPDATE).try_into().unwrap();
    assert!(warning.message().contains("may be wrong") && warning.detail().unwrap().contains("15 and 16"));
    assert_hint(&warning, "Compute again");
    assert_eq!(objects(&db), objects(&Db::create()));
}

#[test]
fn upgrading_names_what_keeps_an_intersection() {
    let db = Db::at_version("1.1.0");
    db.run(
        "CREATE TABLE pairs (a hll, b hll, shared float8 GENERATED ALWAYS AS (hll_intersection_cardinality(a, b)) STORED);
         CREATE INDEX by_likeness ON pairs (hll_jaccard(a, b));
         CREATE INDEX by_size ON pairs ((#a));
         CREATE MATERIALIZED VIEW kept AS SELECT (hll_difference_bounds(a, b)).estimate FROM pairs;
         CREATE VIEW fresh AS SELECT hll_jaccard(a, b) FROM pairs",
    );
    let [_, warning] = db.notices_of(UPDATE).try_into().unwrap();
    let named = ["shared", "by_likeness", "kept", "by_size", "fresh"]
        .map(|name| warning.detail().unwrap().contains(name));
    assert_eq!(named, [true, true, true, false, false], "{warning}");
    assert_hint(&warning, "REINDEX");
}
