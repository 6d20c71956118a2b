//! Sliding window frames: against a narrower frame, one union of everything, and `count`.

use server_tests::Session;

use crate::Options;
use crate::data::{Cache, Cluster};
use crate::race::{Answer, Entrant, Plan, race};
use crate::report::{self, Target, thousands};

pub fn run(cluster: &mut Cluster, options: &Options) {
    cluster.use_cache(Cache::Warm);
    let db = cluster.connect();
    days(&db, options);
    rows(&db, options);
}

/// Each day has `users` users, and a tenth of them are new.
fn days(db: &Session, options: &Options) {
    const DAYS: u64 = 730;
    let users = options.rows / 200;
    let new = users / 10;
    db.run(format!(
        "CREATE TEMPORARY TABLE days AS
         SELECT day, (SELECT hll_agg(u) FROM (SELECT generate_series(day * {new} + 1, day * {new} + {users})) s(u)) AS users
         FROM generate_series(1, {DAYS}) day;
         ANALYZE days"
    ));
    report::race_heading(&format!("{DAYS} daily sketches of {} users", thousands(users)));

    let in_days = |days: u64| Answer::estimate(users + (days - 1) * new);
    let frame = |name, days: u64| {
        let count = format!("#hll_union_agg(users) OVER (ORDER BY day ROWS {} PRECEDING)", days - 1);
        entrant(name, format!("SELECT max(n) FROM (SELECT {count} FROM days) frames(n)"), in_days(days))
    };
    let all = entrant("one union", "SELECT #hll_union_agg(users) FROM days".into(), in_days(DAYS));
    let entrants = [frame("365-day frames", 365), frame("7-day frames", 7), all];
    let targets = [None, Some(Target::AtMostTimes(1.5)), Some(Target::AtMostTimes(12.0))];
    report::race_rows("hll_union_agg", &entrants, &race(db, &entrants, options), &targets, options);
}

fn rows(db: &Session, options: &Options) {
    let rows = options.rows / 20;
    db.run(format!(
        "CREATE TEMPORARY TABLE clicks AS
         SELECT i, i * 7919::bigint AS id, md5(i::text) AS name FROM generate_series(1, {rows}) i;
         ANALYZE clicks"
    ));
    report::race_heading(&format!("Frames over {} distinct rows", thousands(rows)));
    for (column, width) in [("id", 100), ("id", 8_000), ("id", 200_000), ("name", 8_000)] {
        let frame = |function| {
            let count = format!("{function}({column}) OVER (ORDER BY i ROWS {} PRECEDING)", width - 1);
            let sql = format!("SELECT max(n) FROM (SELECT {count} FROM clicks) frames(n)");
            entrant(function, sql, Answer::estimate(rows.min(width)))
        };
        let entrants = [frame("approx_count_distinct"), frame("count")];
        let title = format!("{column}, {} rows", thousands(width));
        let targets = [None, Some(Target::AtMostTimes(5.0))];
        report::race_rows(&title, &entrants, &race(db, &entrants, options), &targets, options);
    }
}

fn entrant(name: &'static str, sql: String, answer: Answer) -> Entrant {
    Entrant { name, plans: vec![Plan::new(&sql).with("SET jit = off;")], answer, decisive: true }
}
