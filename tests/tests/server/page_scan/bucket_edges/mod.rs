//! Time buckets at the edges of their spans, where one that is too long would show.

mod epoch;
mod timescale;
mod zones;

use server_tests::Db;

use super::{agrees, database, explained};

/// A table `t` with the times that `points` selects, and those a little to either side. `local` is `at` in UTC.
///
/// A span is evaluated at its first row, so the rows are in no order.
fn times_around(points: &str) -> Db {
    let db = database();
    db.run(format!(
        "SET TimeZone = 'UTC';
         CREATE TABLE t AS SELECT row_number() OVER () AS id, at, at AT TIME ZONE 'UTC' AS local FROM (
             SELECT point + step * interval '1 us' FROM ({points}) points (point), unnest('{{-1, 0, 1}}'::int[]) step
             UNION ALL SELECT NULL
         ) times (at) ORDER BY md5(at::text);
         ANALYZE t"
    ));
    db
}

/// Asserts that each row of `t` gets the value that it does without the page scan.
#[track_caller]
fn each_row_agrees(db: &Db, bucket: &str) {
    // As text, since equal numbers can differ in their scale, or in the sign of a zero.
    agrees(
        db,
        format!("SELECT ({bucket})::text, count(*), sum(id), approx_count_distinct(id) FROM t GROUP BY 1"),
    );
}

/// A table `dense` with 20,000 times in four days.
fn add_dense_times(db: &Db) {
    db.run(
        "CREATE TABLE dense AS SELECT id, at, at AT TIME ZONE 'UTC' AS local
         FROM generate_series(1, 20000) id,
              LATERAL (SELECT timestamptz '2023-12-30 00:00+00' + id * interval '17.28001 s') times (at);
         ANALYZE dense",
    );
}

/// Asserts that `EXPLAIN` says what is so of a bucket of `dense`: whether it is evaluated once for each span.
#[track_caller]
fn goes_by_spans(db: &Db, bucket: &str, is_expected: bool) {
    let query = format!("SELECT {bucket}, approx_count_distinct(id) FROM dense GROUP BY 1");
    agrees(db, &query);
    let evaluations: u32 = explained(db, &query, "Evaluations").parse().unwrap();
    assert!(
        if is_expected { evaluations < 500 } else { evaluations >= 20_000 },
        "{evaluations} for {bucket}"
    );
    let is_claimed = !explained(db, &query, "At Batch Speed").starts_with("approx_count_distinct");
    assert_eq!(is_claimed, is_expected, "{}", db.explain(&query));
}
