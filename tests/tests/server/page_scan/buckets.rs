//! Time buckets, which PostgreSQL evaluates once for each span.

use server_tests::Db;

use super::{agrees, database, explained, fails_alike};

/// Every seven minutes around changes of the clocks, in no order. Samoa skipped a day, St John's changed a minute
/// after midnight, Lord Howe by half an hour, Chatham at a quarter to, and New York left its local mean time.
fn times() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT row_number() OVER () AS id, at, at AT TIME ZONE 'UTC' AS local FROM (
             SELECT start + step * interval '7 min' + step % 3 * interval '1 us'
             FROM unnest('{2024-03-09, 2024-11-02, 2011-12-29, 2006-10-28, 2024-04-05, 2024-09-27, 1883-11-17, 1999-12-30,
                           2500-03-13}'::timestamptz[]) start, generate_series(0, 600) step
             UNION ALL SELECT unnest('{infinity, -infinity, NULL, 4000-01-01 BC, 290000-01-01}'::timestamptz[])
         ) times (at) ORDER BY md5(at::text); ANALYZE t",
    );
    db
}

#[test]
fn buckets_agree_across_changes_of_the_clocks() {
    let db = times();
    for zone in [
        "UTC",
        "America/New_York",
        "Pacific/Apia",
        "America/St_Johns",
        "Australia/Lord_Howe",
        "Pacific/Chatham",
        "AAA3BBB,J69/1,J70/5",
    ] {
        db.run(format!("SET TimeZone = '{zone}'"));
        for bucket in [
            "date_trunc('hour', at)",
            "date_trunc('Days', at)",
            "date_trunc('week', local)",
            "at::date",
            "local::timestamptz::date",
            "date_trunc('day', at, 'America/St_Johns')",
            "date_trunc('hour', at AT TIME ZONE current_setting('TimeZone'))",
            "(local AT TIME ZONE 'UTC' AT TIME ZONE 'Pacific/Apia')::date",
            "date_trunc('hour', local AT TIME ZONE 'America/New_York')",
            "(at AT TIME ZONE 'PST')::date",
            "(at AT TIME ZONE 'MSK')::date",
            "date_bin('100 min', at, '2040-01-01 00:07')",
            "date_trunc('hour', at + interval '1 day 20 min') - interval '1 day'",
            "(local - interval '5 h')::date",
            "extract(dow FROM at) * 100 + extract(hour FROM at)",
            "to_char(at, 'YYYY-MM-DD HH24:00')",
            "to_char(at, 'MI:SS')",
            "date_trunc('day', at) = at",
            "date_trunc('day', at + interval '1 month')",
        ] {
            // Each row is a value of the sketch, so that one in a wrong bucket shows.
            agrees(&db, format!("SELECT hll_agg((id, {bucket}), 20) FROM t"));
        }
    }
}

#[test]
fn a_bucket_is_evaluated_about_once_for_each_value() {
    let db = times();
    db.run("SET TimeZone = 'America/New_York'");
    for bucket in [
        "date_trunc('day', at)",
        "(at AT TIME ZONE 'Europe/Paris')::date",
        "date_bin('12 h', local, '2001-01-01')",
    ] {
        let query = format!("SELECT {bucket}, hll_agg(id) FROM t GROUP BY 1");
        let (groups, evaluations) =
            (agrees(&db, &query).len(), explained(&db, &query, "Evaluations").parse::<usize>().unwrap());
        assert!(evaluations < 2 * groups, "{evaluations} for {groups} in {query}");
    }
}

#[test]
fn a_bad_bucket_fails_as_usual_and_only_for_a_time_that_reaches_it() {
    let db = times();
    for bucket in [
        "date_trunc('fortnight', at)",
        "(at AT TIME ZONE 'Nowhere/Town')::date",
        "date_bin('0 s', at, '2001-01-01')",
        "date_bin('1 month', at, '2001-01-01')",
    ] {
        fails_alike(&db, format!("SELECT hll_agg({bucket}) FROM t"));
        agrees(&db, format!("SELECT hll_agg({bucket}) FROM t WHERE at IS NULL"));
    }
}
