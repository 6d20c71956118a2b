//! One connection, with terse helpers that panic on an unexpected error.

use std::cell::{RefCell, RefMut};
use std::fmt::Display;
use std::fs;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};

use postgres::error::DbError;
use postgres::types::FromSqlOwned;
use postgres::{Client, Config, NoTls, SimpleQueryMessage};

/// A connection that collects the notices it is sent.
pub struct Session {
    client: RefCell<Client>,
    notices: Receiver<DbError>,
}

impl Session {
    pub(crate) fn open(host: &Path, database: &str, user: &str) -> Self {
        Self::try_open(host, database, user)
            .unwrap_or_else(|error| panic!("cannot connect to {database}: {error:?}"))
    }

    pub(crate) fn try_open(host: &Path, database: &str, user: &str) -> Result<Self, postgres::Error> {
        let (sender, notices) = mpsc::channel();
        let client = Config::new()
            .host_path(host)
            .dbname(database)
            .user(user)
            .notice_callback(move |notice| drop(sender.send(notice)))
            .connect(NoTls)?;
        let client = RefCell::new(client);
        Ok(Self { client, notices })
    }

    /// The client itself, for parameters, COPY and cancel tokens.
    pub fn client(&self) -> RefMut<'_, Client> {
        self.client.borrow_mut()
    }

    /// Runs one or more statements. Several share a transaction, so VACUUM needs a call of its own.
    #[track_caller]
    pub fn run(&self, sql: impl AsRef<str>) {
        self.table(sql);
    }

    /// The only value of the only row, by the binary protocol.
    #[track_caller]
    pub fn value<T: FromSqlOwned>(&self, sql: impl AsRef<str>) -> T {
        let sql = sql.as_ref();
        let row = self.client().query_one(sql, &[]);
        expect_success(sql, row.and_then(|row| row.try_get(0)))
    }

    /// The only row, as [`Self::rows`] shows it.
    #[track_caller]
    pub fn text(&self, sql: impl AsRef<str>) -> String {
        let mut rows = self.rows(&sql);
        assert_eq!(rows.len(), 1, "rows from {}", sql.as_ref());
        rows.remove(0)
    }

    /// Each row as text, with `|` between its values and `NULL` for a null.
    #[track_caller]
    pub fn rows(&self, sql: impl AsRef<str>) -> Vec<String> {
        self.table(sql).iter().map(|row| row.join("|")).collect()
    }

    /// Each value of each row as text, with `NULL` for a null.
    #[track_caller]
    pub fn table(&self, sql: impl AsRef<str>) -> Vec<Vec<String>> {
        let sql = sql.as_ref();
        let messages = expect_success(sql, self.client().simple_query(sql));
        let mut table = Vec::new();
        for message in messages {
            if let SimpleQueryMessage::Row(row) = message {
                let values = (0..row.len()).map(|column| row.get(column).unwrap_or("NULL"));
                table.push(values.map(str::to_owned).collect());
            }
        }
        table
    }

    /// The error of a statement that must fail.
    #[track_caller]
    pub fn error(&self, sql: impl AsRef<str>) -> DbError {
        let sql = sql.as_ref();
        let Err(error) = self.client().batch_execute(sql) else {
            panic!("should have failed: {sql}");
        };
        match error.as_db_error() {
            Some(error) => error.clone(),
            None => panic!("lost the connection ({error:?}) in: {sql}"),
        }
    }

    /// Asserts an error whose SQLSTATE starts with `sqlstate` and whose message contains `message`.
    #[track_caller]
    pub fn fails(&self, sql: impl AsRef<str>, sqlstate: &str, message: &str) -> DbError {
        let error = self.error(&sql);
        let code = error.code().code();
        assert!(
            code.starts_with(sqlstate) && error.message().contains(message),
            "expected {sqlstate} \"{message}\", got {code} {error}\nin: {}",
            sql.as_ref()
        );
        error
    }

    /// The plan, without costs.
    #[track_caller]
    pub fn explain(&self, sql: impl Display) -> String {
        self.rows(format!("EXPLAIN (COSTS OFF) {sql}")).join("\n")
    }

    /// The plan as it ran, without costs or times.
    #[track_caller]
    pub fn explain_analyze(&self, sql: impl Display) -> String {
        let options = "ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF, BUFFERS OFF";
        self.rows(format!("EXPLAIN ({options}) {sql}")).join("\n")
    }

    /// The notices and warnings received since the last call.
    pub fn notices(&self) -> Vec<DbError> {
        self.notices.try_iter().collect()
    }

    /// The notices and warnings that `sql` gives.
    #[track_caller]
    pub fn notices_of(&self, sql: impl AsRef<str>) -> Vec<DbError> {
        self.notices();
        self.run(sql);
        self.notices()
    }

    /// Makes the planner choose parallel plans with this many workers, however small the table.
    pub fn prefer_parallel(&self, workers: u32) {
        self.run(format!(
            "SET max_parallel_workers_per_gather = {workers};
             SET parallel_setup_cost = 0;
             SET parallel_tuple_cost = 0;
             SET min_parallel_table_scan_size = 0"
        ));
    }

    /// The server's major version.
    pub fn major(&self) -> i32 {
        self.value("SELECT current_setting('server_version_num')::int / 10000")
    }

    /// The backend's process.
    pub fn pid(&self) -> i32 {
        self.value("SELECT pg_backend_pid()")
    }

    /// A field of the backend's `/proc/PID/status` in kB, such as `RssAnon` or `VmHWM`.
    pub fn memory_kb(&self, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field));
        let number = line.and_then(|line| line.split_whitespace().nth(1));
        number.expect("no such field").parse().unwrap()
    }
}

#[track_caller]
fn expect_success<T>(sql: &str, result: Result<T, postgres::Error>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => match error.as_db_error() {
            Some(error) => panic!("{} {error}\nin: {sql}", error.code().code()),
            None => panic!("{error:?}\nin: {sql}"),
        },
    }
}
