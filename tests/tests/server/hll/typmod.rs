//! `hll(log2m, regwidth, expthresh, sparseon)`.

use crate::cases::{assert_errors, assert_hint, assert_rows, database};

/// The numbers are in users' catalogs, and `pg_upgrade` and dumps go through the names.
#[test]
fn modifiers_have_fixed_names_and_numbers() {
    let db = database();
    for (given, expected) in [
        ("hll", "hll|-1"),
        ("hll(16)", "hll(16,5,-1,1)|36991"),
        ("hll(4, 1)", "hll(4,1,-1,1)|1151"),
        ("hll(12, 6, 0)", "hll(12,6,0,1)|44096"),
        ("hll(20, 8, 131072, 0)", "hll(20,8,131072,0)|62482"),
        ("hll(16)[]", "hll(16,5,-1,1)[]|36991"),
    ] {
        db.run(format!("DROP TABLE IF EXISTS t; CREATE TABLE t (h {given})"));
        let column = "FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum = 1";
        assert_rows(&db, &[(&format!("format_type(atttypid, atttypmod), atttypmod {column}"), expected)]);
    }
}

#[test]
fn bad_modifiers_are_errors() {
    assert_errors(
        &database(),
        &[
            ("NULL::hll(3)", "22023", "log2m must be between 4 and 20, not 3"),
            ("NULL::hll(21)", "22023", "not 21"),
            ("NULL::hll(11, 0)", "22023", "regwidth must be between 1 and 8, not 0"),
            ("NULL::hll(11, 5, -2)", "22023", "expthresh must be"),
            ("NULL::hll(11, 5, 262144)", "22023", "not 262144"),
            ("NULL::hll(11, 5, -1, 2)", "22023", "sparseon must be 0 or 1"),
            ("NULL::hll(11, 5, -1, 1, 0)", "22023", "at most 4 type modifiers, not 5"),
            ("NULL::hll(eleven)", "22P02", "eleven"),
            ("hll_typmod_out(0)", "22023", "invalid hll type modifier 0"),
            ("hll(hll_empty(), 70000, false)", "22023", "invalid hll type modifier 70000"),
        ],
    );
}

#[test]
fn other_parameters_are_refused_with_a_hint_that_works() {
    let db = database();
    db.run("CREATE TABLE t (h hll(12), many hll(12)[])");
    for (sketch, difference, fold) in [
        ("sketch(1, 9000, 16)", "log2m 16 and 12", "12"),
        ("sketch(1, 9, 11)", "log2m 11 and 12", "12"),
        ("sketch(1, 9000, 12, 6)", "regwidth 6 and 5", "12, 5"),
        ("sketch(1, 9000, 12, 5, 0)", "expthresh 0 and -1", "12, 5, -1"),
        ("sketch(1, 9000, 12, 5, -1, 0)", "sparseon 0 and 1", "12, 5, -1, 1"),
    ] {
        for statement in [
            format!("INSERT INTO t VALUES ({sketch})"),
            format!("INSERT INTO t VALUES ({sketch}::bytea)"),
            format!("INSERT INTO t (many) VALUES (ARRAY[{sketch}])"),
            format!("SELECT {sketch}::hll(12)"),
        ] {
            assert_hint(&db.fails(statement, "22000", difference), &format!("hll_fold(sketch, {fold})"));
        }
        db.run(format!("INSERT INTO t VALUES (hll_fold({sketch}, {fold}))"));
    }
    db.fails("ALTER TABLE t ALTER h TYPE hll(10)", "22000", "log2m 12 and 10");
    db.run("ALTER TABLE t ALTER h TYPE hll(10) USING hll_fold(h, 10)");
}

#[test]
fn an_empty_sketch_takes_the_parameters_of_its_column() {
    let db = database();
    db.run(
        r"CREATE TABLE t (h hll(14, 6, 0, 0) DEFAULT hll_empty());
          INSERT INTO t VALUES (DEFAULT), ('\x11847f');
          INSERT INTO t SELECT hll_agg(1) WHERE false",
    );
    db.psql("COPY t FROM STDIN;\n\\\\x118b7f\n\\.\n");
    assert_eq!(db.rows("TABLE t"), [r"\x11ae00"; 4]);
    db.fails(r"INSERT INTO t VALUES ('\x108b7f')", "22000", "log2m 11 and 14");
}

#[test]
fn no_hint_offers_a_fold_that_would_fail() {
    let db = database();
    for (sketch, wanted) in [("sketch(1, 9000, 11)", "hll(16)"), ("sketch(1, 9000, 11, 2)", "hll(11, 5)")] {
        let error = db.fails(format!("SELECT {sketch}::{wanted}"), "22000", "cannot store");
        assert_hint(&error, "Build it again from its rows, or store it as hll(11,");
        assert!(!error.hint().unwrap().contains("hll_fold"));
    }
    let (narrow, wide) = ("sketch(1, 90000, 12, 2)", "sketch(1, 90000, 11, 5)");
    let error = db.fails(format!("SELECT {narrow} || {wide}"), "22000", "cannot merge");
    assert_hint(&error, "Use hll_fold(sketch, 11) on the first, and hll_fold(sketch, 11, 2) on the other.");
    db.run(format!("SELECT hll_fold({narrow}, 11) || hll_fold({wide}, 11, 2)"));
}
