//! `hll_intersection_bounds` and `hll_difference_bounds`. The `sketch` crate tests their statistics.

use crate::cases::{assert_errors, assert_rows, assert_true, database};

#[test]
fn exact_sketches_nulls_and_empty_sets() {
    assert_rows(
        &database(),
        &[
            (
                "* FROM hll_intersection_bounds(ARRAY[sketch(1, 100), sketch(41, 150), sketch(1, 50)])",
                "10|10|10",
            ),
            (
                "hll_intersection_bounds(array_agg(sketch(n, 100)), confidence => 0.5) FROM generate_series(1, 6) n",
                "(95,95,95)",
            ),
            (
                "estimate, lower, upper FROM hll_difference_bounds(sketch(1, 100), sketch(41, 150))",
                "40|40|40",
            ),
            ("hll_intersection_bounds(ARRAY[sketch(1, 9000), hll_empty(4)])", "(0,0,0)"),
            (
                "hll_intersection_bounds(ARRAY[sketch(1, 9), NULL]), hll_difference_bounds(sketch(1, 9), NULL)",
                "NULL|NULL",
            ),
            (
                r"hll_intersection_bounds(ARRAY[sketch(1, 9), '\x108b7f']), hll_difference_bounds('\x108b7f', hll_empty())",
                "NULL|NULL",
            ),
        ],
    );
}

#[test]
fn dense_sketches_get_bounds_that_widen_with_the_confidence() {
    let db = database();
    db.run("CREATE TABLE steps AS SELECT n, sketch(n * 10000, n * 10000 + 99999, 14) AS h FROM generate_series(1, 6) n");
    assert_true(
        &db,
        &[
            "wide.lower < narrow.lower AND narrow.upper < wide.upper AND wide.estimate = narrow.estimate
             AND 50000 BETWEEN wide.lower AND wide.upper AND wide.upper - wide.lower < 4000
             FROM (SELECT array_agg(h) AS all FROM steps) s,
                  hll_intersection_bounds(s.all, 0.99) wide, hll_intersection_bounds(s.all, 0.8) narrow",
            "10000 BETWEEN lower AND upper AND upper - lower < 1500
             FROM steps a, steps b, hll_difference_bounds(a.h, b.h, 0.99) WHERE (a.n, b.n) = (1, 2)",
            "(hll_difference_bounds(h, hll_empty())).upper = (hll_bounds(h)).upper FROM steps LIMIT 1",
        ],
    );
}

#[test]
fn a_part_is_no_larger_than_its_set() {
    let db = database();
    db.run(
        "CREATE TABLE sets AS
         SELECT sketch(1, n, 16) AS a, sketch(1, 40000, 16) AS around, sketch(50001, 60000, 16) AS apart
         FROM generate_series(5000, 20000, 1000) n",
    );
    assert_true(
        &db,
        &[
            "bool_and(hll_intersection_cardinality(a, around) BETWEEN 0.99 * #a AND #a) FROM sets",
            "bool_and(hll_difference_cardinality(a, apart) BETWEEN 0.99 * #a AND #a) FROM sets",
            "bool_and(estimate BETWEEN lower AND #a) FROM sets, hll_intersection_bounds(ARRAY[around, a])",
            "bool_and(estimate BETWEEN lower AND #a) FROM sets, hll_difference_bounds(a, apart)",
        ],
    );
}

#[test]
fn bad_arguments_are_errors() {
    assert_errors(
        &database(),
        &[
            (
                "hll_intersection_bounds(array_fill(hll_empty(), ARRAY[7]))",
                "22023",
                "takes 2 to 6 sketches, not 7",
            ),
            ("hll_intersection_bounds(array_fill(hll_empty(), ARRAY[4, 2]))", "22023", "not 8"),
            ("hll_intersection_bounds(ARRAY[hll_empty()])", "22023", "not 1"),
            ("hll_intersection_bounds('{}')", "22023", "not 0"),
            ("hll_intersection_bounds(ARRAY[hll_empty(), hll_empty()], 95)", "22023", "confidence must be"),
            ("hll_difference_bounds(hll_empty(), hll_empty(), 'NaN')", "22023", "confidence must be"),
            ("hll_intersection_bounds(ARRAY[sketch(1, 9), sketch(1, 9, 12)])", "22000", "log2m 11 and 12"),
            ("hll_difference_bounds(sketch(1, 9), sketch(1, 9, 12))", "22000", "log2m 11 and 12"),
        ],
    );
}
