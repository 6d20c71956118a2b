//! What the first look-up tells the first source: which values of a column can have a match.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use crate::page_scan::description::Narrowing;
use crate::pg::heap::Choice;

/// In order, and apart from each other.
pub type Stretches = Rc<[RangeInclusive<i64>]>;

thread_local! {
    /// Those of the page scan that is asking its child for rows.
    static CURRENT: Cell<Option<Stretches>> = const { Cell::new(None) };
}

/// Runs `work`, in which a feeder that is called finds `stretches`. Any other page scan on the way hides them while it
/// asks its own children.
pub fn offer<R>(stretches: Option<Stretches>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Stretches>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _outer = Restore(CURRENT.replace(stretches));
    work()
}

pub fn offered() -> Option<Stretches> {
    let current = CURRENT.take();
    CURRENT.set(current.clone());
    current
}

/// Joins those that overlap or touch.
pub fn merged(stretches: impl Iterator<Item = RangeInclusive<i64>>) -> Stretches {
    let mut stretches: Vec<_> = stretches.filter(|stretch| !stretch.is_empty()).collect();
    stretches.sort_unstable_by_key(|stretch| *stretch.start());
    let mut merged: Vec<RangeInclusive<i64>> = Vec::new();
    for stretch in stretches {
        match merged.last_mut() {
            Some(last) if *stretch.start() <= last.end().saturating_add(1) => {
                *last = *last.start()..=*stretch.end().max(last.end())
            }
            _ => merged.push(stretch),
        }
    }
    merged.into()
}

pub fn choice(known: &Narrowing, stretches: Option<Stretches>) -> Choice {
    let Some(stretches) = stretches else { return Choice::All };
    let below = |value: i64| known.quantiles.partition_point(|&quantile| quantile < value);
    let held: usize = stretches
        .iter()
        .map(|stretch| below(stretch.end().saturating_add(1)) - below(*stretch.start()))
        .sum();
    // Each stretch is taken to have a value, however narrow it is.
    let share =
        (held as f64 / known.quantiles.len().max(1) as f64).max(stretches.len() as f64 / known.distinct);
    if share <= known.most_share || held == 0 && stretches.len() < 100 {
        Choice::Within(stretches.to_vec())
    } else {
        Choice::All
    }
}
