//! Beside extensions that plan scans or aggregates themselves.

use server_tests::Db;

use super::{NODE, agrees, database, declines};

#[test]
fn a_table_that_another_extension_scans_is_declined() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT generate_series(1, 1000) AS x");
    let query = "SELECT approx_count_distinct(x) FROM t";
    assert_eq!(agrees(&db, query), ["1000"]);
    db.run(format!("LOAD '{}'", db.server().compile_module("other_scan", include_str!("other_scan.c"))));
    declines(&db, query);
    assert_eq!(db.text(query), "0");
}

fn hypertable(is_loaded_first: bool) -> Db {
    let db = database();
    db.run(
        "CREATE TABLE hyper (at timestamptz, x int); CREATE TABLE old () INHERITS (hyper);
         CREATE TABLE compressed () INHERITS (hyper); CREATE TABLE excluded () INHERITS (hyper);
         INSERT INTO old SELECT now(), generate_series(1, 3000); INSERT INTO compressed SELECT now(), generate_series(3001, 4000);
         INSERT INTO excluded SELECT now(), generate_series(4001, 8000); ANALYZE",
    );
    let mut libraries =
        ["hll_accel".into(), db.server().compile_module("timescale", include_str!("timescale.c"))];
    libraries.rotate_left(is_loaded_first.into());
    libraries.iter().for_each(|library| db.run(format!("LOAD '{library}'")));
    db
}

#[test]
fn plain_chunks_get_it_under_a_chunk_append_whichever_library_loads_first() {
    for is_loaded_first in [true, false] {
        let db = hypertable(is_loaded_first);
        let query = "SELECT approx_count_distinct(x), count(*) FROM hyper WHERE at <= now()";
        let plan = db.explain(query);
        for line in [
            "Custom Scan (ChunkAppend)",
            &format!("{NODE} on old"),
            "Custom Scan (ColumnarScan) on compressed",
        ] {
            assert!(plan.contains(line), "{line} in\n{plan}");
        }
        assert!(!plan.contains("excluded"), "{plan}");
        assert_eq!(agrees(&db, query), ["3000|3000"]);
    }
}
