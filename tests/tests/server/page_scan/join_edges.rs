//! Joins whose plans, conditions or inputs are unusual.

use std::time::{Duration, Instant};

use server_tests::Db;

use super::{LOOK_UP, agrees, alike, database, explained};

const COUNTS: &str = "approx_count_distinct(a.u), count(*)";

/// `b` and `c` are small and repeat their keys. `e` has the even numbers up to 6,000, and an index on them.
fn tables() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE a AS
         SELECT i AS id, nullif(i % 50, 49) AS k, i % 7 AS j, i % 1000 AS u FROM generate_series(1, 8000) i;
         CREATE TABLE b AS SELECT i AS id, i % 9 AS j, i % 11 AS w FROM generate_series(1, 100) i;
         CREATE TABLE c AS SELECT nullif(i % 20, 5) AS k, i % 5 AS j FROM generate_series(1, 60) i;
         CREATE TABLE e (id integer PRIMARY KEY, k integer, j integer);
         INSERT INTO e SELECT i * 2, nullif(i % 70, 5), i % 8 FROM generate_series(1, 3000) i;
         ANALYZE",
    );
    db
}

#[test]
fn a_semi_join_that_reads_two_tables_repeats_no_row() {
    let db = tables();
    for (rows, expected) in [
        ("a, e WHERE (a.id, e.id) IN (SELECT k, j * 2 FROM c)", "16|16"),
        ("a, e WHERE EXISTS (SELECT FROM c WHERE c.k = a.id AND c.j = e.k)", "18|772"),
        ("a JOIN e USING (j) WHERE EXISTS (SELECT FROM c WHERE c.k = a.id AND c.j = e.k)", "8|88"),
    ] {
        assert_eq!(alike(&db, format!("SELECT {COUNTS} FROM {rows}")), [expected], "{rows}");
    }
}

#[test]
fn an_array_column_can_be_searched_and_cast() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT i AS u, ARRAY[i % 10, 1] AS tags FROM generate_series(1, 5000) i; ANALYZE t");
    for (query, expected) in [
        ("SELECT approx_count_distinct(u) FROM t WHERE 3 = ANY (tags)", "500"),
        ("SELECT approx_count_distinct(u) FILTER (WHERE 3 = ANY (tags[1:2])) FROM t", "500"),
        ("SELECT approx_count_distinct(tags::numeric[]) FROM t", "10"),
    ] {
        assert_eq!(agrees(&db, query), [expected], "{query}");
    }
}

#[test]
fn workers_add_no_row_of_nulls_that_an_empty_array_would_count() {
    let db = tables();
    db.prefer_parallel(2);
    db.run("SET parallel_leader_participation = off");
    for aggregate in ["count(a.u = ANY ('{}'))", "sum((a.u <> ALL ('{}'))::int)"] {
        let query = format!(
            "SELECT approx_count_distinct(a.u), {aggregate} FROM b LEFT JOIN a ON a.id = b.id * 70 GROUP BY b.id"
        );
        assert_eq!(alike(&db, query), ["1|1"; 100], "{aggregate}");
    }
}

#[test]
fn one_bound_guards_the_other() {
    let query = format!("SELECT {COUNTS} FROM a JOIN b ON a.j < b.w AND a.j >= 5 / b.w");
    assert_eq!(alike(&tables(), query), ["1000|442296"]);
}

#[test]
fn an_empty_preserved_input_leaves_the_table_unread() {
    let query = format!(
        "SELECT {COUNTS} FROM (SELECT * FROM b WHERE j > id * 100) b
         LEFT JOIN (SELECT * FROM a WHERE 1 / j > 0) a ON a.k = b.w"
    );
    assert_eq!(alike(&tables(), query), ["0|0"]);
}

#[test]
fn an_equality_that_cannot_be_hashed_is_not_tested_for_each_pair() {
    let db = tables();
    let query =
        format!("SELECT {COUNTS} FROM a JOIN e ON a.id::money = e.id::money AND a.j::money <= e.j::money");
    assert_eq!(alike(&db, &query), ["500|1874"]);
    let evaluations = explained(&db, &query, "Evaluations").parse().unwrap_or(0);
    assert!(evaluations < 50_000, "{evaluations}");
}

#[test]
fn a_narrow_join_through_an_index_does_not_become_one_of_all_pairs() {
    let db = database();
    db.run(
        "CREATE TABLE a AS SELECT i AS id, i % 10 AS j, i % 1000 AS u FROM generate_series(1, 200000) i;
         CREATE TABLE indexed AS SELECT id, j FROM a; CREATE UNIQUE INDEX ON indexed (id); ANALYZE;
         SET statement_timeout = '5s'",
    );
    for condition in [
        "x.id BETWEEN a.id AND a.id + 1",
        "(x.id = a.id OR x.id = a.id + 10) AND x.j <= a.j AND a.id < 199990",
    ] {
        let query =
            format!("SELECT {COUNTS} FROM a JOIN indexed x ON {condition} WHERE a.u BETWEEN 1 AND 140");
        assert_eq!(alike(&db, query), ["140|56000"], "{condition}");
    }
}

#[test]
fn a_key_that_fills_many_tables_is_written_to_disk_only_a_few_times() {
    let db = database();
    db.run(
        "CREATE TABLE a AS SELECT i AS id, i % 1000 AS u FROM generate_series(1, 200000) i;
         CREATE TABLE skewed AS
         SELECT CASE WHEN i % 10 = 0 THEN i END AS rare, CASE WHEN i % 10 = 0 THEN i ELSE 7 END AS heavy,
                md5(i::text) AS name
         FROM generate_series(1, 50000) i;
         ANALYZE; SET work_mem = '64kB'",
    );
    for (rows, expected) in
        [("skewed LEFT JOIN a ON a.id = rare", "100|50000"), ("a JOIN skewed ON a.id = heavy", "101|50000")]
    {
        let query = format!("SELECT approx_count_distinct(a.u), count(name) FROM {rows}");
        assert_eq!(alike(&db, &query), [expected], "{rows}");
        let plan = db.rows(format!("EXPLAIN (ANALYZE, BUFFERS) {query}"));
        let written = plan.iter().find_map(|line| line.split_once("temp ")?.1.split_once("written="));
        let blocks: u64 = written.map_or(0, |(_, blocks)| blocks.parse().unwrap());
        assert!(blocks < 2000, "{rows}: {blocks}");
    }
}

#[test]
fn a_large_range_can_be_cancelled_while_it_is_built() {
    let db = database();
    db.run(
        "CREATE TABLE a AS SELECT i::numeric AS price, i % 1000 AS u FROM generate_series(1, 200000) i;
         ANALYZE a; SET work_mem = '1GB'; SET statement_timeout = '1500ms'",
    );
    let query = format!(
        "SELECT {COUNTS} FROM a
         WHERE EXISTS (SELECT FROM (SELECT hashint4(i)::numeric AS low FROM generate_series(1, 1000000) i) bands
                       WHERE price >= low AND price < low + 1)"
    );
    assert!(db.explain(&query).contains(LOOK_UP));
    let start = Instant::now();
    // A quick machine may finish in time.
    let outcome = db.client().simple_query(&query).map(drop);
    assert!(start.elapsed() < Duration::from_secs(3), "{outcome:?} after {:?}", start.elapsed());
}
