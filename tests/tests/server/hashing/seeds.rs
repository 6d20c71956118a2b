//! The warnings about seeds.

use server_tests::{Db, Session};

use crate::cases::assert_plan;

fn warnings(session: &Session, query: &str) -> Vec<String> {
    session.notices();
    session.run(query);
    session.notices().iter().map(|notice| notice.message().to_owned()).collect()
}

#[test]
fn an_unsound_seed_warns_once_in_each_query() {
    let db = Db::create();
    for (hash, expected) in [
        ("hll_hash_boolean(i > 0, 1)", Some("seed 1 equals the key's length")),
        ("hll_hash_smallint(i::smallint, 2)", Some("seed 2 equals the key's length")),
        ("hll_hash_integer(i, 4)", Some("seed 4 equals the key's length")),
        ("hll_hash_bigint(i, 8)", Some("seed 8 equals the key's length")),
        ("hll_hash_any(i, 4)", Some("seed 4 equals the key's length")),
        ("hll_hash_text(i::text, 2)", Some("seed 2 equals the key's length")),
        ("hll_hash_text(lpad(i::text, 5), 5)", Some("for 64 of the first 64 keys")),
        ("hll_hash_text(i::text, 1)", None),
        ("hll_hash_bytea(CASE WHEN i % 20 = 0 THEN 'a' ELSE 'bc' END::bytea, 1)", None),
        ("hll_hash_integer(i, -1)", Some("negative seed")),
        ("hll_hash_integer(i, 8)", None),
        ("hll_hash_text('')", None),
        ("hll_hash_any(md5(i::text)::uuid, 16)", None),
    ] {
        let query = format!("SELECT hll_add_agg({hash}), count({hash}) FROM generate_series(1, 800) i");
        for _ in 0..2 {
            let warnings = warnings(&db, &query);
            assert_eq!(warnings.len(), expected.iter().len(), "{hash}: {warnings:?}");
            assert!(
                warnings.iter().zip(expected).all(|(warning, part)| warning.contains(part)),
                "{warnings:?}"
            );
        }
    }
}

/// Every process meets the seed in the first query, and in the second only one does, whichever that is.
#[test]
fn a_parallel_query_warns_once() {
    let db = Db::create();
    db.run("CREATE TABLE t WITH (parallel_workers = 3) AS SELECT i FROM generate_series(1, 100000) i");
    db.prefer_parallel(3);
    for (leader, page_scan) in [("on", "off"), ("off", "off"), ("on", "on"), ("off", "on")] {
        db.run(format!(
            "SET parallel_leader_participation = {leader}; SET hll_accel.page_scan = {page_scan}"
        ));
        let node = if page_scan == "on" { "HllPageScan" } else { "Partial Aggregate" };
        for condition in ["true", "i = 1", "i = 100000"] {
            let query =
                format!("SELECT hll_add_agg(hll_hash_integer(i, 4)) FILTER (WHERE {condition}) FROM t");
            assert_plan(&db, &query, &[node, "Workers Launched: 3"]);
            for _ in 0..3 {
                assert_eq!(warnings(&db, &query).len(), 1, "leader {leader}: {query}");
            }
        }
    }
}
