//! Timescale's `time_bucket`, by a stand-in.

use std::sync::OnceLock;

use server_tests::Db;

use super::{add_dense_times, each_row_agrees, goes_by_spans, times_around};
use crate::page_scan::{database, explained};

const BUCKETS: [&str; 13] = [
    "time_bucket('3 months', local, origin => '2001-02-11 07:00')",
    "time_bucket('1 month', at, origin => '2001-02-11 07:00+03')",
    "time_bucket('1 day', at, \"offset\" => '1 day 90 min')",
    "time_bucket('1 year', at, \"offset\" => '1 month')",
    "time_bucket('90 min', at, 'America/New_York')",
    "time_bucket('7 h', at, 'America/New_York', origin => '2020-07-01 00:30+00')",
    "time_bucket('7 h', at, 'PST', origin => '2020-07-01 00:30+00')",
    "time_bucket('2 months', at, 'Australia/Lord_Howe', origin => '2020-02-01')",
    "time_bucket('1 day', at, 'America/New_York', \"offset\" => '150 min')",
    "time_bucket('2 h', at, 'Australia/Lord_Howe', '2020-01-01', '-1 day -30 min')",
    "time_bucket('5 days', at, 'America/New_York', \"offset\" => '1 month')",
    "time_bucket_gapfill('2 h', at)",
    "time_bucket_gapfill('1 day', at, 'America/New_York', '2024-01-01', now())",
];

fn add_time_bucket(db: &Db) {
    static MODULE: OnceLock<String> = OnceLock::new();
    let module =
        MODULE.get_or_init(|| db.server().compile_module("time_bucket", include_str!("time_bucket.c")));
    db.run(include_str!("time_bucket.sql").replace("MODULE", module));
}

#[test]
fn origins_and_offsets_agree_across_changes_of_the_clocks() {
    let db = times_around(
        "SELECT day + step * interval '30 min'
         FROM unnest('{2024-03-10, 2024-04-07, 2024-10-06, 2024-11-02, 2025-01-01}'::timestamptz[]) day,
              generate_series(-72, 96) step",
    );
    add_time_bucket(&db);
    db.run("SET TimeZone = 'America/New_York'");
    for bucket in BUCKETS {
        each_row_agrees(&db, bucket);
    }
    each_row_agrees(&db, "time_bucket('3 h', at, 'AAA-3BBB-1,J365/30,0/-20')");
    each_row_agrees(&db, "time_bucket('3 h', at, 'EST5EDT,0/0,J365/25', origin => '2025-01-01 05:00+00')");

    db.run("SET model.before_2_25 = on");
    for bucket in BUCKETS.into_iter().filter(|bucket| bucket.contains('/')) {
        each_row_agrees(&db, bucket);
    }
}

#[test]
fn each_form_is_evaluated_once_for_each_span() {
    let db = database();
    add_time_bucket(&db);
    add_dense_times(&db);
    for bucket in BUCKETS {
        goes_by_spans(&db, bucket, true);
    }
    goes_by_spans(&db, "time_bucket_gapfill('2 h', at + 0 * random() * interval '1 s')", false);

    db.run(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE buckets (timestamptz, interval) AS
         SELECT time_bucket('1 day', at, 'UTC', $1, $2), approx_count_distinct(id) FROM dense GROUP BY 1",
    );
    assert!(explained(&db, "EXECUTE buckets (NULL, NULL)", "Evaluations").parse::<u32>().unwrap() < 20);
}
