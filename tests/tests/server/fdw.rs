//! Two shard servers behind `postgres_fdw`, set up and queried as `docs/sharding.md` shows.

use server_tests::{Db, Server};

use crate::manual;

/// Users 1 to 20,000, many of them on both shards, on days of very different sizes.
const EVENTS: &str = "
    SELECT n % 2 + 1 AS shard, date '2024-01-01' + length(n::text) AS day, (n / 3 + 1)::bigint AS user_id
    FROM generate_series(1, 59999) n";

struct Cluster {
    /// It also has all the rows in one table, `whole`.
    coordinator: Db,
    _shards: [Db; 2],
}

impl Cluster {
    fn start() -> Self {
        let [shard_setup, mut setup] = manual::blocks("sharding", "Setting up", "sql");
        let shards = [1, 2].map(|number| {
            let shard = Db::empty_on(&Server::options().start());
            shard.run(&shard_setup);
            shard.run(format!(
                "INSERT INTO events SELECT * FROM ({EVENTS}) e WHERE shard = {number}; ANALYZE"
            ));
            let address = format!("host '{}', dbname '{}'", shard.server().host().display(), shard.name());
            let placeholder = format!("host 'shard{number}', dbname 'analytics'");
            assert!(setup.contains(&placeholder));
            setup = setup.replace(&placeholder, &address);
            shard
        });
        let coordinator = Db::empty_on_system();
        coordinator.run(setup);
        coordinator.run(format!("CREATE TABLE whole AS {EVENTS}"));
        Self { coordinator, _shards: shards }
    }

    /// For each shard, how many rows it sent for `query` and the SQL that it was given.
    fn traffic(&self, query: &str) -> Vec<(u32, String)> {
        let plan =
            self.coordinator.rows(format!("EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF) {query}"));
        let scans = plan.iter().filter(|line| line.contains("Foreign Scan"));
        let counts = scans.map(|line| line.split("rows=").nth(1).unwrap().split([' ', '.']).next().unwrap());
        let remote = plan.iter().filter_map(|line| line.trim().strip_prefix("Remote SQL: "));
        counts.zip(remote).map(|(count, sql)| (count.parse().unwrap(), sql.to_owned())).collect()
    }

    /// Asserts that each shard answers `query` with `count` sketches, and that the result is `expected`'s.
    #[track_caller]
    fn assert_sketches_travel(&self, query: &str, count: u32, expected: &str) {
        let traffic = self.traffic(query);
        assert_eq!(traffic.len(), 2, "{traffic:?}");
        for (rows, sql) in traffic {
            assert!(rows == count && sql.contains("hll_"), "{query}: {rows} rows from {sql}");
        }
        assert!(self.coordinator.rows(query) == self.coordinator.rows(expected), "the results differ");
    }
}

#[test]
fn sketches_travel_and_rows_do_not() {
    let cluster = Cluster::start();
    let db = &cluster.coordinator;
    let travels =
        |query: &str, count| cluster.assert_sketches_travel(query, count, &query.replace("events", "whole"));
    let [total, by_day] = manual::blocks("sharding", "Counting across shards", "sql");
    travels(&total, 1);
    travels(&by_day, 5);
    for (query, count) in [
        ("SELECT hll_agg(user_id, 12), approx_distinct(user_id, 0.01), min(day), sum(shard) FROM events", 1),
        (
            "SELECT hll_add_agg(hll_hash_bigint(user_id), 12, 4, 0, 0) FILTER (WHERE user_id > 9) FROM events",
            1,
        ),
        (
            "SELECT hll_agg(user_id, 12), approx_count_distinct(day), count(*) FROM events WHERE user_id < 0",
            1,
        ),
        ("SELECT hll_agg(user_id, 12) FROM events WHERE shard + user_id = 2", 1),
        ("SELECT hll_agg(user_id + NULL, 12) FROM events", 1),
        (
            "SELECT hll_agg(user_id) FROM events GROUP BY day + 1 HAVING approx_count_distinct(user_id) > 9 ORDER BY 1",
            5,
        ),
    ] {
        travels(query, count);
    }

    let [by_shard] = manual::blocks("sharding", "With other aggregates", "sql");
    let (setting, by_shard) = by_shard.split_once(';').unwrap();
    db.run(setting);
    travels(by_shard, 5);
}

#[test]
fn pruning_and_local_partitions_work_beside_shards_that_aggregate() {
    let cluster = Cluster::start();
    let db = &cluster.coordinator;
    let more = "SELECT 3, day, user_id + 15000 FROM whole WHERE shard = 1";
    db.run(format!(
        "CREATE TABLE events_3 PARTITION OF events FOR VALUES IN (3);
         INSERT INTO events {more}; INSERT INTO whole {more}; ANALYZE events_3;
         SET plan_cache_mode = force_generic_plan;
         PREPARE q (integer) AS SELECT hll_agg(user_id) FROM events WHERE shard >= $1"
    ));
    let plan = db.explain_analyze("EXECUTE q (2)");
    assert!(plan.contains("Subplans Removed: 1") && plan.contains("HllPageScan"), "{plan}");
    assert_eq!(cluster.traffic("EXECUTE q (2)")[0].0, 1);
    assert!(db.rows("EXECUTE q (2)") == db.rows("SELECT hll_agg(user_id) FROM whole WHERE shard >= 2"));
}

#[test]
fn rows_travel_where_a_shard_cannot_give_the_same_sketch() {
    let cluster = Cluster::start();
    let db = &cluster.coordinator;
    let fetches_rows = |query: &str| {
        assert!(cluster.traffic(query).iter().all(|(rows, _)| *rows > 20_000), "{query}");
        assert!(db.rows(query) == db.rows(query.replace("events", "whole")), "{query}");
    };
    db.run("SET hll_accel.default_log2m = 9");
    fetches_rows("SELECT hll_add_agg(hll_hash(user_id)) FROM events");
    fetches_rows("SELECT hll_agg(user_id), avg(user_id) FROM events");
    fetches_rows("SELECT hll_agg(user_id) FROM events WHERE random() < 2");
    fetches_rows("SELECT day, hll_agg(user_id) FROM events GROUP BY ROLLUP (day) ORDER BY 1");
    db.run("ALTER SERVER shard1 OPTIONS (DROP extensions); ALTER SERVER shard2 OPTIONS (DROP extensions)");
    fetches_rows("SELECT hll_agg(user_id) FROM events");
}
