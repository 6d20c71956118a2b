//! Bytes that are no sketch, by every way in.

use super::io::copy;
use crate::cases::{assert_errors, assert_true, database};

/// Hex, and the cause that the error names.
const CASES: &[(&str, &str)] = &[
    ("", "the header needs 3 bytes, found 0"),
    ("118b", "the header needs 3 bytes, found 2"),
    ("deadbeef", "unknown schema version 13"),
    ("a1148b7f0000000800", "unknown schema version 10"),
    ("158b7f", "unknown type 5"),
    ("11837f", "log2m must be between 4 and 20, not 3"),
    ("13957f", "log2m must be between 4 and 20, not 21"),
    ("13ff7f", "log2m must be between 4 and 20, not 31"),
    ("118b7e", "explicit cutoff 62"),
    ("108b7f00", "has no data, found 1"),
    ("118b7f00", "has no data, found 1"),
    ("128b7f01", "not a multiple of 8"),
    ("128b7f00000000000000010000000000000001", "value 2 is a duplicate or out of order"),
    ("128b7f00000000000000020000000000000001", "value 2 is a duplicate or out of order"),
    ("138b7f002100", "ends inside a register"),
    ("13647f1111111111111111111111111111111111", "more than 16 registers"),
    ("14947f00", "needs 655360 bytes, found 1"),
    ("14047f000000", "needs 2 bytes, found 3"),
];

#[test]
fn the_error_names_the_cause() {
    let db = database();
    db.run("CREATE TABLE t (h hll)");
    for (hex, cause) in CASES {
        let bytes = format!(r"'\x{hex}'::bytea");
        db.fails(format!(r"SELECT '\x{hex}'::hll"), "22P02", cause);
        db.fails(format!("SELECT {bytes}::hll"), "22P03", cause);
        db.fails(format!("INSERT INTO t VALUES ({bytes})"), "22P03", cause);
        for (format, sqlstate) in [("text", "22P02"), ("binary", "22P03")] {
            let error = copy(&db, &format!("SELECT {bytes}"), "t", format).unwrap_err();
            let error = error.as_db_error().unwrap();
            assert!(error.code().code() == sqlstate && error.message().contains(cause), "{format}: {error}");
        }
    }
    assert_true(&db, &["count(*) = 0 FROM t"]);
}

#[test]
fn text_that_is_not_hex_and_oversized_values() {
    assert_errors(
        &database(),
        &[
            ("''::hll", "22P02", "too short"),
            ("'118b7f'::hll", "22P02", r"need the prefix \x"),
            ("' 0x118B7F'::hll", "22P02", r"need the prefix \x"),
            ("'x118b7f'::hll", "22P02", r"need the prefix \x"),
            (r"'\\x118b7f'::hll", "22P02", "with one backslash"),
            ("'118b7f'::bytea::hll", "22P03", r"need the prefix \x"),
            (r"'\x118b7'::hll", "22023", "odd number of digits"),
            (r"'\x118bzz'::hll", "22023", "invalid hexadecimal digit"),
            (r"'\q'::hll", "22P02", "invalid input syntax"),
            (r"('\x128b7f' || repeat('00', 8 * 131073))::hll", "22P02", "131073 explicit values"),
        ],
    );
}

#[test]
fn every_truncation_of_a_full_sketch_is_refused() {
    let db = database();
    let text = db.text("SELECT sketch(1, 1000, 6)");
    for len in 0..text.len() {
        db.fails(format!("SELECT '{}'::hll", &text[..len]), "22", "");
    }
}

/// PostgreSQL 16 brought soft errors, and 17 their use in `COPY`. Before those, the same input is an error.
#[test]
fn errors_are_soft_where_the_caller_asks() {
    let db = database();
    let dense = db.text("SELECT sketch(1, 9000)");
    let mut cases: Vec<_> = CASES.iter().map(|(hex, _)| (format!(r"\x{hex}"), "hll")).collect();
    cases.extend([r"\x118b7", r"\xzz", r"\q", "118b7f"].map(|text| (text.to_owned(), "hll")));
    cases.extend([(dense.clone(), "hll(16)"), ("{x}".into(), "hll[]"), ("1.5".into(), "hll_hashval")]);
    for (text, type_name) in cases {
        let error = db.error(format!("SELECT '{text}'::{type_name}"));
        if db.major() >= 16 {
            let info =
                format!("SELECT sql_error_code, message FROM pg_input_error_info('{text}', '{type_name}')");
            assert_eq!(db.text(info), format!("{}|{}", error.code().code(), error.message()));
        }
    }
    if db.major() >= 16 {
        assert_true(&db, &[&format!("pg_input_is_valid('{dense}', 'hll(11)')")]);
    }
    if db.major() >= 17 {
        let rows = format!("\\x118b7f,1\n\\x12,2\n\\xzz,3\n{dense},4\n\\x118b7f,x\n");
        db.psql(&format!(
            "CREATE TABLE t (h hll(12), v hll_hashval); COPY t FROM STDIN (FORMAT csv, ON_ERROR ignore);\n{rows}\\.\n"
        ));
        assert_eq!(db.rows("TABLE t"), [r"\x118c7f|1"]);
    }
}
