//! Runs a query with the page scan and without, and describes a difference.

use std::collections::BTreeSet;

use super::super::{LOOK_UP, NODE};
use super::link::{Failure, Link, Outcome};
use super::query::{Mode, Query};

/// What every query runs under, unless it says otherwise.
pub const SESSION: &str = "SET max_parallel_workers_per_gather = 0; SET app.tenant = 2; SET app.ticks = 0";

/// An index decides which rows reach a condition that fails, so each of these plans has a right answer of its own.
const OTHER_PLANS: [&str; 3] = [
    "SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off",
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off",
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off",
];

/// The page scan may take this much more than the ordinary plan: its batches, and some times `work_mem` for each
/// of its nodes and their inputs.
const SPARE_KB: usize = 4096;
const SPARE_WORK_MEMS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Crash,
    Rows,
    Error,
    Memory,
    Timeout,
    /// The ordinary plan fails, though the query was not meant to.
    BadQuery,
}

pub struct Comparison {
    pub fault: Option<Fault>,
    plain: Run,
    paged: Run,
}

struct Run {
    plan: Vec<String>,
    /// One for each execution.
    outcomes: Vec<Outcome>,
    peak_kb: Option<usize>,
}

impl Comparison {
    pub fn of(link: &mut Link, query: &Query) -> Self {
        let begin = format!("{SESSION}; {}", query.begin());
        link.must(&begin);
        let run = |link: &mut Link, is_paged, plan: &str| {
            let is_measured = query.mode == Mode::Measured;
            if is_measured {
                link.reconnect();
                link.must("LOAD 'hll_accel'");
                link.must(&begin);
            }
            let mut run = Run::of(link, query, is_paged, plan);
            if run.crashed() {
                link.must(&begin);
            } else if is_measured {
                run.peak_kb = Some(link.peak_kb());
            }
            run
        };
        let plain = run(link, false, "");
        let paged = run(link, true, "");
        let mut fault = plain.against(&paged, query);
        if fault == Some(Fault::Error) && query.may_fail {
            let mut others = OTHER_PLANS.iter().map(|plan| run(link, false, plan));
            fault = fault.filter(|_| others.all(|other| other.against(&paged, query).is_some()));
        }
        link.must("ROLLBACK");
        let allowed_kb = plain.peak_kb.map(|peak| peak + SPARE_KB + SPARE_WORK_MEMS * query.work_mem_kb);
        if fault.is_none() && paged.peak_kb > allowed_kb {
            fault = Some(Fault::Memory);
        }
        Self { fault, plain, paged }
    }

    pub fn used_page_scan(&self) -> bool {
        self.paged.plan.iter().any(|line| line.contains(NODE))
    }

    pub fn used_look_up(&self) -> bool {
        self.paged.plan.iter().any(|line| line.trim_start().starts_with(LOOK_UP))
    }

    /// The fault with its error, or else with the kinds of line in the plan.
    pub fn signature(&self) -> String {
        let fault = self.fault.expect("there is a fault");
        let mut outcomes = self.paged.outcomes.iter().chain(&self.plain.outcomes);
        if let Some(Err(Failure::Error { message, .. })) = outcomes.find(|outcome| outcome.is_err()) {
            return format!("{fault:?}: {}", message.replace(char::is_numeric, ""));
        }
        let kinds: BTreeSet<_> = self.paged.plan.iter().map(|line| kind_of(line)).collect();
        format!("{fault:?}: {}", Vec::from_iter(kinds).join(", "))
    }

    pub fn raised_error(&self) -> bool {
        self.plain.outcomes.iter().any(Result::is_err)
    }

    /// A psql script that shows the difference, with what was seen in comments.
    pub fn reproduction(&self, query: &Query) -> String {
        let mut script = format!("{};\n", query.begin());
        for statements in [query.statements(false), query.statements(true)] {
            script += &format!("{};\n", statements.settings);
            script.extend(statements.prepare.iter().map(|prepare| format!("DEALLOCATE ALL; {prepare};\n")));
            script.extend(statements.runs.iter().map(|run| format!("{run};\n")));
        }
        script += "ROLLBACK;\n";
        let pairs = self.plain.outcomes.iter().zip(&self.paged.outcomes);
        for (plain, paged) in pairs {
            script += &format!("-- off: {}\n-- on:  {}\n", summary(plain, paged), summary(paged, plain));
        }
        if let Some((plain, paged)) = self.plain.peak_kb.zip(self.paged.peak_kb) {
            script += &format!("-- peak: {plain} kB off, {paged} kB on\n");
        }
        script.extend(self.paged.plan.iter().map(|line| format!("-- {line:.200}\n")));
        script
    }
}

impl Run {
    fn of(link: &mut Link, query: &Query, is_paged: bool, plan: &str) -> Self {
        let statements = query.statements(is_paged);
        let settings = &statements.settings;
        link.must(&format!("SAVEPOINT outside; {settings}; {plan}; DEALLOCATE ALL; SAVEPOINT inside"));
        let mut attempt = |sql: &str| {
            let outcome = link.run(sql);
            if !matches!(outcome, Err(Failure::Crash)) {
                link.must("ROLLBACK TO inside");
            }
            outcome
        };
        let explain = format!("EXPLAIN (COSTS OFF) {}", statements.runs[0]);
        let plan = statements
            .prepare
            .as_deref()
            .map_or(Ok(Vec::new()), &mut attempt)
            .and_then(|_| attempt(&explain));
        let mut run = Self { plan: plan.clone().unwrap_or_default(), outcomes: Vec::new(), peak_kb: None };
        // An error in planning is the first outcome, so that one which only EXPLAIN raises is seen.
        run.outcomes.extend(plan.is_err().then_some(plan));
        for sql in &statements.runs[run.outcomes.len()..] {
            if run.crashed() {
                break;
            }
            run.outcomes.push(attempt(sql));
        }
        if !query.is_ordered() {
            run.outcomes.iter_mut().flatten().for_each(|rows| rows.sort());
        }
        if !run.crashed() {
            link.must("ROLLBACK TO outside");
        }
        run
    }

    fn crashed(&self) -> bool {
        self.outcomes.iter().any(|outcome| matches!(outcome, Err(Failure::Crash)))
    }

    fn against(&self, paged: &Self, query: &Query) -> Option<Fault> {
        if self.crashed() || paged.crashed() {
            return Some(Fault::Crash);
        }
        let is_meant = |sqlstate: &str| query.may_fail && ["21", "22", "23", "AB"].contains(&&sqlstate[..2]);
        self.outcomes.iter().zip(&paged.outcomes).find_map(|pair| match pair {
            (Ok(plain), Ok(paged)) => (plain != paged).then_some(Fault::Rows),
            // The planner of 18.3 itself fails on a `<` of an analysed `"char"` column.
            (Err(Failure::Error { message, .. }), _) if message == "cache lookup failed for collation 0" => {
                None
            }
            // A rare query is too much for the ordinary plan, and then there is nothing to compare with.
            (Err(Failure::Error { sqlstate, .. }), _) if sqlstate == "57014" => None,
            (Err(Failure::Error { sqlstate, .. }), _) if !is_meant(sqlstate) => Some(Fault::BadQuery),
            (_, Err(Failure::Error { sqlstate, .. })) if sqlstate == "57014" => Some(Fault::Timeout),
            (plain, paged) => (plain != paged).then_some(Fault::Error),
        })
    }
}

/// A line of a plan, without its names and expressions.
fn kind_of(line: &str) -> &str {
    let line = line.trim_start_matches([' ', '-', '>']);
    let ends = [":", " on ", " using "].map(|mark| line.find(mark).unwrap_or(line.len()));
    line[..ends.into_iter().min().unwrap()].trim_end_matches(char::is_numeric)
}

/// The error, or else the number of rows and the first that differs from `other`'s.
fn summary(outcome: &Outcome, other: &Outcome) -> String {
    match outcome {
        Err(Failure::Crash) => "the backend crashed".to_owned(),
        Err(Failure::Error { sqlstate, message }) => format!("{sqlstate} {message:?}"),
        Ok(rows) => {
            let others = other.as_deref().unwrap_or_default();
            match rows.iter().enumerate().find(|(at, row)| others.get(*at) != Some(row)) {
                Some((at, row)) => {
                    format!("{} rows, and row {} is {:.300}", rows.len(), at + 1, format!("{row:?}"))
                }
                None => format!("{} rows", rows.len()),
            }
        }
    }
}
