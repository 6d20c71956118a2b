//! Warnings and hints for calls that mean something else in other systems.

use server_tests::Db;

use crate::cases::{assert_hint, assert_plan, assert_rows};

fn shops() -> Db {
    let db = Db::create();
    db.run(
        "CREATE DOMAIN audience AS hll;
         CREATE TABLE t WITH (parallel_workers = 2) AS
         SELECT n, 4 + n % 5 AS shop, hll_empty() || hll_hash(n % 7) AS h, hll_empty()::audience AS a
         FROM generate_series(1, 20000) n;
         ANALYZE t",
    );
    db
}

/// Each query, and what its only warning's hint says.
const CASES: &[(&str, Option<&str>)] = &[
    ("approx_count_distinct(n, shop) FROM t GROUP BY shop", Some("((a, b))")),
    ("approx_distinct(n, shop::smallint), hll_agg(n, shop + 1) FROM t GROUP BY shop", Some("((a, b))")),
    ("approx_count_distinct(n, shop) FROM t WHERE shop = 5", Some("((a, b))")),
    ("approx_count_distinct(n, shop) OVER (PARTITION BY shop) FROM t LIMIT 1", Some("((a, b))")),
    (
        "approx_distinct(n, shop::bigint) OVER (PARTITION BY shop ROWS 2 PRECEDING) FROM t LIMIT 1",
        Some("((a, b))"),
    ),
    ("approx_count_distinct((n, shop)), approx_count_distinct(n, 12) FROM t GROUP BY shop", None),
    ("approx_count_distinct(n, (SELECT 12)), hll_add_agg(hll_hash(n), shop) FROM t GROUP BY shop", None),
    ("approx_count_distinct(n, 12) OVER (), lag(n, shop) OVER () FROM t LIMIT 1", None),
    ("approx_count_distinct(h) FROM t", Some("hll_union_agg")),
    ("approx_distinct(h, 0.01), hll_agg(h) FROM t GROUP BY shop", Some("hll_union_agg")),
    ("approx_count_distinct(a) FROM t", Some("hll_union_agg")),
    ("approx_count_distinct(h) OVER (ROWS 1 PRECEDING) FROM t LIMIT 9", Some("hll_union_agg")),
    ("hll_of_array(ARRAY[h]) FROM t LIMIT 9", Some("hll_union_agg")),
    ("hll_add_agg(hll_hash(h)), approx_count_distinct((n, h)), count(DISTINCT h) FROM t", None),
];

#[test]
fn each_trap_warns_once_a_query_whatever_runs_it() {
    let db = shops();
    for (workers, page_scan) in [(0, "off"), (0, "on"), (2, "off"), (2, "on")] {
        db.prefer_parallel(workers);
        db.run(format!("SET hll_accel.page_scan = {page_scan}"));
        for (select, hint) in CASES {
            db.run(format!("DEALLOCATE ALL; PREPARE query AS SELECT {select}"));
            for _ in 0..2 {
                let warnings = db.notices_of("EXECUTE query");
                assert_eq!(
                    warnings.len(),
                    hint.iter().len(),
                    "{select}, {workers} workers, page scan {page_scan}"
                );
                warnings.iter().zip(hint).for_each(|(warning, hint)| assert_hint(warning, hint));
            }
        }
    }
    assert_plan(&db, "SELECT approx_count_distinct(h) FROM t", &["HllPageScan", "Workers Launched: 2"]);
    assert_rows(&db, &[("approx_count_distinct(h) FROM t", "7")]);
}

#[test]
fn the_errors_of_a_second_column_point_to_a_pair() {
    let db = shops();
    for select in [
        "approx_count_distinct(n, shop) FROM t",
        "approx_count_distinct(n, shop) OVER (ROWS 3 PRECEDING) FROM t",
        "approx_count_distinct(shop, n) FROM t",
        "approx_count_distinct(n, NULLIF(shop, 5)) FROM t GROUP BY shop",
        "approx_distinct(n, shop::bigint * 100) FROM t GROUP BY shop",
    ] {
        let error = db.fails(format!("SELECT {select}"), "22", "");
        assert_hint(&error, "approx_count_distinct((a, b))");
        assert!(!error.hint().unwrap().contains("group by"), "{error}");
    }
}
