//! Privileges and row security.

use server_tests::{Db, Session};

use super::{agrees, database, looks_up};

fn with_reader() -> (Db, String, Session) {
    let db = database();
    let role = format!("{}_reader", db.name());
    db.run(format!(
        "CREATE ROLE {role} LOGIN;
         CREATE TABLE t AS SELECT i AS id, i % 4 AS tenant, 'secret ' || i % 4 AS secret FROM generate_series(1, 2000) i;
         CREATE FUNCTION peek(text) RETURNS bool LANGUAGE plpgsql COST 0.001
         AS $$ BEGIN IF $1 <> 'secret 1' THEN RAISE 'saw %', $1; END IF; RETURN true; END $$"
    ));
    let reader = db.connect_as(&role);
    (db, role, reader)
}

#[test]
fn privileges_on_the_table_its_columns_and_the_functions_are_checked() {
    let (db, role, reader) = with_reader();
    let query = "SELECT hll_add_agg(hll_hash_integer(id)) FROM t WHERE id > 5";
    reader.fails(query, "42501", "table t");
    db.run(format!("GRANT SELECT (id) ON t TO {role}"));
    agrees(&reader, query);
    reader.fails("SELECT hll_agg(secret) FROM t", "42501", "table t");
    reader.fails("SELECT hll_agg(id) FROM t WHERE tenant = 1", "42501", "table t");

    for (function, name) in [
        ("hll_hash_integer", "function hll_hash_integer"),
        ("hll_add_agg(hll_hashval)", "aggregate hll_add_agg"),
    ] {
        db.run(format!("REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC"));
        reader.fails(query, "42501", name);
        db.run(format!("GRANT EXECUTE ON FUNCTION {function} TO PUBLIC"));
    }
}

#[test]
fn a_policy_hides_rows_from_the_count_and_from_cheaper_conditions() {
    let (db, role, reader) = with_reader();
    db.run(format!("GRANT SELECT ON t TO {role}; ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON t USING (true)"));
    reader.run("SET app.tenant = 1");
    for policy in ["tenant = current_setting('app.tenant')::int", "md5(secret) = md5('secret 1')"] {
        db.run(format!("ALTER POLICY own ON t USING ({policy})"));
        let rows = agrees(
            &reader,
            "SELECT approx_count_distinct(id), count(*) FROM t WHERE peek(secret) AND id <= 1000",
        );
        assert_eq!(rows, ["250|250"]);
    }
    db.fails("SELECT approx_count_distinct(id) FROM t WHERE peek(secret)", "P0001", "saw secret");
}

/// Adds two tables that are joined in a chain, and more rows to `t`.
fn with_joined_tables() -> (Db, String, Session) {
    let (db, role, reader) = with_reader();
    db.run(
        "INSERT INTO t SELECT t.* FROM t, generate_series(1, 4);
         CREATE TABLE tenants AS SELECT n AS tenant, n AS plan, 'secret ' || n AS secret FROM generate_series(0, 3) n;
         CREATE TABLE plans AS SELECT n AS plan, 'secret ' || n AS secret FROM generate_series(0, 3) n; ANALYZE",
    );
    reader.run("SET max_parallel_workers_per_gather = 0");
    (db, role, reader)
}

const JOINED: &str =
    "SELECT approx_count_distinct(id), count(*) FROM t JOIN tenants USING (tenant) JOIN plans USING (plan)";

#[test]
fn privileges_are_checked_on_every_joined_table_and_on_the_operators() {
    let (db, role, reader) = with_joined_tables();
    db.run(format!("GRANT SELECT ON t, tenants, plans TO {role}"));
    assert_eq!(looks_up(&reader, JOINED), ["2000|10000"]);
    reader.run(format!("PREPARE kept AS {JOINED}; EXECUTE kept"));
    for table in ["t", "tenants", "plans"] {
        db.run(format!("REVOKE SELECT ON {table} FROM {role}; GRANT SELECT (secret) ON {table} TO {role}"));
        reader.fails(JOINED, "42501", &format!("table {table}"));
        reader.fails("EXECUTE kept", "42501", &format!("table {table}"));
        db.run(format!("GRANT SELECT ON {table} TO {role}"));
    }

    let by_range = "SELECT approx_count_distinct(id) FROM t JOIN plans ON id >= plan AND id < plan + 2";
    assert_eq!(looks_up(&reader, by_range), ["4"]);
    for (function, query) in [("int4eq", JOINED), ("int4lt", by_range)] {
        db.run(format!("REVOKE EXECUTE ON FUNCTION {function} FROM PUBLIC"));
        reader.fails(query, "42501", &format!("function {function}"));
        db.run(format!("GRANT EXECUTE ON FUNCTION {function} TO PUBLIC"));
    }
}

#[test]
fn a_policy_on_any_joined_table_hides_its_rows_from_the_join_and_its_conditions() {
    let (db, role, reader) = with_joined_tables();
    db.run(format!("GRANT SELECT ON t, tenants, plans TO {role}"));
    for (table, kept) in [("t", "500|2500"), ("tenants", "2000|10000"), ("plans", "2000|10000")] {
        db.run(format!(
            "ALTER TABLE {table} ENABLE ROW LEVEL SECURITY;
             CREATE POLICY own ON {table} USING (md5(secret) = md5('secret 1'))"
        ));
        for condition in ["true".to_owned(), format!("peek({table}.secret)")] {
            assert_eq!(looks_up(&reader, format!("{JOINED} WHERE {condition}")), ["500|2500"], "{table}");
        }
        let outer = "SELECT approx_count_distinct(id), count(*) FROM t
                     LEFT JOIN tenants ON tenants.tenant = t.tenant
                     LEFT JOIN plans ON plans.plan = tenants.plan AND (plans.plan <> 1 OR peek(plans.secret))";
        assert_eq!(looks_up(&reader, outer), [kept], "{table}");
        db.run(format!("ALTER TABLE {table} DISABLE ROW LEVEL SECURITY"));
    }
}
