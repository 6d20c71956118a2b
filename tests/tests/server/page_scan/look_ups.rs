//! Joins by equal keys, which are look-ups inside the scan.

use server_tests::Db;

use super::{LOOK_UP, NODE, agrees, alike, database, declines, fails_alike, looks_up, serial, toast_fetches};

/// `a` has 2,000 rows and 100 values of `u` for each key, which is 0 to 8 or NULL, and 5,000 rows on each of four
/// days. `b` has the key 2 twice, and keys that `a` lacks.
pub fn fill(db: Db) -> Db {
    db.run(
        "CREATE TABLE a AS
         SELECT i AS id, nullif(i % 10, 9) AS k, i % 1000 AS u,
                timestamptz '2026-01-01' + i / 5000 * interval '1 day' + i % 5000 * interval '1 s' AS at
         FROM generate_series(0, 19999) i;
         CREATE TABLE b (k integer, name text, weight integer);
         INSERT INTO b VALUES (1, 'one', 1), (2, 'two', 2), (2, 'again', 5), (20, 'absent', 0), (NULL, 'null', 0);
         CREATE TABLE c AS SELECT * FROM (VALUES (1, 'light'), (5, 'heavy'), (7, 'unused')) v (weight, class);
         ANALYZE",
    );
    db
}

const COUNTS: &str = "approx_count_distinct(a.u), count(*)";

#[test]
fn every_kind_of_join_keeps_its_rows() {
    let db = fill(database());
    // From 16, core's workers can share any right join, which ours cannot.
    db.run("SET enable_parallel_hash = off");
    for workers in [0, 2] {
        db.prefer_parallel(workers);
        for (rows, expected) in [
            ("a JOIN b USING (k)", "200|6000"),
            ("a LEFT JOIN b USING (k)", "1000|22000"),
            ("b LEFT JOIN a USING (k)", "200|6002"),
            ("a WHERE k IN (SELECT k FROM b)", "200|4000"),
            ("a WHERE NOT EXISTS (SELECT FROM b WHERE b.k = a.k)", "800|16000"),
            ("a JOIN b ON a.k = b.k AND a.u < 100 * b.weight", "60|1600"),
            ("a LEFT JOIN b ON a.k = b.k AND a.u < 100 * b.weight", "1000|20400"),
            ("a LEFT JOIN b ON a.k = b.k AND a.u < 100", "1000|20200"),
            ("a LEFT JOIN b USING (k) WHERE b.weight IS DISTINCT FROM 1", "900|20000"),
            ("b LEFT JOIN a ON a.k = b.k AND a.u < 100 * (b.weight - 2)", "30|604"),
            ("b LEFT JOIN a ON a.k = b.k AND b.weight = 5", "100|2004"),
            ("b LEFT JOIN a USING (k) WHERE a.u IS NULL OR a.u < 10", "2|62"),
            ("a WHERE EXISTS (SELECT FROM b WHERE b.k = a.k AND a.u < 100 * b.weight)", "60|1200"),
            ("a WHERE NOT EXISTS (SELECT FROM b WHERE b.k = a.k AND a.u < 100 * b.weight)", "940|18800"),
            ("a JOIN b ON a.k = b.k AND a.u / 100 = b.weight", "30|600"),
        ] {
            assert_eq!(looks_up(&db, format!("SELECT {COUNTS} FROM {rows}")), [expected], "{rows}");
        }
    }
    assert!(
        db.explain(format!("SELECT {COUNTS} FROM a JOIN b USING (k)")).contains(&format!("Parallel {NODE}"))
    );
}

#[test]
fn an_input_is_anything_that_can_be_planned_in_a_star_or_a_chain() {
    let db = fill(database());
    for (rows, expected) in [
        ("a JOIN (VALUES (1), (1), (NULL)) v (k) USING (k)", "100|4000"),
        ("a JOIN generate_series(7, 12) k USING (k)", "200|4000"),
        ("a JOIN (SELECT k, sum(weight) FROM b GROUP BY k) s USING (k) WHERE s.sum = 7", "100|2000"),
        ("a LEFT JOIN (SELECT * FROM b WHERE weight > 9) s USING (k)", "1000|20000"),
        ("a JOIN b USING (k) JOIN c USING (weight)", "200|4000"),
        ("a JOIN b USING (k) JOIN c ON c.weight = a.u / 100", "60|1800"),
        ("a LEFT JOIN b USING (k) LEFT JOIN c USING (weight) WHERE c.class IS NULL", "900|18000"),
        ("c LEFT JOIN (a JOIN b USING (k)) USING (weight)", "200|4001"),
        ("b LEFT JOIN a USING (k) JOIN c ON c.weight = coalesce(a.k, 7)", "100|2002"),
    ] {
        assert_eq!(looks_up(&db, format!("SELECT {COUNTS} FROM {rows}")), [expected], "{rows}");
    }
}

#[test]
fn keys_filters_and_aggregates_read_any_table() {
    let db = fill(database());
    let query = "SELECT class, approx_count_distinct(a.u) FILTER (WHERE name <> 'two'), approx_count_distinct(name),
                        sum(b.weight), sum(a.k * b.weight::float8), count(*) FILTER (WHERE a.u < 100 * b.weight)
                 FROM a LEFT JOIN b USING (k) LEFT JOIN c USING (weight) GROUP BY class";
    assert_eq!(
        looks_up(&db, query),
        ["NULL|0|1|4000|8000|400", "heavy|100|1|10000|20000|1000", "light|100|1|2000|2000|200"]
    );
}

#[test]
fn keys_match_by_their_operator_and_not_by_their_bytes() {
    let db = fill(serial(Db::on_system()));
    db.run(
        "CREATE EXTENSION citext;
         CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
    );
    for (key, values, expected) in [
        ("a.k", "(1::bigint), (4294967298)", "100|2000"),
        ("a.k + 65536::bigint * (a.u % 2)", "(1::smallint), (2::smallint)", "100|2000"),
        ("a.k::numeric", "(1.0), (1.00), (2.5)", "100|4000"),
        ("a.k::float8", "('-0'::real), (1)", "200|4000"),
        ("coalesce(a.k::float8, 'NaN')", "('-NaN'::float8), (0.5)", "100|2000"),
        ("a.k * interval '1 day'", "(interval '24 h'), (interval '1 h')", "100|2000"),
        ("a.k::char(3)", "('1  '::bpchar), ('2')", "200|4000"),
        ("md5(a.k::text)::uuid", "(md5('1')::uuid), (NULL)", "100|2000"),
        ("('k' || a.k) COLLATE loose", "('K1'), ('k1')", "100|4000"),
        ("('k' || a.k) COLLATE \"C\"", "('K1'), ('k1')", "100|2000"),
        ("('k' || a.k)::citext", "('K1'::citext), ('K2')", "200|4000"),
    ] {
        let query = format!("SELECT {COUNTS} FROM a JOIN (VALUES {values}) v (key) ON v.key = {key}");
        assert_eq!(looks_up(&db, query), [expected], "{key}");
    }
}

#[test]
fn a_key_may_be_repeated_under_a_condition_that_reads_no_table() {
    let db = fill(database());
    let query = |operator| {
        format!(
            "SELECT a.at::date, a.at::date, approx_count_distinct(a.u) FROM b LEFT JOIN a USING (k)
             WHERE now() {operator} '2000-01-01' GROUP BY 1, 2"
        )
    };
    let days = (1..=4).map(|day| format!("2026-01-0{day}|2026-01-0{day}|200"));
    let expected: Vec<_> = days.chain(["NULL|NULL|0".to_owned()]).collect();
    assert_eq!(looks_up(&db, query(">")), expected);
    assert!(looks_up(&db, query("<")).is_empty());
}

#[test]
fn an_unmatched_row_gets_a_sketch_of_the_precision_that_was_asked() {
    let db = fill(database());
    let query = "SELECT b.k, approx_count_distinct(a.u, 10), hll_agg(a.u, 10) FROM b LEFT JOIN a USING (k) GROUP BY 1";
    let empty = db.text("SELECT hll_empty(10)");
    let rows = looks_up(&db, query);
    assert_eq!(rows.len(), 4);
    assert!(rows.contains(&format!("20|0|{empty}")), "{rows:?}");
    assert!(rows.contains(&format!("NULL|0|{empty}")), "{rows:?}");
}

#[test]
fn a_volatile_join_condition_is_evaluated_for_each_pair() {
    let db = fill(database());
    db.run("CREATE SEQUENCE coin");
    for toss in ["(SELECT nextval('coin') % 3 = 0 WHERE a.k = b.k)", "(nextval('coin') + a.k - b.k) % 3 = 0"]
    {
        db.run("ALTER SEQUENCE coin RESTART");
        let query =
            format!("SELECT approx_count_distinct(a.k), count(*) FROM a JOIN b ON a.k = b.k AND {toss}");
        assert!(alike(&db, query)[0].ends_with("|2000"), "{toss}");
        assert_eq!(db.text("SELECT currval('coin')"), "12000", "{toss}");
    }
}

#[test]
fn only_rows_that_the_join_keeps_can_fail() {
    let db = fill(database());
    db.run("INSERT INTO a VALUES (-1, 7, 0, '294276-12-31 23:30+00')");
    let days = |join| {
        format!("SELECT (at + interval '2 hours')::date, {COUNTS} FROM a {join} b USING (k) GROUP BY 1")
    };
    assert_eq!(looks_up(&db, days("JOIN"))[3], "2026-01-04|200|1500");
    assert_eq!(fails_alike(&db, days("LEFT JOIN")).message(), "timestamp out of range");

    let by_weight = |rows| format!("SELECT 10 / weight, {COUNTS} FROM {rows} USING (k) GROUP BY 1");
    assert_eq!(looks_up(&db, by_weight("a JOIN b")), ["10|100|2000", "2|100|2000", "5|100|2000"]);
    assert_eq!(fails_alike(&db, by_weight("b LEFT JOIN a")).message(), "division by zero");
}

#[test]
fn a_rescan_reads_an_input_again_and_forgets_its_matches() {
    let db = fill(database());
    for (rows, expected) in [
        ("a JOIN (SELECT * FROM b WHERE weight >= n) b USING (k)", ["1|200|6000", "5|100|2000", "9|0|0"]),
        ("b LEFT JOIN a ON a.k = b.k AND a.k >= n", ["1|200|6002", "5|0|5", "9|0|5"]),
    ] {
        let query =
            format!("SELECT * FROM (VALUES (1), (9), (5)) v (n), LATERAL (SELECT {COUNTS} FROM {rows}) s");
        assert_eq!(looks_up(&db, query), expected);
    }
}

#[test]
fn a_calendar_keeps_each_empty_day_once_over_partitions_and_workers() {
    let db = fill(database());
    db.run(
        "CREATE TABLE parts (LIKE a) PARTITION BY RANGE (at);
         CREATE TABLE early PARTITION OF parts FOR VALUES FROM (MINVALUE) TO ('2026-01-02 00:30');
         CREATE TABLE late PARTITION OF parts DEFAULT;
         INSERT INTO parts SELECT * FROM a WHERE at::date <> '2026-01-03';
         CREATE TABLE calendar AS SELECT date '2026-01-01' + n AS day FROM generate_series(0, 4) n; ANALYZE",
    );
    // From 16, core's workers can share any right join, which ours cannot.
    db.run("SET enable_parallel_hash = off");
    for workers in [0, 2] {
        db.prefer_parallel(workers);
        for source in ["parts", "(TABLE early UNION ALL TABLE late)"] {
            let query = format!(
                "SELECT extract(day FROM day), {COUNTS} FROM calendar LEFT JOIN {source} a ON at::date = day GROUP BY day"
            );
            assert_eq!(looks_up(&db, query), ["1|1000|5000", "2|1000|5000", "3|0|1", "4|1000|5000", "5|0|1"]);
        }
    }
}

#[test]
fn a_toasted_value_is_fetched_only_if_the_join_keeps_its_row() {
    let db = fill(database());
    db.run(
        "CREATE TABLE documents (k integer, body jsonb); ALTER TABLE documents ALTER body SET STORAGE EXTERNAL;
         INSERT INTO documents SELECT i % 100, to_jsonb(repeat('x', 2100) || i) FROM generate_series(1, 4000) i;
         ANALYZE documents",
    );
    let query = "SELECT approx_count_distinct(body) FROM documents JOIN b USING (k) WHERE name = 'one'";
    assert_eq!(alike(&db, query), ["40"]);
    assert_eq!(toast_fetches(&db, "documents", query), 40);
}

#[test]
fn a_few_rows_by_index_are_left_to_the_executor() {
    let db = fill(database());
    db.run("CREATE INDEX ON a (id); CREATE INDEX ON a (u); ANALYZE a");
    declines(&db, format!("SELECT {COUNTS} FROM a JOIN b USING (k) WHERE id < 5"));
    let by_key = format!("SELECT {COUNTS} FROM b JOIN a ON a.id = b.k");
    assert!(db.explain(&by_key).contains("Index"));
    assert_eq!(alike(&db, by_key), ["3|4"]);
}

#[test]
fn explain_shows_each_look_up_with_its_rows_and_memory() {
    let db = fill(database());
    let query = format!("SELECT {COUNTS} FROM a JOIN b USING (k) JOIN c ON c.weight = a.u / 100");
    let look_ups = |plan: String| -> Vec<_> {
        plan.lines().filter(|line| line.trim_start().starts_with(LOOK_UP)).map(str::to_lowercase).collect()
    };
    assert_eq!(look_ups(db.explain(&query)).len(), 2);
    let analyzed = look_ups(db.explain_analyze(&query));
    assert_eq!(analyzed.len(), 2);
    assert!(analyzed.iter().all(|line| line.contains("rows") && line.contains("memory")), "{analyzed:?}");
    for format in ["JSON", "XML", "YAML"] {
        let plan = db.rows(format!("EXPLAIN (ANALYZE, VERBOSE, FORMAT {format}) {query}")).concat();
        assert!(plan.contains(LOOK_UP), "{plan}");
    }
}

#[test]
fn a_join_can_be_cancelled_among_endless_matches_and_while_an_input_is_read() {
    let db = fill(database());
    db.run("CREATE TABLE many AS SELECT 1 AS k, n FROM generate_series(1, 5000) n; ANALYZE many");
    for rows in [
        "a JOIN many x USING (k) JOIN many y USING (k) JOIN many z USING (k) WHERE a.u + x.n + y.n + z.n > 0",
        "a JOIN many x USING (k) JOIN many y USING (k) JOIN many z ON z.k = a.k AND a.u + x.n + y.n + z.n < 0",
        "a JOIN (SELECT k FROM b WHERE pg_sleep(600) IS NOT NULL) s USING (k)",
    ] {
        let query = format!("SELECT {COUNTS} FROM {rows}");
        assert!(db.explain(&query).contains(LOOK_UP), "{query}");
        db.run("SET statement_timeout = '100ms'");
        db.fails(query, "57014", "timeout");
        db.run("RESET statement_timeout");
    }
    assert_eq!(db.text("SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'HllPageScan'"), "0");
    assert_eq!(agrees(&db, format!("SELECT {COUNTS} FROM a JOIN b USING (k)")), ["200|6000"]);
}
