//! Finished groups and their expressions, where the ordinary plan does something that is easy to miss.

use server_tests::Db;

use super::{agrees, alike, database, explained, growth_of};

/// `t` has four rows for each of 1,500 values of `u`.
fn filled() -> Db {
    let db = database();
    db.run(
        "SELECT hll_empty(); SET hll_accel.page_scan_all = on; CREATE SEQUENCE calls;
         CREATE TABLE t AS
         SELECT i AS id, i % 1500 AS u, i % 7 AS k, i % 2 AS odd, ARRAY[i % 600] AS list, 'v' || i % 1200 AS word
         FROM generate_series(1, 6000) i; ANALYZE t",
    );
    db
}

/// `z` has 500 texts of 100 kB, twice each. They are compressed, and small enough to stay in their rows.
fn with_compressed_keys() -> Db {
    let db = filled();
    db.run(
        "CREATE TABLE z AS SELECT i AS id, i % 500 || repeat('x', 100000) AS body FROM generate_series(1, 1000) i;
         ANALYZE z",
    );
    db
}

#[test]
fn an_array_of_each_row_can_be_searched_and_cast() {
    let db = filled();
    for (query, expected) in [
        ("SELECT approx_count_distinct(u) FROM t WHERE 3 = ANY(list)", "5"),
        ("SELECT count(*) FILTER (WHERE 3 <> ALL(list)) FROM t", "5990"),
        ("SELECT max(list::numeric[]), count(*) > 0, min(u) >= 0, max(u) > 0 FROM t", "{599}|t|t|t"),
        ("SELECT count(*) FROM (SELECT FROM t GROUP BY u HAVING 303 = ANY(max(list))) s", "5"),
    ] {
        assert_eq!(agrees(&db, query), [expected]);
    }
}

#[test]
fn groups_that_no_parameter_changes_are_made_once() {
    let db = filled();
    let scans = "SELECT pg_stat_get_xact_numscans('t'::regclass)";
    for query in [
        "SELECT EXISTS (SELECT FROM t GROUP BY u HAVING count(*) > g) FROM generate_series(1, 50) g",
        "WITH RECURSIVE r (i) AS (
             SELECT 1 UNION ALL SELECT i + 1 FROM r JOIN (SELECT DISTINCT u FROM t) s ON u = i WHERE i < 50
         ) SELECT count(*) FROM r",
    ] {
        alike(&db, query);
        assert_eq!(growth_of(&db, scans, query), 1, "{query}");
    }
}

#[test]
fn a_volatile_key_beside_a_large_one_is_evaluated_once_for_a_row() {
    let db = with_compressed_keys();
    db.run("SET work_mem = '64kB'; SET enable_sort = off");
    let groups = "SELECT nextval('calls') AS call, max(id) AS id FROM z GROUP BY call, body";
    assert_eq!(db.text(format!("SELECT count(*) FILTER (WHERE call = id) FROM ({groups}) s")), "1000");
}

#[test]
fn compressed_keys_stay_compressed() {
    let db = with_compressed_keys();
    db.run("SET temp_file_limit = '20MB'");
    assert_eq!(alike(&db, "SELECT count(*) FROM (SELECT DISTINCT body FROM z) s"), ["500"]);
    assert_eq!(alike(&db, "SELECT pg_column_size(body) < 2000 FROM z GROUP BY body"), ["t"; 500]);
}

#[test]
fn aggregates_that_share_a_state_advance_it_once() {
    let db = filled();
    db.run(
        "CREATE FUNCTION step(total bigint, value integer) RETURNS bigint LANGUAGE plpgsql COST 0.01
         AS $$ BEGIN PERFORM nextval('calls'); RETURN total + value; END $$;
         CREATE AGGREGATE total(integer) (sfunc = step, stype = bigint, initcond = 0, combinefunc = int8pl);
         CREATE AGGREGATE negated(integer) (
             sfunc = step, stype = bigint, initcond = 0, combinefunc = int8pl, finalfunc = int8um
         )",
    );
    let query = "SELECT total(id) + negated(id) FROM t GROUP BY u";
    assert_eq!(db.rows(query), ["0"; 1500]);
    assert_eq!(db.text("SELECT currval('calls')"), "6000");
}

#[test]
fn explain_names_the_arguments_of_a_subplan() {
    let db = filled();
    for query in [
        "SELECT k, sum((SELECT count(*) FROM generate_series(1, 3) g WHERE g > t.u)) FROM t GROUP BY k",
        "SELECT count(*) FROM t GROUP BY u HAVING max(k) > (SELECT count(*) FROM generate_series(1, 3) g WHERE g > t.u)",
    ] {
        agrees(&db, query);
        let plan = db.explain(query);
        assert!(plan.contains("Filter: (g > t.u)"), "{plan}");
    }
    let plan = db.rows("EXPLAIN VERBOSE SELECT sum(u + k + id + odd + (SELECT u + k + id + odd)) FROM t");
    assert!(plan.concat().contains("Output: (((t.u + t.k) + t.id) + t.odd)"), "{plan:#?}");
}

#[test]
fn states_that_grow_with_their_rows_are_not_all_held_at_once() {
    let db = filled();
    let session = db.connect();
    session.run(
        "SELECT hll_empty(); SET hll_accel.page_scan_all = on; SET work_mem = '1MB';
         SET max_parallel_workers_per_gather = 0; SET jit = off",
    );
    let before = session.memory_kb("VmSize");
    let groups = "SELECT length(string_agg(rpad(word, 10000), '')) AS n FROM t GROUP BY id % 150";
    assert_eq!(session.text(format!("SELECT sum(n) FROM ({groups}) s")), "60000000");
    let growth_mb = (session.memory_kb("VmPeak") - before) / 1024;
    assert!(growth_mb <= 20, "{growth_mb} MB for\n{}", session.explain(groups));
}

#[test]
fn an_output_may_name_a_key_any_number_of_times() {
    let db = filled();
    let keys = "u, ".repeat(33_000);
    let query = format!("SELECT cardinality(ARRAY[{keys}max(k)]) FROM t WHERE u < 200 GROUP BY u");
    assert_eq!(alike(&db, query), ["33001"; 200]);
}

#[test]
fn wide_groups_are_not_spilled_where_an_index_has_them_in_order() {
    let db = filled();
    db.run(
        "CREATE TABLE wide (id integer PRIMARY KEY, body text);
         INSERT INTO wide SELECT i, repeat(md5(i::text), 15) FROM generate_series(1, 30000) i; ANALYZE wide",
    );
    assert_eq!(explained(&db, "SELECT id, body, count(*) FROM wide GROUP BY id", "Rows Spilled"), "");
}
