//! The defaults, the `hll_set_*` functions, and the labels of the functions that read them.

use server_tests::Db;

use crate::cases::{assert_errors, assert_plan, assert_rows, assert_true, database};

const CHANGE_ALL: &str = "SELECT hll_set_defaults(9, 4, 2, 0), hll_set_max_sparse(0)";

#[test]
fn the_functions_and_the_settings_are_one() {
    let db = database();
    db.run("SET hll_accel.default_log2m = 12");
    assert_rows(
        &db,
        &[
            (
                "hll_set_defaults(9, 4, 2, 0), hll_set_max_sparse(7), hll_set_output_version(1)",
                "(12,5,-1,1)|-1|1",
            ),
            ("current_setting('hll_accel.default_regwidth'), current_setting('hll_accel.max_sparse')", "4|7"),
            ("hll_empty(), hll_empty(10), hll_empty()::hll(11)", r"\x116902|\x116a02|\x116b02"),
            ("hll_agg(1) = sketch(1, 1, 16), hll_agg(1, 10) = sketch(1, 1, 10)", "t|t"),
        ],
    );
    db.run("RESET ALL");
    db.run("BEGIN; SELECT hll_set_defaults(9, 4, 2, 0); ROLLBACK");
    assert_rows(&db, &[("hll_empty()", r"\x118b7f")]);
}

#[test]
fn bad_values_change_nothing() {
    let db = database();
    assert_errors(
        &db,
        &[
            ("hll_set_defaults(12, 5, 3, 1)", "22023", "expthresh must be"),
            ("hll_set_max_sparse(-2)", "22000", "-1 or more, not -2"),
            ("hll_set_output_version(2)", "22000", "must be 1, not 2"),
            ("set_config('hll_accel.default_log2m', '21', false)", "22023", "outside the valid range"),
            ("set_config('hll_accel.default_expthresh', '3', false)", "22023", "invalid value"),
            (
                "set_config('hll_accel.default_log2n', '12', false)",
                "42602",
                "invalid configuration parameter",
            ),
        ],
    );
    assert_rows(&db, &[("hll_empty()", r"\x118b7f")]);
}

#[test]
fn parallel_workers_see_the_settings() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT i FROM generate_series(1, 20000) i; SET parallel_leader_participation = off");
    db.prefer_parallel(2);
    db.run(CHANGE_ALL);
    let in_workers = "hll_add_agg(hll_hash(i)) AS built, max(hll_type(hll_add(hll_empty(9, 4, 0, 1), hll_hash(i)))) AS form";
    let query = format!("SELECT {in_workers} FROM t");
    assert_plan(&db, &query, &["Partial Aggregate", "Workers Launched: 2"]);
    assert!(db.text(query) == db.text("SELECT sketch(1, 20000, 9, 4, 2, 0), 4"));
}

/// The library is first needed inside a parallel query: by the leader to print a sketch, or by a worker.
#[test]
fn every_setting_survives_loading_in_parallel_mode() {
    let db = database();
    db.run("CREATE TABLE t AS SELECT hll_empty() AS h FROM generate_series(1, 20000)");
    let settings = db.table(
        "SELECT name, CASE
             WHEN vartype = 'bool' THEN CASE boot_val WHEN 'on' THEN 'off' ELSE 'on' END
             WHEN vartype = 'enum' THEN (array_remove(enumvals, boot_val))[1]
             WHEN name = 'hll_accel.device' THEN 'xdma:' || current_setting('data_directory') || '/absent'
             WHEN boot_val = max_val THEN min_val
             ELSE (boot_val::numeric + 1)::text
         END FROM pg_settings WHERE name LIKE 'hll_accel.%' ORDER BY name",
    );
    assert!(settings.len() >= 10);
    for setting in &settings {
        db.run(format!("ALTER DATABASE {} SET {} = '{}'", db.name(), setting[0], setting[1]));
    }
    for query in
        ["SELECT h FROM t", "SELECT count(h::text) FROM t", "SELECT count(*) FROM t WHERE h::text <> ''"]
    {
        let fresh = db.connect();
        fresh.prefer_parallel(2);
        fresh.run("BEGIN; SET LOCAL hll_accel.max_sparse = 77");
        assert_eq!(fresh.notices_of(query), [], "{query}");
        assert_eq!(fresh.text("SHOW hll_accel.max_sparse"), "77");
        fresh.run("COMMIT");
        let after = "SELECT name, setting FROM pg_settings WHERE name LIKE 'hll_accel.%' ORDER BY name";
        assert_eq!(fresh.table(after), settings, "{query}");
        assert_plan(&fresh, query, &["Workers Launched"]);
    }
}

#[test]
fn a_prepared_statement_follows_the_defaults() {
    let db = database();
    db.run("PREPARE empty AS SELECT hll_empty(); EXECUTE empty");
    db.run(CHANGE_ALL);
    assert_eq!(db.text("EXECUTE empty"), r"\x116902");
}

/// Calls every function that SQL can call, and sees which answers the settings change.
#[test]
fn exactly_the_functions_that_read_a_setting_are_stable() {
    let db = database();
    let sparse = db.text("SELECT sketch(1, 200)");
    let functions = db.table(format!(
        "WITH samples(type, sample) AS (VALUES
             ('hll'::regtype, $$'{sparse}'::hll$$), ('bytea', $$'{sparse}'::bytea$$), ('cstring', $$'{sparse}'$$),
             ('hll_hashval', 'hll_hash(7)'), ('bigint', '8::bigint'), ('smallint', '7::smallint'), ('oid', '0'),
             ('boolean', 'true'), ('float8', '0.5'), ('text', 'chr(233)'), ('cstring[]', $$'{{12}}'$$),
             ('anyelement', 'chr(233)::name'), ('anycompatible', 'to_timestamp(0)'), ('integer', NULL),
             ('anycompatiblearray', 'ARRAY[to_timestamp(0)]'), ('hll[]', $$ARRAY['{sparse}', '{sparse}']::hll[]$$))
         SELECT provolatile, CASE proname
             WHEN 'hll' THEN 'hll(hll_empty(4, 5, 0, 1), 36991, true)'
             WHEN 'hll_in' THEN $$hll_in('{sparse}', 0, -1)$$
             WHEN 'hll_hashval_in' THEN $$hll_hashval_in('7', 0, -1)$$
             WHEN 'hll_typmod_out' THEN 'hll_typmod_out(36991)'
             ELSE format('%s(%s)', proname, (
                 SELECT string_agg(coalesce(sample, numbers[at - (proname = 'hll_fold')::int]), ', ' ORDER BY at)
                 FROM unnest(proargtypes) WITH ORDINALITY arguments(type, at) JOIN samples USING (type)))
         END
         FROM pg_proc, CAST('{{11,5,1,1}}' AS text[]) numbers
         WHERE pronamespace = 'public'::regnamespace AND proname LIKE 'hll%' AND prokind = 'f'
           AND provolatile <> 'v' AND 'internal'::regtype <> ALL (proargtypes)"
    ));
    assert!(functions.len() > 60);
    let changed = db.connect();
    changed.run(format!(
        "{CHANGE_ALL}; SET bytea_output = escape; SET timezone = 'Asia/Tokyo'; SET client_encoding = latin1"
    ));
    for function in functions {
        let (volatility, call) = (&function[0], &function[1]);
        // In binary, because the way that values are printed has changed too.
        let answer = format!("SELECT md5(record_send(ROW({call})))");
        assert_eq!(db.text(&answer) != changed.text(&answer), volatility == "s", "{call:.60}");
    }
}

#[test]
fn only_the_setters_are_volatile_or_barred_from_workers() {
    let labels = Db::create().rows(
        "SELECT proname, provolatile, proparallel FROM pg_proc
         WHERE pronamespace = 'public'::regnamespace AND (provolatile = 'v' OR proparallel <> 's')
           AND proname <> 'hll_device_status'
         ORDER BY 1",
    );
    assert_eq!(labels, ["hll_set_defaults|v|u", "hll_set_max_sparse|v|u", "hll_set_output_version|v|u"]);
}

#[test]
fn the_operators_can_define_a_generated_column() {
    let db = database();
    db.run(
        "CREATE TABLE t (h hll, v int, more hll GENERATED ALWAYS AS (hll_hash(v) || h || h || hll_hash(v + 1)) STORED);
         INSERT INTO t VALUES (sketch(1, 200), 201)",
    );
    assert_true(&db, &["more = sketch(1, 202) FROM t"]);
}
