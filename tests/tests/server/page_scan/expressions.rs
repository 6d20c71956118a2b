//! Expressions as conditions, keys and arguments: their values, their errors, and the means that they get.

use server_tests::Db;

use super::{NODE, agrees, database, declines, explained, fails_alike};

fn numbers() -> Db {
    let db = database();
    db.run("CREATE TABLE s AS SELECT g AS x FROM generate_series(1, 1000) g");
    db
}

#[test]
fn a_system_column_is_not_taken_for_a_user_column() {
    let db = numbers();
    assert_eq!(agrees(&db, "SELECT approx_count_distinct(x) FROM s WHERE tableoid::int > 900"), ["1000"]);
    agrees(
        &db,
        "SELECT tableoid::int, xmin, hll_agg(ctid), hll_agg(s) FROM s WHERE x < tableoid::int GROUP BY 1, 2",
    );
}

#[test]
fn a_key_may_be_part_of_a_condition() {
    let db = database();
    db.run("CREATE DOMAIN tenant AS int; CREATE TABLE d AS SELECT (g % 3)::tenant AS tenant, g AS x FROM generate_series(1, 900) g");
    let rows = agrees(&db, "SELECT tenant::int, approx_count_distinct(x) FROM d WHERE tenant > 0 GROUP BY 1");
    assert_eq!(rows, ["1|300", "2|300"]);
}

#[test]
fn an_error_comes_through_whole() {
    let db = numbers();
    db.run(
        "CREATE FUNCTION refuse(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
             IF n = 700 THEN RAISE 'no %', n USING ERRCODE = 'AB001', TABLE = 's', COLUMN = 'x', DETAIL = 'why'; END IF;
             RETURN n % 2; END $$",
    );
    for query in [
        "SELECT hll_agg(x) FROM s WHERE refuse(x) > 0",
        "SELECT hll_agg(refuse(x + 0 * random()::int)) FROM s",
        "SELECT hll_agg(x) FROM s GROUP BY refuse(x) > 0",
    ] {
        let error = fails_alike(&db, query);
        assert_eq!((error.code().code(), error.table(), error.column()), ("AB001", Some("s"), Some("x")));
        assert!(error.where_().unwrap().contains("refuse"));
    }
    for argument in
        ["x * 3000000", "x::int2 * 40::int2", "1 / (x - 999)", "x % (x - 999)", "x * 9223372036854775807"]
    {
        fails_alike(&db, format!("SELECT hll_agg({argument}) FROM s"));
    }
}

#[test]
fn nothing_is_evaluated_that_no_row_reaches() {
    let db = numbers();
    let for_each = |inner| agrees(&db, format!("SELECT ({inner}) FROM (VALUES (5), (0)) o (n)"));
    assert_eq!(for_each("SELECT approx_count_distinct(x) FROM s WHERE x <= n AND x > 10 / n"), ["0", "3"]);
    for inner in [
        "SELECT hll_agg(CASE WHEN x <= n THEN 10 / n END) FROM s",
        "SELECT hll_agg(coalesce(x, 10 / n)) FROM s",
        "SELECT hll_agg(x) FROM s WHERE x > n OR x = ANY (ARRAY[10 / n])",
        "SELECT hll_agg(x, 8 + 5 / n) FILTER (WHERE x <= n) FROM s",
        "SELECT hll_add_agg(hll_hash_integer(x, 10 / n)) FROM s WHERE x <= n",
        "SELECT hll_agg(x::text::json) FILTER (WHERE x < 0 * n) FROM s",
    ] {
        for_each(inner);
    }
}

#[test]
fn volatile_parts_are_evaluated_in_the_order_of_the_rows() {
    let db = numbers();
    db.run("CREATE SEQUENCE calls");
    let query =
        "SELECT sum(currval('calls') - x), approx_count_distinct(x) FROM s WHERE nextval('calls') % 2 = 0";
    assert!(db.explain(query).contains(NODE));
    assert_eq!(db.rows(query), ["0|500"]);
}

fn visits() -> Db {
    let db = database();
    db.run(
        r#"CREATE TYPE mood AS ENUM ('sad', 'glad');
         CREATE TABLE t AS
         SELECT i AS id, (ARRAY['view', 'click', NULL, '', 'Ünï%', repeat('long', 40), repeat('toasted', 900)])[1 + i % 7] AS kind,
                md5((i % 5)::text)::uuid AS site, nullif(i % 3, 0) = 1 AS flag, (enum_range(NULL::mood))[1 + i % 3] AS mood,
                ('{0, -0, NaN, 1.5, -Infinity, NULL}'::float8[])[1 + i % 6] AS score, (i % 9 / 4.0)::float4 AS small,
                ('{0, 0.00, NaN, -1.5, Infinity, -Infinity, 1e-70, 100.01, 1e40, -10000, NULL}'::numeric[])[1 + i % 11] AS amount,
                (ARRAY['{"a": "x", "bb": {"c": "y", "d": 1}}', '{"a": 1.50, "bb": [1]}', '{"a": null}', '["a"]', '"a"', '{}', NULL,
                       '{"a": true, "bb": {"c": {"e": false}}}', json_build_object('a', repeat('z', 9000), 'bb', 1)::text,
                       (SELECT json_object_agg(k, 'v' || k) FROM generate_series(1, 100) k)::text,
                       json_build_object('a', 7, 'z', repeat('z', 9000))::text, '{"0": "odd", "bb": {"c": "z"}}',
                       '{"a": ""}'])[1 + i % 13]::jsonb AS doc
         FROM generate_series(1, 3003) i; ANALYZE t"#,
    );
    db
}

#[test]
fn the_usual_conditions_have_kernels_and_three_truth_values() {
    let db = visits();
    for condition in [
        "kind = 'view'",
        "kind <> ''",
        "kind = repeat('toasted', 900)",
        "kind IN ('view', 'Ünï%')",
        "kind NOT IN ('view', NULL)",
        "kind = ANY ('{a, b, c, d, click}')",
        "kind <> ALL ('{}')",
        "kind LIKE '%i%'",
        "kind NOT LIKE 'Ü%\\%'",
        "kind LIKE 'toasted%ed'",
        "site = md5('1')::uuid",
        "site < md5('1')::uuid",
        "site IN (md5('1')::uuid, md5('2')::uuid)",
        "flag",
        "flag IS NOT TRUE",
        "flag IS UNKNOWN",
        "mood = 'sad'",
        "mood NOT IN ('sad', 'glad')",
        "score = 0",
        "score > 1",
        "0 >= score",
        "score IN (0, 'NaN')",
        "small <= 0.75",
        "small = ANY ('{0.25, 2}'::float8[])",
        "amount > 100",
        "amount = 0",
        "amount <= -1.5",
        "amount >= 'Infinity'",
        "id % 4 IN (1, 2)",
        "id / 7 < id % 100",
        "flag OR score > 0 OR kind IS NULL",
        "flag AND score > 0 AND amount < 1",
        "CASE kind WHEN 'view' THEN flag WHEN '' THEN true END",
        "coalesce(flag, score > 0, mood = 'sad')",
        "doc ->> 'a' = 'x'",
    ] {
        let query = format!(
            "SELECT ({condition}), hll_agg(id), count(*) FILTER (WHERE {condition}) FROM t GROUP BY 1"
        );
        agrees(&db, &query);
        assert_eq!(
            explained(&db, &query, "Row by Row") + &explained(&db, &query, "Once per Value"),
            "",
            "{query}"
        );
    }
}

#[test]
fn json_fields_and_rows_are_arguments() {
    let db = visits();
    for value in [
        "doc ->> 'a'",
        "doc ->> 'bb'",
        "doc -> 'bb' ->> 'c'",
        "doc ->> '77'",
        "doc ->> '0'",
        "(kind, score, amount, doc)",
        "ROW(mood)",
    ] {
        let query = format!("SELECT id % 13, hll_agg({value}), count({value}) FROM t GROUP BY 1");
        agrees(&db, query);
    }
    assert_eq!(explained(&db, "SELECT hll_agg((id, doc ->> 'a')) FROM t", "Evaluations"), "693");
}

#[test]
fn explain_tells_the_three_means_apart() {
    let db = visits();
    let query =
        "SELECT upper(site::text), hll_agg(id), max(kind) FROM t WHERE flag AND id * score < 1 GROUP BY 1";
    assert_eq!(explained(&db, query, "At Batch Speed"), "flag, hll_agg(id)");
    assert_eq!(
        explained(&db, query, "Once per Value"),
        "(((id)::double precision * score) < '1'::double precision), upper((site)::text)"
    );
    assert_eq!(explained(&db, query, "Row by Row"), "max(kind)");
    assert_eq!(explained(&db, "SELECT hll_agg(upper(site::text)) FROM t", "Evaluations"), "5");
}

#[test]
fn a_memo_is_bounded_and_large_values_do_not_pile_up() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT i, i / 3 AS repeated FROM generate_series(1, 60000) i; SET work_mem = '64kB'");
    agrees(&db, "SELECT hll_agg(i::text), hll_agg(repeated::text) FROM t");
    let before = db.memory_kb("VmHWM");
    agrees(&db, "SELECT hll_agg(repeat(i::text, 500000)) FROM t WHERE i BETWEEN 1 AND 400");
    assert!(db.memory_kb("VmHWM") - before < 50_000);
}

#[test]
fn very_long_and_very_deep_expressions_crash_nothing() {
    let db = numbers();
    let alternatives = |count| (0..count).map(|n| format!("x + {n} = 2000")).collect::<Vec<_>>().join(" OR ");
    assert_eq!(
        agrees(&db, format!("SELECT approx_count_distinct(x) FROM s WHERE {}", alternatives(1500))),
        ["500"]
    );
    declines(&db, format!("SELECT approx_count_distinct(x) FROM s WHERE {}", alternatives(17_000)));
    for depth in [300, 1000, 3000, 10_000] {
        let outcome = db.client().simple_query(&format!("SELECT hll_agg(x{}) FROM s", " + x".repeat(depth)));
        let code =
            outcome.err().map(|error| error.code().expect("the server is still there").code().to_owned());
        assert!(code.is_none() || (depth > 1000 && code.as_deref() == Some("54001")), "{code:?} at {depth}");
    }
}

#[test]
fn no_page_is_locked_while_a_function_runs() {
    let db = numbers();
    db.run("VACUUM s");
    db.run(
        "SET statement_timeout = '60s';
         CREATE FUNCTION touch(n int) RETURNS bool LANGUAGE sql AS 'UPDATE s SET x = -x WHERE x = n AND n % 100 = 0; SELECT true'",
    );
    let query = "SELECT approx_count_distinct(x), min(x) FROM s WHERE touch(x)";
    assert!(db.explain(query).contains(NODE));
    assert_eq!(
        (db.rows(query), db.text("SELECT count(*) FROM s WHERE x < 0")),
        (vec!["1000|1".into()], "10".into())
    );
}
