//! Runs a query with the page scan and without, and describes a difference.

use super::super::NODE;
use super::link::{Failure, Link, Outcome};
use super::query::Query;

/// What every query runs under, unless it says otherwise.
pub const SESSION: &str = "SET max_parallel_workers_per_gather = 0; SET app.tenant = 2; SET app.ticks = 0";

/// An index decides which rows reach a condition that fails, so each of these plans has a right answer of its own.
const OTHER_PLANS: [&str; 3] = [
    "SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off",
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off",
    "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Crash,
    Rows,
    Sqlstate,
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
}

impl Comparison {
    pub fn of(link: &mut Link, query: &Query) -> Self {
        let begin = format!("{SESSION}; {}", query.begin());
        link.must(&begin);
        let run = |link: &mut Link, is_paged, plan: &str| {
            let run = Run::of(link, query, is_paged, plan);
            if run.crashed() {
                link.must(&begin);
            }
            run
        };
        let (plain, paged) = (run(link, false, ""), run(link, true, ""));
        let mut fault = plain.against(&paged, query);
        if fault == Some(Fault::Sqlstate) && query.may_fail {
            let mut others = OTHER_PLANS.iter().map(|plan| run(link, false, plan));
            fault = fault.filter(|_| others.all(|other| other.against(&paged, query).is_some()));
        }
        link.must("ROLLBACK");
        Self { fault, plain, paged }
    }

    pub fn used_page_scan(&self) -> bool {
        self.paged.plan.iter().any(|line| line.contains(NODE))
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
        let mut run = Self { plan: plan.clone().unwrap_or_default(), outcomes: Vec::new() };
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
            (Err(Failure::Error { sqlstate, .. }), _) if !is_meant(sqlstate) => Some(Fault::BadQuery),
            (Err(Failure::Error { sqlstate: plain, .. }), Err(Failure::Error { sqlstate: paged, .. })) => {
                (plain != paged).then_some(Fault::Sqlstate)
            }
            _ => Some(Fault::Sqlstate),
        })
    }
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
