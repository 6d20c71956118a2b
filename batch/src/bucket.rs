//! The span of time over which a time bucket keeps its value.
//!
//! A bucket shifts a time, as from UTC to a zone's clocks, and then rounds it down. Nothing here computes its
//! value. That is left to PostgreSQL, once for each span, so a span may be too short but never too long.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

/// Times are in microseconds.
pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;

/// About 4,500 years. With times, shifts and widths below this, nothing here overflows.
pub const LIMIT: i64 = 1 << 57;

/// A zone is looked up in periods of about 13 days.
const PERIOD_BITS: u32 = 40;
/// Enough for 18 years.
const PERIODS: usize = 512;

/// The times from `start` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: i64,
    pub end: i64,
}

impl Span {
    pub const NONE: Self = Self { start: 0, end: 0 };
    pub const ALL: Self = Self { start: -LIMIT, end: LIMIT };

    #[inline(always)]
    pub fn contains(self, time: i64) -> bool {
        (self.start <= time) & (time < self.end)
    }

    #[inline(always)]
    pub fn within(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    #[inline(always)]
    fn less(self, shift: i64) -> Self {
        Self { start: self.start - shift, end: self.end - shift }
    }
}

/// A change of a zone's offset from UTC.
#[derive(Clone, Copy)]
pub struct Change {
    pub at: i64,
    pub before: i64,
    pub after: i64,
}

/// The rules of a time zone.
pub trait Zone {
    /// The first change after `time`, which is at `i64::MAX` if there is none. `None` if the zone cannot tell.
    fn next_change(&self, time: i64) -> Option<Change>;
}

pub enum Shift<Z, A: Allocator> {
    Add(i64),
    /// From UTC to a zone's clocks, or back.
    Clock(Clock<Z, A>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    ToLocal,
    FromLocal,
    /// To local time, for a bucket that then compares its start with the time. It has no spans while the clocks change.
    ToLocalAndBack,
}

pub struct Clock<Z, A: Allocator> {
    zone: Z,
    direction: Direction,
    /// Periods met lately: the number of each, and what to add in it, unless it has several changes.
    periods: Vec<(i64, Option<Change>), A>,
}

impl<Z: Zone, A: Allocator> Clock<Z, A> {
    pub fn new(zone: Z, direction: Direction, allocator: A) -> Self {
        let mut periods = Vec::with_capacity_in(PERIODS, allocator);
        periods.resize(PERIODS, (i64::MIN, None));
        Self { zone, direction, periods }
    }

    /// What to add to `time`, and a span around it in which that is the same.
    #[inline(always)]
    fn shift(&mut self, time: i64) -> Option<(i64, Span)> {
        let number = time >> PERIOD_BITS;
        let period = Span { start: number << PERIOD_BITS, end: (number + 1) << PERIOD_BITS };
        let at = number as usize % PERIODS;
        if self.periods[at].0 != number {
            self.periods[at] = (number, self.change_in(period));
        }
        let change = self.periods[at].1?;
        let margin = if self.direction == Direction::ToLocalAndBack {
            (change.after - change.before).abs()
        } else {
            0
        };
        if time < change.at - margin {
            return Some((change.before, Span { end: period.end.min(change.at - margin), ..period }));
        }
        (time >= change.at + margin)
            .then(|| (change.after, Span { start: period.start.max(change.at + margin), ..period }))
    }

    #[cold]
    fn change_in(&self, period: Span) -> Option<Change> {
        // PostgreSQL looks a day either way from a local time.
        const MARGIN: i64 = 3 * DAY;
        let change = self.zone.next_change(period.start - MARGIN)?;
        let is_far = |change: Change| change.at > period.end + MARGIN;
        if change.before.abs().max(change.after.abs()) >= DAY
            || !(is_far(change) || is_far(self.zone.next_change(change.at)?))
        {
            return None;
        }
        // It reads a local time that is skipped by the offset before, and one that is repeated by the offset after.
        let back = Change {
            at: change.at.saturating_add(change.after),
            before: -change.before,
            after: -change.after,
        };
        Some(if self.direction == Direction::FromLocal { back } else { change })
    }
}

/// Shifts, and then rounding down to `origin` plus a multiple of `width`.
pub struct Floor<Z, A: Allocator> {
    pub shifts: Vec<Shift<Z, A>, A>,
    pub width: i64,
    pub origin: i64,
}

impl<Z: Zone, A: Allocator> Floor<Z, A> {
    /// The span that has `time`. All times in it get the same span, which at worst has one microsecond.
    #[inline(always)]
    pub fn span(&mut self, time: i64) -> Span {
        self.regular_span(time).unwrap_or(Span { start: time, end: time.saturating_add(1) })
    }

    #[inline(always)]
    fn regular_span(&mut self, time: i64) -> Option<Span> {
        let (mut span, mut total) = (Some(Span::ALL).filter(|all| all.contains(time))?, 0);
        for shift in &mut self.shifts {
            let (amount, steady) = match shift {
                Shift::Add(amount) => (*amount, Span::ALL),
                Shift::Clock(clock) => clock.shift(time + total)?,
            };
            span = Some(span.within(steady.less(total))).filter(|span| span.contains(time))?;
            total += amount;
        }
        let start = time - (time + total - self.origin).rem_euclid(self.width);
        Some(span.within(Span { start, end: start + self.width }))
    }
}
