//! Stored sketches: their size, and the speed of reading them back.

use server_tests::Session;

use crate::Options;
use crate::data::{Cache, Cluster, Table};
use crate::race::{Answer, Entrant, Plan, race};
use crate::report::{self, Target, thousands};

pub fn run(cluster: &mut Cluster, options: &Options) {
    cluster.use_cache(Cache::Warm);
    let db = cluster.connect();
    sizes(&db);

    db.run(
        "DROP TABLE IF EXISTS our_sketches;
         CREATE TABLE our_sketches AS SELECT sketch::text::hll AS sketch FROM their_sketches",
    );
    db.run("VACUUM (FREEZE, ANALYZE) our_sketches");
    let count = Table::Sketches.rows(options.rows);
    report::race_heading(&format!("{} stored dense sketches", thousands(count)));

    let their_union = "SELECT theirs.hll_cardinality(theirs.hll_union_agg(sketch)) FROM their_sketches";
    let our_union = "SELECT hll_cardinality(hll_union_agg(sketch)) FROM our_sketches";
    let union = db.value::<f64>(their_union) as u64;
    compare(&db, "hll_union_agg", [our_union, their_union], union, 3.0, options);

    let their_sum = "SELECT sum(theirs.hll_cardinality(sketch)) FROM their_sketches";
    let our_sum = "SELECT sum(hll_cardinality(sketch)) FROM our_sketches";
    compare(&db, "hll_cardinality", [our_sum, their_sum], count * 1_000_000, 10.0, options);
}

fn compare(
    db: &Session,
    title: &str,
    [ours, theirs]: [&str; 2],
    truth: u64,
    speed_up: f64,
    options: &Options,
) {
    let entrant = |name, sql| Entrant {
        name,
        plans: vec![Plan::new(sql)],
        answer: Answer::estimate(truth),
        decisive: true,
    };
    let entrants = [entrant("hll_accel", ours), entrant("postgresql-hll", theirs)];
    let timings = race(db, &entrants, options);
    let targets = [None, Some(Target::TimesFaster(speed_up))];
    report::race_rows(title, &entrants, &timings, &targets, options);
}

fn sizes(db: &Session) {
    report::heading("Bytes on disk at p=16", &["values", "hll_accel", "postgresql-hll", "target"]);
    db.run("CREATE TEMPORARY TABLE sized (ours hll, theirs theirs.hll)");
    let cases = [(1000, None), (10_000, Some(12_000)), (100_000, Some(28_500)), (1_000_000, Some(28_500))];
    for (values, limit) in cases {
        db.run(format!(
            "TRUNCATE sized;
             INSERT INTO sized SELECT hll_agg(n), theirs.hll_add_agg(theirs.hll_hash_bigint(n), 16)
             FROM generate_series(1::bigint, {values}) AS n"
        ));
        let same: bool = db.value("SELECT ours::text = theirs::text FROM sized");
        assert!(same, "the sketches of {values} values differ");
        let size = |column| db.value::<i32>(format!("SELECT pg_column_size({column}) FROM sized")) as u64;
        let ours = size("ours");
        let theirs = size("theirs");
        let verdict =
            limit.map(|limit| report::verdict(&format!("at most {}", thousands(limit)), ours <= limit));
        report::row(&[
            &thousands(values),
            &thousands(ours),
            &thousands(theirs),
            &verdict.unwrap_or_default(),
        ]);
    }
}
