//! Every way to install the extension, on the distribution's PostgreSQL. `make test-packaging` runs these.

mod as_hll;
mod distribution;
mod release;
mod setup;

use std::path::{Path, PathBuf};
use std::process::Command;

use server_tests::{Db, Major, Run, Server};

/// A server with the distribution's files, postgresql-hll's among them, and none of ours.
fn bare_server() -> Server {
    Server::options().major(Major::System).bare().start()
}

/// `make` in `checkout`, free of the variables of any `make` that started the tests.
fn make(checkout: &Path) -> Command {
    let mut command = Command::new("make");
    command.current_dir(checkout).env_remove("MAKEFLAGS").env_remove("AS_HLL").arg("PG=system");
    command
}

/// `make` with `server`'s private installation as its destination.
fn make_into(checkout: &Path, server: &Server) -> Command {
    let mut command = make(checkout);
    command.arg(format!("DESTDIR={}", server.tree().display()));
    command
}

fn extension_dir(server: &Server) -> PathBuf {
    let share = server.command("pg_config").arg("--sharedir").succeeds();
    Path::new(share.trim()).join("extension")
}

/// Creates the extension called `name` and runs the main query, on exact and on dense sketches.
fn assert_counts(server: &Server, name: &str) {
    let db = Db::empty_on(server);
    db.run(format!("CREATE EXTENSION {name}; CREATE TABLE t AS SELECT generate_series(1, 100000) AS n"));
    assert_eq!(db.text("SELECT approx_count_distinct(n % 1000) FROM t"), "1000");
    let estimate: i64 = db.value("SELECT approx_count_distinct(n) FROM t");
    assert!((98_000..102_000).contains(&estimate), "{estimate}");
}
