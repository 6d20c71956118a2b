//! The extension as an object: where it lives, who may use it, and its catalog entries.

use server_tests::Db;

use crate::cases::{assert_hint, assert_plan, assert_rows};

#[test]
fn it_works_off_the_search_path_and_after_moving() {
    let db = Db::empty();
    db.run(
        r#"CREATE SCHEMA first; CREATE SCHEMA "Second one"; CREATE EXTENSION hll_accel SCHEMA first;
           CREATE TABLE t AS SELECT i, first.hll_agg(i)::first.hll(16) AS h FROM generate_series(1, 2000) i GROUP BY i;
           ALTER EXTENSION hll_accel SET SCHEMA "Second one"; DROP SCHEMA first"#,
    );
    let query = r#"@approx_count_distinct(i), @hll_cardinality(@hll_union_agg(h)), count(DISTINCT h),
                   @hll_agg(@hll_hash(i)) OPERATOR(@=) @hll_agg(i) FROM t"#;
    assert_rows(&db.connect(), &[(&query.replace('@', r#""Second one"."#), "2000|2000|2000|t")]);

    db.run("DROP TABLE t; DROP EXTENSION hll_accel");
    db.run(r#"DROP SCHEMA "Second one"; CREATE EXTENSION hll_accel"#);
    assert_rows(&db, &[("hll_hash(7::hll_hashval)", "7")]);
}

#[test]
fn an_ordinary_role_can_count_in_parallel_and_set_defaults() {
    let db = Db::create();
    let role = format!("{}_analyst", db.name());
    db.run(format!(
        "CREATE ROLE {role} LOGIN;
         CREATE TABLE t AS SELECT i % 100 AS v FROM generate_series(1, 20000) i;
         GRANT SELECT ON t TO {role}"
    ));
    let analyst = db.connect_as(&role);
    analyst.prefer_parallel(2);
    assert_plan(&analyst, "SELECT approx_count_distinct(v) FROM t", &["Workers Launched: 2"]);
    assert_rows(&analyst, &[("approx_count_distinct(v) FROM t", "100"), ("hll_set_max_sparse(0)", "-1")]);
}

#[test]
fn aggregates_declare_their_state_and_operator_classes_are_valid() {
    assert_rows(
        &Db::create(),
        &[
            (
                "count(*), bool_and(aggtransspace > 0 AND aggcombinefn <> 0 AND aggserialfn <> 0)
                 FROM pg_aggregate JOIN pg_proc ON oid = aggfnoid WHERE pronamespace = 'public'::regnamespace",
                "14|t",
            ),
            ("count(*), bool_and(amvalidate(oid)) FROM pg_opclass WHERE opcname LIKE 'hll%'", "4|t"),
        ],
    );
}

#[test]
fn creating_it_names_each_clash_and_a_way_out_that_works() {
    let db = Db::empty();
    db.run(
        "CREATE FUNCTION hll_hash(anyelement) RETURNS int LANGUAGE sql AS 'SELECT 1';
         CREATE SCHEMA app;
         CREATE AGGREGATE app.approx_count_distinct(anyelement) (SFUNC = int8inc_any, STYPE = bigint, INITCOND = 0);
         CREATE FUNCTION approx_distinct(bigint, int = 1, int = 2) RETURNS int RETURN 1;
         CREATE FUNCTION hll_agg(int, int, int) RETURNS int RETURN 1",
    );
    let warnings = db.notices_of("CREATE EXTENSION hll_accel");
    let clashing = warnings.iter().map(|warning| warning.message().split_once(" clashes").unwrap().0);
    let clashing: Vec<_> = clashing.collect();
    assert_eq!(
        clashing,
        [
            "app.approx_count_distinct(pg_catalog.anyelement)",
            "public.approx_distinct(bigint,integer,integer)",
            "public.hll_hash(pg_catalog.anyelement)"
        ]
    );
    db.fails("SELECT hll_hash(1)", "42725", "is not unique");
    for (warning, function) in warnings.iter().zip(clashing) {
        let rename = format!("ALTER ROUTINE {function} RENAME TO");
        assert_hint(warning, &rename);
        db.run(format!("{rename} renamed"));
    }
    assert_rows(
        &db,
        &[(
            "hll_hash(1), approx_distinct(1), current_setting('search_path')",
            r#"19144387141682250|1|"$user", public"#,
        )],
    );
    assert_eq!(db.notices_of("DROP EXTENSION hll_accel; CREATE EXTENSION hll_accel"), []);
}

#[test]
fn an_owner_keeps_a_setting_once_the_library_is_loaded_or_with_a_grant() {
    let db = Db::create();
    let (name, role) = (db.name(), format!("{}_owner", db.name()));
    db.run(format!("CREATE ROLE {role} LOGIN; ALTER DATABASE {name} OWNER TO {role}"));
    let keep = |setting: &str| format!("ALTER DATABASE {name} SET hll_accel.{setting}");
    let owner = db.connect_as(&role);
    owner.fails(keep("default_log2m = 14"), "42501", "permission denied");
    owner.run(format!("SELECT hll_empty(); {}", keep("default_log2m = 14")));
    db.run(format!("GRANT SET ON PARAMETER hll_accel.default_regwidth TO {role}"));
    db.connect_as(&role).run(keep("default_regwidth = 4"));
    assert_rows(&db.connect(), &[("hll_log2m(hll_empty()), hll_regwidth(hll_empty())", "14|4")]);
}
