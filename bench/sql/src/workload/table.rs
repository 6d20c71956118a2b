//! A workload's figures as Markdown: a row for each query, and a column for each rival.

use super::outcome::{Outcome, mean_ratio};
use super::query::{Limit, NO_SLOWER};
use super::rival::Rival;
use crate::report::{self, ms};

pub fn heading(title: &str, yardstick: &str, rivals: &[Rival]) {
    let mut columns = vec!["query", "plan", yardstick, "ours", "limit"];
    columns.extend(rivals.iter().map(|rival| rival.name()));
    report::heading(
        &format!("{title}; ms, and multiples of `{yardstick}`, on the planner's own plans"),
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
        verdict_on(outcome),
    ];
    for &(rival, time) in &outcome.rivals {
        let figures = time.map_or("timed out".to_owned(), cell);
        cells.push(figures + &remark(rival, outcome.against(rival)));
    }
    print(&cells);
}

/// A last row, with the geometric means of `outcomes`, if there are several.
pub fn mean(title: &str, outcomes: &[&Outcome], limit: Option<f64>) {
    if outcomes.len() < 2 {
        return;
    }
    let cell = |who| mean_ratio(outcomes, who).map(|mean| format!("{mean:.2}×")).unwrap_or_default();
    let ours = mean_ratio(outcomes, None);
    let mut cells = vec![
        format!("**geometric mean of {title}**"),
        String::new(),
        String::new(),
        cell(None),
        limit.map(|limit| verdict(ours, limit, "")).unwrap_or_default(),
    ];
    for &(rival, _) in &outcomes[0].rivals {
        let against = ours.zip(mean_ratio(outcomes, Some(rival))).map(|(ours, theirs)| ours / theirs);
        cells.push(cell(Some(rival)) + &remark(rival, against));
    }
    print(&cells);
}

/// A query that is slower than with the page scan off has missed, whatever its own limit.
fn verdict_on(outcome: &Outcome) -> String {
    let against_off = outcome.against(Rival::PageScanOff);
    match outcome.query.limit {
        Limit::Times(limit) if against_off.is_none_or(|ratio| ratio <= NO_SLOWER) => {
            verdict(outcome.ratio(None), limit, "")
        }
        _ => verdict(against_off, NO_SLOWER, " of off"),
    }
}

fn verdict(ratio: Option<f64>, limit: f64, of: &str) -> String {
    ratio.map(|ratio| report::verdict(&format!("{limit}×{of}"), ratio <= limit)).unwrap_or_default()
}

fn remark(rival: Rival, ours_against_it: Option<f64>) -> String {
    match ours_against_it {
        Some(ratio) if rival == Rival::OtherBuild => format!(", ours {ratio:.2}× of it"),
        _ => String::new(),
    }
}

fn print(cells: &[String]) {
    report::row(&cells.iter().map(String::as_str).collect::<Vec<_>>());
}
