//! How often an expression is evaluated.

use server_tests::Db;

use super::look_ups::fill;
use super::{agrees, alike, database, explained, growth_of};

fn counting() -> Db {
    let db = fill(database());
    db.run(
        "SET track_functions = pl;
         CREATE FUNCTION counted(x integer, y integer) RETURNS integer IMMUTABLE LANGUAGE plpgsql
         AS 'BEGIN RETURN x + y; END'",
    );
    db
}

/// How often `query` calls `counted`.
fn calls(db: &Db, query: &str) -> i64 {
    growth_of(db, "SELECT coalesce(pg_stat_get_xact_function_calls('counted'::regproc), 0)", query)
}

#[test]
fn an_expression_of_several_columns_is_evaluated_once_for_each_combination() {
    let db = counting();
    db.run("CREATE TABLE pairs AS SELECT id, id % 5 AS x, id % 7 AS y FROM a; ANALYZE pairs");
    for (query, expected) in [
        ("SELECT approx_count_distinct(counted(x, y)) FROM pairs", "11"),
        ("SELECT approx_count_distinct(x) FROM pairs WHERE counted(x, y) = 9", "2"),
        ("SELECT approx_count_distinct(x) FROM pairs GROUP BY counted(x, y) HAVING min(x + y) = 10", "1"),
    ] {
        assert_eq!(agrees(&db, query), [expected]);
        assert_eq!(calls(&db, query), 35, "{query}");
    }
}

#[test]
fn an_expression_under_several_aggregates_is_evaluated_once_for_each_row() {
    let db = counting();
    db.run("CREATE VIEW halves AS SELECT counted(id, 1) AS n FROM a UNION ALL SELECT counted(id, 2) FROM a");
    let aggregates =
        "approx_count_distinct(n % 7), count(n), min(n), max(n), sum(n), count(*) FILTER (WHERE n = 1)";
    let through_view = format!("SELECT {aggregates} FROM halves");
    assert_eq!(agrees(&db, &through_view), ["7|40000|1|20001|400040000|1"]);
    assert!(calls(&db, &through_view) <= 40_000);
    let written_out = format!("SELECT {aggregates} FROM (SELECT counted(id, 1) AS n FROM a) s");
    assert_eq!(agrees(&db, &written_out), ["7|20000|1|20000|200010000|1"]);
    assert!(calls(&db, &written_out) <= 20_000);
}

#[test]
fn an_expression_of_a_joined_input_is_evaluated_once_for_each_of_its_rows() {
    let db = counting();
    let query = "SELECT counted(b.k, weight), approx_count_distinct(u) FROM a JOIN b USING (k) GROUP BY 1";
    assert_eq!(agrees(&db, query), ["2|100", "4|100", "7|100"]);
    assert_eq!(calls(&db, query), 3);
}

#[test]
fn equal_volatile_keys_are_evaluated_apart() {
    let db = fill(database());
    let query = "SELECT random() < 0.5, random() < 0.5, approx_count_distinct(k) FROM a GROUP BY 1, 2";
    assert_eq!(alike(&db, query), ["f|f|9", "f|t|9", "t|f|9", "t|t|9"]);
}

#[test]
fn a_bucket_that_finds_no_spans_does_not_claim_batch_speed() {
    let db = database();
    db.run("CREATE TABLE times AS SELECT n, timestamptz '2026-01-01' + n * interval '1 min' AS at FROM generate_series(1, 5000) n; ANALYZE times");
    let query = "SELECT date_trunc('day', at), approx_count_distinct(n) FROM times GROUP BY 1";
    assert!(explained(&db, query, "At Batch Speed").contains("date_trunc"));
    let by_setting = query.replace("'day'", "current_setting('application_name')");
    db.run("SET application_name = 'day'");
    assert!(explained(&db, &by_setting, "At Batch Speed").contains("date_trunc"));
    db.run("SET application_name = 'milliseconds'");
    assert!(explained(&db, &by_setting, "Once per Value").contains("date_trunc"));
}
