//! What a query must return. Ours must be the rows of the page scan off, and DuckDB's those of the exact count.

use std::time::Duration;

use server_tests::Session;

use super::spelling::for_duckdb;
use crate::race::{Plan, Rows};
use crate::workload::{Query, Question, Rival};

/// How far sums of floats may differ by their order.
const ROUNDING: f64 = 1e-9;
/// Four standard errors at p=16.
const ESTIMATE: f64 = 0.0164;

pub struct Answers {
    ours: Plan,
    exact: Rows,
    estimated: Rows,
}

impl Answers {
    pub fn of(db: &Session, query: &Query, settings: &str) -> Self {
        let ours = Plan::new(&query.sql).with(settings);
        let exact = kept_rows(db, &Plan::new(&query.sql));
        let estimated = kept_rows(db, &without_page_scan(&ours));
        assert_eq!(estimated.len(), exact.len(), "rows of {}", query.sql);
        // Estimates may rank other groups first, so the columns are compared and not the rows.
        for column in 0..exact.first().map_or(0, Vec::len) {
            let is_near = is_within(total(&estimated, column), total(&exact, column), ESTIMATE);
            assert!(is_near, "column {} is far from the exact one in {}", column + 1, query.sql);
        }
        Self { ours, exact, estimated }
    }
}

impl Question for Answers {
    fn plan(&self, who: Option<Rival>) -> Plan {
        match who {
            Some(Rival::Duckdb) => Plan::new(for_duckdb(&self.ours.sql)),
            Some(Rival::CountDistinct) => Plan::new(&self.ours.sql),
            Some(Rival::PageScanOff) => without_page_scan(&self.ours),
            _ => self.ours.clone(),
        }
    }

    fn check(&self, who: Option<Rival>, rows: &Rows) {
        let is_exact = matches!(who, Some(Rival::Duckdb | Rival::CountDistinct));
        let expected = if is_exact { &self.exact } else { &self.estimated };
        let name = who.map_or("hll_accel", Rival::name);
        assert_eq!(rows.len(), expected.len(), "rows from {name} for {}", self.ours.sql);
        for (row, expected) in rows.iter().zip(expected) {
            let is_same = row.len() == expected.len() && row.iter().zip(expected).all(|(a, b)| is_same(a, b));
            assert!(is_same, "{name} gave {row:?}, not {expected:?}, for {}", self.ours.sql);
        }
    }
}

fn without_page_scan(plan: &Plan) -> Plan {
    plan.with("SET hll_accel.page_scan = off;")
}

/// The rows take seconds to find, so they are kept beside the tables.
fn kept_rows(db: &Session, plan: &Plan) -> Rows {
    db.run("CREATE TABLE IF NOT EXISTS answers (question text, place bigint, answer text[])");
    let question = format!("{}{}", plan.settings, plan.sql);
    let select = "SELECT answer FROM answers WHERE question = $1 ORDER BY place";
    let kept = db.client().query(select, &[&question]).unwrap();
    if !kept.is_empty() {
        return kept.iter().map(|row| row.get(0)).collect();
    }
    let (_, rows) = plan.run(db, Duration::ZERO).expect("cancelled");
    let lines: Vec<_> = rows.iter().map(|row| row.join("\t")).collect();
    let insert = "INSERT INTO answers SELECT $1, place, string_to_array(line, E'\\t')
                  FROM unnest($2::text[]) WITH ORDINALITY AS lines (line, place)";
    db.client().execute(insert, &[&question, &lines]).unwrap();
    rows
}

fn total(rows: &Rows, column: usize) -> f64 {
    rows.iter().filter_map(|row| row[column].parse::<f64>().ok()).sum()
}

fn is_within(value: f64, truth: f64, tolerance: f64) -> bool {
    (value - truth).abs() <= tolerance * truth.abs()
}

/// Integers and text must be equal. Other numbers may be rounded and printed differently.
fn is_same(value: &str, expected: &str) -> bool {
    let is_integer = |text: &str| text.parse::<i128>().is_ok();
    match (value.parse(), expected.parse()) {
        (Ok(number), Ok(truth)) if !is_integer(value) || !is_integer(expected) => {
            is_within(number, truth, ROUNDING)
        }
        _ => value == expected,
    }
}
