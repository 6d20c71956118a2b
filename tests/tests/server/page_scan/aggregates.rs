//! Other aggregates beside ours.

use server_tests::Db;

use super::{agrees, database, explained, fails_alike};

fn values() -> Db {
    let db = database();
    db.run(
        "CREATE TABLE t AS
         SELECT i AS id, i % 12 AS g, nullif(i % 5 - 2, 0)::int2 AS small, (9223372036854775807 - i) * (i % 3 - 1) AS big,
                sqrt(i) - 30 AS wide, (1.1 / i)::float4 AS narrow, date '2020-01-01' + i % 77 AS day, nullif(i % 4, 0) > 1 AS flag,
                CASE i % 12 WHEN 0 THEN NULL WHEN 1 THEN round(i / 7.0, i % 20) WHEN 2 THEN -i * 1e12 WHEN 3 THEN 9999999999999999.9999
                    WHEN 4 THEN i * 1e30 WHEN 5 THEN CASE WHEN i = 65 THEN 'NaN' ELSE 1.0 END WHEN 6 THEN 0.000 WHEN 7 THEN 1e-40 * i
                    WHEN 8 THEN CASE WHEN i = 68 THEN '-Infinity' ELSE 2.0 END ELSE (i - 2000) / 100.0 END::numeric AS amount
         FROM generate_series(1, 4000) i; ANALYZE t",
    );
    db
}

#[test]
fn the_usual_aggregates_have_kernels_and_the_same_digits() {
    let db = values();
    let mut calls = vec!["count(*), count(1), count(small), bool_and(flag), bool_or(flag), min(day), max(day), stddev(wide), var_pop(narrow)".to_owned()];
    calls.extend(
        ["small", "id", "big", "wide", "narrow", "amount"]
            .map(|x| format!("sum({x}), avg({x}), min({x}), max({x})")),
    );
    for calls in calls {
        for rest in ["", "GROUP BY g", "WHERE id < 0", "WHERE g = 0 GROUP BY day"] {
            let query =
                format!("SELECT hll_agg(id, 4), {calls}, sum(big) FILTER (WHERE g = 5) FROM t {rest}");
            agrees(&db, &query);
            assert_eq!(explained(&db, &query, "Row by Row"), "", "{query}");
        }
    }
}

#[test]
fn floats_overflow_where_they_do_in_the_executor() {
    let db = values();
    for call in ["sum(1e308::float8 + id)", "sum((3e38 + id)::float4)", "avg(1e200::float8 * id)"] {
        assert_eq!(fails_alike(&db, format!("SELECT hll_agg(id), {call} FROM t")).code().code(), "22003");
    }
    agrees(
        &db,
        "SELECT hll_agg(id), sum(id + 'Infinity'::float8), avg(id + 'Infinity'::float8), sum(id * -0::float8) FROM t",
    );
}

#[test]
fn any_aggregate_with_a_combine_function_runs_through_its_own() {
    let db = values();
    db.run(
        "CREATE AGGREGATE collect(anycompatible) (SFUNC = array_append, STYPE = anycompatiblearray, COMBINEFUNC = array_cat, INITCOND = '{}');
         CREATE FUNCTION bump(state int[], n int) RETURNS int[] LANGUAGE plpgsql AS 'BEGIN state[1] := state[1] + n; RETURN state; END';
         CREATE FUNCTION add_first(a int[], b int[]) RETURNS int[] LANGUAGE sql RETURN ARRAY[a[1] + b[1]];
         CREATE AGGREGATE total(int) (SFUNC = bump, STYPE = int[], COMBINEFUNC = add_first, INITCOND = '{0}');
         CREATE FUNCTION poison(a int, b int) RETURNS int STRICT LANGUAGE sql RETURN nullif(greatest(a, b), 3000);
         CREATE AGGREGATE poisoned(int) (SFUNC = poison, STYPE = int, COMBINEFUNC = int4larger);
         CREATE AGGREGATE product(int) (SFUNC = int4mul, STYPE = int, COMBINEFUNC = int4mul);
         CREATE TABLE sketches AS SELECT g, hll_agg(id) AS sketch FROM t GROUP BY g, id % 300; ANALYZE sketches",
    );
    for rest in ["", "GROUP BY g", "WHERE id < 0"] {
        agrees(
            &db,
            format!(
                "SELECT hll_agg(id, 4 + 0 * g), collect(day), total(id) FILTER (WHERE g > 3), poisoned(id), max(id::text), bit_xor(big),
                        stddev(amount), sum(id * interval '1 s'), corr(wide, narrow), regr_count(small, id) FROM t {rest}"
            ),
        );
    }
    agrees(&db, "SELECT hll_union_agg(sketch), count(*) FROM sketches WHERE g < 9");
    fails_alike(&db, "SELECT hll_agg(id), product(id) FROM t");
    fails_alike(&db, "SELECT hll_agg(id, 4 + g) FROM t");
}

#[test]
fn a_group_whose_rows_are_all_filtered_out_has_no_sketch() {
    let db = values();
    let rows = agrees(
        &db,
        "SELECT hll_add_agg(hll_hash(nullif(g, 1))) FILTER (WHERE g < 2) IS NULL FROM t WHERE g < 3 GROUP BY g",
    );
    assert_eq!(rows, ["f", "f", "t"]);
}
