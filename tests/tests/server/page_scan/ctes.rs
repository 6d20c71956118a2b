//! Which CTEs that are read more than once are inlined.

use server_tests::{Db, Session};

use super::{NODE, database};

const CTE_SCAN: &str = "CTE Scan";
const FILTER: &str = "SELECT who, kind, at FROM events WHERE kind <> 3";
const TWICE: &str =
    "SELECT (SELECT approx_count_distinct(who) FROM c), (SELECT approx_count_distinct(at) FROM c)";

fn events() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE events AS
         SELECT n AS id, n % 7001 AS who, n % 4 AS kind, timestamp '2026-01-01' + n * interval '20 s' AS at,
                ('page ' || n % 50)::varchar(20) AS page
         FROM generate_series(1, 200000) n;
         ALTER TABLE events ADD PRIMARY KEY (id); ANALYZE events; LOAD 'hll_accel'",
    );
    db
}

/// Asserts whether `query` inlines its CTEs, and that it gives what it does with them stored.
#[track_caller]
fn check(session: &Session, query: impl AsRef<str>, is_inlined: bool) {
    let query = query.as_ref();
    let run = |setting: &str| {
        session.run(format!("SET hll_accel.page_scan = {setting}"));
        let mut rows = session.rows(query);
        rows.sort();
        (session.explain(query), rows)
    };
    let (stored_plan, stored_rows) = run("off");
    assert!(stored_plan.contains(CTE_SCAN), "{query}\n{stored_plan}");
    let (plan, rows) = run("on");
    assert_eq!(!plan.contains(CTE_SCAN), is_inlined, "{query}\n{plan}");
    assert!(plan.contains(NODE) || !is_inlined, "{query}\n{plan}");
    assert_eq!(rows, stored_rows, "{query}");
}

#[test]
fn a_cheap_filter_of_one_table_is_inlined() {
    let db = events();
    for body in [
        FILTER,
        "SELECT * FROM events",
        "SELECT e.w AS who, at FROM events e (i, w) WHERE page IN ('page 1', 'page 2') OR 1 < kind",
        "SELECT who, at FROM events WHERE at > now() - interval '100 years' AND page IS NOT NULL",
        "SELECT who::bigint, date_trunc('hour', at) AS at FROM events WHERE id > 50000",
    ] {
        check(&db, format!("WITH c AS ({body}) {TWICE}"), true);
    }
}

#[test]
fn any_other_is_stored() {
    let db = events();
    db.run(
        "CREATE FUNCTION slow() RETURNS int LANGUAGE plpgsql STABLE AS 'BEGIN RETURN 3; END';
         CREATE VIEW recent AS SELECT * FROM events",
    );
    for body in [
        "SELECT who, at FROM events WHERE page ~ 'e [1-4]'",
        "SELECT who, at FROM events WHERE page > 'page 1'",
        "SELECT who, at FROM events WHERE kind <> slow()",
        "SELECT who, at FROM events WHERE kind < 9 + random()",
        "SELECT who, at FROM events WHERE kind <> (SELECT 3)",
        "SELECT who, at FROM events WHERE id < 100",
        "SELECT who, at FROM events WHERE who = 5",
        "SELECT md5(page) AS who, at FROM events",
        "SELECT 0 AS who, at FROM events",
        "SELECT DISTINCT who, at FROM events",
        "SELECT who, at FROM events ORDER BY id LIMIT 150000",
        "SELECT who, at FROM events FOR KEY SHARE",
        "SELECT who, at FROM events TABLESAMPLE bernoulli (90) REPEATABLE (1)",
        "SELECT who, at FROM events, generate_series(1, 2)",
        "SELECT who, at FROM recent",
    ] {
        check(&db, format!("WITH c AS ({body}) {TWICE}"), false);
    }
    check(&db, format!("WITH c AS MATERIALIZED ({FILTER}) {TWICE}"), false);
    db.run("SET effective_cache_size = '1MB'");
    check(&db, format!("WITH c AS ({FILTER}) {TWICE}"), false);
}

#[test]
fn it_depends_on_how_the_readers_would_scan() {
    let db = events();
    let count = "SELECT approx_count_distinct(who) FROM c";
    let by_row = "SELECT cardinality(array_agg(who ORDER BY at)) FROM c";
    for (readers, is_inlined) in [
        (format!("SELECT * FROM ({count}) a, ({count} WHERE kind = 1) b"), true),
        (format!("{count} UNION ALL {count} GROUP BY kind"), true),
        (format!(", d AS ({count} GROUP BY kind) SELECT *, ({count}) FROM d"), true),
        (format!("SELECT ({count}), ({by_row})"), true),
        (format!("SELECT ({count}), ({by_row}), ({by_row})"), false),
        (format!("SELECT ({count}), ({count} WHERE kind = k) FROM generate_series(0, 2) k"), false),
        (format!("SELECT ({count}), l.* FROM generate_series(0, 2) k, LATERAL ({count} WHERE kind = k) l"), false),
        (
            format!(
                "SELECT ({count}), (WITH RECURSIVE r (n) AS (
                     SELECT 0::bigint UNION SELECT (SELECT approx_count_distinct(who) FROM c WHERE kind <= n) FROM r)
                 SELECT max(n) FROM r)"
            ),
            false,
        ),
    ] {
        let query = format!("WITH c AS ({FILTER}) {readers}");
        if is_inlined {
            check(&db, query, true);
        } else {
            assert!(db.explain(&query).contains("CTE Scan on c"), "{query}");
        }
    }

    let many = [count; 8].join(" UNION ALL ");
    check(&db, format!("WITH c AS (SELECT who FROM events) {many}"), true);
}

#[test]
fn a_selective_filter_is_not_run_for_many_readers() {
    let db = events();
    db.run("INSERT INTO events SELECT -n, n, 9, NULL, repeat('x', 20) FROM generate_series(1, 1500000) n; ANALYZE");
    let readers = |count| vec!["SELECT approx_count_distinct(who) FROM c"; count].join(" UNION ALL ");
    check(&db, format!("WITH c AS (SELECT who FROM events WHERE kind < 3) {}", readers(2)), true);
    check(&db, format!("WITH c AS (SELECT who FROM events WHERE kind < 3) {}", readers(8)), false);
}

#[test]
fn each_cte_is_judged_by_itself() {
    let db = events();
    let plan = db.explain(format!(
        "WITH c AS ({FILTER}), d AS ({FILTER})
         {TWICE}, (SELECT who FROM d OFFSET 5 LIMIT 1), (SELECT who FROM d OFFSET 9 LIMIT 1)"
    ));
    assert!(plan.contains("CTE Scan on d") && !plan.contains("CTE Scan on c"), "{plan}");
}

/// The planner would test the cheaper condition first.
#[test]
fn a_readers_condition_sees_only_the_rows_of_the_cte() {
    let db = events();
    let readers = "SELECT (SELECT approx_count_distinct(who) FROM c WHERE 6 / kind > 2),
                          (SELECT sum(who ORDER BY who) FROM c WHERE 6 / kind > 2)";
    let body = "(SELECT who, kind FROM events WHERE kind = 1 OR kind = 2 OR kind = 3 OR who < 0)";
    db.fails(format!("WITH c AS NOT MATERIALIZED {body} {readers}"), "22012", "division by zero");
    check(&db, format!("WITH c AS {body} {readers}"), true);
    let union =
        "SELECT (SELECT approx_count_distinct(who) FROM (TABLE c UNION ALL TABLE c) u WHERE 6 / kind > 2)";
    check(&db, format!("WITH c AS {body} {union}"), true);
}

#[test]
fn partitions_are_inlined_and_still_pruned() {
    let db = events();
    db.run(
        "CREATE TABLE parts (LIKE events) PARTITION BY LIST (kind);
         CREATE TABLE low PARTITION OF parts FOR VALUES IN (0, 1); CREATE TABLE two PARTITION OF parts FOR VALUES IN (2);
         CREATE TABLE pruned PARTITION OF parts FOR VALUES IN (3); INSERT INTO parts TABLE events; ANALYZE parts",
    );
    let query = format!("WITH c AS (SELECT who, at FROM parts WHERE kind < 3) {TWICE}");
    check(&db, &query, true);
    assert!(!db.explain(&query).contains("pruned"));
}

#[test]
fn it_is_found_in_views_subqueries_and_inserts_but_not_under_locks() {
    let db = events();
    let query = format!("WITH c AS ({FILTER}) {TWICE}");
    db.run(format!("CREATE VIEW counts (a, b) AS {query}; CREATE TABLE kept AS TABLE counts"));
    check(&db, "TABLE counts", true);
    check(&db, "SELECT (SELECT a + b FROM counts)", true);
    check(&db, format!("INSERT INTO kept {query} RETURNING *"), true);
    check(&db, "UPDATE kept SET a = counts.a FROM counts RETURNING kept.a", false);
    check(&db, "SELECT kept.a FROM kept, counts FOR UPDATE OF kept", false);
}

#[test]
fn privileges_and_policies_hold() {
    let db = events();
    let role = format!("{}_reader", db.name());
    db.run(format!("CREATE ROLE {role}; GRANT SELECT (who, at) ON events TO {role}; SET ROLE {role}"));
    let query = format!("WITH c AS ({FILTER}) {TWICE}");
    db.fails(&query, "42501", "permission denied");
    db.run(format!("RESET ROLE; GRANT SELECT (kind) ON events TO {role}; SET ROLE {role}"));
    check(&db, &query, true);
    db.run(format!(
        "RESET ROLE; ALTER TABLE events ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON events USING (who > 99);
         SET ROLE {role}"
    ));
    check(&db, &query, false);
}

#[test]
fn a_parameter_has_to_be_known() {
    let db = events();
    db.run(format!("PREPARE counts (int) AS WITH c AS (SELECT who, at FROM events WHERE kind < $1) {TWICE}"));
    check(&db, "EXECUTE counts (3)", true);
    db.run("SET plan_cache_mode = force_generic_plan");
    check(&db, "EXECUTE counts (3)", false);
}

#[test]
fn an_approximated_count_is_one_of_ours() {
    let db = events();
    let query =
        format!("WITH c AS ({FILTER}) {}", TWICE.replace("approx_count_distinct(", "count(DISTINCT "));
    check(&db, &query, false);
    db.run("SET hll_accel.approximate_distinct = on");
    check(&db, &query, true);
}

#[test]
fn changing_page_scan_all_plans_prepared_statements_again() {
    let db = database();
    db.run(
        "LOAD 'hll_accel';
         CREATE FUNCTION planned() RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RAISE NOTICE ''planned''; RETURN 1; END'",
    );
    db.run("PREPARE one AS SELECT planned()");
    db.notices_of("EXECUTE one");
    assert_eq!(db.text("SHOW hll_accel.page_scan_all"), "off");
    for (value, plannings) in [("off", 0), ("on", 1), ("on", 0), ("off", 1)] {
        db.run(format!("SET hll_accel.page_scan_all = {value}"));
        assert_eq!(db.notices_of("EXECUTE one").len(), plannings, "{value}");
    }
}
