//! Arithmetic on the seconds since 1970.

use server_tests::Db;

use super::{add_dense_times, each_row_agrees, goes_by_spans, times_around};
use crate::page_scan::{agrees, database, explained, fails_alike};

/// `@` stands for the seconds.
const BUCKETS: [&str; 22] = [
    "floor(@ / 1800) * 1800",
    "to_timestamp(floor(@ / 1800.0) * 1800)",
    "(floor(@ / 1800) * 1800)::bigint",
    "floor((@ + 900) / 1800)",
    "floor((0.5 + @ - 1.5) / 1800)",
    "floor(@ * 1000 / 1800000)",
    "floor(@::float8 / 1800)",
    "floor(@::numeric / 1800)",
    "ceil(@ / 1800)",
    "round(@ / 1800)",
    "trunc(@ / 1800)",
    "(@ / 1800)::int * 1800.0",
    "div(@::numeric, 1800)",
    "@::bigint / 1800 * 1800",
    "(@::bigint + 1) / 1800",
    "(@ * 1000)::bigint / 1800000",
    "@::bigint - @::bigint % 1800",
    "floor(@)::bigint / 900 / 2",
    "floor(ceil(@) / 1800)",
    "floor(trunc(@) / 1800)",
    "floor(round(@) / 1800)",
    "trunc(floor(@) / 1800)",
];

/// Near multiples of a quarter of an hour: by whole and half seconds, and by what floats and 15 digits can lose.
fn edges(hours: &str) -> Db {
    times_around(&format!(
        "SELECT hour + quarter * interval '15 min' + side * distance * interval '1 us'
         FROM unnest('{{{hours}}}'::timestamptz[]) hour, generate_series(-2, 2) quarter,
              unnest('{{-1, 1}}'::int[]) side,
              unnest('{{0, 4, 14, 40, 300, 500, 3000, 250000, 499990, 500000, 1000000, 1500000, 9000000}}'::int[]) distance"
    ))
}

#[test]
fn each_way_of_rounding_agrees_at_its_edges() {
    let db = edges("1970-01-01, 1931-05-05, 2000-01-01, 2026-06-01, 6000-01-01, 2400-01-01 BC, 9000-01-01");
    db.run("SET TimeZone = 'Asia/Kathmandu'");
    for bucket in BUCKETS {
        each_row_agrees(&db, &bucket.replace('@', "extract(epoch FROM at)"));
        each_row_agrees(&db, &bucket.replace('@', "date_part('epoch', local)"));
    }
    for bucket in [
        "floor(extract(epoch FROM local) / 0.25)",
        "floor(date_part('EPOCH', at) / 0.1)",
        "floor(extract(epoch FROM at AT TIME ZONE 'America/New_York') / 3600)",
        "floor(extract(epoch FROM at - '2026-06-01 00:15+00') / 1800)",
        "round(date_part('epoch', local - '2026-06-01 00:15') / 1800)",
        "extract(epoch FROM at) - extract(epoch FROM at) % 1800",
        "ceil(floor(date_part('epoch', at) / 900) / 2)",
        "floor(floor(extract(epoch FROM at) / 900) / 2.0000000000000001)",
        "floor(extract(epoch FROM at) / -1800)",
        "floor(extract(epoch FROM at) / 'Infinity')",
    ] {
        each_row_agrees(&db, bucket);
    }
}

#[test]
fn such_a_bucket_is_evaluated_once_for_each_span() {
    let db = database();
    add_dense_times(&db);
    for bucket in BUCKETS {
        goes_by_spans(&db, &bucket.replace('@', "extract(epoch FROM local)"), true);
        goes_by_spans(&db, &bucket.replace('@', "date_part('epoch', at)"), true);
    }
    for bucket in [
        "extract(epoch FROM at)::bigint",
        "extract(epoch FROM at) / 1800",
        "floor(extract(epoch FROM at) / -1800)",
        "floor(extract(epoch FROM at)::float4 / 1800)",
    ] {
        goes_by_spans(&db, bucket, false);
    }
}

#[test]
fn the_divisor_may_be_a_parameter() {
    let db = database();
    add_dense_times(&db);
    db.run(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE buckets (int) AS
         SELECT floor(extract(epoch FROM at) / $1) * $1, approx_count_distinct(id) FROM dense GROUP BY 1",
    );
    assert_eq!(db.rows("EXECUTE buckets (86400)").len(), 5);
    assert_eq!(db.rows("EXECUTE buckets (NULL)").len(), 1);
    assert!(explained(&db, "EXECUTE buckets (86400)", "Evaluations").parse::<u32>().unwrap() < 10);
    db.fails("EXECUTE buckets (0)", "22012", "division by zero");
}

#[test]
fn a_cast_that_overflows_fails_within_a_span_too() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT id, to_timestamp(2147483000.0 + id) AS at FROM generate_series(1, 648) id;
         ANALYZE t",
    );
    let query = "SELECT extract(epoch FROM at)::int / 86400, approx_count_distinct(id) FROM t";
    fails_alike(&db, format!("{query} GROUP BY 1"));
    agrees(&db, format!("{query} WHERE id < 648 GROUP BY 1"));

    db.run("UPDATE t SET at = 'infinity' WHERE id = 648");
    each_row_agrees(&db, "floor(extract(epoch FROM at) / 86400)");
    fails_alike(
        &db,
        "SELECT extract(epoch FROM at)::bigint / 86400, approx_count_distinct(id) FROM t GROUP BY 1",
    );
}
