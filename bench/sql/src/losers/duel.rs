//! One query with a setting on and off, timed in turn from the client, so with its planning.

use std::time::Duration;

use server_tests::Session;

use crate::race::{Plan, median};

/// A round of a short query repeats it until it has taken about this long.
const ROUND: Duration = Duration::from_millis(10);

pub struct Duel {
    pub on: Plan,
    pub off: Plan,
}

/// A run that was stopped counts as the time it was given.
#[derive(Clone, Copy)]
pub struct Medians {
    pub on: Duration,
    pub off: Duration,
}

impl Medians {
    pub fn ratio(self) -> f64 {
        self.on.div_duration_f64(self.off)
    }
}

impl Duel {
    pub fn new(plan: &Plan, setting: &str) -> Self {
        Self {
            on: plan.with(&format!("SET {setting} = on;")),
            off: plan.with(&format!("SET {setting} = off;")),
        }
    }

    /// Asserts that both give the same rows, if both end in time. It also warms the backend's caches.
    pub fn check(&self, db: &Session, limit: Duration) {
        let digest = |plan: &Plan| {
            let sql = format!("SELECT count(*), sum(hashtext(q::text)) FROM ({}) q", plan.sql);
            Plan::new(sql).with(&plan.settings).run(db, limit).map(|(_, rows)| rows)
        };
        if let Some((on, off)) = digest(&self.on).zip(digest(&self.off)) {
            assert_eq!(on, off, "other rows from {} {}", self.on.settings, self.on.sql);
        }
    }

    pub fn time(&self, db: &Session, rounds: u32, limit: Duration) -> Medians {
        let time = |plan: &Plan| {
            // The rows are made and not sent, since reading them would take the client longer than the query.
            let unsent = Plan::new(format!("{} OFFSET 1000000000", plan.sql)).with(&plan.settings);
            unsent.run(db, limit).map_or(limit, |(time, _)| time)
        };
        let mut on = Vec::new();
        let mut off = Vec::new();
        while on.len() < rounds as usize || on.iter().chain(&off).sum::<Duration>() < ROUND * rounds {
            // Whichever runs second finds the processor's caches warmer.
            if on.len() % 2 == 0 {
                on.push(time(&self.on));
                off.push(time(&self.off));
            } else {
                off.push(time(&self.off));
                on.push(time(&self.on));
            }
        }
        Medians { on: median(&on), off: median(&off) }
    }
}
