//! The dashboard's figures as Markdown: a row for each query, and a column for each rival.

use std::time::Duration;

use super::field::{Outcome, mean_ratio};
use super::rival::Rival;
use crate::report::{self, thousands};

pub fn heading(title: &str, yardstick: &str, rivals: &[Rival]) {
    let mut columns = vec!["query", "plan", yardstick, "ours", "limit"];
    columns.extend(rivals.iter().map(|rival| rival.name()));
    report::heading(
        &format!("{title}: ms, and multiples of `{yardstick}`, on the planner's own plans"),
        &columns,
    );
}

pub fn row(outcome: &Outcome) {
    let cell = |time| format!("{} ({:.2}×)", ms(time), time.div_duration_f64(outcome.yardstick));
    let mut cells = vec![
        outcome.query.name.clone(),
        outcome.plan.clone(),
        ms(outcome.yardstick),
        cell(outcome.ours),
        verdict(outcome.ratio(None), outcome.query.limit),
    ];
    cells.extend(outcome.rivals.iter().map(|(_, time)| time.map_or("timed out".to_owned(), cell)));
    print(&cells);
}

/// The last rows: over the queries with no join and no grouping sets, which `limit` is for, and over all.
pub fn means(outcomes: &[Outcome], limit: f64) {
    let simple: Vec<_> = outcomes.iter().filter(|outcome| outcome.query.is_simple()).collect();
    for (outcomes, title, limit) in
        [(simple, "the first", Some(limit)), (outcomes.iter().collect(), "all", None)]
    {
        if outcomes.len() < 2 {
            continue;
        }
        let cell = |who| mean_ratio(&outcomes, who).map(|mean| format!("{mean:.2}×")).unwrap_or_default();
        let mut cells = vec![
            format!("**geometric mean of {title} {}**", outcomes.len()),
            String::new(),
            String::new(),
            cell(None),
            verdict(mean_ratio(&outcomes, None), limit),
        ];
        cells.extend(outcomes[0].rivals.iter().map(|(rival, _)| cell(Some(*rival))));
        print(&cells);
    }
}

fn verdict(ratio: Option<f64>, limit: Option<f64>) -> String {
    ratio
        .zip(limit)
        .map(|(ratio, limit)| report::verdict(&format!("{limit}×"), ratio <= limit))
        .unwrap_or_default()
}

fn ms(time: Duration) -> String {
    match time.as_secs_f64() * 1000.0 {
        ms @ ..10.0 => format!("{ms:.2}"),
        ms => thousands(ms.round() as u64),
    }
}

fn print(cells: &[String]) {
    report::row(&cells.iter().map(String::as_str).collect::<Vec<_>>());
}
