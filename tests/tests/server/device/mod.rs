//! Offloading to the simulated FPGA, whose every byte crosses the real RTL.

mod aborts;
mod failures;
mod offload;
mod proxy;
mod settings;

use std::process::Command;
use std::thread;

use server_tests::{Db, Run, Session, Simulator, wait_until};

const SKETCH: &str = "SELECT md5(hll_agg(n)::text) FROM t";

/// [`SKETCH`], stopping at row 40,000 for as long as [`halfway`] holds its lock.
const GATED_SKETCH: &str = "SELECT md5(hll_agg(n)::text) FROM t
                            WHERE n <> 40000 OR pg_advisory_xact_lock_shared(1) IS NOT NULL";

/// Few lanes simulate fastest, and a loaded machine must not make the card give up on a client.
fn simulator() -> Simulator {
    Simulator::start(&["--lanes", "2", "--client-timeout-ms", "60000"])
}

/// A database with 60,000 rows in `t`, and a connection that would send them in five batches.
fn database() -> Db {
    let db = Db::create();
    db.run("CREATE TABLE t AS SELECT n FROM generate_series(1::bigint, 60000) AS n; ANALYZE t");
    db.run("LOAD 'hll_accel'; SET hll_accel.batch_rows = 10000; SET hll_accel.device_timeout = '100s'");
    db
}

fn set_device(db: &Session, address: &str) {
    db.run(format!("SET hll_accel.device = '{address}'"));
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Counts {
    rows: i64,
    batches: i64,
    fallbacks: i64,
}

const NOTHING: Counts = Counts { rows: 0, batches: 0, fallbacks: 0 };

fn counts(db: &Session) -> Counts {
    let row = db.client().query_one("SELECT * FROM hll_device_status()", &[]).unwrap();
    Counts { rows: row.get("rows_offloaded"), batches: row.get("batches"), fallbacks: row.get("fallbacks") }
}

/// Runs `query` on the CPU and then with the device, asserts that the rows are the same, and returns
/// what that added to `hll_device_status()`.
#[track_caller]
fn compare(db: &Session, address: &str, query: &str) -> Counts {
    set_device(db, "");
    let expected = db.rows(query);
    set_device(db, address);
    let before = counts(db);
    assert_eq!(db.rows(query), expected, "{query}");
    let after = counts(db);
    Counts {
        rows: after.rows - before.rows,
        batches: after.batches - before.batches,
        fallbacks: after.fallbacks - before.fallbacks,
    }
}

/// Asserts that the device takes the whole of [`SKETCH`] but its exact phase and its tail.
#[track_caller]
fn assert_offloads(db: &Session, address: &str) {
    assert_eq!(compare(db, address, SKETCH), Counts { rows: 50_000, batches: 5, fallbacks: 0 });
}

/// The same, once any pause is over and the card has noticed that an abandoned job's client is gone.
#[track_caller]
fn assert_offloads_again(db: &Session, address: &str) {
    wait_until("the device is used", || compare(db, address, SKETCH).batches > 0);
    assert_offloads(db, address);
}

/// Runs `query`, and `action` on another connection once the query has stopped at the gate.
fn halfway<T>(db: &Db, action: impl FnOnce(&Session) + Send, query: impl FnOnce() -> T) -> T {
    let (other, pid) = (db.connect(), db.pid());
    other.run("SELECT pg_advisory_lock(1)");
    thread::scope(|scope| {
        scope.spawn(move || {
            let is_waiting = format!("SELECT pg_blocking_pids({pid}) <> '{{}}'");
            wait_until("the query is half way", || other.value(&is_waiting));
            action(&other);
        });
        query()
    })
}

/// Stops the simulator's process or lets it go on. The kernel accepts connections for it meanwhile.
fn set_frozen(simulator: &Simulator, frozen: bool) {
    let signal = if frozen { "STOP" } else { "CONT" };
    Command::new("bash").args(["-c", &format!("kill -{signal} {}", simulator.pid())]).succeeds();
}
