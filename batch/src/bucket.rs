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

    /// The span that has only `time`.
    #[inline(always)]
    pub fn only(time: i64) -> Self {
        Self { start: time, end: time.saturating_add(1) }
    }

    fn around(time: i64, margin: i64) -> Self {
        Self { start: time - margin, end: time + margin }
    }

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
    ///
    /// It may be one that never takes effect, because the next undoes it at once or even earlier. That is how
    /// a rule such as `EST5EDT,0/0,J365/25` keeps summer time all year.
    fn next_change(&self, time: i64) -> Option<Change>;
}

pub enum Shift<Z, A: Allocator> {
    Add(i64),
    /// Adds `amount` to the times before `at` only.
    AddBefore {
        at: i64,
        amount: i64,
    },
    /// Moves to the same day of another month, or to the last day of one that is too short.
    AddMonths(i64),
    /// Leaves the times outside it without spans.
    Within(Span),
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
    periods: Vec<(i64, Option<Amounts>), A>,
}

/// What a clock adds on either side of a change.
#[derive(Clone, Copy)]
struct Amounts {
    before: i64,
    /// The times at the change that have no spans. There are usually none.
    between: Span,
    after: i64,
}

impl<Z: Zone, A: Allocator> Clock<Z, A> {
    pub fn new(zone: Z, direction: Direction, allocator: A) -> Self {
        Self { zone, direction, periods: Vec::new_in(allocator) }
    }

    /// What to add to `time`, and a span around it in which that is the same.
    #[inline(always)]
    fn shift(&mut self, time: i64) -> Option<(i64, Span)> {
        let number = time >> PERIOD_BITS;
        let period = Span { start: number << PERIOD_BITS, end: (number + 1) << PERIOD_BITS };
        let Amounts { before, between, after } = match self.periods.get(number as usize % PERIODS) {
            Some(&(known, amounts)) if known == number => amounts?,
            _ => self.remember(number, period)?,
        };
        if time < between.start {
            return Some((before, Span { end: period.end.min(between.start), ..period }));
        }
        (time >= between.end).then(|| (after, Span { start: period.start.max(between.end), ..period }))
    }

    #[cold]
    fn remember(&mut self, number: i64, period: Span) -> Option<Amounts> {
        let amounts = self.amounts_in(period);
        self.periods.resize(PERIODS, (i64::MIN, None));
        self.periods[number as usize % PERIODS] = (number, amounts);
        amounts
    }

    fn amounts_in(&self, period: Span) -> Option<Amounts> {
        // PostgreSQL looks a day either way from a local time.
        const MARGIN: i64 = 3 * DAY;
        let Change { at, before, after } = self.zone.next_change(period.start - MARGIN)?;
        if before.abs().max(after.abs()) >= DAY {
            return None;
        }
        let sign = if self.direction == Direction::FromLocal { -1 } else { 1 };
        let steady = |between| Amounts { before: sign * before, between, after: sign * before };
        let is_far = |at: i64| at > period.end + MARGIN;
        if is_far(at) {
            return Some(steady(Span::around(period.end, 0)));
        }

        let next = self.zone.next_change(at).filter(|next| is_far(next.at))?;
        if next.before != after {
            // The clocks ignore a change that is undone, but PostgreSQL reads the local times near it by it.
            let margin = if self.direction == Direction::ToLocal { 0 } else { MARGIN };
            return (next.before == before).then(|| steady(Span::around(at, margin)));
        }
        let between = match self.direction {
            Direction::ToLocal => Span::around(at, 0),
            // It reads a local time that is skipped by the offset before, and one that is repeated by that after.
            Direction::FromLocal => Span::around(at + after, 0),
            Direction::ToLocalAndBack => Span::around(at, (after - before).abs()),
        };
        Some(Amounts { before: sign * before, between, after: sign * after })
    }
}

/// What moves the times of `time`'s day by some months, and that day.
fn months_later(time: i64, months: i64) -> (i64, Span) {
    let day = time.div_euclid(DAY);
    // 400 years have 4,800 months and 146,097 days, and no month is more than a few days off that pace.
    let mut month = ((day - first_day(0)) * 4800).div_euclid(146_097) + 1;
    while first_day(month) > day {
        month -= 1;
    }
    let same_day = first_day(month + months) + day - first_day(month);
    let last_day = first_day(month + months + 1) - 1;
    ((same_day.min(last_day) - day) * DAY, Span { start: day * DAY, end: (day + 1) * DAY })
}

/// The first day of a month. Days count from the start of 2000, and months from its March, so that a leap day
/// is the last of its year.
fn first_day(month: i64) -> i64 {
    const DAYS_SINCE_MARCH: [i64; 12] = [0, 31, 61, 92, 122, 153, 184, 214, 245, 275, 306, 337];
    let year = month.div_euclid(12);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    31 + 29 + 365 * year + leap_days + DAYS_SINCE_MARCH[month.rem_euclid(12) as usize]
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
        self.regular_span(time).unwrap_or(Span::only(time))
    }

    #[inline(always)]
    fn regular_span(&mut self, time: i64) -> Option<Span> {
        if !Span::ALL.contains(time) {
            return None;
        }
        let mut span = Span::ALL;
        let mut total = 0;
        for shift in &mut self.shifts {
            let shifted = time + total;
            let (amount, steady) = match *shift {
                Shift::Add(amount) => (amount, Span::ALL),
                Shift::AddBefore { at, amount } if shifted < at => (amount, Span { end: at, ..Span::ALL }),
                Shift::AddBefore { at, .. } => (0, Span { start: at, ..Span::ALL }),
                Shift::AddMonths(months) => months_later(shifted, months),
                Shift::Within(range) => (0, range),
                Shift::Clock(ref mut clock) => clock.shift(shifted)?,
            };
            span = Some(span.within(steady.less(total))).filter(|span| span.contains(time))?;
            total += amount;
        }
        let start = time - (time + total - self.origin).rem_euclid(self.width);
        Some(span.within(Span { start, end: start + self.width }))
    }
}
