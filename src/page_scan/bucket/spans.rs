//! Works out a bucket's spans, once its units, intervals and zones have values.

use allocator_api2::alloc::Global;
use batch::bucket::{self, Clock, DAY, Direction, LIMIT, Span};

use super::floor::{Floor, Grain, Shift, Slot, Zone};
use super::{Bucket, Operand, units};
use crate::pg::zone::{Offset, Rules};

/// Timescale's buckets start on the first Monday of 2000.
const TIMESCALE_ORIGIN: i64 = 2 * DAY;

type ResolvedFloor = bucket::Floor<Rules, Global>;
type ResolvedShift = bucket::Shift<Rules, Global>;

/// Cuts time into spans, in each of which a bucket has one value.
pub struct Spans {
    first: ResolvedFloor,
    others: Vec<ResolvedFloor>,
}

impl Spans {
    /// `operand` gives the value of a piece, unless that is null. The result is `None` if a value is one that the
    /// function will reject, or gives spans that we cannot tell.
    pub fn new(bucket: &Bucket, operand: &mut dyn FnMut(usize) -> Option<Operand>) -> Option<Self> {
        let mut values = Values(&mut |slot| operand(bucket.pieces[slot]));
        let (first, others) = bucket.floors.split_first()?;
        let first = values.floor(first)?;
        let others = others.iter().map(|floor| values.floor(floor)).collect::<Option<_>>()?;
        Some(Self { first, others })
    }

    /// The span that has `time`. All times in it get the same span, so its start can stand for them.
    #[inline]
    pub fn span(&mut self, time: i64) -> Span {
        self.others.iter_mut().fold(self.first.span(time), |span, other| span.within(other.span(time)))
    }

    /// The usual length of a span, in microseconds.
    pub fn width(&self) -> i64 {
        self.others.iter().map(|other| other.width).fold(self.first.width, i64::min)
    }
}

/// Whether a floor may have spans, for all that its literal operands show. `literal` gives `None` for the others.
pub fn may_have_spans(floor: &Floor, literal: &dyn Fn(Slot) -> Option<Option<Operand>>) -> bool {
    let is_possible = |has_spans: &dyn Fn(&mut Values) -> bool| {
        let mut needs_more = false;
        let mut value = |slot| {
            let value = literal(slot);
            needs_more |= value.is_none();
            value?
        };
        has_spans(&mut Values(&mut value)) || needs_more
    };
    floor.shifts.iter().all(|&shift| is_possible(&|values| values.shift(shift).is_some()))
        && is_possible(&|values| values.grid(floor.grain).is_some())
}

/// The times `origin` plus a multiple of `width`.
struct Grid {
    width: i64,
    origin: i64,
}

impl Grid {
    fn of(width: i64) -> Self {
        Self { width, origin: 0 }
    }
}

/// Gives the values of a bucket's operands.
struct Values<'a>(&'a mut dyn FnMut(Slot) -> Option<Operand>);

impl Values<'_> {
    fn floor(&mut self, floor: &Floor) -> Option<ResolvedFloor> {
        let mut shifts = allocator_api2::vec::Vec::new();
        for &shift in &floor.shifts {
            shifts.extend(self.shift(shift)?);
        }
        let Grid { width, origin } = self.grid(floor.grain)?;
        Some(ResolvedFloor { shifts, width, origin })
    }

    fn shift(&mut self, shift: Shift) -> Option<Vec<ResolvedShift>> {
        match shift {
            Shift::ToLocal(zone) => Some(vec![by_zone(self.zone(zone)?, Direction::ToLocal)]),
            Shift::FromLocal(zone) => Some(vec![by_zone(self.zone(zone)?, Direction::FromLocal)]),
            Shift::ToLocalAndBack(zone) => Some(vec![by_zone(self.zone(zone)?, Direction::ToLocalAndBack)]),
            Shift::Add { interval, sign, is_zoned } => {
                let interval = self.interval(interval)?;
                let length = interval.length()?;
                if !is_zoned || interval.days == 0 {
                    return Some(vec![ResolvedShift::Add(sign * length)]);
                }
                Some(vec![
                    by_zone(self.zone(Zone::Session)?, Direction::ToLocal),
                    ResolvedShift::Add(sign * (length - interval.microseconds)),
                    by_zone(self.zone(Zone::Session)?, Direction::FromLocal),
                    ResolvedShift::Add(sign * interval.microseconds),
                ])
            }
        }
    }

    fn grid(&mut self, grain: Grain) -> Option<Grid> {
        let grid = match grain {
            Grain::Day => Grid::of(DAY),
            Grain::Unit(unit) => Grid::of(units::of_unit(&self.bytes(unit)?)?),
            Grain::Field(field) => Grid::of(units::of_field(&self.bytes(field)?)?),
            Grain::Format(format) => Grid::of(units::of_format(&self.bytes(format)?)?),
            Grain::Bin(stride, origin) => match (self.interval(stride)?, origin) {
                (Interval { months: 1.., days: 0, microseconds: 0 }, None) => Grid::of(DAY),
                (stride, None) => Grid { width: stride.length()?, origin: TIMESCALE_ORIGIN },
                (stride, Some(origin)) => Grid { width: stride.length()?, origin: self.word(origin)? as i64 },
            },
        };
        (grid.width > 0 && Span::ALL.contains(grid.origin)).then_some(grid)
    }

    fn zone(&mut self, zone: Zone) -> Option<Offset> {
        match zone {
            Zone::Session => Some(Offset::Varies(Rules::of_session())),
            Zone::Named(name) => Offset::named(&self.bytes(name)?),
        }
    }

    fn interval(&mut self, slot: Slot) -> Option<Interval> {
        let bytes = self.bytes(slot)?;
        let (microseconds, rest) = bytes.split_first_chunk()?;
        let (days, months) = rest.split_first_chunk()?;
        Some(Interval {
            microseconds: i64::from_ne_bytes(*microseconds),
            days: i32::from_ne_bytes(*days),
            months: i32::from_ne_bytes(months.try_into().ok()?),
        })
    }

    fn word(&mut self, slot: Slot) -> Option<u64> {
        match self.0(slot)? {
            Operand::Word(word) => Some(word),
            Operand::Bytes(_) => None,
        }
    }

    fn bytes(&mut self, slot: Slot) -> Option<Vec<u8>> {
        match self.0(slot)? {
            Operand::Bytes(bytes) => Some(bytes),
            Operand::Word(_) => None,
        }
    }
}

fn by_zone(offset: Offset, direction: Direction) -> ResolvedShift {
    match offset {
        Offset::Varies(rules) => ResolvedShift::Clock(Clock::new(rules, direction, Global)),
        Offset::Fixed(offset) if direction == Direction::FromLocal => ResolvedShift::Add(-offset),
        Offset::Fixed(offset) => ResolvedShift::Add(offset),
    }
}

#[derive(Clone, Copy)]
struct Interval {
    microseconds: i64,
    days: i32,
    months: i32,
}

impl Interval {
    /// In microseconds, if it has no months and is under 70 years, so that a sum of several is small too.
    fn length(self) -> Option<i64> {
        let days = i64::from(self.days).checked_mul(DAY)?;
        let is_small = |part: i64| part.unsigned_abs() < LIMIT.unsigned_abs() / 64;
        (self.months == 0 && is_small(days) && is_small(self.microseconds)).then(|| days + self.microseconds)
    }
}
