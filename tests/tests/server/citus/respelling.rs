//! Our aggregates in a statement on a table that Citus lists. A catalog of the same name and key stands for Citus's.

use server_tests::{Db, Server};

/// `plain` has the same rows as `events`, and is not listed. `shard` 2 holds only NULLs.
const TABLES: &str = "
    SET allow_system_table_mods = on;
    CREATE TABLE pg_catalog.pg_dist_partition (logicalrelid regclass NOT NULL, partmethod \"char\");
    CREATE UNIQUE INDEX pg_dist_partition_logical_relid_index ON pg_dist_partition (logicalrelid);
    CREATE TABLE events AS SELECT n % 3 AS shard, size, CASE WHEN n % 3 < 2 THEN n END AS n, 'user ' || n AS name
        FROM unnest(ARRAY[1, 200, 7000, 12000]) size, generate_series(1, size) n;
    CREATE TABLE plain AS TABLE events;
    ANALYZE events, plain;
    INSERT INTO pg_dist_partition VALUES ('events', 'h')";

fn database() -> Db {
    let db = Db::create();
    db.run(TABLES);
    // None of these may matter, since each worker has its own.
    db.run("SELECT hll_set_defaults(10, 4, 0, 0)");
    db
}

fn plan(db: &Db, query: &str) -> String {
    db.rows(format!("EXPLAIN (VERBOSE, COSTS OFF) {query}")).join("\n")
}

fn is_respelled(plan: &str) -> bool {
    plan.contains("hll_add_agg(hll_hash(") && !plan.contains("approx_") && !plan.contains("hll_agg(")
}

#[test]
fn each_aggregate_becomes_hll_add_agg_and_gives_the_same_bytes() {
    let db = database();
    for aggregate in [
        "approx_count_distinct(n)",
        "approx_count_distinct(name, 12)",
        "approx_count_distinct((n, name), 0.01)",
        "approx_distinct(n::numeric)",
        "approx_distinct(n, '9')",
        "approx_distinct(n, (SELECT 9))",
        "approx_count_distinct(DISTINCT n) FILTER (WHERE shard = 1)",
        "hll_agg(n)",
        "hll_agg(name ORDER BY size)",
        "hll_agg(n, 12) FILTER (WHERE size = 200)",
        "hll_agg(hll_hash(n))",
    ] {
        for query in [
            "SELECT @ FROM events",
            "SELECT @ FROM events WHERE size < 0",
            "SELECT @ FROM events WHERE shard = 2",
            "SELECT size, @, count(*) FROM events GROUP BY 1 HAVING @ IS NOT NULL ORDER BY 2, 1",
            "WITH c AS (SELECT shard, @ FROM events GROUP BY 1) SELECT * FROM c ORDER BY 1",
        ] {
            let query = query.replace('@', aggregate);
            let on_plain = query.replace("events", "plain");
            assert!(is_respelled(&plan(&db, &query)), "{}", plan(&db, &query));
            assert!(!plan(&db, &on_plain).contains("hll_add_agg"), "{on_plain}");
            assert!(db.rows(&query) == db.rows(on_plain), "{query}");
        }
    }
}

/// Does what Citus does with the aggregate that it is handed.
#[test]
fn the_union_of_what_the_shards_send_has_the_same_bytes() {
    let db = database();
    let planned = plan(&db, "SELECT hll_agg(n) FROM events");
    let (_, call) = planned.split_once("COALESCE(").expect(&planned);
    let (on_shard, _) = call.split_once(", '\\x").expect(&planned);
    assert!(db.explain(format!("SELECT {on_shard} FROM plain")).contains("HllPageScan"));
    let split = format!(
        "SELECT size, hll_union_agg(sketch)
         FROM (SELECT size, {on_shard} AS sketch FROM plain GROUP BY shard, size) shards GROUP BY 1 ORDER BY 1"
    );
    assert!(db.rows(split) == db.rows("SELECT size, hll_agg(n) FROM plain GROUP BY 1 ORDER BY 1"));
}

/// Citus writes a shard's query as `EXPLAIN` writes an expression: after folding, and with no cast under a cast.
#[test]
fn what_is_written_for_a_shard_has_the_types_of_the_query() {
    let db = database();
    for value in [
        "CASE WHEN true THEN n ELSE 0.5 END",
        "(CASE WHEN true THEN date '2024-01-01' + n ELSE timestamp 'epoch' END)::text",
        "(CASE WHEN true THEN n + 100000000 ELSE 0::real END)::bigint",
        "CASE n WHEN 1.0 THEN name::varchar ELSE 'other' END",
    ] {
        let planned = plan(&db, &format!("SELECT hll_agg({value}) FROM events"));
        let (_, call) = planned.split_once("COALESCE(hll_add_agg").expect(&planned);
        let (arguments, _) = call.split_once(", '\\x").expect(&planned);
        let on_shard = format!("SELECT hll_add_agg{arguments} FROM plain");
        assert!(db.rows(&on_shard) == db.rows(format!("SELECT hll_agg({value}) FROM plain")), "{on_shard}");
    }
}

#[test]
fn a_query_stays_as_written_if_citus_would_lose_a_collation_or_a_type() {
    let db = database();
    db.run(r#"ALTER TABLE events ADD code varchar COLLATE "C""#);
    for (value, is_kept) in [
        ("code", true),
        ("code::text", true),
        (r#"name COLLATE "C""#, true),
        (r#"name COLLATE "default""#, true),
        (r#"code COLLATE "default""#, false),
        ("code::bpchar", false),
        (r#"name::bpchar COLLATE "C""#, false),
    ] {
        assert_eq!(
            is_respelled(&plan(&db, &format!("SELECT hll_agg({value}) FROM events"))),
            is_kept,
            "{value}"
        );
    }
}

#[test]
fn parameters_views_writes_and_count_distinct_are_respelled_too() {
    let db = database();
    db.run(
        "PREPARE error AS SELECT approx_distinct(n, $1) FROM events;
         PREPARE log2m (integer) AS SELECT approx_distinct(n, $1) FROM events;
         CREATE VIEW v WITH (security_barrier) AS SELECT approx_count_distinct(n) FROM events;
         CREATE TABLE daily (users hll);
         SET hll_accel.approximate_distinct = on",
    );
    for (query, precision) in [
        ("EXECUTE error (0.05)", 9),
        ("EXECUTE error (0.01)", 14),
        ("EXECUTE log2m (7)", 7),
        ("TABLE v", 16),
        ("SELECT count(DISTINCT n) FROM events", 16),
        ("INSERT INTO daily SELECT hll_agg(n, 12) FROM events RETURNING round(# users)", 12),
    ] {
        assert!(is_respelled(&plan(&db, query)), "{}", plan(&db, query));
        assert_eq!(db.text(query), db.text(format!("SELECT approx_distinct(n, {precision}) FROM plain")));
    }
    // A generic plan serves every value, so it must not take one.
    db.run("SET plan_cache_mode = force_generic_plan");
    assert_ne!(db.text("EXECUTE error (0.05)"), db.text("EXECUTE error (0.01)"));
}

#[test]
fn errors_are_those_of_the_query_as_written() {
    let db = database();
    for aggregate in [
        "hll_agg(n, 99)",
        "hll_agg(n, NULL)",
        "approx_distinct(n, 1.5)",
        "hll_agg(n, 8 + shard)",
        "hll_agg(point(n, 1))",
    ] {
        let code = |table| db.error(format!("SELECT {aggregate} FROM {table}")).code().clone();
        assert_eq!(code("events"), code("plain"), "{aggregate}");
    }
    let role = format!("{}_reader", db.name());
    db.run(format!(
        "CREATE ROLE {role} IN ROLE pg_read_all_data;
         REVOKE EXECUTE ON FUNCTION hll_agg(anycompatible) FROM PUBLIC; SET ROLE {role}"
    ));
    db.fails("SELECT hll_agg(n) FROM events", "42501", "aggregate hll_agg");
}

#[test]
fn it_may_be_preloaded_before_citus_or_after() {
    let server = Server::options().start();
    server.compile_module("loaded_first", include_str!("loaded_first.c"));
    server.connect("postgres").run(format!("CREATE EXTENSION hll_accel; {TABLES}"));
    for order in ["hll_accel, loaded_first", "loaded_first, hll_accel"] {
        server.connect("postgres").run(format!("ALTER SYSTEM SET shared_preload_libraries = {order}"));
        server.stop();
        server.start();
        let first =
            server.connect("postgres").rows("EXPLAIN (VERBOSE) SELECT approx_count_distinct(n) FROM events");
        assert!(is_respelled(&first.join("\n")), "{order}: {first:#?}");
    }
}
