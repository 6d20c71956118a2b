//! A server of the generator's own, and a connection that outlives a crash of it.

use std::fs;

use server_tests::postgres::{Client, Config, NoTls, SimpleQueryMessage};
use server_tests::{Server, ServerOptions, wait_until};

const SEARCH_PATH: &str = "SET search_path = generated, public";

const ICU: &str =
    "CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);\n";

/// The foreign server is this very database, through its socket.
const FDW: &str = "CREATE EXTENSION postgres_fdw;
DO $$ BEGIN EXECUTE format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, dbname %L, extensions %L)',
    current_setting('unix_socket_directories'), current_database(), 'hll_accel'); END $$;
CREATE USER MAPPING FOR PUBLIC SERVER here OPTIONS (user 'postgres', password_required 'false');\n";

/// What only some builds of PostgreSQL have.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub icu: bool,
    pub lz4: bool,
    pub fdw: bool,
    pub citext: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    Error { sqlstate: String, message: String },
    Crash,
}

/// Rows as text, with `|` between their values.
pub type Outcome = Result<Vec<String>, Failure>;

pub struct Link {
    client: Client,
    server: Server,
    pub features: Features,
    /// What has been run to prepare the database.
    pub prelude: String,
}

impl Link {
    pub fn start(options: ServerOptions) -> Self {
        let server = options.set("statement_timeout", "60s").set("jit", "off").start();
        let prelude = include_str!("prelude.sql").to_owned();
        let mut link = Self { client: connect(&server), server, features: Features::default(), prelude };
        let mut has = |rows: &str| !link.must(&format!("SELECT 1 FROM {rows}")).is_empty();
        link.features = Features {
            icu: has("pg_collation WHERE collname = 'und-x-icu'"),
            lz4: has("pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)"),
            fdw: has("pg_available_extensions WHERE name = 'postgres_fdw'"),
            citext: has("pg_available_extensions WHERE name = 'citext'"),
        };
        link.prelude.extend(link.features.icu.then_some(ICU));
        link.prelude.extend(link.features.fdw.then_some(FDW));
        link.prelude.extend(link.features.citext.then_some("CREATE EXTENSION citext;\n"));
        link.must(&link.prelude.clone());
        link
    }

    /// Starts again with a backend that has cached nothing.
    pub fn reconnect(&mut self) {
        self.client = connect(&self.server);
        self.must(SEARCH_PATH);
    }

    /// One more connection to the same server.
    pub fn another(&self) -> Self {
        let mut link = Self {
            client: connect(&self.server),
            server: self.server.clone(),
            features: self.features,
            prelude: self.prelude.clone(),
        };
        link.must(SEARCH_PATH);
        link
    }

    /// The most address space that the backend has had, in which shared memory is a constant.
    pub fn peak_kb(&mut self) -> usize {
        let pid = self.must("SELECT pg_backend_pid()").remove(0);
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let line =
            status.lines().find(|line| line.starts_with("VmPeak:")).expect("the kernel reports a peak");
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    pub fn run(&mut self, sql: &str) -> Outcome {
        match self.client.simple_query(sql) {
            Ok(messages) => Ok(messages.iter().filter_map(row_text).collect()),
            Err(error) => match error.as_db_error().filter(|error| error.severity() == "ERROR") {
                Some(error) => Err(Failure::Error {
                    sqlstate: error.code().code().to_owned(),
                    message: error.message().to_owned(),
                }),
                None => {
                    self.await_restart();
                    Err(Failure::Crash)
                }
            },
        }
    }

    #[track_caller]
    pub fn must(&mut self, sql: &str) -> Vec<String> {
        self.run(sql).unwrap_or_else(|failure| panic!("{failure:?}\nin: {sql}"))
    }

    /// The postmaster takes connections until it notices the crash, and then ends them.
    fn await_restart(&mut self) {
        wait_until("the server has restarted", || {
            let log = self.server.log();
            log.rfind("ready to accept connections") > log.rfind("terminating any other")
                && try_connect(&self.server)
                    .is_some_and(|mut client| client.batch_execute("SELECT pg_sleep(0.2)").is_ok())
        });
        self.reconnect();
    }
}

fn try_connect(server: &Server) -> Option<Client> {
    Config::new().host_path(server.host()).dbname("postgres").user("postgres").connect(NoTls).ok()
}

fn connect(server: &Server) -> Client {
    try_connect(server).expect("the server takes connections")
}

fn row_text(message: &SimpleQueryMessage) -> Option<String> {
    let SimpleQueryMessage::Row(row) = message else {
        return None;
    };
    let values: Vec<_> = (0..row.len()).map(|column| row.get(column).unwrap_or("NULL")).collect();
    Some(values.join("|"))
}
