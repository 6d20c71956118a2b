//! `approx_distinct`, and the second argument of the counts.

use server_tests::Db;

use crate::cases::{assert_errors, assert_hint, assert_plan, assert_rows, assert_true, database};

const COUNTS: [&str; 2] = ["approx_count_distinct", "approx_distinct"];
const ROWS: &str = "FROM generate_series(1, 30000) i";

#[test]
fn a_standard_error_picks_the_least_log2m_that_reaches_it() {
    let db = database();
    assert_true(&db, &[&format!("approx_distinct(i) = approx_count_distinct(i) {ROWS}")]);
    for (argument, log2m) in [
        ("0.01", 14),
        ("0.01::real", 14),
        ("'0.01'", 14),
        ("0.05", 9),
        ("0.023", 11),
        ("0.0040625", 16),
        ("0.0040625::real", 16),
        ("0.004062", 17),
        ("0.26", 4),
        ("0.259", 5),
        ("0.999", 4),
        ("0.001015625", 20),
    ] {
        let is_same =
            COUNTS.map(|count| format!("{count}(i, {argument}) = approx_count_distinct(i, {log2m})"));
        let is_told_apart = format!(
            "approx_count_distinct(i, {log2m}) <> approx_count_distinct(i, {})",
            if log2m == 4 { 5 } else { log2m - 1 }
        );
        assert_true(
            &db,
            &[&format!("{} AND {is_told_apart} FROM generate_series(1, 60000) i", is_same.join(" AND "))],
        );
    }
}

#[test]
fn every_spelling_of_a_log2m_means_what_it_did_in_1_0_0() {
    for db in [Db::at_version("1.0.0"), Db::create()] {
        let expected = db.text(format!("SELECT round(#hll_agg(i, 12)) {ROWS}"));
        db.run(format!(
            "CREATE DOMAIN small AS smallint; CREATE DOMAIN whole AS int;
             PREPARE untyped AS SELECT approx_count_distinct(i, $1) {ROWS}"
        ));
        for argument in
            ["12", "'12'", "' +12 '", "12::smallint", "12::small", "12::whole", "(SELECT 12::smallint)"]
        {
            assert_rows(&db, &[(&format!("approx_count_distinct(i, {argument}) {ROWS}"), &expected)]);
            let named = format!("approx_count_distinct(i, log2m => {argument}) OVER () {ROWS} LIMIT 1");
            assert_rows(&db, &[(&named, &expected)]);
        }
        assert_eq!(db.text("EXECUTE untyped(12)"), expected);
        assert_eq!(db.text("EXECUTE untyped('12')"), expected);
        let typed =
            db.client().query_one(&format!("SELECT approx_count_distinct(i, $1::int) {ROWS}"), &[&12]);
        assert_eq!(typed.unwrap().get::<_, i64>(0).to_string(), expected);
        assert_errors(
            &db,
            &[
                ("approx_count_distinct(1, NULL)", "22004", "log2m must not be null"),
                ("approx_count_distinct(1, '0')", "22023", "log2m must be between 4 and 20, not 0"),
                ("approx_count_distinct(1, 1::smallint)", "22023", "log2m must be between 4 and 20, not 1"),
            ],
        );
    }
}

#[test]
fn what_is_neither_is_an_error() {
    let db = database();
    for argument in ["0.001", "1e-300", "-0.01", "12.5", "'NaN'", "'Infinity'", "1e10"] {
        for count in COUNTS {
            let error = db.fails(
                format!("SELECT {count}(1, {argument})"),
                "22023",
                "standard error from 0.001015625",
            );
            assert_hint(&error, "((a, b))");
        }
    }
    db.fails(format!("SELECT approx_distinct(i, 0.1 / i) {ROWS}"), "22023", "must not change");
}

#[test]
fn workers_and_the_page_scan_agree() {
    let db = Db::create();
    db.run(format!("CREATE TABLE t AS SELECT i {ROWS}; ANALYZE t"));
    let expected = db.text(format!("SELECT approx_count_distinct(i), approx_count_distinct(i, 14) {ROWS}"));
    db.prefer_parallel(2);
    let query = "SELECT approx_distinct(i), approx_distinct(i, 0.01) FROM t";
    for page_scan in ["on", "off"] {
        db.run(format!("SET hll_accel.page_scan = {page_scan}"));
        assert_plan(&db, query, &["Workers Launched: 2"]);
        assert_eq!(db.explain(query).contains("HllPageScan"), page_scan == "on");
        assert_eq!(db.text(query), expected);
    }
}
