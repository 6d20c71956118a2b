//! A look-up that chooses the pages, and other shortcuts that depend on what an input holds.

use server_tests::Db;

use super::{agrees, database, explained};

/// A row for each 10 minutes of 400 days, in order.
fn year(partitioning: &str) -> Db {
    let db = database();
    db.run(format!(
        "SET timezone = 'Europe/Berlin'; SET max_parallel_workers_per_gather = 0; SET jit = off;
         CREATE TABLE t (n integer, site integer, at timestamptz, local timestamp, day date) {partitioning};
         INSERT INTO t SELECT n, n % 2, at, at, at
         FROM generate_series(0, 57599) n, LATERAL (SELECT timestamptz '2025-01-01' + n * interval '10 min') s (at);
         INSERT INTO t VALUES (-1, 0, '-infinity', '-infinity', '-infinity'), (-2, 0, 'infinity', 'infinity', 'infinity'),
             (NULL, NULL, NULL, NULL, NULL);
         CREATE INDEX ON t (n); CREATE INDEX ON t (site, at); CREATE INDEX ON t (local); CREATE INDEX ON t (day); ANALYZE t"
    ));
    db
}

fn windows(starts: &str, condition: &str) -> String {
    format!(
        "SELECT d, approx_count_distinct(n), count(n) FROM {starts} d LEFT JOIN t ON {condition} GROUP BY d ORDER BY d"
    )
}

fn pages(db: &Db, query: &str) -> u32 {
    let plan = db.explain_analyze(query);
    let counts = plan.lines().filter_map(|line| line.trim().strip_prefix("Pages: "));
    counts.map(|count| count.parse::<u32>().unwrap()).sum()
}

#[test]
fn narrow_windows_read_only_their_pages() {
    let halves = "PARTITION BY RANGE (n); CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (30000); CREATE TABLE t2 PARTITION OF t DEFAULT";
    for db in ["", halves].map(year) {
        // These lie far apart, and two have a change of the clocks.
        let starts = "unnest(ARRAY['2025-01-02', '2025-03-30', '2025-10-26', '2026-01-30', '-infinity', 'infinity', NULL]::timestamptz[]
                      || CASE WHEN now() < '2000-01-01' THEN ARRAY[now()] END)";
        for condition in [
            "site = 0 AND at >= d AND at <= d + interval '5 hours'",
            "local >= d AND local <= d + interval '5 hours'",
            "day BETWEEN d AND d + interval '1 day'",
        ] {
            let query = windows(starts, condition);
            let rows = agrees(&db, &query);
            assert_eq!(rows.len(), 7);
            assert!(rows[0].ends_with("|1|1") && rows[6].ends_with("|1|1"), "{rows:?}");
            assert!((4..80).contains(&pages(&db, &query)), "{}", db.explain_analyze(&query));
        }
    }
}

#[test]
fn wide_windows_read_all_pages_without_the_index() {
    let db = year("");
    let starts = "generate_series(timestamp '2026-01-01', '2026-01-02', '1 day')";
    let query = windows(starts, "local >= d - interval '300 days' AND local < d");
    assert!(agrees(&db, &query).iter().all(|row| row.ends_with("|43200")));
    assert!(db.explain_analyze(&query).contains("never executed"));
}

#[test]
fn each_scan_is_narrowed_by_its_own_input() {
    let db = year("");
    let query = "SELECT (SELECT approx_count_distinct(n) FROM generate_series(first, first + 20, 10) d JOIN t ON n >= d AND n < d + 3)
                 FROM (VALUES (5), (57590), (-40), (30000)) v (first)";
    assert_eq!(agrees(&db, query), ["0", "3", "9", "9"]);
    assert!(pages(&db, query) < 10, "{}", db.explain_analyze(query));
}

#[test]
fn a_hashed_subquery_is_tested_as_a_set() {
    let db = year("");
    db.run("CREATE TABLE s AS SELECT n::bigint * 2 AS n FROM generate_series(1, 50) n; ANALYZE s");
    for (rows, inside, outside) in [
        ("TABLE s", 50, 57552),
        ("TABLE s UNION SELECT NULL", 50, 0),
        ("SELECT n FROM s WHERE n < 0", 0, 57603),
    ] {
        let query = format!(
            "SELECT count(*) FILTER (WHERE n IN ({rows})), count(*) FILTER (WHERE n NOT IN ({rows})), approx_count_distinct(site) FROM t"
        );
        assert_eq!(agrees(&db, &query), [format!("{inside}|{outside}|2")]);
        assert_eq!(explained(&db, &query, "Evaluations"), "2");
    }
}

#[test]
fn many_groups_of_a_subquery_are_finished_by_a_second_node() {
    let db = year("");
    let query = "SELECT day, sum(rows), approx_count_distinct(n) FROM (SELECT day, n, count(*) AS rows FROM t GROUP BY day, n, site) s
                 GROUP BY day ORDER BY day";
    db.run("SET enable_indexscan = off");
    assert_eq!(agrees(&db, query).len(), 403);
    assert_eq!(db.explain(query).matches("Groups: finished").count(), 2, "{}", db.explain(query));
}
