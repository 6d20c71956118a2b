//! Timing one query, its yardstick and its rivals in turn, and checking every answer.

use std::path::Path;
use std::time::Duration;

use server_tests::Session;

use super::duckdb::{DuckDb, Original};
use super::other_build::OtherBuild;
use super::outcome::Outcome;
use super::query::Query;
use super::rival::Rival;
use super::table;
use crate::Options;
use crate::data::Table;
use crate::race::{Answer, Plan, Rows, median};

/// How a query is put to a rival, or else to us, and what they must answer.
pub trait Question {
    fn plan(&self, who: Option<Rival>) -> Plan;
    fn check(&self, who: Option<Rival>, rows: &Rows);
}

/// An aggregate that counts all the rows of a table.
pub struct Yardstick {
    pub aggregate: &'static str,
    pub table: Table,
}

pub struct Field<'a> {
    db: Session,
    yardstick: Yardstick,
    settings: String,
    rivals: Vec<Rival>,
    duckdb: Option<DuckDb>,
    other_build: Option<OtherBuild>,
    options: &'a Options,
}

impl<'a> Field<'a> {
    pub fn new(
        db: Session,
        yardstick: Yardstick,
        original: &Original,
        rivals: Vec<Rival>,
        options: &'a Options,
    ) -> Self {
        db.run("LOAD '$libdir/hll_accel'");
        let duckdb = rivals.contains(&Rival::Duckdb).then(|| DuckDb::copy_of(&db, original));
        Self { db, yardstick, settings: String::new(), rivals, duckdb, other_build: None, options }
    }

    /// Makes a setting for all that runs in PostgreSQL, the yardstick included.
    pub fn set(&mut self, setting: &str) {
        self.settings += &format!("SET {setting};");
    }

    /// It is the first rival, so that it runs next to ours.
    pub fn add_other_build(&mut self, db: Session, library: &Path) {
        self.other_build = Some(OtherBuild::load(db, library));
        self.rivals.insert(0, Rival::OtherBuild);
    }

    pub fn duckdb_version(&mut self) -> Option<String> {
        self.duckdb.as_mut().map(DuckDb::version)
    }

    /// Prints a table with a row for each query that the options leave in, by its name or by the title.
    pub fn section<Q: Question>(
        &mut self,
        title: &str,
        mut queries: Vec<Query>,
        ask: impl Fn(&Session, &Query) -> Q,
    ) -> Vec<Outcome> {
        let only = &self.options.only;
        queries.retain(|query| query.name.contains(only) || title.ends_with(&format!(": {only}")));
        if !queries.is_empty() {
            table::heading(title, self.yardstick.aggregate, &self.rivals);
        }
        let mut outcomes = Vec::new();
        for query in queries {
            let question = ask(&self.db, &query);
            let outcome = self.race(query, &question);
            table::row(&outcome);
            outcomes.push(outcome);
        }
        outcomes
    }

    fn race(&mut self, query: Query, question: &impl Question) -> Outcome {
        let ours = question.plan(None).with(&self.settings);
        // Planning warms the backend's caches, and the table is cached already, so no run is thrown away.
        let plan = ours.describe(&self.db);
        let mut our_times = Vec::new();
        let mut yardstick_times = Vec::new();
        let mut rivals: Vec<_> = self.rivals.iter().map(|rival| (*rival, Some(Vec::new()))).collect();
        for round in 0..self.options.rounds {
            let (time, rows) = ours.run(&self.db, Duration::ZERO).expect("cancelled");
            question.check(None, &rows);
            our_times.push(time);
            yardstick_times.push(self.time_yardstick());
            for (rival, times) in &mut rivals {
                if rival.is_quick() || round < self.options.slow_rounds {
                    *times = times
                        .take()
                        .and_then(|earlier| Some([earlier, vec![self.time(*rival, question)?]].concat()));
                }
            }
        }
        let rivals = rivals.into_iter().map(|(rival, times)| (rival, times.as_deref().map(median))).collect();
        Outcome { query, plan, ours: median(&our_times), yardstick: median(&yardstick_times), rivals }
    }

    fn time_yardstick(&self) -> Duration {
        let Yardstick { aggregate, table } = self.yardstick;
        let plan = Plan::new(format!("SELECT {aggregate} FROM {}", table.name())).with(&self.settings);
        let (time, rows) = plan.run(&self.db, Duration::ZERO).expect("cancelled");
        Answer::exactly(table.rows(self.options.rows)).check(&rows[0][0], &plan.sql);
        time
    }

    /// One checked run, or `None` if it met the time-out.
    fn time(&mut self, rival: Rival, question: &impl Question) -> Option<Duration> {
        let plan = question.plan(Some(rival)).with(&self.settings);
        let limit = Duration::from_secs(self.options.timeout);
        let (time, rows) = match rival {
            Rival::Duckdb => self.duckdb.as_mut()?.run(&plan.sql),
            Rival::OtherBuild => self.other_build.as_ref()?.run(&plan, limit)?,
            _ => plan.run(&self.db, limit)?,
        };
        question.check(Some(rival), &rows);
        Some(time)
    }
}
