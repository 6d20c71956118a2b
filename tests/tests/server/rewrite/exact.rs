//! The counts that stay exact although the setting is on.

use server_tests::{Db, Session};

use super::{COUNT, EXACT, database, prepare, verbose_plan};

/// `stored` gets a count from each way of writing. `counted()` keeps its plan from call to call.
const WRITERS: &str = "
    CREATE TABLE stored (count bigint);
    CREATE FUNCTION counted() RETURNS bigint STABLE LANGUAGE plpgsql AS 'BEGIN RETURN (COUNT); END';
    CREATE FUNCTION folded() RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN (COUNT); END';
    CREATE FUNCTION counted_in_sql() RETURNS bigint STABLE LANGUAGE sql AS 'COUNT';
    CREATE FUNCTION store(bigint) RETURNS void LANGUAGE sql AS 'INSERT INTO stored VALUES ($1)';
    CREATE FUNCTION store_count() RETURNS trigger LANGUAGE plpgsql
        AS 'DECLARE c bigint; BEGIN PERFORM hll_empty(); c := (COUNT); PERFORM store(c); RETURN NEW; END';
    CREATE PROCEDURE store_later() LANGUAGE plpgsql
        AS 'DECLARE c bigint; BEGIN COMMIT; c := (COUNT); PERFORM store(c); END';
    CREATE VIEW v AS COUNT;
    CREATE TABLE before (x int); CREATE TABLE after (x int); CREATE TABLE deferred (x int);
    CREATE TRIGGER store BEFORE INSERT ON before FOR EACH ROW EXECUTE FUNCTION store_count();
    CREATE TRIGGER store AFTER INSERT ON after EXECUTE FUNCTION store_count();
    CREATE CONSTRAINT TRIGGER store AFTER INSERT ON deferred INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION store_count()";

#[track_caller]
fn assert_stores_exact(session: &Session, statement: &str) {
    session.run(statement.replace("COUNT", COUNT));
    assert_eq!(session.rows("DELETE FROM stored RETURNING count"), [EXACT], "{statement}");
}

#[test]
fn whatever_writes_stays_exact() {
    let (db, estimate) = database();
    db.run(WRITERS.replace("COUNT", COUNT));
    assert_eq!(db.text("SELECT counted(), counted_in_sql(), folded()"), [EXACT; 3].join("|"));
    let keep = "INSERT INTO stored TABLE made; DROP TABLE made";
    for statement in [
        "INSERT INTO stored COUNT",
        "INSERT INTO stored TABLE v",
        "INSERT INTO stored VALUES (0); UPDATE stored SET count = (COUNT)",
        "INSERT INTO stored VALUES (20000), (0); DELETE FROM stored WHERE count <> (COUNT)",
        "MERGE INTO stored USING (COUNT) s ON false WHEN NOT MATCHED THEN INSERT VALUES (s.count)",
        "WITH c AS (COUNT), w AS (INSERT INTO stored TABLE c) TABLE c",
        "EXPLAIN ANALYZE INSERT INTO stored COUNT",
        "PREPARE w AS INSERT INTO stored COUNT; EXECUTE w",
        &format!("CREATE TABLE made AS COUNT; {keep}"),
        &format!("EXPLAIN ANALYZE CREATE TABLE made AS COUNT; {keep}"),
        &format!("SELECT count(DISTINCT n) INTO made FROM t; {keep}"),
        "CREATE MATERIALIZED VIEW m AS COUNT; CREATE UNIQUE INDEX ON m (count); INSERT INTO stored TABLE m",
        "REFRESH MATERIALIZED VIEW m; INSERT INTO stored TABLE m",
        "REFRESH MATERIALIZED VIEW CONCURRENTLY m; INSERT INTO stored TABLE m",
        &format!("COPY (COUNT) TO '{0}/count'; COPY stored FROM '{0}/count'", db.server().host().display()),
        "INSERT INTO stored SELECT counted()",
        "INSERT INTO stored SELECT counted_in_sql()",
        "INSERT INTO stored SELECT folded()",
        "SELECT store(count(DISTINCT n)) FROM t",
        "CREATE SEQUENCE s; SELECT setval('s', (COUNT)); INSERT INTO stored SELECT last_value FROM s",
        "DO 'DECLARE c bigint := (COUNT); BEGIN PERFORM store(c); END'",
        "CALL store_later()",
        "INSERT INTO before VALUES (1)",
        "INSERT INTO after VALUES (1)",
        "INSERT INTO deferred VALUES (1)",
    ] {
        assert_stores_exact(&db, statement);
        assert_eq!(db.text(COUNT), estimate, "after {statement}");
    }
    assert_eq!(db.text(format!("SELECT ({COUNT}) FROM t WHERE n = 1 FOR UPDATE")), EXACT);
}

#[test]
fn a_trigger_stays_exact_when_it_is_what_loads_the_library() {
    let (db, _) = database();
    db.run(WRITERS.replace("COUNT", COUNT));
    for table in ["before", "after", "deferred"] {
        let session = db.connect();
        session.run("SET hll_accel.approximate_distinct = on");
        assert_stores_exact(&session, &format!("INSERT INTO {table} VALUES (1)"));
    }
}

#[test]
fn a_prepared_read_is_exact_for_whatever_stores_it() {
    let (db, estimate) = database();
    db.run(WRITERS.replace("COUNT", COUNT));
    db.run(format!("PREPARE q AS {COUNT}"));
    for statement in [
        "CREATE TABLE made AS EXECUTE q; INSERT INTO stored TABLE made; DROP TABLE made",
        "EXPLAIN ANALYZE CREATE TABLE made AS EXECUTE q; INSERT INTO stored TABLE made; DROP TABLE made",
        "DO $$ DECLARE c bigint; BEGIN EXECUTE 'EXECUTE q' INTO c; PERFORM store(c); END $$",
    ] {
        assert_eq!(db.text("EXECUTE q"), estimate);
        db.run(statement);
        // No change to the catalogs may come between, since that could be what plans it again.
        assert_eq!(db.text("EXECUTE q"), estimate);
        assert_eq!(db.rows("DELETE FROM stored RETURNING count"), [EXACT], "{statement}");
    }
}

#[test]
fn types_with_no_hash_function_stay_exact_beside_those_that_have_one() {
    let (db, estimate) = database();
    db.run("CREATE TYPE flags AS (n integer, bits bit(20)); CREATE DOMAIN mask AS bit(20)");
    for value in [
        "n::bit(20)",
        "n::bit(20)::mask",
        "n::money",
        "to_tsvector('simple', name)",
        "ARRAY[n::bit(20)]",
        "(n, n::bit(20))",
        "(n, (half, n::bit(20)))",
        "(n, n::bit(20))::flags",
        "hll_empty() || hll_hash(n)",
    ] {
        let counts = db.text(format!("SELECT count(DISTINCT {value}), count(DISTINCT n) FROM t"));
        assert_eq!(counts, format!("{EXACT}|{estimate}"), "{value}");
    }
    assert_eq!(db.text("SELECT count(DISTINCT s) FROM (SELECT n, n::bit(20) FROM t) s"), EXACT);
    assert!(db.notices().is_empty());
}

#[test]
fn policies_and_barriers_do_not_bend_to_the_setting() {
    let (db, _) = database();
    let role = format!("{}_reader", db.name());
    db.run(format!(
        "CREATE ROLE {role} IN ROLE pg_read_all_data;
         CREATE TABLE secret AS SELECT 'seen';
         CREATE VIEW barred WITH (security_barrier) AS SELECT * FROM secret WHERE ({COUNT}) <> {EXACT};
         ALTER TABLE secret ENABLE ROW LEVEL SECURITY; CREATE POLICY never ON secret USING (({COUNT}) <> {EXACT});
         SET ROLE {role}"
    ));
    assert_eq!(db.rows("TABLE secret UNION ALL TABLE barred"), [""; 0]);
}

#[test]
fn a_foreign_server_is_sent_the_count_that_it_can_run() {
    let (db, estimate) = prepare(Db::on_system());
    let (host, name) = (db.server().host(), db.name());
    db.run(format!(
        "CREATE EXTENSION postgres_fdw;
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{}', dbname '{name}');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here;
         CREATE FOREIGN TABLE far (n integer) SERVER here OPTIONS (table_name 't');
         ALTER DATABASE {name} SET session_preload_libraries = hll_accel;
         ALTER DATABASE {name} SET hll_accel.approximate_distinct = on",
        host.display()
    ));
    let count = "SELECT count(DISTINCT n) FROM far";
    assert!(verbose_plan(&db, count).contains("Remote SQL: SELECT count(DISTINCT n)"));
    assert_eq!(db.text(count), EXACT);

    db.run("ALTER SERVER here OPTIONS (extensions 'plpgsql, hll_accel')");
    assert!(verbose_plan(&db, count).contains("Remote SQL: SELECT public.approx_count_distinct(n)"));
    assert_eq!(db.text(count), estimate);
    // The other end has the setting on as well, and sees only a SELECT.
    assert_eq!(db.text(format!("CREATE TABLE made AS {count}; TABLE made")), EXACT);
}

#[test]
fn a_foreign_partition_is_sent_the_count_that_it_can_run() {
    let (db, estimate) = prepare(Db::on_system());
    db.run(format!(
        "CREATE EXTENSION postgres_fdw;
         CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{}', dbname '{}');
         CREATE USER MAPPING FOR CURRENT_USER SERVER here;
         CREATE VIEW shard AS SELECT 1 AS shard, n FROM t;
         CREATE TABLE parts (shard integer, n integer) PARTITION BY LIST (shard);
         CREATE TABLE near PARTITION OF parts DEFAULT;
         CREATE TABLE middle PARTITION OF parts FOR VALUES IN (1, 2) PARTITION BY LIST (shard);
         CREATE FOREIGN TABLE far PARTITION OF middle FOR VALUES IN (1) SERVER here OPTIONS (table_name 'shard');
         COMMIT; ANALYZE parts;
         SET enable_partitionwise_aggregate = on",
        db.server().host().display(),
        db.name()
    ));
    let count = "SELECT count(DISTINCT n) FROM parts GROUP BY shard";
    assert!(verbose_plan(&db, count).contains("Remote SQL: SELECT count(DISTINCT n)"));
    assert_eq!(db.text(count), EXACT);

    db.run("ALTER SERVER here OPTIONS (extensions 'hll_accel')");
    assert!(!verbose_plan(&db, count).contains("Remote SQL: SELECT shard, n FROM"));
    assert_eq!(db.text(count), estimate);
}

#[test]
fn a_prepared_read_is_an_estimate_again_after_storing_it_has_failed() {
    let (db, estimate) = database();
    db.run(format!("PREPARE q AS {COUNT}"));
    // Each fails after it has planned the statement.
    for (statement, sqlstate) in [
        ("CREATE TABLE made (a, b) AS EXECUTE q", "42601"),
        ("EXPLAIN ANALYZE CREATE TABLE nowhere.made AS EXECUTE q", "3F000"),
        ("DO $$ BEGIN EXECUTE 'CREATE TABLE made (a, b) AS EXECUTE q'; END $$", "42601"),
    ] {
        db.fails(statement, sqlstate, "");
        assert_eq!(db.text("EXECUTE q"), estimate, "after {statement}");
    }
    db.run("DO $$ BEGIN CREATE TABLE made (a, b) AS EXECUTE q; EXCEPTION WHEN syntax_error THEN END $$");
    assert_eq!(db.text("EXECUTE q"), estimate);
}
