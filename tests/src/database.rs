//! A fresh database for each test.

use std::ops::Deref;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::{Major, Run, Server, Session};

static CHOSEN: LazyLock<Server> = LazyLock::new(|| Server::options().start());
static SYSTEM: LazyLock<Server> = LazyLock::new(|| Server::options().major(Major::System).start());

/// A new database and a connection to it. Dropping it fails the test if a backend crashed meanwhile.
pub struct Db {
    session: Session,
    name: String,
    server: Server,
    log_offset: usize,
}

impl Db {
    /// With the extension, on the shared server. The connection has not loaded the library yet.
    pub fn create() -> Self {
        Self::on(&CHOSEN)
    }

    /// With the extension's objects as an earlier release made them, on the shared server.
    pub fn at_version(version: &str) -> Self {
        let db = Self::empty();
        db.connect().run(format!("CREATE EXTENSION hll_accel VERSION '{version}'"));
        db
    }

    /// With the extension, in a database of this encoding, on the shared server.
    pub fn encoded(encoding: &str) -> Self {
        let db = Self::with_options(&CHOSEN, &format!("TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'"));
        db.connect().run("CREATE EXTENSION hll_accel");
        db
    }

    /// With no extension, on the shared server.
    pub fn empty() -> Self {
        Self::empty_on(&CHOSEN)
    }

    /// With the extension, on a shared server that has contrib, ICU and postgresql-hll: see [`Major::System`].
    pub fn on_system() -> Self {
        Self::on(&SYSTEM)
    }

    /// With no extension, on that same server.
    pub fn empty_on_system() -> Self {
        Self::empty_on(&SYSTEM)
    }

    /// With the extension in schema `public`, and postgresql-hll in schema `theirs`.
    pub fn with_postgresql_hll() -> Self {
        let db = Self::on_system();
        db.connect().run("CREATE SCHEMA theirs; CREATE EXTENSION hll SCHEMA theirs");
        db
    }

    /// With the extension, on a server of the test's own.
    pub fn on(server: &Server) -> Self {
        let db = Self::empty_on(server);
        db.connect().run("CREATE EXTENSION hll_accel");
        db
    }

    /// With no extension, on a server of the test's own.
    pub fn empty_on(server: &Server) -> Self {
        Self::with_options(server, "")
    }

    fn with_options(server: &Server, options: &str) -> Self {
        static CREATED: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", CREATED.fetch_add(1, Ordering::Relaxed));
        let log_offset = server.log().len();
        let admin = server.connect("postgres");
        admin.run(format!("CREATE DATABASE {name} {options}"));
        Self { session: server.connect(&name), name, server: server.clone(), log_offset }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn server(&self) -> &Server {
        &self.server
    }

    /// Another connection.
    pub fn connect(&self) -> Session {
        self.server.connect(&self.name)
    }

    /// Another connection, as `role`. Roles belong to the whole server, so name them after [`Self::name`].
    pub fn connect_as(&self, role: &str) -> Session {
        Session::open(&self.server.host(), &self.name, role)
    }

    /// A client such as `pg_dump` or `pgbench`, pointed at this database.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = self.server.command(program);
        command.env("HLL_DATABASE", &self.name);
        command
    }

    /// Runs a script through psql, which must meet no error, and returns the rows it prints, unaligned.
    #[track_caller]
    pub fn psql(&self, script: &str) -> String {
        self.command("psql")
            .args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"])
            .args(["--set", "ON_ERROR_STOP=1"])
            .succeeds_with(script)
    }
}

impl Deref for Db {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Drop for Db {
    fn drop(&mut self) {
        // This only frees disk space early, and the test may have stopped the server.
        if let Ok(admin) = Session::try_open(&self.server.host(), "postgres", "postgres") {
            let drop_database = format!("DROP DATABASE {} WITH (FORCE)", self.name);
            let _ = admin.client().batch_execute(&drop_database);
        }
        self.server.assert_no_crash_since(self.log_offset);
    }
}
