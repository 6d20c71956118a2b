//! The true result of a query, and checking others against it.

use std::collections::HashMap;

use server_tests::Session;

use super::queries;
use super::spelling::{for_duckdb, spell};
use crate::race::{Answer, Plan, Rows};
use crate::workload::{Query, Question, Rival};

pub struct Truth {
    sql: String,
    is_estimated: Vec<bool>,
    most_rows: usize,
    /// The exact distinct counts of each row, by the row's other values.
    rows: HashMap<Vec<String>, Vec<String>>,
}

impl Truth {
    /// Exact counts take many seconds, so they are kept beside the table. The limit is left off, since estimates
    /// may rank other groups first.
    pub fn of(db: &Session, query: &Query) -> Self {
        let exact = spell(Rival::CountDistinct, queries::without_limit(&query.sql));
        let table = format!("truth_{:08x}", crc32fast::hash(exact.as_bytes()));
        let is_estimated = queries::estimated_columns(&query.sql);
        let columns: Vec<_> = (0..is_estimated.len()).map(|column| format!("c{column}")).collect();
        db.run(format!("RESET ALL; CREATE TABLE IF NOT EXISTS {table} ({}) AS {exact}", columns.join(", ")));
        let mut truth = Self {
            sql: query.sql.clone(),
            is_estimated,
            most_rows: queries::most_rows(&query.sql),
            rows: HashMap::new(),
        };
        truth.rows = db.table(format!("TABLE {table}")).iter().map(|row| truth.split(row)).collect();
        truth
    }

    /// A row's other values, and its distinct counts.
    fn split(&self, row: &[String]) -> (Vec<String>, Vec<String>) {
        let part = |wanted| {
            let columns = row.iter().zip(&self.is_estimated).filter(move |(_, is)| **is == wanted);
            columns.map(|(value, _)| value.clone()).collect()
        };
        (part(false), part(true))
    }

    fn check_length(&self, rows: &Rows) {
        assert_eq!(rows.len(), self.rows.len().min(self.most_rows), "rows of {}", self.sql);
    }

    /// Distinct counts must be as near as `answer` says, and everything else exact.
    fn check_near(&self, rows: &Rows, answer: impl Fn(u64) -> Answer) {
        self.check_length(rows);
        for row in rows {
            let (others, counts) = self.split(row);
            let truths = self.rows.get(&others).unwrap_or_else(|| panic!("{} gave {row:?}", self.sql));
            for (count, truth) in counts.iter().zip(truths) {
                answer(truth.parse().unwrap()).check(count, &self.sql);
            }
        }
    }

    /// For the exact counts of every group, from a system that prints the other values differently.
    pub fn check_counts(&self, rows: &Rows) {
        let mut theirs: Vec<_> = rows.iter().map(|row| self.split(row).1).collect();
        let mut ours: Vec<_> = self.rows.values().cloned().collect();
        theirs.sort();
        ours.sort();
        assert!(theirs == ours, "other counts for {}", self.sql);
    }
}

impl Question for Truth {
    fn plan(&self, who: Option<Rival>) -> Plan {
        match who {
            None => Plan::new(&self.sql),
            Some(Rival::Duckdb) => Plan::new(for_duckdb(&self.sql)),
            Some(Rival::PageScanOff) => Plan::new(&self.sql).with("SET hll_accel.page_scan = off;"),
            Some(rival) => Plan::new(spell(rival, &self.sql)),
        }
    }

    fn check(&self, who: Option<Rival>, rows: &Rows) {
        match who {
            None | Some(Rival::PageScanOff | Rival::OtherBuild) => self.check_near(rows, Answer::estimate),
            Some(Rival::Duckdb) => self.check_length(rows),
            Some(Rival::PostgresqlHll) => self.check_near(rows, Answer::classic_estimate),
            Some(Rival::CountDistinct) => self.check_near(rows, Answer::exactly),
        }
    }
}
