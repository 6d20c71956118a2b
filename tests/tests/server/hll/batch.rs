//! Adding a batch to a stored sketch.

use super::EVERY_FORM;
use crate::cases::{assert_errors, assert_rows, assert_true, database};

#[test]
fn the_sketch_of_an_array_is_that_of_its_elements() {
    let db = database();
    for value in [
        "i",
        "i::smallint",
        "nullif(i % 90, 3)::bigint",
        "i::text",
        "i / 7.0",
        "date '2020-01-01' + i",
        "(i, 1)",
        "hll_hash(i)",
    ] {
        for last in [1, 256, 257, 9000] {
            let same = format!("hll_of_array(array_agg({value})) = hll_agg({value})");
            let same_at_7 = format!("hll_of_array(array_agg({value}), 7) = hll_agg({value}, 7)");
            assert_true(&db, &[&format!("{same} AND {same_at_7} FROM generate_series(1, {last}) i")]);
        }
    }
    assert_rows(
        &db,
        &[
            (
                "hll_of_array('{}'::int[]), hll_of_array('{NULL}'::int[], 12), hll_of_array(NULL::int[])",
                r"\x11907f|\x118c7f|\x11907f",
            ),
            ("hll_of_array('[2:3][0:1]={{1,2},{3,1}}'::int[]) = sketch(1, 3, 16)", "t"),
            ("#hll_of_array(ARRAY['a', 'b', 'a']), #hll_of_array('{a,b}')", "2|2"),
            ("sketch(1, 9000) || hll_of_array('{}'::int[]) = sketch(1, 9000)", "t"),
        ],
    );
    assert_errors(
        &db,
        &[
            ("hll_of_array('{1}'::int[], 3)", "22023", "log2m must be between 4 and 20"),
            ("hll_of_array('{1}'::int[], NULL)", "22004", "log2m must not be null"),
            ("hll_of_array(ARRAY[point(1, 2)])", "42883", "hash function for type point"),
        ],
    );
}

#[test]
fn would_change_says_whether_the_union_differs() {
    let db = database();
    db.run(EVERY_FORM);
    assert_true(
        &db,
        &["bool_and(hll_would_change(a.h, b.h) = ((a.h || b.h)::text <> a.h::text)) AND count(*) > 20
           FROM forms a, forms b
           WHERE (hll_log2m(a.h), hll_expthresh(a.h)) = (hll_log2m(b.h), hll_expthresh(b.h))"],
    );
    db.fails("SELECT hll_would_change(sketch(1, 9), sketch(1, 9, 12))", "22000", "log2m 11 and 12");
}

#[test]
fn repeating_the_upsert_of_the_manual_writes_nothing() {
    let db = database();
    let [events] = crate::manual::blocks("recipes", "The events", "sql");
    let [table, upsert] = crate::manual::blocks("recipes", "An incremental roll-up", "sql");
    db.run(events + &table);
    db.run(&upsert);
    let state = "SELECT pg_total_relation_size('daily'), array_agg(ctid), max(hll_type(users)) FROM daily";
    let before = db.text(state);
    assert!(before.ends_with("|3") || before.ends_with("|4"));
    (0..5).for_each(|_| db.run(&upsert));
    assert_eq!(db.text(state), before);
}
