//! Zones whose clocks do not simply follow their changes of offset, and months that are added.

use server_tests::Db;

use super::{add_dense_times, each_row_agrees, goes_by_spans, times_around};
use crate::page_scan::{agrees, database};

/// Every half hour from three days before each of some midnights to three days after.
fn days_around(midnights: &str) -> Db {
    times_around(&format!(
        "SELECT midnight + step * interval '30 min'
         FROM unnest('{{{midnights}}}'::timestamptz[]) midnight, generate_series(-144, 144) step"
    ))
}

fn buckets_agree_in(db: &Db, zone: &str) {
    each_row_agrees(db, &format!("(at AT TIME ZONE '{zone}')::date"));
    each_row_agrees(db, &format!("date_trunc('hour', at, '{zone}')"));
    each_row_agrees(db, &format!("date_trunc('day', local AT TIME ZONE '{zone}', 'UTC')"));
}

#[test]
fn a_day_starts_late_in_a_zone_with_leap_seconds() {
    let db = times_around(
        "SELECT midnight + step * interval '1 s'
         FROM unnest('{1972-07-01, 2017-01-01, 2024-06-01}'::timestamptz[]) midnight, generate_series(-30, 30) step",
    );
    // Only a server that uses the system's zones can have these.
    if db.client().batch_execute("SELECT now() AT TIME ZONE 'right/UTC'").is_err() {
        return;
    }
    buckets_agree_in(&db, "right/UTC");
    buckets_agree_in(&db, "right/Europe/London");
    let days = "SELECT (at AT TIME ZONE 'right/UTC')::date, count(*) + 0 * approx_count_distinct(id)
                FROM t WHERE at > '2024-01-01' GROUP BY 1";
    assert_eq!(agrees(&db, days), ["2024-05-31|172", "2024-06-01|11"]);

    add_dense_times(&db);
    goes_by_spans(&db, "(at AT TIME ZONE 'right/UTC')::date", false);
}

/// Rules whose summer ends as the next begins or later, that change twice in a week, or that go days from UTC.
const ODD_RULES: [&str; 7] = [
    "EST5EDT,0/0,J365/25",
    "EST5EDT,0/0,J365/25:30",
    "AAA-3BBB-1,J365/30,0/-20",
    "AAA3BBB,M1.1.0/-100,M12.5.0/100",
    "AAA3BBB,J2,J364",
    "AAA0BBB-60,J1,J180",
    "AAA30",
];

#[test]
fn buckets_agree_around_new_year_under_odd_rules() {
    // PostgreSQL's table for a rule ends with 2769, and then repeats.
    let db = days_around("2023-01-01, 2025-01-01, 2770-01-01");
    for rule in ODD_RULES {
        buckets_agree_in(&db, rule);
        db.run(format!("SET TimeZone = '{rule}'"));
        each_row_agrees(&db, "at::date");
        each_row_agrees(&db, "local::timestamptz::date");
        each_row_agrees(&db, "date_trunc('day', at + interval '1 day')");
    }
}

#[test]
fn comparisons_of_two_types_agree_around_new_year_under_odd_rules() {
    let db = days_around("2025-01-01, 2770-01-01");
    db.run("ALTER TABLE t ADD day date; UPDATE t SET day = local");
    for rule in ODD_RULES {
        db.run(format!("SET TimeZone = '{rule}'"));
        let mut counts = Vec::new();
        for new_year in ["2025-01-01", "2770-01-01"] {
            for hours in [-100, -70, -24, 0, 4, 5, 24, 29, 50, 78] {
                let local = format!("(timestamp '{new_year}' + interval '{hours} h')");
                let at = format!("({local} AT TIME ZONE 'UTC')");
                for condition in [format!("local < {at}"), format!("day <= {at}"), format!("at >= {local}")] {
                    counts.push(format!("count(*) FILTER (WHERE {condition})"));
                }
            }
        }
        agrees(&db, format!("SELECT approx_count_distinct(id), {} FROM t", counts.join(", ")));
    }
}

#[test]
fn added_months_stop_at_the_end_of_a_short_one() {
    let db =
        days_around("2024-01-31, 2024-03-31, 2023-03-01, 2024-10-03, 2100-03-01, 1900-01-31, 0001-03-01 BC");
    db.run("SET TimeZone = 'America/New_York'");
    for interval in ["1 month", "-1 month", "1 year -13 days 7 min", "-4 years -1 month"] {
        each_row_agrees(&db, &format!("date_trunc('day', at + interval '{interval}')"));
        each_row_agrees(&db, &format!("date_bin('31 h', local - interval '{interval}', '2001-01-01')"));
    }
}

#[test]
fn explain_claims_batch_speed_only_for_what_has_spans() {
    let db = database();
    add_dense_times(&db);
    for bucket in [
        "date_trunc('year', at + interval '3 months')",
        "(at AT TIME ZONE 'EST5EDT,0/0,J365/25')::date",
        "(at AT TIME ZONE 'AAA1:02:03')::date",
    ] {
        goes_by_spans(&db, bucket, true);
    }
    for bucket in [
        "date_trunc('milliseconds', at)",
        "extract(second FROM at)",
        "to_char(at, 'HH24:MI:SS')",
        "date_bin('1 us', at, '2001-01-01')",
        "(at + interval '100 years')::date",
        "(at AT TIME ZONE 'AAA30')::date",
        "(at AT TIME ZONE 'MSK')::date",
    ] {
        goes_by_spans(&db, bucket, false);
    }
}
