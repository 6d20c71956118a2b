//! Works out a bucket's spans, once its units, intervals and zones have values.

use allocator_api2::alloc::Global;
use batch::bucket::{self, Clock, DAY, Direction, LIMIT, Span, Zone as _};

use super::floor::{Floor, Grain, Shift, Slot, Zone};
use super::grid::{self, Blur, Grid};
use super::values::{Interval, Values};
use super::{Bucket, Operand, units};
use crate::pg::zone::{Offset, Rules};

/// Timescale's buckets start on the first Monday of 2000.
const TIMESCALE_ORIGIN: i64 = 2 * DAY;

/// Cuts time into spans, in each of which a bucket has one value.
pub struct Spans {
    first: bucket::Floor<Rules, Global>,
    others: Vec<bucket::Floor<Rules, Global>>,
    blur: Blur,
}

impl Spans {
    /// `operand` gives the value of a piece, unless that is null. The result is `None` if a value is one that the
    /// function will reject, or gives spans that we cannot tell.
    pub fn new(bucket: &Bucket, operand: &mut dyn FnMut(usize) -> Option<Operand>) -> Option<Self> {
        let values = &mut Values(&mut |slot| operand(bucket.pieces[slot]));
        let mut floors = Vec::new();
        let mut blur = Blur::NONE;
        for floor in &bucket.floors {
            let mut shifts = allocator_api2::vec::Vec::new();
            for &shift in &floor.shifts {
                shifts.extend(shifts_of(shift, values)?);
            }
            let grid = grid_of(&floor.grain, values)?;
            blur = blur.and(if shifts.is_empty() { grid.blur } else { shifted(grid.blur) });
            shifts.extend(grid.shifts);
            floors.push(bucket::Floor { shifts, width: grid.width, origin: grid.origin });
        }
        let first = floors.pop()?;
        Some(Self { first, others: floors, blur })
    }

    /// The span that has `time`. All times in it get the same span, so its start can stand for them.
    #[inline]
    pub fn span(&mut self, time: i64) -> Span {
        let span =
            self.others.iter_mut().fold(self.first.span(time), |span, other| span.within(other.span(time)));
        self.blur.narrow(span, time)
    }

    /// The usual length of a span, in microseconds.
    pub fn width(&self) -> i64 {
        self.others.iter().map(|other| other.width).fold(self.first.width, i64::min)
    }
}

/// Where a grid's blur ends is a shifted time, and so says nothing of the column's.
fn shifted(blur: Blur) -> Blur {
    if blur.margin == 0 { blur } else { Blur { until: i64::MAX, ..blur } }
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
    floor.shifts.iter().all(|&shift| is_possible(&|values| shifts_of(shift, values).is_some()))
        && is_possible(&|values| grid_of(&floor.grain, values).is_some())
}

fn shifts_of(shift: Shift, values: &mut Values) -> Option<Vec<grid::Shift>> {
    match shift {
        Shift::ToLocal(zone) => Some(vec![by_zone(values.zone(zone)?, Direction::ToLocal)]),
        Shift::FromLocal(zone) => Some(vec![by_zone(values.zone(zone)?, Direction::FromLocal)]),
        Shift::ToLocalAndBack(zone) => Some(vec![by_zone(values.zone(zone)?, Direction::ToLocalAndBack)]),
        Shift::Add { interval, sign, is_zoned } => {
            // A null is no offset to `time_bucket`. Elsewhere it gives one value for all times, which any spans suit.
            let interval =
                Some(values.interval(interval).unwrap_or_default()).filter(|all| all.is_small())?;
            let months = (interval.months != 0).then_some(grid::Shift::AddMonths(sign * interval.months));
            let days = (interval.days != 0).then_some(grid::Shift::Add(sign * interval.days * DAY));
            let mut shifts = Vec::new();
            for part in months.into_iter().chain(days) {
                if is_zoned {
                    shifts.push(by_zone(values.zone(Zone::Session)?, Direction::ToLocal));
                    shifts.push(part);
                    shifts.push(by_zone(values.zone(Zone::Session)?, Direction::FromLocal));
                } else {
                    shifts.push(part);
                }
            }
            shifts.push(grid::Shift::Add(sign * interval.microseconds));
            Some(shifts)
        }
    }
}

fn by_zone(offset: Offset, direction: Direction) -> grid::Shift {
    match offset {
        Offset::Varies(rules) => grid::Shift::Clock(Clock::new(rules, direction, Global)),
        Offset::Fixed(offset) if direction == Direction::FromLocal => grid::Shift::Add(-offset),
        Offset::Fixed(offset) => grid::Shift::Add(offset),
    }
}

fn grid_of(grain: &Grain, values: &mut Values) -> Option<Grid> {
    // A stride of one microsecond rounds nothing.
    let length = |stride: Interval| stride.length().filter(|&length| length > 1);
    let grid = match *grain {
        Grain::Day => Grid::new(DAY, 0),
        Grain::Unit(unit) => Grid::new(units::of_unit(&values.bytes(unit)?)?, 0),
        Grain::Field(field) => Grid::new(units::of_field(&values.bytes(field)?)?, 0),
        Grain::Format(format) => Grid::new(units::of_format(&values.bytes(format)?)?, 0),
        Grain::Bin { stride, origin } => {
            let grid = Grid::new(length(values.interval(stride)?)?, values.word(origin)?);
            // Early minor releases of 15 and 16 put an edge that precedes the origin in the bin before it.
            Grid { blur: Blur { margin: 1, until: grid.origin }, ..grid }
        }
        Grain::TimeBucket { stride, origin, zone } => match values.interval(stride)? {
            // Only the month of the origin counts, so these are made of days.
            Interval { months: 1.., days: 0, microseconds: 0 } => Grid::new(DAY, 0),
            stride => Grid::new(length(stride)?, timescale_origin(origin, zone, values)?),
        },
        Grain::Epoch(ref epoch) => epoch.grid(values)?,
    };
    (grid.width < LIMIT && Span::ALL.contains(grid.origin)).then_some(grid)
}

fn timescale_origin(origin: Option<Slot>, zone: Option<Zone>, values: &mut Values) -> Option<i64> {
    let Some(origin) = origin.and_then(|origin| values.word(origin)) else { return Some(TIMESCALE_ORIGIN) };
    let Some(zone) = zone else { return Some(origin) };
    origin.checked_add(match values.zone(zone)? {
        Offset::Fixed(offset) => offset,
        Offset::Varies(rules) => rules.next_change(origin)?.before,
    })
}
