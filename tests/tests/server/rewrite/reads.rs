//! The counts that become estimates.

use server_tests::Db;

use super::{COUNT, EXACT, database, prepare, verbose_plan};

#[test]
fn counts_anywhere_in_a_query_give_what_approx_count_distinct_gives() {
    let (db, _) = database();
    db.run(
        "CREATE TYPE pair AS (a integer, b text); CREATE DOMAIN id AS bigint;
         CREATE FUNCTION same(bigint) RETURNS bigint STABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END'",
    );
    for query in [
        "SELECT half, COUNT name), count(*), sum(DISTINCT n) FROM t GROUP BY 1 ORDER BY 2",
        "SELECT COUNT n) FILTER (WHERE half = 1) FROM t",
        "SELECT COUNT (half, name)), COUNT t.*), COUNT (n, name)::pair), COUNT (n, (half, name))) FROM t",
        "SELECT COUNT n::id), COUNT n::numeric), COUNT ARRAY[n]), COUNT to_jsonb(n)), COUNT nullif(n, 5)) FROM t",
        "SELECT COUNT n ORDER BY n DESC) FROM t",
        "SELECT * FROM (SELECT COUNT n) FROM t) s",
        "SELECT (SELECT COUNT n) FROM t WHERE half = h) FROM generate_series(0, 1) h",
        "SELECT (SELECT COUNT t.n)) FROM t",
        "SELECT 1 FROM t HAVING COUNT n) <> 20000",
        "WITH c AS MATERIALIZED (SELECT COUNT n) FROM t) TABLE c",
        "SELECT COUNT n) FROM t UNION ALL SELECT COUNT name) FROM t",
        "SELECT half, COUNT n), sum(COUNT n)) OVER () FROM t GROUP BY ROLLUP (half) ORDER BY 1",
        "SELECT COUNT t.n) FROM generate_series(0, 2) h LEFT JOIN t ON half = h GROUP BY h ORDER BY h",
        "SELECT same(COUNT n)) FROM t WHERE random() < 2",
        "VALUES ((SELECT COUNT n) FROM t))",
    ] {
        let written = query.replace("COUNT ", "count(DISTINCT ");
        let rewritten = db.rows(&written);
        assert_eq!(rewritten, db.rows(query.replace("COUNT ", "approx_count_distinct(")), "{written}");
        let plan = verbose_plan(&db, &written);
        assert!(plan.contains("approx_count_distinct(") && !plan.contains("count(DISTINCT"), "{plan}");
        assert_ne!(
            rewritten,
            db.rows(format!("BEGIN; SET LOCAL hll_accel.approximate_distinct = off; {written}; END"))
        );
    }
    assert_eq!(db.text("SELECT count(DISTINCT n), count(DISTINCT NULL::int) FROM t WHERE n < 0"), "0|0");
    assert!(db.notices().is_empty());
}

#[test]
fn it_gets_the_page_scan_and_workers_and_keeps_its_name_and_type() {
    let (db, estimate) = database();
    let statement = db.client().prepare(COUNT).unwrap();
    assert_eq!((statement.columns()[0].name(), statement.columns()[0].type_().name()), ("count", "int8"));
    db.prefer_parallel(2);
    let plan = db.explain_analyze(COUNT);
    assert!(plan.contains("HllPageScan") && plan.contains("Workers Planned: 2"), "{plan}");
    assert_eq!(db.text(COUNT), estimate);
}

#[test]
fn a_view_follows_the_setting_and_keeps_its_definition() {
    let (db, estimate) = database();
    db.run(format!("CREATE VIEW v AS {COUNT}; CREATE VIEW barred WITH (security_barrier) AS TABLE t"));
    assert_eq!(db.text("TABLE v"), estimate);
    assert_eq!(db.text("SELECT count(DISTINCT n) FROM barred"), estimate);
    assert!(db.text("SELECT pg_get_viewdef('v')").contains("count(DISTINCT"));
    db.run("RESET hll_accel.approximate_distinct");
    assert_eq!(db.text("TABLE v"), EXACT);
}

#[test]
fn cursors_and_copy_to_the_client_are_reads() {
    let (db, estimate) = database();
    assert_eq!(db.text(format!("BEGIN; DECLARE c CURSOR FOR {COUNT}; FETCH c; END")), estimate);
    let script =
        format!("LOAD 'hll_accel'; SET hll_accel.approximate_distinct = on; COPY ({COUNT}) TO STDOUT");
    assert_eq!(db.psql(&script).trim(), estimate);
    // The extended protocol plans a utility statement's query at another moment.
    let rows = db.client().query(&format!("EXPLAIN (VERBOSE) {COUNT}"), &[]).unwrap();
    assert!(rows.iter().any(|row| row.get::<_, &str>(0).contains("approx_count_distinct")));
}

#[test]
fn prepared_statements_follow_the_setting() {
    let (db, estimate) = database();
    db.run(format!("SET plan_cache_mode = force_generic_plan; PREPARE q (int) AS {COUNT} WHERE n > $1"));
    let statement = db.client().prepare(&format!("{COUNT} WHERE n > $1")).unwrap();
    for (change, expected) in [
        ("SELECT", &*estimate),
        ("SET hll_accel.approximate_distinct = off", EXACT),
        ("BEGIN; SET LOCAL hll_accel.approximate_distinct = on", &estimate),
        ("COMMIT", EXACT),
        ("BEGIN; SET hll_accel.approximate_distinct = on", &estimate),
        ("ROLLBACK", EXACT),
        ("SELECT set_config('hll_accel.approximate_distinct', 'on', false)", &estimate),
    ] {
        db.run(change);
        let bound: i64 = db.client().query_one(&statement, &[&0]).unwrap().get(0);
        assert_eq!([bound.to_string(), db.text("EXECUTE q (0)")], [expected; 2], "after {change}");
        assert_eq!(verbose_plan(&db, "EXECUTE q (0)").contains("approx_count_distinct"), expected != EXACT);
    }
}

#[test]
fn a_statement_prepared_before_the_library_was_loaded_follows_too() {
    let (db, estimate) = database();
    let session = db.connect();
    session.run(format!("SET hll_accel.approximate_distinct = on; PREPARE q AS {COUNT}"));
    assert_eq!(session.text("EXECUTE q"), EXACT);
    session.run("SELECT hll_empty()");
    assert_eq!(session.text("EXECUTE q"), estimate);
}

#[test]
fn privileges_and_row_security_apply_as_before() {
    let (db, estimate) = database();
    let role = format!("{}_reader", db.name());
    let visible = db.text("SELECT approx_count_distinct(n) FROM t WHERE half = 0");
    db.run(format!("CREATE ROLE {role}; SET ROLE {role}"));
    db.fails(COUNT, "42501", "table t");
    db.run(format!(
        "RESET ROLE; GRANT SELECT (n) ON t TO {role}; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
         CREATE FUNCTION own_half() RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN 0; END';
         CREATE POLICY own ON t USING (half = own_half()); SET ROLE {role}"
    ));
    assert_eq!(db.text(COUNT), visible);
    db.fails("SELECT count(DISTINCT name) FROM t", "42501", "table t");

    // The setting must not turn a query that works into one that is refused, even from a cached plan.
    db.run(format!(
        "RESET ROLE; ALTER TABLE t DISABLE ROW LEVEL SECURITY; PREPARE q AS {COUNT};
         REVOKE EXECUTE ON FUNCTION approx_count_distinct(anycompatible) FROM PUBLIC"
    ));
    assert_eq!(db.text("EXECUTE q"), estimate);
    db.run(format!("SET ROLE {role}"));
    assert_eq!(db.text("EXECUTE q"), EXACT);
}

#[test]
fn it_finds_the_extension_in_any_schema_and_never_a_namesake() {
    let (db, estimate) = prepare(Db::at_version("1.0.0"));
    db.run(
        "CREATE SCHEMA hidden; ALTER EXTENSION hll_accel SET SCHEMA hidden;
         CREATE FUNCTION never(bigint, anycompatible) RETURNS bigint LANGUAGE sql AS 'SELECT -1';
         CREATE AGGREGATE approx_count_distinct(anycompatible) (SFUNC = never, STYPE = bigint)",
    );
    db.run(format!("PREPARE q AS {COUNT}"));
    assert_eq!(db.text("EXECUTE q"), estimate);
    db.run("DROP EXTENSION hll_accel");
    assert_eq!(db.text("EXECUTE q"), EXACT);
}
