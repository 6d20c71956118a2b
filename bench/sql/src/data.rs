//! The server, and the tables that the suites read.

use server_tests::{Major, Server, Session};

use crate::Options;

/// How many values the column `low` has.
pub const LOW_VALUES: u64 = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Table {
    /// `id bigint`, all different and in no order, as in every table here.
    Narrow,
    /// The same with ten times the rows.
    Long,
    /// `id`, `uuid` and 30 bytes of `text`, all different; `low`; and `by_20`, which makes groups of 20.
    Wide,
    /// The same, with no page marked all-visible.
    Unvacuumed,
    /// `id` and `by_3`.
    Triples,
    /// `id`, `by_800` and `by_4800`. Every group appears before any gets a second row.
    Growing,
    /// The same with a tenth of the rows and of the groups.
    GrowingTenth,
    /// Dense postgresql-hll sketches of a million values, all different.
    Sketches,
    /// Web analytics, as in `dashboard/hits.sql`.
    Hits,
    /// The continent of each `region_id` there.
    Regions,
    /// A radio service and the tables joined to it, as in `applications/plays.sql`.
    Plays,
    /// What the search for slower queries reads, as in `losers/sales.sql`.
    Sales,
}

impl Table {
    pub fn name(self) -> &'static str {
        match self {
            Self::Narrow => "narrow",
            Self::Long => "long",
            Self::Wide => "wide",
            Self::Unvacuumed => "unvacuumed",
            Self::Triples => "triples",
            Self::Growing => "growing",
            Self::GrowingTenth => "growing_tenth",
            Self::Sketches => "their_sketches",
            Self::Hits => "hits",
            Self::Regions => "regions",
            Self::Plays => "plays",
            Self::Sales => "sales",
        }
    }

    /// Its number of rows, when the main tables have `rows`.
    pub fn rows(self, rows: u64) -> u64 {
        match self {
            Self::Long => rows * 10,
            Self::Triples => rows / 10 * 3,
            Self::Growing => rows / 10 * 12,
            Self::GrowingTenth => rows / 100 * 12,
            Self::Sketches => rows / 5000,
            Self::Hits => rows / 2,
            Self::Regions => 200,
            Self::Plays => rows / 10 * 3,
            Self::Sales => rows / 50,
            _ => rows,
        }
    }

    /// The statements that make it, if it comes with other tables.
    pub fn script(self) -> Option<&'static str> {
        match self {
            Self::Plays => Some(include_str!("../applications/plays.sql")),
            Self::Sales => Some(include_str!("../losers/sales.sql")),
            _ => None,
        }
    }

    fn query(self, rows: u64) -> String {
        let rows = self.rows(rows);
        // Multiplying by a prime scatters the groups and keeps their sizes equal.
        let by = |size: u64| format!("(n * 7919 % {})::int AS by_{size}", rows / size);
        let other_columns = match self {
            Self::Narrow | Self::Long => String::new(),
            Self::Wide | Self::Unvacuumed => format!(
                ", md5(n::text)::uuid AS uuid, (hashint8(n) & 2147483647) % {LOW_VALUES} AS low, {},
                 left(md5(n::text), 30) AS text",
                by(20)
            ),
            Self::Triples => format!(", {}", by(3)),
            Self::Growing | Self::GrowingTenth => format!(", {}, {}", by(800), by(4800)),
            Self::Sketches => return sketches_query(rows),
            Self::Hits => return include_str!("../dashboard/hits.sql").replace(":rows", &rows.to_string()),
            Self::Plays | Self::Sales => unreachable!("it has a script"),
            Self::Regions => {
                return format!(
                    "SELECT i AS id, 'continent ' || i % 6 AS continent FROM generate_series(0, {rows} - 1) i"
                );
            }
        };
        format!(
            "SELECT hashint8extended(n, 0) AS id {other_columns}
             FROM (SELECT generate_series(1::bigint, {rows}) AS n) AS numbers"
        )
    }
}

/// The unions of each pair from a small pool, since hashing a million values for each sketch would take minutes.
fn sketches_query(sketches: u64) -> String {
    let pool = (2 * sketches).isqrt() + 2;
    format!(
        "WITH pool AS MATERIALIZED (
             SELECT i, (SELECT theirs.hll_add_agg(theirs.hll_hash_bigint(i * 500000 + n), 16)
                        FROM generate_series(1::bigint, 500000) AS n) AS sketch
             FROM generate_series(1::bigint, {pool}) AS i)
         SELECT theirs.hll_union(a.sketch, b.sketch) AS sketch
         FROM pool AS a JOIN pool AS b ON a.i < b.i LIMIT {sketches}"
    )
}

/// All but the closing `VACUUM` is one transaction, so that an interrupted load leaves no tables.
fn run_script(db: &Session, script: &str) {
    let vacuum = script.rfind("VACUUM").expect("the script ends with a VACUUM");
    db.run(&script[..vacuum]);
    db.run(&script[vacuum..]);
}

/// Where the tables are read from.
#[derive(Clone, Copy, PartialEq)]
pub enum Cache {
    /// `shared_buffers` holds them.
    Warm,
    /// `shared_buffers` is far too small.
    Small,
}

/// The distribution's PostgreSQL, with hll_accel in schema `public` and postgresql-hll in `theirs`.
pub struct Cluster {
    server: Server,
    cache: Option<Cache>,
    rows: u64,
}

impl Cluster {
    pub fn start(options: &Options) -> Self {
        let mut server = Server::options()
            .major(Major::System)
            .set("wal_level", "minimal")
            .set("max_wal_senders", "0")
            .set("work_mem", "256MB")
            .set("max_parallel_workers_per_gather", "0")
            .set("jit", "off")
            .set("search_path", &format!("rows_{}, public", options.rows));
        if let Some(directory) = &options.data {
            server = server.keep_data_in(directory);
        }
        let cluster = Self { server: server.start(), cache: None, rows: options.rows };
        // A kept cluster may have been made with another build of the extension.
        cluster.connect().run(format!(
            "CREATE SCHEMA IF NOT EXISTS rows_{};
             CREATE SCHEMA IF NOT EXISTS theirs;
             CREATE EXTENSION IF NOT EXISTS hll SCHEMA theirs;
             CREATE EXTENSION IF NOT EXISTS pg_prewarm SCHEMA public;
             DROP EXTENSION IF EXISTS hll_accel CASCADE;
             CREATE EXTENSION hll_accel SCHEMA public",
            options.rows
        ));
        cluster
    }

    pub fn connect(&self) -> Session {
        self.server.connect("postgres")
    }

    /// A connection to a server that has these tables and their indexes in `shared_buffers`.
    pub fn connect_warm(&mut self, tables: &[&str]) -> Session {
        self.use_cache(Cache::Warm);
        let db = self.connect();
        for table in tables {
            db.run(format!(
                "SELECT pg_prewarm('{table}');
                 SELECT pg_prewarm(indexrelid) FROM pg_index WHERE indrelid = '{table}'::regclass"
            ));
        }
        db
    }

    /// Creates `table`, unless an earlier run did.
    pub fn load(&self, table: Table) {
        let db = self.connect();
        let name = table.name();
        if db.value(format!("SELECT to_regclass('{name}') IS NOT NULL")) {
            return;
        }
        eprintln!("Loading {name}...");
        match table.script() {
            Some(script) => run_script(&db, &script.replace(":rows", &table.rows(self.rows).to_string())),
            None => self.create(&db, table),
        }
        db.run("CHECKPOINT");
    }

    fn create(&self, db: &Session, table: Table) {
        // It gets its name last, so that an interrupted load is never taken for a finished one.
        db.run("DROP TABLE IF EXISTS loading");
        db.run(format!("CREATE TABLE loading AS {}", table.query(self.rows)));
        if table == Table::Regions {
            db.run("ALTER TABLE loading ADD CONSTRAINT regions_pkey PRIMARY KEY (id)");
        }
        db.run(match table {
            // The first scan sets hint bits, and is not one to time.
            Table::Unvacuumed => "SELECT count(*) FROM loading; ANALYZE loading",
            _ => "VACUUM (FREEZE, ANALYZE) loading",
        });
        db.run(format!("ALTER TABLE loading RENAME TO {}", table.name()));
    }

    /// Restarts the server with the `shared_buffers` for `cache`, if it has others.
    pub fn use_cache(&mut self, cache: Cache) {
        if self.cache.replace(cache) == Some(cache) {
            return;
        }
        let megabytes = match cache {
            // Room for the long table and the narrow one together.
            Cache::Warm => 128 + self.rows / 2500,
            Cache::Small => 16,
        };
        self.connect().run(format!("ALTER SYSTEM SET shared_buffers = '{megabytes}MB'"));
        self.server.stop();
        self.server.start();
    }
}
