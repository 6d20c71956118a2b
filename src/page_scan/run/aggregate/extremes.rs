//! `min` and `max`, and so `bool_and` and `bool_or`. Of two equal values PostgreSQL keeps the later.

use std::cmp::Ordering;

use batch::Meter;
use batch::decimal::Decimal;

use super::{Batch, Calls, Input, PerGroup, States};
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::float_order;

/// The best value so far, and its rank. A maximum ranks by the complement of the order.
#[derive(Clone, Copy)]
struct Best {
    rank: i64,
    value: Option<u64>,
}

impl Default for Best {
    fn default() -> Self {
        Self { rank: i64::MAX, value: None }
    }
}

/// Of a type that is passed by value.
pub struct Ordered {
    domain: Domain,
    flip: i64,
    best: PerGroup<Best>,
}

impl Ordered {
    pub fn new(domain: Domain, is_max: bool, meter: Meter) -> Self {
        Self { domain, flip: -i64::from(is_max), best: PerGroup::new(meter) }
    }

    #[inline(always)]
    fn add_by(&mut self, batch: &mut Batch<'_>, input: &Input<'_>, order: impl Fn(u64) -> i64) {
        let flip = self.flip;
        self.best.add(&mut batch.spare, input, |_, best, value| {
            let rank = order(value) ^ flip;
            if rank <= best.rank {
                *best = Best { rank, value: Some(value) };
            }
        });
    }
}

impl<'q> States<'q> for Ordered {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, input: Input<'_>) {
        match self.domain {
            domain if domain.is_integer() => self.add_by(batch, &input, u64::cast_signed),
            domain => self.add_by(batch, &input, |value| float_order(value, domain)),
        }
    }

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        self.best.take(group).value
    }

    fn clear(&mut self) {
        self.best.clear();
    }
}

/// The transition function is left the few values that may change the state.
pub struct Numeric {
    worse: Ordering,
}

impl Numeric {
    pub fn new(is_max: bool) -> Self {
        Self { worse: if is_max { Ordering::Less } else { Ordering::Greater } }
    }
}

impl<'q> States<'q> for Numeric {
    fn add(&mut self, batch: &mut Batch<'q>, calls: &mut Calls<'q>, input: Input<'_>) {
        let calls = calls.get();
        for at in input.arguments[0].present(&mut batch.spare).iter().map(|&at| usize::from(at)) {
            let group = input.numbers.get(at) as usize;
            let value = input.arguments[0].values()[at];
            // SAFETY: the values and the states are numerics.
            let both =
                calls.state(group).and_then(|best| unsafe { batch::plain(value).zip(batch::plain(best)) });
            if !both.is_some_and(|(new, best)| {
                new == best || Decimal::new(new).compare(Decimal::new(best)) == self.worse
            }) {
                // SAFETY: as above.
                unsafe { calls.advance(group, [Some(value)].into_iter()) };
            }
        }
    }

    fn partial(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        calls.get().partial(group)
    }

    fn clear(&mut self) {}
}
