//! PostgreSQL's errors come through our functions whole, and ours are right in every encoding.

use server_tests::{Db, Session};

/// A type whose hash function fails with every field that an error can have.
const FAILING_TYPE: &str = "
    CREATE TYPE brittle;
    CREATE FUNCTION brittle_in(cstring) RETURNS brittle AS 'int4in' LANGUAGE internal IMMUTABLE STRICT;
    CREATE FUNCTION brittle_out(brittle) RETURNS cstring AS 'int4out' LANGUAGE internal IMMUTABLE STRICT;
    CREATE TYPE brittle (INPUT = brittle_in, OUTPUT = brittle_out, LIKE = int4);
    CREATE FUNCTION same(brittle, brittle) RETURNS bool AS 'int4eq' LANGUAGE internal IMMUTABLE STRICT;
    CREATE FUNCTION short_hash(brittle) RETURNS int AS 'hashint4' LANGUAGE internal IMMUTABLE STRICT;
    CREATE FUNCTION long_hash(brittle, bigint) RETURNS bigint LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
    BEGIN
        RAISE 'cassé' USING ERRCODE = 'AB001', DETAIL = 'détail', HINT = 'à voir',
            SCHEMA = 's', TABLE = 't', COLUMN = 'c', CONSTRAINT = 'k', DATATYPE = 'd';
    END $$;
    CREATE OPERATOR = (LEFTARG = brittle, RIGHTARG = brittle, FUNCTION = same);
    CREATE OPERATOR CLASS brittle_ops DEFAULT FOR TYPE brittle USING hash AS
        OPERATOR 1 =, FUNCTION 1 short_hash(brittle), FUNCTION 2 long_hash(brittle, bigint);
    CREATE TABLE t AS SELECT i::text::brittle AS v FROM generate_series(1, 3) i;
    SET hll_accel.page_scan = off";

const CALLS: [&str; 6] = [
    "hll_hash(v)",
    "hll_hash(ARRAY[ROW(1, v)])",
    "hll_of_array(ARRAY[v])",
    "approx_count_distinct(v)",
    "approx_distinct(v, 0.01)",
    "hll_agg(v) OVER (ROWS 1 PRECEDING)",
];

fn fields(db: &Session, call: &str) -> Vec<Option<String>> {
    let error = db.error(format!("SELECT {call} FROM t"));
    let always =
        [Some(error.code().code()), Some(error.message()), error.detail(), error.hint(), error.where_()];
    let object = [error.schema(), error.table(), error.column(), error.constraint(), error.datatype()];
    always.into_iter().chain(object).chain([error.routine()]).map(|field| field.map(str::to_owned)).collect()
}

#[test]
fn an_error_from_below_keeps_every_field() {
    for encoding in ["UTF8", "LATIN1"] {
        let db = Db::encoded(encoding);
        db.run(FAILING_TYPE);
        let direct = fields(&db, "long_hash(v, 0)");
        assert!(direct.iter().all(Option::is_some), "{direct:?}");
        for call in CALLS {
            assert_eq!(fields(&db, call), direct, "{call} in {encoding}");
        }
    }
}

/// PostgreSQL's stack has room for five errors, so one that stayed on it would soon show.
#[test]
fn a_handler_catches_it_again_and_again() {
    let db = Db::create();
    db.run(FAILING_TYPE);
    let ours = [("hll_empty(3)", "22023"), ("v::text::hll", "22P02"), ("hll_hash(point(1, 2))", "42883")];
    for (call, sqlstate) in CALLS.map(|call| (call, "AB001")).into_iter().chain(ours) {
        db.run(format!(
            "DO $$ BEGIN FOR n IN 1..50 LOOP
                 BEGIN PERFORM {call} FROM t; RAISE 'no error'; EXCEPTION WHEN SQLSTATE '{sqlstate}' THEN END;
             END LOOP; END $$"
        ));
    }
}

#[test]
fn our_messages_quote_names_in_the_encoding_of_the_database() {
    for (encoding, name) in [
        ("UTF8", "é\u{fffd}\u{10fee9}"),
        ("LATIN1", "géométrie"),
        ("LATIN1", "Ã©"),
        ("EUC_JP", "点"),
        ("WIN1251", "точка"),
        ("SQL_ASCII", "é"),
    ] {
        let db = Db::encoded(encoding);
        db.run(format!(
            r#"CREATE TYPE "{name}";
               CREATE FUNCTION input(cstring) RETURNS "{name}" AS 'int4in' LANGUAGE internal STRICT;
               CREATE FUNCTION output("{name}") RETURNS cstring AS 'int4out' LANGUAGE internal STRICT;
               CREATE TYPE "{name}" (INPUT = input, OUTPUT = output, LIKE = int4)"#
        ));
        db.fails(format!(r#"SELECT hll_hash('1'::"{name}")"#), "42883", &format!(r#"for type "{name}""#));

        let absent = format!("xdma:{}/{name}", db.server().host().display());
        db.run(format!("SET hll_accel.device = '{absent}'; SET hll_accel.on_device_error = error"));
        db.fails("SELECT hll_agg(i) FROM generate_series(1, 600000) i", "58030", &absent);
    }
}
