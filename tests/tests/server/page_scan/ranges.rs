//! Joins by a range.

use super::look_ups::fill;
use super::{database, explained, looks_up};

const DAYS: &str = "generate_series(timestamptz '2026-01-01', '2026-01-07', '1 day') d";

/// For each day, the number of days of `a` that `join` gives it.
fn days_seen(join: &str) -> String {
    format!(
        "SELECT extract(day FROM d), approx_count_distinct(a.id / 5000), count(a.id) FROM {DAYS} {join} GROUP BY d"
    )
}

#[test]
fn a_rolling_window_counts_a_row_for_each_day_that_holds_it() {
    let db = fill(database());
    for workers in [0, 2] {
        db.prefer_parallel(workers);
        assert_eq!(
            looks_up(&db, days_seen("JOIN a ON at >= d - interval '2 days' AND at < d")),
            ["2|1|5000", "3|2|10000", "4|2|10000", "5|2|10000", "6|1|5000"]
        );
        // Each day has one row at its very midnight.
        assert_eq!(
            looks_up(&db, days_seen("LEFT JOIN a ON at BETWEEN d - interval '1 day' AND d")),
            ["1|1|1", "2|2|5001", "3|2|5001", "4|2|5001", "5|1|5000", "6|0|0", "7|0|0"]
        );
        assert_eq!(
            looks_up(&db, days_seen("JOIN a ON d - interval '1 day' < at AND d > at")),
            ["2|1|4999", "3|1|4999", "4|1|4999", "5|1|4999"]
        );
    }
}

#[test]
fn a_wide_window_aggregates_each_row_once() {
    let db = fill(database());
    let query = days_seen("JOIN a ON at >= d - interval '30 days' AND at < d");
    assert_eq!(looks_up(&db, &query)[5], "7|4|20000");
    assert_eq!(explained(&db, &query, "Rows Aggregated"), "20000");
}

#[test]
fn bands_may_overlap_be_empty_or_lack_a_bound() {
    let db = fill(database());
    db.run(
        "CREATE TABLE bands (name text, low numeric, high numeric);
         INSERT INTO bands VALUES ('cheap', '-Infinity', 100), ('middle', 49.5, 200.00), ('same', 49.5, 200),
             ('dear', 900, 'NaN'), ('empty', 300, 300), ('backward', 500, 400), ('open', 0, NULL); ANALYZE bands",
    );
    let within = "u >= low AND u < high";
    assert_eq!(
        looks_up(
            &db,
            format!(
                "SELECT name, approx_count_distinct(u), sum(low) FROM a LEFT JOIN bands ON {within} GROUP BY 1"
            )
        ),
        [
            "NULL|700|NULL",
            "cheap|100|-Infinity",
            "dear|100|1800000",
            "middle|150|148500.0",
            "same|150|148500.0"
        ]
    );
    for (rows, expected) in [
        (format!("a JOIN bands ON {within}"), "300|10000"),
        (format!("bands LEFT JOIN a ON {within}"), "300|10003"),
        (format!("a WHERE EXISTS (SELECT FROM bands WHERE {within})"), "300|6000"),
        (format!("a WHERE NOT EXISTS (SELECT FROM bands WHERE {within})"), "700|14000"),
        (format!("a JOIN bands ON {within} AND length(name) = k"), "50|1000"),
    ] {
        let query = format!("SELECT approx_count_distinct(u), count(*) FROM {rows}");
        assert_eq!(looks_up(&db, query), [expected], "{rows}");
    }
}
