//! DuckDB, with a copy of a workload's tables in its own columns.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Lines, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use server_tests::{Session, repository};

use crate::race::Rows;

/// The tables to copy.
pub struct Original {
    pub tables: &'static [&'static str],
    /// The SQL that made them.
    pub definition: &'static str,
    /// Run once on a new copy.
    pub check: fn(&mut DuckDb, &Session),
}

pub struct DuckDb {
    process: Child,
    replies: Lines<BufReader<ChildStdout>>,
}

impl DuckDb {
    /// Opens the copy of `db`'s tables, and first makes it if no earlier run did.
    pub fn copy_of(db: &Session, original: &Original) -> Self {
        let file = file_for(db, original);
        if !file.exists() {
            eprintln!("Loading DuckDB...");
            let loading = file.with_extension("loading");
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            let _ = fs::remove_file(&loading);
            Self::open(&loading).load(db, original, &file.with_extension("csv"));
            fs::rename(loading, &file).unwrap();
        }
        Self::open(&file)
    }

    fn open(file: &Path) -> Self {
        let mut process = Command::new(repository().join("target/venv/bin/python"))
            .arg(repository().join("bench/sql/duck.py"))
            .arg(file)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .expect("cannot start Python: run `make bench-sql`");
        let replies = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { process, replies }
    }

    fn load(mut self, db: &Session, original: &Original, csv: &Path) {
        for table in original.tables {
            let columns = db.text(format!(
                "SELECT string_agg(format('\"%s\" %s', attname, replace(format_type(atttypid, atttypmod), 'jsonb', 'json')),
                                   ', ' ORDER BY attnum)
                 FROM pg_attribute WHERE attrelid = '{table}'::regclass AND attnum > 0"
            ));
            // Otherwise the copy could start in the middle of the table.
            db.run("SET synchronize_seqscans = off");
            let mut client = db.client();
            let mut rows = client.copy_out(&format!("COPY {table} TO STDOUT (FORMAT csv)")).unwrap();
            io::copy(&mut rows, &mut File::create(csv).unwrap()).unwrap();
            self.run(&format!("CREATE TABLE {table} ({columns})"));
            self.run(&format!(
                "COPY {table} FROM '{}' (HEADER false, QUOTE '\"', ESCAPE '\"')",
                csv.display()
            ));
            fs::remove_file(csv).unwrap();
        }
        self.run("CHECKPOINT");
        (original.check)(&mut self, db);
    }

    pub fn version(&mut self) -> String {
        self.run("SELECT version()").1[0][0].trim_start_matches('v').to_owned()
    }

    pub fn run(&mut self, sql: &str) -> (Duration, Rows) {
        writeln!(self.process.stdin.as_ref().unwrap(), "{}", sql.replace('\n', " ")).unwrap();
        let mut line = || self.replies.next().unwrap_or_else(|| panic!("DuckDB failed in: {sql}")).unwrap();
        let header = line();
        let (seconds, count) = header.split_once(' ').unwrap();
        let rows =
            (0..count.parse().unwrap()).map(|_: usize| line().split('\t').map(str::to_owned).collect());
        (Duration::from_secs_f64(seconds.parse().unwrap()), rows.collect())
    }
}

impl Drop for DuckDb {
    fn drop(&mut self) {
        // Waiting closes its input, at which it closes the database.
        let _ = self.process.wait();
    }
}

/// Named after the tables' size and definition, so that a stale copy is never read.
fn file_for(db: &Session, original: &Original) -> PathBuf {
    let definition = crc32fast::hash(original.definition.as_bytes());
    let schema = db.text("SELECT current_schema");
    repository().join(format!("target/bench-sql/{schema}_{definition:08x}.duckdb"))
}
