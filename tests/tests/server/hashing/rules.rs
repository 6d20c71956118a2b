//! `hll_hash` follows SQL equality.

use server_tests::{Db, Session};

use crate::cases::{assert_hint, assert_true, database};

const TYPES: &str = "
    CREATE TYPE mood AS ENUM ('sad', 'ok');
    CREATE DOMAIN amount AS numeric;
    CREATE DOMAIN price AS amount;
    CREATE DOMAIN code AS char(5);
    CREATE TYPE pair AS (n numeric, s text)";

/// A type, literals with `|` between them, and how many are distinct.
const CASES: &[(&str, &str, usize)] = &[
    ("smallint", "0|1|-1|1|32767|-32768", 5),
    ("integer", "0|1|-1|1|65536|-2147483648", 5),
    ("bigint", "0|1|-1|1|4294967296|4294967297|-9223372036854775808", 6),
    ("numeric", "1|1.0|1.00|-1|0|-0.000|10000|1e4|0.0001|0.00010|-0.0001|1.5|1.50|15000.0", 8),
    (
        "numeric",
        "NaN|nan|Infinity|-Infinity|9223372036854775808|-9223372036854775808|18446744073709551616|0",
        7,
    ),
    (
        "numeric",
        "1e300|10e299|1e304|1e-300|1e-304|0.5|5000000000000000000000000000000000000000000000000000000000000000000000e-70",
        5,
    ),
    ("real", "0|-0|NaN|-NaN|Infinity|-Infinity|1.5|1e-45", 6),
    ("double precision", "0|-0|NaN|-NaN|Infinity|-Infinity|1.5|5e-324", 6),
    ("money", "1|1.00|-1|42949673.96", 3),
    ("boolean", "t|true|f", 2),
    ("\"char\"", "a|a|b|", 3),
    ("text", "|a|a |A|é|a", 5),
    ("varchar", "|a|a |a", 3),
    ("bpchar", "| |a|a  | a|a\t", 4),
    ("name", "|a|a |a", 3),
    ("bytea", r"|\x00|\x0000|a|\x61", 4),
    (
        "uuid",
        "00000000000000000000000000000001|00000000-0000-0000-0000-000000000001|10000000000000000000000000000000",
        2,
    ),
    ("date", "2024-02-29|Feb 29 2024|1999-12-31|infinity|-infinity", 4),
    ("time", "00:00|24:00|12:00|12:00:00.000001|12:00 pm", 4),
    ("timetz", "12:00+00|13:00+01|12:00+01|12:00Z", 3),
    ("timestamp", "2024-01-01|2024-01-01 00:00|2024-01-01 00:00:00.000001|infinity", 3),
    ("timestamptz", "2024-01-01 12:00+00|2024-01-01 13:00+01|2024-01-01 12:00+01", 2),
    (
        "interval",
        "1 day|24 hours|1 mon|30 days|720 hours|1 year|360 days|365 days|0|1 day -24 hours|-1 day",
        6,
    ),
    ("interval", "178000000 years|-178000000 years|213503982 days 08:01:49.551616|0", 4),
    ("oid", "0|1|4294967295|-1", 3),
    ("regclass", "pg_class|1259|pg_type", 2),
    ("pg_lsn", "0/1|1/0|1/1|0/0|0/01", 4),
    ("xid8", "0|1|4294967296|4294967297|1", 4),
    ("tid", "(0,1)|(1,0)|(0,1)", 2),
    ("mood", "sad|ok|sad", 2),
    ("price", "1.0|1.00|2", 2),
    ("code", "a|a  |b", 2),
    (
        "bigint[]",
        "{}|{0}|{NULL}|{1}|{4294967296}|{4294967297}|{1,2}|{2,1}|{{1,2}}|{{1},{2}}|[0:1]={1,2}|[1:2]={1,2}",
        11,
    ),
    ("numeric[]", "{1.0,NULL}|{1.00,NULL}|{NULL,1}", 2),
    ("text[]", r#"{ab,c}|{a,bc}|{""}|{NULL}|{"",""}|{}"#, 6),
    ("mood[]", "{sad,ok}|{ok,sad}|{sad,ok}", 2),
    ("oidvector", "1 2|2 1|1  2|", 3),
    ("pair", r#"(1.0,a)|(1.00,a)|(1,)|(1,"")|(,)|(0,)|(,"")"#, 6),
    ("pair[]", r#"{"(1.0,a)"}|{"(1,a)"}|{"(,)"}|{NULL}"#, 3),
    ("jsonb", r#"{"a":1,"b":2}|{"b":2.0,"a":1}|{"a":2,"b":1}|[]|null|"a""#, 5),
    ("jsonb", r#"1|1.0|-1|"1"|[1]|[[1]]|[[],1]|[1,[]]|{}|{"1":1}|["1",1]|true|false"#, 12),
    ("inet", "10.0.0.1|10.0.0.1/32|10.0.0.1/8|::1", 3),
    ("macaddr", "08:00:2b:01:02:03|0800.2b01.0203|08:00:2b:01:02:04", 2),
    ("int4range", "[1,3)|[1,2]|(1,3)|empty|[5,5)|(,)", 4),
    ("int8range", "[1,)|[4294967296,)|(,1)|[0,1)", 4),
    ("numrange", "[1.0,2)|[1.00,2)|[1,2]|[-1,2)|(1,2)", 4),
    ("int4multirange", "{[1,2),[2,3)}|{[1,3)}|{}", 2),
    ("hll_hashval", "0|1|1|4294967296", 3),
    ("hll", r"\x118b7f|\x118B7F|\x118c7f", 2),
];

/// The counts agree, and two values have one hash exactly when they are equal.
#[track_caller]
fn assert_follows_equality(session: &Session, type_name: &str, literals: &str, distinct: usize) {
    let rows: Vec<_> = literals.split('|').map(|literal| format!("('{literal}'::{type_name})")).collect();
    let counts = session.text(format!(
        "WITH t(v) AS (VALUES (NULL), {})
         SELECT count(DISTINCT v), approx_count_distinct(v), hll_agg(v) = hll_add_agg(hll_hash(v), 16),
                (SELECT bool_and((a.v = b.v) = (hll_hash(a.v) = hll_hash(b.v))) FROM t a, t b)
         FROM t",
        rows.join(", ")
    ));
    assert_eq!(counts, format!("{distinct}|{distinct}|t|t"), "{type_name}: {literals}");
}

#[test]
fn what_count_distinct_counts_once_is_counted_once() {
    let db = database();
    db.run(TYPES);
    for &(type_name, literals, distinct) in CASES {
        assert_follows_equality(&db, type_name, literals, distinct);
    }
}

#[test]
fn citext_and_nondeterministic_collations() {
    let db = Db::on_system();
    db.run(
        "CREATE EXTENSION citext;
         CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE DOMAIN word AS text COLLATE caseless;
         CREATE DOMAIN padded AS bpchar COLLATE caseless;
         CREATE TYPE span AS RANGE (subtype = bpchar, collation = caseless);
         CREATE TYPE named AS (name text COLLATE caseless)",
    );
    for (type_name, literals) in [
        ("citext", "a|A|b"),
        ("citext[]", "{a}|{A}|{b}"),
        ("text COLLATE caseless", "é|É|e\u{301}|e"),
        ("varchar COLLATE caseless", "a|A|b"),
        ("char(3) COLLATE caseless", "a|A |b"),
        ("bpchar COLLATE caseless", "ab|ab  |AB      |b"),
        ("bpchar[] COLLATE caseless", "{ab}|{\"AB  \"}|{b}"),
        ("padded", "ab|ab  |b"),
        ("span", "[ab,c)|[\"AB  \",c)|[b,c)"),
        ("name COLLATE caseless", "a|A|b"),
        ("text[] COLLATE caseless", "{a}|{A}|{b}"),
        ("word", "a|A|b"),
        ("word[]", "{a}|{A}|{b}"),
        ("named", "(a)|(A)|(b)"),
        ("text COLLATE \"und-x-icu\"", "a|A|a"),
    ] {
        assert_follows_equality(&db, type_name, literals, 2);
    }
    assert_true(
        &db,
        &[
            "hll_hash('ab'::char(8) COLLATE caseless) = hll_hash(hashbpcharextended('ab' COLLATE caseless, 0))",
        ],
    );
}

/// Enough rows for the batch kernels, whose keys must be those that `hll_hash` takes one at a time.
#[test]
fn batches_hash_as_single_values_do() {
    let db = database();
    for value in [
        "i::smallint",
        "i * 100000",
        "i * 4294967297",
        "i::oid",
        "i::real / 7",
        "i::float8 / 7",
        "i / 8.0",
        "date '2000-01-01' + i",
        "to_timestamp(i)",
        "md5(i::text)::uuid",
        "ROW(i, i * 4294967297)",
        "ARRAY[i * 4294967297]",
        "jsonb_build_object('id', i)",
        "int8range(i * 4294967297, NULL)",
        "nummultirange(numrange(i, 3000), numrange(4000, NULL))",
    ] {
        assert_true(
            &db,
            &[&format!(
                "approx_count_distinct(v) = count(DISTINCT v) AND hll_agg(v, 9) = hll_add_agg(hll_hash(v), 9)
                 FROM (SELECT {value} AS v FROM generate_series(-2000, 2000) i) t"
            )],
        );
    }
}

#[test]
fn a_hash_survives_changes_of_type_and_of_oids() {
    let db = database();
    db.run(TYPES);
    db.run("CREATE TABLE altered (n numeric, gone int, s text); ALTER TABLE altered DROP gone");
    for values in [
        ["(-7)::smallint", "-7", "(-7)::bigint", "-7.000", "(-7)::price", "hll_hash_bigint(-7)"].as_slice(),
        &["9223372036854775807", "9223372036854775807.0"],
        &["'-9223372036854775808'::bigint", "-9223372036854775808.0"],
        &["'ok'", "'ok'::varchar", "'ok'::code", "'ok'::name", "'ok'::mood", "hll_hash_text('ok')"],
        &["1.5::real", "1.5::float8"],
        &["'{1,2}'::smallint[]", "'{1,2}'::bigint[]", "'{1.0,2}'::numeric[]"],
        &["ROW(1, 'a')", "'(1.0,a)'::pair", "'(1,a)'::altered"],
    ] {
        let hashes: Vec<_> =
            values.iter().map(|value| db.text(format!("SELECT hll_hash({value})"))).collect();
        assert!(hashes.iter().all(|hash| *hash == hashes[0]), "{values:?}: {hashes:?}");
    }
}

#[test]
fn compressed_and_out_of_line_values_hash_their_contents() {
    let db = database();
    for value in
        ["repeat('ab', n)", "repeat('ab', n)::bpchar", "repeat('12', n)::numeric", "array_fill(7, ARRAY[n])"]
    {
        let values = format!("SELECT n, {value} AS v FROM unnest('{{3,3000,60000}}'::int[]) n");
        db.run(format!(
            "CREATE TABLE t AS {values};
             ALTER TABLE t ALTER v SET STORAGE external;
             INSERT INTO t {values}"
        ));
        assert_true(
            &db,
            &[
                "count(pg_column_compression(v)) = 2 AND pg_table_size('t') > 60000 FROM t",
                "approx_count_distinct(v) = 3 AND approx_count_distinct(t) = 3 FROM t",
                &format!("bool_and(hll_hash(v) = hll_hash({value})) FROM t"),
            ],
        );
        db.run("DROP TABLE t");
    }
}

#[test]
fn a_type_without_a_hash_function_is_named() {
    let db = database();
    for (value, type_name) in [
        ("'{}'::json", "json"),
        ("point(1, 2)", "point"),
        ("ARRAY[B'1']", "bit"),
        ("ROW(1, '1'::json)", "json"),
    ] {
        for function in ["hll_hash", "approx_count_distinct", "hll_agg"] {
            let message = format!("hash function for type {type_name}");
            assert_hint(
                &db.fails(format!("SELECT {function}({value})"), "42883", &message),
                "Cast the value",
            );
        }
    }
}
