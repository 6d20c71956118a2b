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

/// `parts` has the same 1,000 rows in a local partition and a foreign one, and `whole` has both lots.
fn twin_partitions() -> Db {
    let db = Db::on_system();
    db.run(format!(
        "CREATE EXTENSION postgres_fdw;
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw
             OPTIONS (host '{}', dbname '{}', extensions 'hll_accel');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here;
         CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE DOMAIN short AS varchar(2);
         CREATE FUNCTION same(numeric) RETURNS numeric IMMUTABLE LANGUAGE sql AS 'SELECT $1';
         CREATE TABLE whole AS
         SELECT shard, n - 500 AS n, 7 AS seven, n::float4 / 3 AS f, date '2024-01-01' + n AS d, now()::timestamp AS ts,
                (n / 2 || repeat(' ', n % 2))::varchar AS padded, 'x'::bpchar AS c, n::text AS plain,
                (chr(65 + n % 2 * 32) || n / 2) COLLATE caseless AS name
         FROM generate_series(1, 2) shard, generate_series(1, 1000) n;
         CREATE VIEW shard AS SELECT * FROM whole WHERE shard = 2;
         CREATE TABLE parts (LIKE whole) PARTITION BY LIST (shard);
         CREATE TABLE near PARTITION OF parts FOR VALUES IN (1);
         CREATE FOREIGN TABLE far PARTITION OF parts FOR VALUES IN (2) SERVER here OPTIONS (table_name 'shard');
         INSERT INTO near SELECT * FROM whole WHERE shard = 1;
         COMMIT; ANALYZE whole, parts",
        db.server().host().display(),
        db.name()
    ));
    db
}

/// Each has an implicit cast whose reason is gone by the time that the query is sent.
const FOLDED: [&str; 9] = [
    "CASE WHEN true THEN d ELSE ts END",
    "CASE WHEN true THEN n ELSE f END",
    "CASE WHEN false THEN c ELSE padded END::text || CASE WHEN true THEN padded ELSE c END",
    "CASE WHEN true THEN n ELSE 0::oid END",
    "same(n) / same(seven)",
    "ARRAY[same(n)]",
    "(CASE WHEN true THEN n ELSE 0::bigint END) * 100000000",
    "plain::short::text",
    "CASE n WHEN 1.0 THEN 0 ELSE same(n) / same(seven) END",
];

fn sends_sketches(db: &Db, query: &str) -> bool {
    let plan = db.rows(format!("EXPLAIN (VERBOSE) {query}"));
    plan.iter().any(|line| line.contains("Remote SQL") && line.contains("hll_"))
}

#[test]
fn a_partition_hashes_and_groups_by_the_types_of_the_query() {
    let db = twin_partitions();
    assert_eq!(db.text(format!("SELECT approx_count_distinct({}) FROM parts", FOLDED[0])), "1000");
    for value in FOLDED {
        for query in [
            "SELECT hll_agg(@), count(@) FROM parts",
            "SELECT hll_add_agg(hll_hash(@), 12, 5, -1, 1) FROM parts",
            "SELECT hll_agg(n) FILTER (WHERE hll_hash(@) <> hll_hash(1)) FROM parts",
            "SELECT hll_agg(n), min(@) FROM parts",
        ] {
            let query = query.replace('@', value);
            assert!(sends_sketches(&db, &query), "{query}");
            assert!(db.rows(&query) == db.rows(query.replace("parts", "whole")), "{query}");
        }
    }
    let by_key = "SELECT same(n % 3) / same(seven), hll_agg(n) FROM parts GROUP BY 1 ORDER BY 1";
    assert!(db.rows(by_key) == db.rows(by_key.replace("parts", "whole")));
}

#[test]
fn a_whole_aggregate_is_sent_with_its_casts_from_the_first_query_on() {
    let db = twin_partitions();
    for value in FOLDED {
        for query in [
            "SELECT hll_agg(@) FROM far",
            "SELECT hll_agg(@) FROM far ORDER BY count(*) LIMIT 1",
            "SELECT hll_agg(@) FROM far JOIN (SELECT n AS m FROM far) other ON m = n",
            "SELECT count(*) FROM far HAVING hll_agg(@) = (SELECT hll_agg(@) FROM whole)",
            "SELECT hll_union_agg(h) FROM (SELECT hll_agg(@) AS h FROM parts GROUP BY shard) shards",
        ] {
            let query = query.replace('@', value);
            let session = db.connect();
            session.run("SET enable_partitionwise_aggregate = on; SET hll_accel.page_scan = off");
            assert!(
                session.rows(&query) == db.rows(query.replace("far", "near").replace("parts", "whole")),
                "{query}"
            );
        }
        assert!(sends_sketches(&db, &format!("SELECT hll_agg({value}) FROM far")), "{value}");
    }
}

#[test]
fn a_partition_sends_its_rows_rather_than_lose_a_collation() {
    let db = twin_partitions();
    assert!(sends_sketches(&db, "SELECT hll_agg(name) FROM parts"));
    for query in [
        "SELECT hll_agg(name) FROM parts",
        r#"SELECT hll_agg(name COLLATE "default") FROM parts"#,
        r#"SELECT hll_agg(name COLLATE "default" || plain) FROM parts"#,
        "SELECT hll_agg(plain COLLATE caseless) FROM parts",
        r#"SELECT left(name, 1) COLLATE "default", hll_agg(n) FROM parts GROUP BY 1 ORDER BY 1"#,
    ] {
        assert!(db.rows(query) == db.rows(query.replace("parts", "whole")), "{query}");
    }
}
