//! A healthy device gives the CPU's bytes, whatever the query and whoever else is using it.

use std::io::Write;
use std::net::TcpStream;

use super::{NOTHING, SKETCH, assert_offloads_again, compare, counts, database, set_device, simulator};

#[test]
fn every_aggregate_and_key_format_is_offloaded_on_both_paths() {
    let (db, simulator) = (database(), simulator());
    db.run(
        "CREATE TABLE typed AS SELECT n, (n - 30000)::int AS signed, 'v' || n AS word FROM t;
         ANALYZE typed; SET hll_accel.batch_rows = 25000",
    );
    for page_scan in ["off", "on"] {
        db.run(format!("SET hll_accel.page_scan = {page_scan}"));
        for aggregate in [
            "approx_count_distinct(n)",
            "hll_agg(signed)",
            "hll_agg(word, 12)",
            "hll_add_agg(hll_hash_integer(signed))",
            "hll_add_agg(hll_hash_bigint(n, 123), 4, 3)",
        ] {
            let query = format!("SELECT md5({aggregate}::text) FROM typed");
            assert_eq!(db.explain(&query).contains("Custom Scan"), page_scan == "on", "{query}");
            let counts = compare(&db, &simulator.device(), &query);
            assert_eq!((counts.rows, counts.fallbacks), (50_000, 0), "{query}");
        }
    }
    assert!(db.notices().is_empty());
}

#[test]
fn hashes_too_small_for_the_device_to_see_still_count() {
    let (db, simulator) = (database(), simulator());
    let query = "SELECT hll_add_agg(n::hll_hashval, 11) FROM t";
    assert_eq!(compare(&db, &simulator.device(), query).batches, 5);
}

#[test]
fn exact_sketches_high_precisions_small_inputs_and_unions_stay_on_the_cpu() {
    let (db, simulator) = (database(), simulator());
    db.run("CREATE TABLE parts AS SELECT hll_agg(n) AS sketch FROM t GROUP BY n % 100");
    for query in [
        "SELECT hll_agg(n % 5120) FROM t",
        "SELECT hll_agg(n, 17) FROM t",
        "SELECT hll_agg(n) FROM t WHERE n <= 12000",
        "SELECT hll_union_agg(sketch) FROM parts",
    ] {
        assert_eq!(compare(&db, &simulator.device(), query), NOTHING, "{query}");
    }
}

#[test]
fn groups_and_frames_get_the_same_sketches() {
    let (db, simulator) = (database(), simulator());
    db.run("SET hll_accel.batch_rows = 4000; SET work_mem = '64MB'");
    let groups = "SELECT n % 7, hll_agg(n, 10), hll_agg(-n, 9) FROM t GROUP BY 1 ORDER BY 1";
    let sets = "SELECT n % 2, hll_agg(n, 10) FROM t GROUP BY ROLLUP (1) ORDER BY 1";
    let growing = "SELECT DISTINCT approx_count_distinct(n) OVER (ORDER BY n / 15000) FROM t ORDER BY 1";
    let moving = "SELECT DISTINCT approx_count_distinct(n, 10)
                      OVER (ORDER BY n / 15000 GROUPS 1 PRECEDING) FROM t ORDER BY 1";
    for (without, query) in [("hashagg", groups), ("sort", groups), ("sort", sets), ("sort", growing)] {
        db.run(format!("RESET enable_hashagg; RESET enable_sort; SET enable_{without} = off; SET jit = off"));
        let counts = compare(&db, &simulator.device(), query);
        assert!(counts.batches >= 4 && counts.fallbacks == 0, "{counts:?} in {query}");
    }

    // Rows leave a moving frame one by one, and the device returns only registers.
    let counts = compare(&db, &simulator.device(), moving);
    assert_eq!((counts.batches, counts.fallbacks), (0, 0));
}

#[test]
fn the_page_scan_offloads_groups_even_when_it_must_flush_them() {
    let (db, simulator) = (database(), simulator());
    db.run("CREATE TABLE days AS SELECT n, (n / 15000)::int AS day FROM t; ANALYZE days");
    db.run("SET hll_accel.batch_rows = 4000");
    let query = "SELECT day, md5(hll_agg(n)::text) FROM days GROUP BY day ORDER BY day";
    for work_mem in ["64MB", "256kB"] {
        db.run(format!("SET work_mem = '{work_mem}'"));
        assert!(db.explain(query).contains("Custom Scan"));
        let counts = compare(&db, &simulator.device(), query);
        assert!(counts.batches >= 4 && counts.fallbacks == 0, "{counts:?} with {work_mem}");
    }
}

#[test]
fn groups_that_come_one_after_another_all_get_the_device() {
    let (db, simulator) = (database(), simulator());
    db.run("SET hll_accel.batch_rows = 25000; SET enable_sort = off; SET jit = off");
    let query = "SELECT n / 30000, hll_agg(n, 10) FROM generate_series(0, 239999) AS n GROUP BY 1 ORDER BY 1";
    assert!(db.explain(query).contains("HashAggregate"));
    assert_eq!(compare(&db, &simulator.device(), query).batches, 8);
}

#[test]
fn batch_memory_does_not_grow_with_the_groups() {
    let (db, simulator) = (database(), simulator());
    db.run("SET hll_accel.batch_rows = 1000000; SET enable_sort = off; SET jit = off");
    // A batch for each of these 200 groups would hold 32 MB of keys.
    let query = "SELECT n % 200, approx_count_distinct(n, 10)
                 FROM (SELECT generate_series(1::bigint, 4000000) AS n) AS numbers GROUP BY 1 ORDER BY 1";
    db.run(query);
    let before = db.memory_kb("VmHWM");
    assert_eq!(compare(&db, &simulator.device(), query).batches, 4);
    let growth = db.memory_kb("VmHWM").saturating_sub(before);
    assert!(growth < 8000, "{growth} kB");
}

#[test]
fn the_status_includes_the_workers_rows() {
    let (db, simulator) = (database(), simulator());
    db.run("SET parallel_leader_participation = off; SET hll_accel.batch_rows = 4000");
    db.prefer_parallel(2);
    for page_scan in ["off", "on"] {
        db.run(format!("SET hll_accel.page_scan = {page_scan}"));
        assert!(db.explain_analyze(SKETCH).contains("Workers Launched: 2"));
        // The workers may find the card busy with each other's batches.
        let counts = compare(&db, &simulator.device(), SKETCH);
        assert!(counts.batches > 0 && counts.fallbacks == 0, "{counts:?}");
        assert_eq!(counts.rows, counts.batches * 4000);
    }
    assert!(db.notices().is_empty());
}

#[test]
fn explain_analyze_shows_the_device_and_the_rows_that_the_status_counts() {
    let (db, simulator) = (database(), simulator());
    set_device(&db, &simulator.device());
    db.run("SET parallel_leader_participation = off");
    for workers in [0, 2] {
        db.prefer_parallel(workers);
        let before = counts(&db).rows;
        let plan = db.explain_analyze(SKETCH);
        let rows = counts(&db).rows - before;
        assert!(rows > 0);
        for line in [format!("Device: {}", simulator.device()), format!("Rows Offloaded: {rows}")] {
            assert!(plan.lines().any(|shown| shown.trim() == line), "no {line} in:\n{plan}");
        }
    }
}

#[test]
fn a_device_that_another_holds_is_no_failure() {
    let (db, simulator) = (database(), simulator());
    db.run("SET hll_accel.on_device_error = error");

    // The header of a job whose keys never come. Being first, it is accepted first.
    let mut header = [0; 64];
    header[..8].copy_from_slice(b"HLLJ\x01\x02\x01\x10");
    header[16] = 100;
    let mut holder = TcpStream::connect(simulator.address()).unwrap();
    holder.write_all(&header).unwrap();

    assert_eq!(compare(&db, &simulator.device(), SKETCH), NOTHING);
    drop(holder);
    assert_offloads_again(&db, &simulator.device());
    assert!(db.notices().is_empty());
}
