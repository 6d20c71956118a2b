//! What timing a query found.

use std::time::Duration;

use super::query::Query;
use super::rival::Rival;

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

    /// Our time as a multiple of a rival's.
    pub fn against(&self, rival: Rival) -> Option<f64> {
        Some(self.ratio(None)? / self.ratio(Some(rival))?)
    }
}

/// The geometric mean of [`Outcome::ratio`], if every query has one.
pub fn mean_ratio(outcomes: &[&Outcome], who: Option<Rival>) -> Option<f64> {
    let logarithms: Option<f64> = outcomes.iter().map(|outcome| Some(outcome.ratio(who)?.ln())).sum();
    Some((logarithms? / outcomes.len() as f64).exp())
}
