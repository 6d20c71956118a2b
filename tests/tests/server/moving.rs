//! The moving mode of the aggregates gives what starting again for every row does.

use server_tests::{Db, Session};

use crate::cases::{assert_rows, database};

/// The values come from a range that widens and narrows, so that frames cross between exact and dense both ways.
/// The sketches are of every form, and `k` has peers and gaps.
const TABLE: &str = r"
    CREATE TABLE t AS
    SELECT i, i / 3 + i / 50 * 9 AS k, i / 170 AS part,
           CASE WHEN i % 11 > 0 AND i NOT BETWEEN 200 AND 215 THEN i * 7919 % (2 + abs(i % 160 - 80)) END AS v,
           CASE WHEN i % 13 = 0 OR i BETWEEN 200 AND 215 THEN NULL
                WHEN i BETWEEN 100 AND 125 THEN hll_empty(4 + i * 5 % 9)
                WHEN i = 300 THEN '\x10887f'
                WHEN i % 67 = 0 THEN sketch(i * 90, i * 90 + 900, 8)
                WHEN i % 59 = 0 THEN hll_fold(sketch(i, i + 2, 8, 5, 0), 8, 5, -1)
                ELSE sketch(i / 4, i / 4 + i % 9, 8) END AS h
    FROM generate_series(1, 400) i";

const CALLS: [&str; 15] = [
    "approx_count_distinct(v)",
    "approx_count_distinct(v, 8)",
    "approx_count_distinct(v::text, 0.1)",
    "approx_distinct((v, part))",
    "approx_distinct(v::numeric, 7)",
    "approx_distinct(v, 0.2)",
    "hll_agg(v::text)",
    "hll_agg(v::smallint, 8)",
    "hll_add_agg(hll_hash(v))",
    "hll_add_agg(hll_hash(v), 8)",
    "hll_add_agg(v::hll_hashval, 4, 8)",
    "hll_add_agg(hll_hash(v), 6, 2, 0)",
    "hll_add_agg(hll_hash(v), 9, 5, 16, 0)",
    "hll_add_agg(hll_hash(v * 3), 5, 1)",
    "hll_union_agg(h)",
];

const FRAMES: [&str; 12] = [
    "ORDER BY i ROWS CURRENT ROW",
    "ORDER BY i ROWS 1 PRECEDING",
    "ORDER BY i ROWS 30 PRECEDING",
    "PARTITION BY part ORDER BY i DESC ROWS BETWEEN 45 PRECEDING AND 9 PRECEDING",
    "ORDER BY i ROWS BETWEEN 2 FOLLOWING AND 1 FOLLOWING",
    "PARTITION BY part ORDER BY i ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
    "ORDER BY k RANGE 12 PRECEDING",
    "ORDER BY k RANGE BETWEEN 3 FOLLOWING AND 8 FOLLOWING",
    "ORDER BY k GROUPS BETWEEN 7 PRECEDING AND 4 FOLLOWING",
    "ORDER BY k GROUPS BETWEEN 3 PRECEDING AND 2 PRECEDING",
    "ORDER BY k GROUPS BETWEEN 5 PRECEDING AND 5 FOLLOWING EXCLUDE TIES",
    "ORDER BY i ROWS BETWEEN 20 PRECEDING AND 20 FOLLOWING EXCLUDE CURRENT ROW",
];

/// PostgreSQL does not use the moving mode where a volatile function might notice.
const RESTARTING: &str = "random() < 2";

fn windowed(db: &Session, condition: &str, frame: &str) -> Vec<Vec<String>> {
    let calls = CALLS.map(|call| format!("{call} FILTER (WHERE {condition}) OVER w")).join(", ");
    db.table(format!("SELECT {calls} FROM t WINDOW w AS ({frame}) ORDER BY i"))
}

#[test]
fn every_aggregate_agrees_with_a_fresh_one_in_every_frame() {
    let db = database();
    db.run(TABLE);
    for frame in FRAMES {
        for condition in ["true", "nullif(i % 40 > 9, i % 7 = 0)"] {
            let fresh = windowed(&db, &format!("{condition} AND {RESTARTING}"), frame);
            for (row, (moving, fresh)) in windowed(&db, condition, frame).iter().zip(fresh).enumerate() {
                assert_eq!(*moving, fresh, "row {row} of {frame} where {condition}");
            }
        }
    }
    let forms = |call: &str| {
        let query = format!("SELECT hll_type({call} OVER (ORDER BY i ROWS 30 PRECEDING)) > 2 FROM t");
        db.rows(query).concat()
    };
    for call in ["hll_agg(v, 8)", "hll_union_agg(h)"] {
        assert!(forms(call).contains("ft") && forms(call).contains("tf"), "{call}");
    }
}

#[test]
fn a_wide_frame_at_the_default_precision_crosses_both_ways() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i, CASE WHEN i < 12000 THEN i ELSE i % 100 END AS v FROM generate_series(1, 24000) i",
    );
    let query = "bool_and(moving = (SELECT approx_count_distinct(v) FROM t WHERE i BETWEEN w.i - 8000 AND w.i)),
                 max(moving) > 7900, min(moving)
                 FROM (SELECT i, approx_count_distinct(v) OVER (ORDER BY i ROWS 8000 PRECEDING) AS moving FROM t) w
                 WHERE i % 1000 = 0 OR i BETWEEN 5119 AND 5122 OR i BETWEEN 14870 AND 14990 AND i % 4 = 0";
    assert_rows(&db, &[(query, "t|t|100")]);
}

/// An argument is computed as its row comes and as it goes, so the calls count the work without a clock.
#[test]
fn a_row_is_visited_twice_however_wide_the_frame_also_in_an_old_view() {
    let db = Db::at_version("1.0.0");
    db.run(
        "CREATE SEQUENCE calls;
         CREATE FUNCTION seen(v int) RETURNS int LANGUAGE plpgsql STABLE AS $$ BEGIN PERFORM nextval('calls'); RETURN v; END $$;
         CREATE VIEW rolling AS
         SELECT approx_count_distinct(seen(i)) OVER w, hll_union_agg(hll_empty() || hll_hash(seen(i))) OVER w
         FROM generate_series(1, 200) i WINDOW w AS (ORDER BY i ROWS 99 PRECEDING)",
    );
    let run = || {
        db.run("SELECT setval('calls', 1, false)");
        (db.rows("TABLE rolling"), db.value::<i64>("SELECT currval('calls')"))
    };
    let (expected, restarting) = run();
    db.run("ALTER EXTENSION hll_accel UPDATE");
    assert!(restarting > 20_000 && run() == (expected, 2 * (200 + 100)));
    assert_rows(
        &db,
        &[(
            "bool_and(aggminvtransfn <> 0) FROM pg_aggregate JOIN pg_proc ON oid = aggfnoid WHERE pronamespace = 'public'::regnamespace",
            "t",
        )],
    );
}

#[test]
fn parameters_clash_only_within_one_frame() {
    let db = database();
    db.run(
        "CREATE TABLE t AS SELECT i, 8 + i / 10 AS p, CASE WHEN i % 10 < 8 THEN sketch(1, 90 * i, 8 + i / 10) ELSE hll_empty() END AS h
         FROM generate_series(1, 27) i",
    );
    for (call, sqlstate) in
        [("hll_union_agg(h)", "22000"), ("hll_add_agg(hll_hash(i), p) FILTER (WHERE i % 10 < 8)", "22023")]
    {
        let query = |back: u32| {
            format!("SELECT hll_log2m({call} OVER (ORDER BY i ROWS {back} PRECEDING)) = p FROM t")
        };
        assert_eq!(db.rows(query(2)), ["t"; 27]);
        db.fails(query(3), sqlstate, "log2m 8 and 9");
    }
}

#[test]
fn memory_follows_the_frame_and_not_the_partition() {
    let db = database();
    db.run(
        "
         CREATE TABLE t AS SELECT i, hll_empty(16) || hll_hash(i) AS h FROM generate_series(1, 300000) i;
         CREATE TABLE days AS SELECT h FROM sketch(1, 20000, 16) h, generate_series(1, 400)",
    );
    for query in [
        "SELECT approx_count_distinct(i::text) OVER (ROWS 8000 PRECEDING) FROM t",
        "SELECT #hll_union_agg(h) OVER (ROWS 20 PRECEDING) FROM t",
        "SELECT #hll_union_agg(h) OVER (ROWS 6 PRECEDING) FROM days",
        // Each of these sketches would take 64 kB as registers.
        "SELECT #hll_union_agg(hll_fold(h, 16, 5, 0)) OVER (ROWS 300 PRECEDING) FROM t WHERE i < 400",
    ] {
        let plain = db.connect();
        plain.run("SET jit = off; SELECT count(*) FROM t; SELECT sum(#(h || h)) FROM days");
        let private_peak =
            || plain.memory_kb("VmHWM") - plain.memory_kb("RssShmem") - plain.memory_kb("RssFile");
        let before = private_peak();
        plain.run(format!("SELECT sum(n) FROM ({query}) w(n)"));
        let growth = private_peak().saturating_sub(before);
        assert!(growth < 3_000, "{growth} kB in {query}");
    }
}
