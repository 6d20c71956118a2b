//! Timing queries side by side, each on its best plan.

use std::time::{Duration, Instant};

use server_tests::Session;
use server_tests::postgres::error::SqlState;
use server_tests::postgres::{self, SimpleQueryMessage};

use crate::Options;

/// A plan whose first run is within this factor of the best stays in the race: one run cannot tell them apart.
const CLOSE: f64 = 1.2;
/// A query slower than this, if no target depends on it, is timed at most `--slow-rounds` times.
const SLOW: Duration = Duration::from_secs(2);

/// Each value as text, with `NULL` for a null.
pub type Rows = Vec<Vec<String>>;

/// The number that a query must return.
#[derive(Clone, Copy)]
pub struct Answer {
    truth: f64,
    tolerance: f64,
}

impl Answer {
    pub fn exactly(truth: u64) -> Self {
        Self::within(truth, 0.0)
    }

    /// Four standard errors at p=16.
    pub fn estimate(truth: u64) -> Self {
        Self::within(truth, 0.0164)
    }

    /// The same, plus the classic estimator's worst bias.
    pub fn classic_estimate(truth: u64) -> Self {
        Self::within(truth, 0.04)
    }

    fn within(truth: u64, tolerance: f64) -> Self {
        let truth = truth as f64;
        Self { truth, tolerance }
    }

    pub fn check(self, answer: &str, sql: &str) {
        let truth = self.truth;
        let error = answer.parse::<f64>().expect("a number") - truth;
        assert!(error.abs() <= self.tolerance * truth, "{sql} gave {answer}, not {truth}");
    }
}

/// A query, and the SET statements that shape its plan.
#[derive(Clone)]
pub struct Plan {
    pub sql: String,
    pub settings: String,
}

impl Plan {
    pub fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), settings: String::new() }
    }

    pub fn with(&self, settings: &str) -> Self {
        Self { sql: self.sql.clone(), settings: format!("{}{settings}", self.settings) }
    }

    pub fn apply_settings(&self, db: &Session) {
        db.run(format!("RESET ALL; {}", self.settings));
    }

    /// What the planner really does with it, in a few words.
    pub fn describe(&self, db: &Session) -> String {
        self.apply_settings(db);
        let explained = db.rows(format!("EXPLAIN {}", self.sql)).join("\n");
        let features = [
            ("Custom Scan", "page scan"),
            ("Seq Scan", "seq scan"),
            ("Bitmap", "bitmap"),
            ("Index Scan using", "index scan"),
            ("HashAggregate", "hash"),
            ("Sort", "sort"),
            ("Gather", "parallel"),
            ("JIT", "JIT"),
        ];
        let present = features.iter().filter(|(node, _)| explained.contains(node));
        let words: Vec<_> = present.map(|(_, words)| *words).collect();
        words.join(", ")
    }

    /// One checked run, or `None` if it was stopped at `limit`.
    fn time(&self, db: &Session, answer: Answer, limit: Duration) -> Option<Duration> {
        let (elapsed, rows) = self.run(db, limit)?;
        answer.check(&rows[0][0], &self.sql);
        Some(elapsed)
    }

    /// The time and the rows of one run, or `None` if it was stopped at `limit`.
    pub fn run(&self, db: &Session, limit: Duration) -> Option<(Duration, Rows)> {
        self.apply_settings(db);
        db.run(format!("SET statement_timeout = {}", limit.as_millis()));
        let started = Instant::now();
        let result = db.client().simple_query(&self.sql);
        let elapsed = started.elapsed();
        // A time-out that strikes while a query is freeing its memory cancels the next statement instead.
        while db.client().batch_execute("RESET statement_timeout").is_err_and(|error| is_cancel(&error)) {}
        let messages = match result {
            Err(error) if is_cancel(&error) => return None,
            other => other.unwrap_or_else(|error| panic!("{}: {error:?}", self.sql)),
        };
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => {
                Some((0..row.len()).map(|column| row.get(column).unwrap_or("NULL").to_owned()).collect())
            }
            _ => None,
        });
        Some((elapsed, rows.collect()))
    }
}

pub fn median(times: &[Duration]) -> Duration {
    let mut times = times.to_vec();
    times.sort();
    (times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2
}

fn is_cancel(error: &postgres::Error) -> bool {
    error.code() == Some(&SqlState::QUERY_CANCELED)
}

pub struct Entrant {
    pub name: &'static str,
    pub plans: Vec<Plan>,
    pub answer: Answer,
    /// Whether a target depends on its time.
    pub decisive: bool,
}

/// An entrant's median on its best plan.
pub struct Timing {
    pub median: Duration,
    pub runs: usize,
    pub plan: String,
}

/// One plan of one entrant, and its times so far.
struct Lane<'a> {
    plan: &'a Plan,
    rounds: u32,
    times: Vec<Duration>,
}

impl Lane<'_> {
    fn median(&self) -> Duration {
        median(&self.times)
    }
}

/// Times the entrants in turn, round after round. One that met the time-out on every plan gets `None`.
pub fn race(db: &Session, entrants: &[Entrant], options: &Options) -> Vec<Option<Timing>> {
    let shortlist = |entrant| shortlist(db, entrant, options);
    let mut shortlists: Vec<_> = entrants.iter().map(shortlist).collect();
    for round in 0..options.rounds {
        for (entrant, lanes) in entrants.iter().zip(&mut shortlists) {
            for lane in lanes.iter_mut().filter(|lane| round < lane.rounds) {
                // To PostgreSQL, zero means no limit.
                lane.times.extend(lane.plan.time(db, entrant.answer, Duration::ZERO));
            }
        }
    }
    let best = |lanes: Vec<Lane>| {
        let lane = lanes.into_iter().min_by_key(Lane::median)?;
        Some(Timing { median: lane.median(), runs: lane.times.len(), plan: lane.plan.describe(db) })
    };
    shortlists.into_iter().map(best).collect()
}

/// Runs each plan once, which also warms it up, and keeps those that may be the best.
fn shortlist<'a>(db: &Session, entrant: &'a Entrant, options: &Options) -> Vec<Lane<'a>> {
    let mut limit = Duration::from_secs(options.timeout);
    let mut trials = Vec::new();
    for plan in &entrant.plans {
        if let Some(time) = plan.time(db, entrant.answer, limit) {
            // The margin is for a first run's one-off costs, such as loading LLVM.
            limit = limit.min(time.mul_f64(CLOSE) + Duration::from_millis(200));
            trials.push((time, plan));
        }
    }
    trials.sort_by_key(|(time, _)| *time);

    let mut rounds = options.rounds;
    if !entrant.decisive && trials.first().is_some_and(|(time, _)| *time > SLOW) {
        rounds = rounds.min(options.slow_rounds);
        trials.truncate(1);
    }
    trials.retain(|(time, _)| *time <= limit);
    let lane = |(_, plan)| Lane { plan, rounds, times: Vec::new() };
    trials.into_iter().map(lane).collect()
}
