//! Beside extensions that plan scans or aggregates themselves.

use server_tests::Db;

use super::{NODE, agrees, alike, database, declines};

#[test]
fn a_table_that_another_extension_scans_is_declined() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT generate_series(1, 1000) AS x");
    let query = "SELECT approx_count_distinct(x) FROM t";
    assert_eq!(agrees(&db, query), ["1000"]);
    db.run(format!("LOAD '{}'", db.server().compile_module("other_scan", include_str!("other_scan.c"))));
    declines(&db, query);
    assert_eq!(db.text(query), "0");
}

const TIMESCALE: &str = concat!(include_str!("gapfill.c"), include_str!("timescale.c"));

fn hypertable(is_loaded_first: bool) -> Db {
    let db = database();
    db.run(
        "CREATE TABLE hyper (at timestamptz, x int); CREATE TABLE old () INHERITS (hyper);
         CREATE TABLE compressed () INHERITS (hyper); CREATE TABLE excluded () INHERITS (hyper);
         INSERT INTO old SELECT now(), generate_series(1, 3000); INSERT INTO compressed SELECT now(), generate_series(3001, 4000);
         INSERT INTO excluded SELECT now(), generate_series(4001, 8000); ANALYZE",
    );
    let mut libraries = ["hll_accel".into(), db.server().compile_module("timescale", TIMESCALE)];
    libraries.rotate_left(is_loaded_first.into());
    libraries.iter().for_each(|library| db.run(format!("LOAD '{library}'")));
    db
}

#[test]
fn plain_chunks_get_it_under_a_chunk_append_whichever_library_loads_first() {
    for is_loaded_first in [true, false] {
        let db = hypertable(is_loaded_first);
        let query = "SELECT approx_count_distinct(x), count(*) FROM hyper WHERE at <= now()";
        let plan = db.explain(query);
        for line in [
            "Custom Scan (ChunkAppend)",
            &format!("{NODE} on old"),
            "Custom Scan (ColumnarScan) on compressed",
        ] {
            assert!(plan.contains(line), "{line} in\n{plan}");
        }
        assert!(!plan.contains("excluded"), "{plan}");
        assert_eq!(agrees(&db, query), ["3000|3000"]);
    }
}

#[test]
fn a_partly_compressed_chunk_is_still_excluded_at_start_up() {
    let db = hypertable(true);
    db.run("CREATE TABLE partly_excluded () INHERITS (hyper); INSERT INTO partly_excluded VALUES (now(), 0); ANALYZE");
    let query = "SELECT approx_count_distinct(x), count(*) FROM hyper WHERE at <= now()";
    assert!(!db.explain(query).contains("excluded"), "{}", db.explain(query));
    assert_eq!(agrees(&db, query), ["3000|3000"]);
}

/// Site 1 has rows on 1 and 3 January, and site 2 on the third alone. The bucket is volatile, as Timescale's is.
fn with_gaps(is_loaded_first: bool) -> Db {
    let db = hypertable(is_loaded_first);
    for name in ["time_bucket_gapfill", "other_gapfill"] {
        db.run(format!(
            "CREATE FUNCTION {name}(interval, timestamptz, start timestamptz, finish timestamptz) RETURNS timestamptz
             VOLATILE PARALLEL SAFE LANGUAGE plpgsql COST 1 AS 'BEGIN RETURN date_bin($1, $2, start); END'"
        ));
    }
    db.run(
        "CREATE FUNCTION locf(anyelement) RETURNS anyelement VOLATILE PARALLEL SAFE LANGUAGE plpgsql
             AS $$ BEGIN RAISE 'only GapFill can carry a value'; END $$;
         CREATE TABLE t AS SELECT timestamptz '2026-01-01' + i / 2000 * interval '2 days' AS at, 1 + i / 3000 AS site,
             i % (100 + i / 2000 * 100) AS u FROM generate_series(0, 3999) i;
         CREATE TABLE sites AS SELECT 1 AS site; ANALYZE",
    );
    db
}

const BOUNDS: &str = "('1 day', at, '2026-01-01', '2026-01-05')";

fn on_days(values: [&str; 4]) -> Vec<String> {
    (1..).zip(values).map(|(day, value)| format!("2026-01-0{day} 00:00:00+00|{value}")).collect()
}

#[test]
fn gaps_are_filled_over_the_page_scan_whichever_library_loads_first() {
    for is_loaded_first in [true, false] {
        let db = with_gaps(is_loaded_first);
        db.run("SET hll_accel.approximate_distinct = on");
        for (rest, expected) in [
            ("approx_count_distinct(u) FROM t GROUP BY 1", ["100", "NULL", "200", "NULL"]),
            ("count(DISTINCT u) FROM t GROUP BY 1 ORDER BY 1", ["100", "NULL", "200", "NULL"]),
            ("locf(approx_count_distinct(u)) FROM t GROUP BY 1", ["100", "100", "200", "200"]),
            ("locf(approx_count_distinct(u) + 1) FROM t GROUP BY 1 ORDER BY 1", ["101", "101", "201", "201"]),
            (
                "approx_count_distinct(u) FROM t GROUP BY 1 HAVING min(site) < max(site)",
                ["NULL", "NULL", "200", "NULL"],
            ),
            (
                "approx_count_distinct(u) FROM t JOIN sites USING (site) GROUP BY 1",
                ["100", "NULL", "200", "NULL"],
            ),
        ] {
            let query = format!("SELECT time_bucket_gapfill{BOUNDS}, {rest}");
            assert_eq!(agrees(&db, &query), on_days(expected), "{query}");
            let plan = db.explain(&query);
            assert_eq!(plan.matches("Custom Scan (GapFill)").count(), 1, "{plan}");
        }
        let by_site = format!(
            "SELECT time_bucket_gapfill{BOUNDS}, site, approx_count_distinct(u) FROM t GROUP BY 1, 2"
        );
        let mut expected = [
            on_days(["1|100", "1|NULL", "1|200", "1|NULL"]),
            on_days(["2|NULL", "2|NULL", "2|200", "2|NULL"]),
        ]
        .concat();
        expected.sort();
        for workers in [0, 2] {
            db.prefer_parallel(workers);
            assert_eq!(agrees(&db, &by_site), expected);
        }
    }
}

#[test]
fn what_an_unknown_extension_puts_on_top_is_not_bypassed() {
    for is_loaded_first in [true, false] {
        let db = with_gaps(is_loaded_first);
        let query = format!("SELECT other_gapfill{BOUNDS}, approx_count_distinct(u) FROM t GROUP BY 1");
        assert_eq!(alike(&db, query), on_days(["100", "NULL", "200", "NULL"]));
    }
}
