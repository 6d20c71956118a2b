//! Grouping sets, alone and over joins.

use server_tests::Db;

use super::{agrees, alike, database};

/// Regions 0 and 9 are unknown, region 3 is listed twice, and region 20 has no hits.
fn hits() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE hits AS
         SELECT i AS id, nullif(i % 11, 10) AS region, 'b' || i % 3 AS browser, i % 7001 AS who,
                timestamptz '2026-01-01' + i * interval '10 s' AS at FROM generate_series(1, 30000) i;
         CREATE TABLE regions AS SELECT id, id % 3 AS zone FROM unnest('{1, 2, 3, 3, 4, 5, 6, 7, 8, 20, NULL}'::int[]) id;
         CREATE TABLE zones AS SELECT id, 'zone ' || id AS name FROM generate_series(0, 1) id; ANALYZE",
    );
    db
}

#[test]
fn grouping_sets_agree_hashed_sorted_and_mixed() {
    let db = hits();
    for settings in
        ["RESET enable_hashagg", "SET enable_hashagg = off", "RESET enable_hashagg; SET enable_sort = off"]
    {
        db.run(settings);
        for sets in [
            "ROLLUP (region, browser)",
            "CUBE (region, browser)",
            "GROUPING SETS (region, browser, (), ()), at::date",
        ] {
            for condition in ["true", "id < 0"] {
                agrees(
                    &db,
                    format!(
                        "SELECT region, browser, GROUPING(region, browser), hll_agg(who), avg(id), sum(id::bigint), count(region)
                         FROM hits WHERE {condition} GROUP BY {sets} HAVING count(*) <> 909 OR region IS NULL"
                    ),
                );
            }
        }
    }
    agrees(
        &db,
        "SELECT * FROM (VALUES (5), (0), (900)) v (n), LATERAL (SELECT browser, hll_agg(who) FROM hits WHERE id < n GROUP BY ROLLUP (browser)) s",
    );
}

#[test]
fn joins_count_a_row_once_for_each_match() {
    let db = hits();
    for method in ["hashjoin", "mergejoin", "nestloop"] {
        db.run(format!("SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_nestloop = off; SET enable_{method} = on"));
        let calls = "hll_agg(who), count(*), sum(h.id) FILTER (WHERE browser = 'b1')";
        for query in [
            format!("SELECT zone, {calls} FROM hits h JOIN regions r ON r.id = region GROUP BY 1"),
            format!("SELECT zone, at::date, {calls} FROM hits h LEFT JOIN regions r ON r.id = region GROUP BY 1, 2"),
            format!("SELECT {calls} FROM hits h WHERE region IN (SELECT id FROM regions WHERE zone = 0)"),
            format!("SELECT {calls} FROM hits h WHERE NOT EXISTS (SELECT FROM regions r WHERE r.id = region)"),
            format!("SELECT name || browser, {calls} FROM hits h JOIN regions r ON r.id = region LEFT JOIN zones z ON z.id = zone GROUP BY ROLLUP (1)"),
            "SELECT r.id, at::date, approx_count_distinct(who), count(who), avg(h.id) FROM regions r LEFT JOIN hits h ON r.id = region GROUP BY 1, 2".into(),
        ] {
            agrees(&db, query);
        }
    }
    db.run("RESET ALL");
    db.prefer_parallel(2);
    db.run("SET parallel_leader_participation = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_material = off");
    agrees(
        &db,
        "SELECT approx_count_distinct(who) FROM (SELECT * FROM zones LIMIT 1) z LEFT JOIN hits h ON z.id = region",
    );
    db.run("RESET enable_hashjoin");
    agrees(
        &db,
        "SELECT r.id, approx_count_distinct(who) FROM regions r LEFT JOIN hits h ON r.id = region GROUP BY 1",
    );
}

#[test]
fn a_row_that_the_join_removes_raises_nothing() {
    let db = hits();
    agrees(&db, "SELECT hll_agg(100 / region) FROM hits JOIN regions r ON r.id = region");
    alike(&db, "SELECT hll_agg(who, 99) FROM hits JOIN regions r ON r.id = region AND zone = 7");
    agrees(&db, "SELECT 100 / region, hll_agg(who) FROM hits JOIN regions r ON r.id = region GROUP BY 1");
}
