//! What Citus expects of an `hll` extension, tested without Citus. `docs/sharding.md` has the trial with it.

mod respelling;

use server_tests::Db;

/// Citus looks functions up by those alone, but never the counts.
#[test]
fn no_two_functions_share_a_name_and_a_number_of_arguments() {
    let shared = "SELECT proname, pronargs FROM pg_proc WHERE pronamespace = 'public'::regnamespace
                  AND proname NOT IN ('approx_count_distinct', 'approx_distinct') GROUP BY 1, 2 HAVING count(*) > 1";
    assert_eq!(Db::create().rows(shared), [""; 0]);
}

/// Citus finds a hash function by its two arguments, and then sends the workers a call with one.
#[test]
fn the_functions_that_citus_looks_up_are_there() {
    let db = Db::create();
    for (name, count, expected) in [
        ("hll_hash_integer", 2, "f|integer, integer DEFAULT 0|hll_hashval"),
        ("hll_hash_bigint", 2, "f|bigint, integer DEFAULT 0|hll_hashval"),
        ("hll_hash_text", 2, "f|text, integer DEFAULT 0|hll_hashval"),
        ("hll_hash_any", 2, "f|anyelement, integer DEFAULT 0|hll_hashval"),
        ("hll_add_agg", 2, "a|hll_hashval, log2m integer|hll"),
        ("hll_union_agg", 1, "a|hll|hll"),
        ("hll_cardinality", 1, "f|hll|double precision"),
    ] {
        let found = db.text(format!(
            "SELECT prokind, pg_get_function_arguments(oid), prorettype::regtype
             FROM pg_proc WHERE proname = '{name}' AND pronargs = {count}"
        ));
        assert_eq!(found, expected, "{name}");
    }
}

/// The error rate becomes a `log2m` from 4 to 17.
#[test]
fn the_rewrite_of_count_distinct_works_at_every_error_rate() {
    let db = Db::create();
    for log2m in 4..=17 {
        let estimate: f64 = db.value(format!(
            "SELECT hll_cardinality(hll_union_agg(shard)) FROM (
                 SELECT hll_add_agg(hll_hash_any(n::numeric), {log2m}) AS shard
                 FROM generate_series(1, 20000) n GROUP BY n % 4) shards"
        ));
        let standard_error = 1.04 / f64::from(1 << log2m).sqrt();
        assert!((estimate / 20000.0 - 1.0).abs() < 4.0 * standard_error, "{estimate} at {log2m}");
    }
}

/// A database with the aggregates of `bare_aggregates.sql`, and a table whose partitions stand for shards.
fn database_with_bare_calls() -> Db {
    let db = Db::create();
    db.server().compile_module("bare_call", include_str!("bare_call.c"));
    db.psql(include_str!("bare_aggregates.sql"));
    db.run(
        "CREATE TABLE t (shard integer, size integer, n integer) PARTITION BY LIST (shard);
         CREATE TABLE t_0 PARTITION OF t FOR VALUES IN (0);
         CREATE TABLE t_1 PARTITION OF t FOR VALUES IN (1);
         CREATE TABLE t_empty PARTITION OF t DEFAULT;
         INSERT INTO t SELECT n % 2, size, nullif(n, 1)
         FROM unnest(ARRAY[1, 3, 200, 12000]) size, generate_series(1, size) n;
         ANALYZE t;
         SET enable_partitionwise_aggregate = on",
    );
    db
}

#[test]
fn support_functions_need_nothing_from_their_fmgr_info() {
    let db = database_with_bare_calls();
    for aggregate in [
        "hll_add_agg(hll_hash(n))",
        "hll_add_agg(hll_hash(n), 16)",
        "hll_add_agg(hll_hash(n), 12, 6)",
        "hll_add_agg(hll_hash(n), 12, 4, 0)",
        "hll_add_agg(hll_hash(n), 12, 4, 64, 0)",
        "hll_union_agg(hll_empty() || hll_hash(n))",
    ] {
        for rest in ["FROM t", "FROM t GROUP BY size ORDER BY size", "FROM t WHERE n + size < 0"] {
            let bare = format!("SELECT bare.{aggregate} {rest}");
            // Only a split aggregate calls the serial, deserial and combine functions.
            let plan = db.explain(&bare);
            assert!(plan.contains("Finalize") && plan.contains("Partial"), "{bare}\n{plan}");
            assert!(db.rows(&bare) == db.rows(format!("SELECT {aggregate} {rest}")), "{bare}");
        }
    }

    // Citus turns a polymorphic aggregate away before this point. Any other such caller must get an error,
    // since a guess at the type could read a number as a pointer.
    for aggregate in ["approx_count_distinct(n)", "hll_agg(n::text, 12)"] {
        db.fails(format!("SELECT bare.{aggregate} FROM t"), "42P18", "could not determine the type");
    }
}
