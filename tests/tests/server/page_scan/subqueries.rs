//! Groupings that have none of our aggregates, and groups that the page scan finishes itself.

use server_tests::Db;

use super::look_ups::fill;
use super::{NODE, agrees, database, declines, looks_up, serial};

const ALL: &str = "SET hll_accel.page_scan_all = on";

#[test]
fn one_of_our_aggregates_anywhere_serves_the_whole_statement() {
    let db = fill(database());
    for (query, expected) in [
        (
            "SELECT approx_count_distinct(u), sum(n) FROM (SELECT u, at::date, count(*) n FROM a GROUP BY 1, 2) s",
            "1000|20000",
        ),
        ("SELECT approx_count_distinct(k), count(*) FROM (SELECT DISTINCT k, u FROM a) s", "9|1000"),
        ("SELECT approx_count_distinct(u) FROM (SELECT u FROM a GROUP BY u HAVING min(id) < 70) s", "70"),
        (
            "SELECT (SELECT sum(u) FROM a), (SELECT approx_count_distinct(n) FROM generate_series(1, 3) n)",
            "9990000|3",
        ),
        ("WITH s AS MATERIALIZED (SELECT DISTINCT u FROM a) SELECT approx_count_distinct(u) FROM s", "1000"),
    ] {
        assert_eq!(agrees(&db, query), [expected], "{query}");
        assert!(db.explain(query).contains(&format!("{NODE} on a")), "{query}");
    }
    let joined = "SELECT approx_count_distinct(u), sum(n)
                  FROM (SELECT u, name, count(*) n FROM a JOIN b USING (k) GROUP BY 1, 2) s";
    assert_eq!(looks_up(&db, joined), ["200|6000"]);
}

#[test]
fn any_user_may_extend_it_to_statements_with_none() {
    let db = fill(database());
    let role = format!("{}_user", db.name());
    db.run(format!("CREATE ROLE {role} LOGIN IN ROLE pg_read_all_data"));
    let user = db.connect_as(&role);
    user.run("SELECT hll_empty(); SET max_parallel_workers_per_gather = 0");
    let queries = [
        ("SELECT k, count(*), sum(u) FROM a WHERE k = 3 OR k = 30 GROUP BY k", "3|2000|996000"),
        ("SELECT DISTINCT u / 1000 FROM a", "0"),
        ("SELECT count(*), sum(weight) FROM a JOIN b USING (k)", "6000|16000"),
    ];
    for (query, _) in queries {
        declines(&user, query);
    }
    user.run(ALL);
    for (query, expected) in queries {
        assert_eq!(agrees(&user, query), [expected]);
    }
}

#[test]
fn a_count_of_distinct_rows_stays_exact() {
    let db = fill(database());
    assert_ne!(db.text("SELECT approx_count_distinct(id) FROM a"), "20000");
    db.run(ALL);
    assert_eq!(db.text("SELECT count(DISTINCT id) FROM a"), "20000");
    for setting in ["off", "on"] {
        db.run(format!("SET hll_accel.approximate_distinct = {setting}"));
        assert_eq!(agrees(&db, "SELECT count(*) FROM (SELECT DISTINCT id FROM a) s"), ["20000"]);
        assert_eq!(agrees(&db, "SELECT count(*) FROM (SELECT id FROM a GROUP BY id) s"), ["20000"]);
    }
}

#[test]
fn a_single_row_lookup_keeps_its_plan() {
    let db = fill(database());
    db.run(format!("ALTER TABLE a ADD PRIMARY KEY (id); SELECT hll_empty(); {ALL}"));
    declines(&db, "SELECT count(*) FROM a WHERE id = 7");
    declines(&db, "SELECT DISTINCT k FROM a WHERE id = 7");
    declines(&db, "SELECT max(id) FROM a");
}

#[test]
fn many_groups_are_finished_in_the_scan_and_each_comes_once_at_any_work_mem() {
    let db = fill(database());
    let groups =
        "SELECT id % 10000 AS g, approx_count_distinct(at) n, avg(id) FROM a GROUP BY 1 HAVING count(*) = 2";
    let query = format!("SELECT count(*), sum(n), sum(avg)::bigint FROM ({groups}) s");
    db.run("SET work_mem = '64MB'");
    assert!(!db.explain(groups).contains("Finalize"), "{}", db.explain(groups));
    // The plan is made while there is room, and kept.
    db.run(format!("PREPARE kept AS {query}; EXECUTE kept"));
    assert!(db.explain("EXECUTE kept").contains(NODE));
    for work_mem in ["64MB", "1MB", "64kB"] {
        db.run(format!("SET work_mem = '{work_mem}'"));
        assert_eq!(db.text("EXECUTE kept"), "10000|20000|99995000", "{work_mem}");
    }
}

#[test]
fn finished_groups_follow_the_equality_of_their_keys() {
    let db = fill(serial(Db::on_system()));
    db.run(format!(
        "CREATE EXTENSION citext; SELECT hll_empty(); {ALL};
         CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE spelled AS
         SELECT round(u, other) AS exact, u::float8 * (1 - 2 * other * (u = 0)::int) AS zero,
                u * (ARRAY[interval '1 day', '24 h'])[other + 1] AS span, (u || repeat(' ', other))::bpchar AS padded,
                word COLLATE loose AS loose, word::citext AS folded, ARRAY[round(u, other)] AS list
         FROM (SELECT u, id / 10000 AS other, (ARRAY['k', 'K'])[id / 10000 + 1] || u AS word FROM a) s; ANALYZE spelled"
    ));
    for key in ["exact", "zero", "span", "padded", "loose", "folded", "list"] {
        let distinct = format!("SELECT count(*) FROM (SELECT DISTINCT {key} FROM spelled) s");
        assert_eq!(agrees(&db, distinct), ["1000"], "{key}");
        let grouped = format!("SELECT min(n), max(n) FROM (SELECT count(*) n FROM spelled GROUP BY {key}) s");
        assert_eq!(agrees(&db, grouped), ["20|20"], "{key}");
    }
}
