//! Timing one query, its yardstick and its rivals in turn, and checking every answer.

use std::time::Duration;

use server_tests::Session;

use super::answers::Truth;
use super::duckdb::DuckDb;
use super::queries::Query;
use super::rival::Rival;
use super::table;
use crate::Options;
use crate::data::Table;
use crate::race::{Answer, Plan, median};

/// The medians for one query.
pub struct Outcome {
    pub query: Query,
    pub plan: String,
    pub ours: Duration,
    pub yardstick: Duration,
    /// With no time for one that was stopped.
    pub rivals: Vec<(Rival, Option<Duration>)>,
}

impl Outcome {
    /// The time of a rival, or else ours, as a multiple of the yardstick's.
    pub fn ratio(&self, who: Option<Rival>) -> Option<f64> {
        let time = match who {
            None => self.ours,
            Some(who) => self.rivals.iter().find(|(rival, _)| *rival == who)?.1?,
        };
        Some(time.div_duration_f64(self.yardstick))
    }
}

/// The geometric mean of [`Outcome::ratio`], if every query has one.
pub fn mean_ratio(outcomes: &[&Outcome], who: Option<Rival>) -> Option<f64> {
    let logarithms: Option<f64> = outcomes.iter().map(|outcome| Some(outcome.ratio(who)?.ln())).sum();
    Some((logarithms? / outcomes.len() as f64).exp())
}

pub struct Field<'a> {
    db: &'a Session,
    yardstick: &'static str,
    workers: u32,
    rivals: Vec<Rival>,
    duckdb: Option<DuckDb>,
    options: &'a Options,
}

impl<'a> Field<'a> {
    pub fn new(
        db: &'a Session,
        yardstick: &'static str,
        workers: u32,
        rivals: Vec<Rival>,
        options: &'a Options,
    ) -> Self {
        let duckdb = rivals.contains(&Rival::Duckdb).then(|| DuckDb::copy_of(db));
        Self { db, yardstick, workers, rivals, duckdb, options }
    }

    pub fn duckdb_version(&mut self) -> Option<String> {
        self.duckdb.as_mut().map(DuckDb::version)
    }

    /// Prints a table with a row for each query that the options leave in.
    pub fn section(&mut self, title: &str, mut queries: Vec<Query>) -> Vec<Outcome> {
        queries.retain(|query| query.name.contains(&self.options.only));
        if !queries.is_empty() {
            table::heading(title, self.yardstick, &self.rivals);
        }
        queries.into_iter().map(|query| self.race(query)).inspect(table::row).collect()
    }

    fn plan(&self, sql: &str) -> Plan {
        Plan::new(sql).with(&format!("SET max_parallel_workers_per_gather = {};", self.workers))
    }

    fn race(&mut self, query: Query) -> Outcome {
        let (db, options) = (self.db, self.options);
        let truth = Truth::of(db, &query);
        let (ours, yardstick) =
            (self.plan(&query.sql), self.plan(&format!("SELECT {} FROM hits", self.yardstick)));
        // Planning warms the backend's caches, and the table is cached already, so no run is thrown away.
        let plan = ours.describe(db);
        let (mut our_times, mut yardstick_times) = (Vec::new(), Vec::new());
        let mut rivals: Vec<_> = self.rivals.iter().map(|rival| (*rival, Some(Vec::new()))).collect();
        for round in 0..options.rounds {
            let (time, rows) = ours.run(db, Duration::ZERO).expect("cancelled");
            truth.check(&rows, Answer::estimate);
            our_times.push(time);
            let (time, rows) = yardstick.run(db, Duration::ZERO).expect("cancelled");
            Answer::exactly(Table::Hits.rows(options.rows)).check(&rows[0][0], &yardstick.sql);
            yardstick_times.push(time);
            for (rival, times) in &mut rivals {
                if *rival == Rival::Duckdb || round < options.slow_rounds {
                    *times = times.take().and_then(|earlier| {
                        Some([earlier, vec![self.time(*rival, &query, &truth)?]].concat())
                    });
                }
            }
        }
        let rivals = rivals.into_iter().map(|(rival, times)| (rival, times.as_deref().map(median))).collect();
        Outcome { query, plan, ours: median(&our_times), yardstick: median(&yardstick_times), rivals }
    }

    /// One checked run, or `None` if it met the time-out.
    fn time(&mut self, rival: Rival, query: &Query, truth: &Truth) -> Option<Duration> {
        let plan = self.plan(&rival.spell(&query.sql));
        let (plan, answer): (_, fn(u64) -> Answer) = match rival {
            Rival::Duckdb => {
                let (time, rows) = self.duckdb.as_mut()?.query(&plan.sql);
                truth.check_length(&rows);
                return Some(time);
            }
            Rival::PageScanOff => (plan.with("SET hll_accel.page_scan = off;"), Answer::estimate),
            Rival::PostgresqlHll => (plan, Answer::classic_estimate),
            Rival::CountDistinct => (plan, Answer::exactly),
        };
        let (time, rows) = plan.run(self.db, Duration::from_secs(self.options.timeout))?;
        truth.check(&rows, answer);
        Some(time)
    }
}
