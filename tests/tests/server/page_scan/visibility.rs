//! Which rows a page scan may see. These tests need all-visible pages, so each has a server of its own.

use server_tests::{Db, Run, Server, Session, wait_until};

use super::{NODE, agrees, serial};

const COUNT: &str = "SELECT approx_count_distinct(x), count(*), hll_agg(x) FROM t";

fn vacuumed(server: &Server) -> Db {
    let db = serial(Db::on(server));
    db.run("CREATE TABLE t AS SELECT generate_series(1, 5000) AS x");
    db.run("VACUUM ANALYZE t");
    assert_eq!(db.text("SELECT relallvisible = relpages FROM pg_class WHERE relname = 't'"), "t");
    db
}

#[track_caller]
fn assert_sees(session: &Session, rows: usize) {
    let result = agrees(session, COUNT).remove(0);
    assert!(result.starts_with(&format!("{rows}|{rows}|")), "{result:.40}");
}

#[test]
fn dead_uncommitted_and_later_rows_are_left_out() {
    let db = vacuumed(&Server::options().start());
    assert_sees(&db, 5000);

    // Changed pages alternate with all-visible ones, and some are wholly dead.
    db.run("DELETE FROM t WHERE x % 1000 = 0 OR x BETWEEN 1201 AND 1800");
    assert_sees(&db, 4395);
    db.run("VACUUM t");
    assert_sees(&db, 4395);

    let (writer, old) = (db.connect(), db.connect());
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    writer
        .run("BEGIN; INSERT INTO t SELECT -generate_series(1, 300); DELETE FROM t WHERE x BETWEEN 1 AND 10");
    writer.run(
        "SAVEPOINT s; INSERT INTO t VALUES (0); ROLLBACK TO s; UPDATE t SET x = x + 10000 WHERE x = 4321",
    );
    assert_sees(&db, 4395);
    assert_sees(&writer, 4685);
    writer.run("COMMIT");
    db.run("VACUUM t");
    assert_sees(&db, 4685);
    assert_sees(&old, 4395);
}

#[test]
fn a_statement_does_not_see_its_own_rows() {
    let db = vacuumed(&Server::options().start());
    let insert = "INSERT INTO t SELECT -(SELECT approx_count_distinct(x) FROM t WHERE x <> -n) FROM generate_series(1, 3) n RETURNING x";
    assert!(db.explain(insert).contains(NODE));
    assert_eq!(db.rows(insert), ["-5000"; 3]);
}

#[test]
fn serializable_transactions_conflict_over_what_it_reads() {
    let db = vacuumed(&Server::options().start());
    let other = db.connect();
    let read = |session: &Session| assert!(session.explain_analyze(COUNT).contains(NODE));
    let write = |session: &Session| session.run("INSERT INTO t VALUES (0)");

    // A write after the other's read is caught by the predicate lock, and one before it by the scan itself.
    for steps in [[read, write], [write, read]] as [[fn(&Session); 2]; 2] {
        for session in [&db, &other] {
            session.run("BEGIN ISOLATION LEVEL SERIALIZABLE");
        }
        for step in steps {
            step(&db);
            step(&other);
        }
        db.run("COMMIT");
        other.fails("COMMIT", "40001", "could not serialize access");
    }
}

/// Replay can mark a page all-visible while an older snapshot on the standby is still open.
#[test]
fn a_standby_sees_its_own_snapshot() {
    let primary = Server::options().set("wal_level", "replica").start();
    let db = vacuumed(&primary);
    let standby = Server::options().without_cluster();
    standby
        .owner_command("pg_basebackup")
        .arg("-h")
        .arg(primary.host())
        .args(["-D", "data", "-R", "-c", "fast"])
        .succeeds();
    standby.start();
    let (old, new) = (standby.connect(db.name()), standby.connect(db.name()));
    old.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_sees(&old, 5000);

    db.run("DELETE FROM t WHERE x <= 100; INSERT INTO t SELECT -generate_series(1, 50)");
    wait_until("the standby has replayed the change", || new.text("SELECT count(*) FROM t") == "4950");
    assert_sees(&new, 4950);
    assert_sees(&old, 5000);
}

/// Others evict every buffer that is not pinned, and every second page needs core to list its rows.
#[test]
fn a_page_stays_in_its_buffer_while_it_is_read() {
    let server = Server::options().set("shared_buffers", "1MB").start();
    let db = serial(Db::on(&server));
    db.run(
        "CREATE TABLE t AS SELECT g AS id, repeat('x', 60 + g % 50) AS pad FROM generate_series(1, 200000) g",
    );
    db.run("VACUUM ANALYZE t");
    db.run("DELETE FROM t WHERE (ctid::text::point)[0]::int % 2 = 0 AND (ctid::text::point)[1] = 1");
    let query = "SELECT sum(id), approx_count_distinct(id) FROM t";
    let expected = agrees(&db, query);
    std::thread::scope(|scope| {
        for session in (0..6).map(|_| db.connect()) {
            let expected = &expected;
            scope.spawn(move || {
                session.run("SET max_parallel_workers_per_gather = 0");
                (0..100).for_each(|_| assert_eq!(&session.rows(query), expected));
            });
        }
    });
}
