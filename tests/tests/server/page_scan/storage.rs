//! Tables that are not one plain heap of short rows.

use server_tests::Db;

use super::{NODE, agrees, alike, database, declines, serial};

/// Three levels, with partitions whose columns are in other orders or were dropped.
fn partitioned(db: Db) -> Db {
    db.run(
        "CREATE TABLE t (day integer, g smallint, x bigint, note text) PARTITION BY RANGE (day);
         CREATE TABLE early PARTITION OF t FOR VALUES FROM (0) TO (10);
         CREATE TABLE middle (note text, gone uuid, x bigint, g smallint, day integer);
         ALTER TABLE middle DROP gone;
         ALTER TABLE t ATTACH PARTITION middle FOR VALUES FROM (10) TO (20);
         CREATE TABLE late (x bigint, day integer, note text, g smallint) PARTITION BY LIST (g);
         CREATE TABLE late_zero (g smallint, note text, day integer, x bigint);
         ALTER TABLE late ATTACH PARTITION late_zero FOR VALUES IN (0);
         CREATE TABLE late_rest PARTITION OF late DEFAULT;
         ALTER TABLE t ATTACH PARTITION late FOR VALUES FROM (20) TO (30);
         CREATE TABLE future PARTITION OF t FOR VALUES FROM (30) TO (40);
         INSERT INTO t SELECT i % 30, i % 7, i / 2, nullif('note ' || i % 11, 'note 0') FROM generate_series(1, 30000) i;
         ANALYZE t",
    );
    db
}

#[test]
fn partitions_agree_in_every_kind_of_append() {
    let db = partitioned(database());
    for settings in [
        "SET enable_partitionwise_aggregate = on",
        "SET enable_partitionwise_aggregate = off; SET max_parallel_workers_per_gather = 2;
         SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0",
        "SET enable_parallel_append = off",
    ] {
        db.run(settings);
        agrees(&db, "SELECT hll_agg(x), hll_agg(note), count(*) FROM t");
        agrees(&db, "SELECT g, hll_agg(x, 8) FROM t WHERE x > 100 AND note LIKE '%1' GROUP BY g");
        agrees(&db, "SELECT day, hll_agg(note) FROM t WHERE t::text LIKE '(%,3,%' GROUP BY day");
    }
    assert!(db.explain("SELECT hll_agg(x) FROM t").contains(&format!("Parallel {NODE}")));
}

#[test]
fn partitions_are_pruned_when_planning_starting_and_running() {
    let db = partitioned(database());
    let count = "SELECT approx_count_distinct(x) FROM t";
    for (condition, scans) in [("day = 12", 1), ("day >= 20 AND g = 0", 2), ("day < 15", 2)] {
        let query = format!("{count} WHERE {condition}");
        assert_eq!(db.explain(&query).matches(NODE).count(), scans, "{query}");
        agrees(&db, query);
    }
    assert_eq!(db.text(format!("{count} WHERE day = 99")), "0");

    db.run(format!("SET plan_cache_mode = force_generic_plan; PREPARE one_day AS {count} WHERE day = $1"));
    for (day, removed, expected) in [(12, 4, "1000"), (99, 5, "0")] {
        let plan = db.rows(format!("EXPLAIN (VERBOSE) EXECUTE one_day({day})")).join("\n");
        assert!(
            plan.contains(&format!("Subplans Removed: {removed}")) && plan.contains(NODE) == (day == 12),
            "{plan}"
        );
        assert_eq!(db.text(format!("EXECUTE one_day({day})")), expected);
    }

    let lateral = format!("SELECT * FROM (VALUES (3), (12), (4)) v (n), LATERAL ({count} WHERE day = n) s");
    assert_eq!(db.explain_analyze(&lateral).matches("never executed").count(), 3);
    assert_eq!(agrees(&db, lateral), ["12|1000", "3|1000", "4|1000"]);
}

#[test]
fn inheritance_children_are_counted_unless_only_is_asked() {
    let db = database();
    db.run(
        "CREATE TABLE parent (x bigint); CREATE TABLE other (first text);
         CREATE TABLE child (extra integer) INHERITS (other, parent); CREATE TABLE grandchild () INHERITS (child);
         INSERT INTO parent SELECT generate_series(1, 100);
         INSERT INTO child SELECT 'a', generate_series(101, 300), 0;
         INSERT INTO grandchild SELECT NULL, generate_series(301, 700), 0",
    );
    for (from, expected) in [("parent", "700"), ("ONLY parent", "100"), ("child", "600")] {
        assert_eq!(agrees(&db, format!("SELECT approx_count_distinct(x) FROM {from}")), [expected]);
    }
}

#[test]
fn toasted_values_hash_their_contents() {
    let db = database();
    db.run(
        "CREATE TABLE t (packed text, outside text, numbers integer[], after bigint);
         ALTER TABLE t ALTER outside SET STORAGE external;
         INSERT INTO t SELECT v, v, array_fill(i % 20, ARRAY[2000]), i
         FROM generate_series(1, 200) i, repeat(md5((i % 50)::text), 1 + i % 50 * 60) v",
    );
    let query = "SELECT approx_count_distinct(packed), hll_agg(packed) = hll_agg(outside), approx_count_distinct(numbers),
                 approx_count_distinct(after) FROM t WHERE length(outside) > 0";
    assert_eq!(agrees(&db, query), ["50|t|20|200"]);
    agrees(&db, "SELECT hll_add_agg(hll_hash_text(outside, 3)) FROM t WHERE length(t::text) > 50000");
}

#[test]
fn older_rows_have_the_default_of_an_added_column() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT generate_series(1, 1000) AS id;
         ALTER TABLE t ADD n smallint DEFAULT -5, ADD word text DEFAULT 'old', ADD blank date,
                       ADD u uuid DEFAULT md5('')::uuid;
         ALTER TABLE t ALTER word SET DEFAULT 'new';
         INSERT INTO t (id, n) VALUES (1001, NULL), (1002, -5); ANALYZE t",
    );
    let rows = agrees(
        &db,
        "SELECT n, approx_count_distinct(word), approx_count_distinct(blank), count(*) FROM t GROUP BY n, u",
    );
    assert_eq!(rows, ["-5|2|0|1001", "NULL|1|0|1"]);
    assert_eq!(agrees(&db, "SELECT approx_count_distinct(id) FROM t WHERE n < 0"), ["1001"]);
}

#[test]
fn collations_and_types_from_other_extensions_follow_their_equality() {
    let db = serial(Db::on_system());
    db.run(
        "CREATE EXTENSION citext;
         CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE t (plain text, loose text COLLATE loose, folded citext, document json);
         INSERT INTO t SELECT v, v, v, '1' FROM unnest('{a, A, b}'::text[]) v",
    );
    let query = "SELECT approx_count_distinct(plain), approx_count_distinct(loose), approx_count_distinct(folded),
                 approx_count_distinct(plain COLLATE loose), approx_count_distinct(loose COLLATE \"C\"),
                 approx_count_distinct(folded::text), #hll_add_agg(hll_hash(loose)), #hll_add_agg(hll_hash_text(loose)) FROM t";
    assert_eq!(agrees(&db, query), ["3|2|2|2|3|3|2|3"]);
    db.fails("SELECT approx_count_distinct(document) FROM t", "42883", "type json");
}

#[test]
fn a_union_all_counts_and_groups_by_its_own_collation() {
    let db = serial(Db::on_system());
    db.run(
        "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE plain AS SELECT i, ('{a, A, b, B}'::text[])[i % 4 + 1] AS word FROM generate_series(1, 4000) i;
         CREATE TABLE folded AS SELECT i, word COLLATE loose AS word FROM plain; ANALYZE",
    );
    for (union, words) in [
        ("TABLE plain UNION ALL TABLE folded", 2),
        ("TABLE folded UNION ALL TABLE plain", 2),
        ("SELECT i, word COLLATE \"C\" FROM plain UNION ALL TABLE folded", 4),
    ] {
        let group = format!("{}|{}", 4000 / words, 8000 / words);
        let counts = "approx_count_distinct(i), count(*)";
        for value in
            ["word", "ROW(word, 1)", "ARRAY[word]", "word || '!'", "coalesce(word, '')", "word::varchar"]
        {
            let counted = format!("SELECT approx_count_distinct({value}) FROM ({union}) u");
            assert_eq!(alike(&db, &counted), [words.to_string()], "{counted}");
            let grouped = format!("SELECT {counts} FROM ({union}) u GROUP BY {value}");
            assert_eq!(alike(&db, &grouped), vec![group.clone(); words], "{grouped}");
        }
        for test in ["word = 'a'", "word IN ('a', 'z')", "nullif(word, 'a') IS NULL"] {
            let grouped = format!("SELECT {counts} FROM ({union}) u GROUP BY {test} HAVING bool_and({test})");
            assert_eq!(alike(&db, &grouped), [group.as_str()], "{grouped}");
        }
    }
}

#[test]
fn a_foreign_partition_does_not_cost_the_others_their_page_scan() {
    let db = partitioned(serial(Db::on_system()));
    db.run(
        "CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
         CREATE FOREIGN TABLE remote PARTITION OF t FOR VALUES FROM (40) TO (50)
         SERVER files OPTIONS (program 'echo 45,0,0,note', format 'csv')",
    );
    agrees(&db, "SELECT g, hll_agg(day), count(*), max(note) FROM t GROUP BY g");
    agrees(&db, "SELECT hll_agg(t) FROM t WHERE now() > '2000-01-01'");
    let plan = db.explain("SELECT hll_agg(day) FROM t");
    assert_eq!((plan.matches(NODE).count(), plan.matches("Foreign Scan").count()), (5, 1), "{plan}");
    assert_eq!(db.text("SELECT approx_count_distinct(day) FROM t"), "31");
    assert_eq!(agrees(&db, "SELECT approx_count_distinct(day) FROM t WHERE day < 40"), ["30"]);
}

/// The access method is the heap's routines under another address, as one that wraps the heap would have.
#[test]
fn another_access_method_is_declined() {
    let db = database();
    let module = db.server().compile_module(
        "other_method",
        r#"#include "postgres.h"
           #include "access/tableam.h"
           #include "fmgr.h"
           PG_MODULE_MAGIC;
           PG_FUNCTION_INFO_V1(handler);
           Datum handler(PG_FUNCTION_ARGS) {
               static TableAmRoutine copy;
               copy = *GetHeapamTableAmRoutine();
               PG_RETURN_POINTER(&copy);
           }"#,
    );
    db.run(format!(
        "CREATE FUNCTION handler(internal) RETURNS table_am_handler AS '{module}' LANGUAGE C;
         CREATE ACCESS METHOD other TYPE TABLE HANDLER handler;
         CREATE TABLE t USING other AS SELECT generate_series(1, 1000) AS x"
    ));
    declines(&db, "SELECT hll_agg(x) FROM t");
    assert_eq!(db.text("SELECT approx_count_distinct(x) FROM t"), "1000");
}
