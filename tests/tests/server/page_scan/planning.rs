//! When the planner takes the page scan, in which shapes, and what `EXPLAIN` says.

use server_tests::{Db, Server, wait_until};

use super::{NODE, agrees, alike, database, declines, serial};

const COUNT: &str = "SELECT approx_count_distinct(x) FROM t";

fn fill(db: Db) -> Db {
    db.run(
        "CREATE TABLE t AS SELECT i AS id, i::bigint AS x, i % 10 AS g, 'v' || i % 5 AS label
         FROM generate_series(1, 30000) i; ANALYZE t",
    );
    db
}

#[test]
fn the_first_query_of_a_connection_has_it() {
    let db = fill(database());
    for query in
        [COUNT, "SELECT hll_add_agg(hll_hash_bigint(x)) FROM t", "SELECT count(*), hll_agg(x, 8) FROM t"]
    {
        assert!(db.connect().explain(query).contains(NODE), "{query}");
    }
    let fresh = db.connect();
    fresh.run("SET hll_accel.page_scan = off");
    declines(&fresh, COUNT);
}

#[test]
fn core_keeps_everything_above_the_partial_aggregate() {
    let db = fill(database());
    db.run("ALTER TABLE t ADD PRIMARY KEY (id); CREATE VIEW v AS SELECT x AS y, g FROM t WHERE g < 5");
    db.run("CREATE MATERIALIZED VIEW m AS TABLE t; CREATE TEMP TABLE scratch AS TABLE t; CREATE TABLE nothing (x text)");
    for query in [
        "SELECT g + 1, approx_count_distinct(x) * 2 FROM t GROUP BY g HAVING count(*) > 1 AND #hll_agg(label) < 2",
        "SELECT g FROM t GROUP BY g ORDER BY approx_count_distinct(x, 6), g LIMIT 3",
        "SELECT g, rank() OVER (ORDER BY approx_count_distinct(x, 6)) FROM t GROUP BY g",
        "SELECT DISTINCT approx_count_distinct(label) FROM t GROUP BY g",
        "SELECT g, hll_agg(x) FROM t WHERE g = 3 GROUP BY g",
        "SELECT g, hll_agg(x) FROM t WHERE g = 33 GROUP BY g",
        "SELECT id, g, hll_agg(x) FROM t WHERE x < 20 GROUP BY id",
        "SELECT hll_agg(y), approx_count_distinct(y), hll_agg(y) FROM v",
        "SELECT hll_agg(x) FROM m",
        "SELECT hll_agg(x) FROM scratch",
        "SELECT hll_agg(x, 8), hll_add_agg(hll_hash_text(x)), approx_count_distinct(x), count(*) FROM nothing",
        "SELECT hll_agg(a), hll_agg(b) FROM (SELECT x a, x b FROM t UNION ALL SELECT x, x FROM m) u",
        "SELECT hll_add_agg(hll_hash_any(label, 5)), hll_add_agg(hll_hash_any(id)) FROM t",
    ] {
        agrees(&db, query);
    }
    db.run("SELECT hll_set_defaults(8, 4, 0, 0)");
    agrees(&db, "SELECT hll_add_agg(hll_hash(x)), hll_agg(g) FROM t");
}

#[test]
fn it_declines_what_it_cannot_do_and_says_why() {
    let db = fill(database());
    db.run("CREATE SEQUENCE counter; SET client_min_messages = debug1");
    for (query, reason) in [
        ("SELECT hll_agg(DISTINCT x) FROM t", "cannot be split"),
        ("SELECT count(*) FROM t", "no aggregate is one of ours"),
        ("SELECT hll_agg(x) FROM t GROUP BY generate_series(1, g)", "returns a set"),
        ("SELECT hll_agg(t.x) FROM t FULL JOIN t u USING (id)", "full"),
        ("SELECT hll_agg(x) FROM t TABLESAMPLE SYSTEM (50)", "sample"),
        ("SELECT hll_agg(last_value) FROM counter", "access method"),
    ] {
        declines(&db, query);
        let notices = db.notices();
        assert!(notices.iter().any(|notice| notice.message().contains(reason)), "{query}: {notices:?}");
    }
}

#[test]
fn it_says_why_also_when_it_loses_on_cost() {
    let db = fill(database());
    db.run("CREATE INDEX ON t (id); CREATE TABLE few AS SELECT generate_series(1, 3) AS id; ANALYZE");
    db.run("SET client_min_messages = debug1");
    for query in [
        "SELECT hll_agg(x) FROM t WHERE id = 7",
        "SELECT hll_agg(x) FROM t JOIN few USING (id)",
        "SELECT hll_agg(a.id) FROM few a JOIN few b USING (id)",
        "SELECT hll_agg(x) FROM t WHERE false",
        "SELECT hll_agg(n) FROM generate_series(1, 9) n",
        "SELECT hll_agg(x) FROM (SELECT x FROM t LIMIT 5) s",
        "SELECT hll_agg(1)",
    ] {
        db.notices();
        declines(&db, query);
        let notices = db.notices();
        assert!(
            notices.iter().any(|notice| notice.message().starts_with("no page scan: ")),
            "{query}: {notices:?}"
        );
    }
}

#[test]
fn more_terms_or_aggregates_than_a_row_has_columns_give_their_answer() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT generate_series(0, 99) AS x; ANALYZE t");
    let list =
        |count, term: fn(u32) -> String, separator| (0..count).map(term).collect::<Vec<_>>().join(separator);
    let terms = list(1500, |n| format!("(x + {n}) % 2"), " + ");
    assert_eq!(alike(&db, format!("SELECT approx_count_distinct({terms}) FROM t")), ["1"]);
    let columns = list(1500, |_| "x".to_owned(), " + ");
    assert_eq!(alike(&db, format!("SELECT approx_count_distinct({columns}) FROM t")), ["100"]);
    let sum = list(1500, |n| format!("approx_count_distinct(x + {n})"), " + ");
    assert_eq!(alike(&db, format!("SELECT {sum} FROM t")), ["150000"]);
    let array = list(1700, |n| format!("approx_count_distinct(x + {n})"), ", ");
    assert_eq!(alike(&db, format!("SELECT (ARRAY[{array}])[1700] FROM t")), ["100"]);
}

/// Most rows lie in ten minutes, and the rest in ten thousand hours.
#[test]
fn the_plan_above_it_expects_as_many_groups_as_without_it() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i AS u, timestamptz '2026-01-01' + CASE WHEN i < 60000 THEN i * interval '10 ms'
             ELSE (i - 60000) * interval '15 min' END AS at FROM generate_series(0, 99999) i; ANALYZE t",
    );
    let hours = "SELECT date_trunc('hour', at) AS hour, approx_count_distinct(u) FROM t GROUP BY 1";
    let expected_rows = |setting| {
        db.run(format!("SET hll_accel.page_scan = {setting}"));
        let top = db.rows(format!("EXPLAIN {hours}")).remove(0);
        top.split(' ').find(|word| word.starts_with("rows=")).unwrap().to_owned()
    };
    assert_eq!(expected_rows("off"), expected_rows("on"));
    let pairs = format!(
        "WITH h AS ({hours}) SELECT count(*) FROM h JOIN h next ON next.hour = h.hour + interval '1 h'"
    );
    assert!(!db.explain(&pairs).contains("Nested Loop"), "{}", db.explain(&pairs));
    assert_eq!(agrees(&db, pairs), ["9999"]);
}

#[test]
fn a_selective_index_scan_still_wins() {
    let db = fill(database());
    db.run("CREATE INDEX ON t (id); ANALYZE t");
    assert!(db.explain(format!("{COUNT} WHERE id < 100")).contains("Index"));
    agrees(&db, format!("{COUNT} WHERE id > 100"));
    db.run("SET enable_seqscan = off");
    declines(&db, format!("{COUNT} WHERE id > 100"));
}

#[test]
fn a_database_without_the_extension_is_left_alone() {
    let db = fill(serial(Db::empty()));
    db.run(
        "LOAD 'hll_accel';
         CREATE AGGREGATE approx_count_distinct (bigint) (SFUNC = int8larger, STYPE = bigint, COMBINEFUNC = int8larger)",
    );
    declines(&db, COUNT);
    assert_eq!(db.text(COUNT), "30000");
}

#[test]
fn postgresql_hll_keeps_its_aggregates_and_its_hook() {
    let db = fill(serial(Db::with_postgresql_hll()));
    let theirs = "SELECT theirs.hll_add_agg(theirs.hll_hash_bigint(x)) FROM t GROUP BY g";
    assert!(db.explain(theirs).contains("HashAggregate"));
    agrees(&db, COUNT);
    declines(&db, theirs);
    // Their hook acts on this, and was installed before ours.
    db.run("SET hll.force_groupagg = on");
    assert!(db.explain(theirs).contains("GroupAggregate"));
}

#[test]
fn explain_shows_the_work_of_all_processes() {
    let db = fill(database());
    let query = "SELECT g, approx_count_distinct(x) FROM t WHERE id <= 12000 GROUP BY g";
    let pages = db.text("SELECT relpages FROM pg_class WHERE relname = 't'");
    for workers in [0, 2] {
        db.prefer_parallel(workers);
        let plan = db.explain_analyze(query);
        for line in [
            &format!("Pages: {pages}\n"),
            "Rows Aggregated: 12000\n",
            "Kernel: ",
            "Group Key: g\n",
            "Rows Removed by Filter",
        ] {
            assert!(plan.contains(line), "{line} in\n{plan}");
        }
        assert_eq!(plan.contains(&format!("Parallel {NODE}")), workers > 0, "{plan}");
        let verbose = db.rows(format!("EXPLAIN (VERBOSE, FORMAT JSON) {query}")).concat();
        assert!(verbose.contains("PARTIAL approx_count_distinct(x)"), "{verbose}");
    }
}

#[test]
fn parallel_scans_agree_with_or_without_their_workers() {
    let db = fill(database());
    db.prefer_parallel(3);
    let query = "SELECT g, hll_agg(x, 8), count(*) FROM t WHERE id > (SELECT 17) GROUP BY g";
    for (setting, launched) in [("parallel_leader_participation = off", 3), ("max_parallel_workers = 0", 0)] {
        db.run(format!("SET max_parallel_workers = 32; SET {setting}"));
        let plan = db.explain_analyze(query);
        assert!(
            plan.contains("Workers Planned: 3") && plan.contains("Workers Launched: 0") == (launched == 0),
            "{plan}"
        );
        agrees(&db, query);
    }
}

#[test]
fn a_parallel_scan_can_run_again() {
    let db = fill(database());
    db.prefer_parallel(2);
    db.run("SET enable_material = off");
    let query =
        format!("SELECT * FROM (VALUES (1), (2), (3)) v LEFT JOIN ({COUNT} WHERE id <= 5000) s ON true");
    let plan = db.explain_analyze(&query);
    assert!(plan.contains("Gather") && plan.contains("Rows Aggregated: 15000"), "{plan}");
    assert_eq!(agrees(&db, query), ["1|5000", "2|5000", "3|5000"]);
}

#[test]
fn groups_are_flushed_and_repeated_when_work_mem_is_full() {
    let db = fill(database());
    // Statistics from before the groups multiplied leave the planner expecting few.
    db.run("UPDATE t SET g = id % 3000; SET work_mem = '64kB'");
    let query = "SELECT g, hll_agg(x), count(*) FROM t GROUP BY g";
    assert_eq!(agrees(&db, query).len(), 3000);
    let plan = db.explain_analyze(query);
    let emitted = plan.split_once("on t (actual rows=").unwrap().1.split(['.', ' ']).next().unwrap();
    assert!(emitted.parse::<u32>().unwrap() > 20_000, "{plan}");
}

#[test]
fn equal_keys_with_different_bits_are_one_group() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT x, f::float8, i::interval
         FROM generate_series(1, 500) x, (VALUES ('0', '1 day'), ('-0', '24 h'), (NULL, NULL)) v (f, i); ANALYZE t",
    );
    let rows = agrees(&db, "SELECT approx_count_distinct(x), count(*) FROM t GROUP BY f, i");
    assert_eq!(rows, ["500|1000", "500|500"]);
}

#[test]
fn table_statistics_count_the_scan() {
    let db = fill(database());
    let statistics = || {
        db.run("SELECT pg_stat_force_next_flush()");
        let row =
            db.table("SELECT seq_scan, seq_tup_read FROM pg_stat_user_tables WHERE relname = 't'").remove(0);
        (row[0].parse::<u32>().unwrap(), row[1].parse::<u32>().unwrap())
    };
    db.run("VACUUM t");
    let (scans, rows) = statistics();
    assert!(db.explain_analyze(COUNT).contains(NODE));
    assert_eq!(statistics(), (scans + 1, rows + 30_000));
}

#[test]
fn a_scan_can_be_cancelled_and_leaks_nothing() {
    let server = Server::options().start();
    let db = fill(serial(Db::on(&server)));
    let slow = "SELECT g, hll_agg(x) FROM t WHERE id < 29000 OR pg_sleep(600) IS NULL GROUP BY g";
    assert!(db.explain(slow).contains(NODE));
    let (observer, pid) = (db.connect(), db.pid());
    let canceller = std::thread::spawn(move || {
        let cancel = format!(
            "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE pid = {pid} AND wait_event = 'PgSleep'"
        );
        wait_until("the scan is under way", || !observer.rows(&cancel).is_empty());
    });
    db.fails(slow, "57014", "user request");
    canceller.join().unwrap();

    // With no condition, only the page loop itself can notice the time-out.
    db.run("SET statement_timeout = '50ms'");
    db.fails(format!("SELECT count(*) FROM generate_series(1, 100000) n, LATERAL ({COUNT} WHERE id <> n) s (c) WHERE c > 0"), "57014", "timeout");
    db.run("RESET statement_timeout");

    assert_eq!(db.text("SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'HllPageScan'"), "0");
    agrees(&db, COUNT);
    assert!(!server.log().contains("leak"), "{}", server.log());
}
