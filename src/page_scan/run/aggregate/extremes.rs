//! `min` and `max`, and so `bool_and` and `bool_or`. Of two equal values PostgreSQL keeps the later.

use std::cmp::Ordering;

use batch::decimal::Decimal;

use super::caller::{Functions, State};
use super::{Batch, Input, PerGroup, States};
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::float_order;
use crate::pg::Context;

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
    pub fn new(domain: Domain, is_max: bool, memory: Context<'static>) -> Self {
        Self { domain, flip: -i64::from(is_max), best: PerGroup::new(memory) }
    }

    #[inline(always)]
    fn add_by(&mut self, batch: &mut Batch, input: &Input<'_>, order: impl Fn(u64) -> i64) {
        let flip = self.flip;
        self.best.add(&mut batch.spare, input, |_, best, value| {
            let rank = order(value) ^ flip;
            if rank <= best.rank {
                *best = Best { rank, value: Some(value) };
            }
        });
    }
}

impl States for Ordered {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        match self.domain {
            domain if domain.is_integer() => self.add_by(batch, &input, u64::cast_signed),
            domain => self.add_by(batch, &input, |value| float_order(value, domain)),
        }
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        self.best.take(group).value
    }
}

/// The transition function is left the few values that may change the state.
pub struct Numeric {
    worse: Ordering,
    functions: &'static Functions,
    states: PerGroup<State>,
}

impl Numeric {
    pub fn new(is_max: bool, functions: &'static Functions) -> Self {
        let worse = if is_max { Ordering::Less } else { Ordering::Greater };
        Self { worse, functions, states: PerGroup::new(functions.memory()) }
    }
}

impl States for Numeric {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        // SAFETY: the values and the states are numerics.
        self.states.add(&mut batch.spare, &input, |_, state, value| unsafe {
            if let State::Started(Some(best)) = *state
                && let (Some(new), Some(best)) = (batch::plain(value), batch::plain(best))
                && (new == best || Decimal::new(new).compare(Decimal::new(best)) == self.worse)
            {
                return;
            }
            self.functions.advance(state, [Some(value)].into_iter());
        });
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        self.functions.partial(self.states.take(group))
    }
}
