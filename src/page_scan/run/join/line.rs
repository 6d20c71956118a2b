//! Puts the points and the bounds of a range on one line of integers, in the order that SQL gives them.

use std::cmp::Ordering;
use std::ops::{Range, RangeInclusive};

use allocator_api2::vec::Vec;
use batch::bucket::{DAY, LIMIT};
use batch::decimal::Decimal;
use batch::{Columns, Layout, Meter};
use pgrx::pg_sys;

use crate::page_scan::bucket;
use crate::page_scan::description::{self, Domain, Order};
use crate::page_scan::run::float::float_order;
use crate::pg::exec::{Function, Host};

/// Each key has a stretch of the line to itself, with room for any word and one more at either end.
const STRETCH_BITS: u32 = 66;
/// No zone's clocks are further from UTC.
const FURTHEST_ZONE: i64 = 8 * DAY;

pub struct Line<'q> {
    described: &'q description::Range,
    compare: Option<Function<'q>>,
}

/// The bounds of a table's rows. A value that is no word is placed by its rank among these.
pub struct Bounds {
    pub columns: Columns<Meter>,
    sorted: Vec<u64, Meter>,
    /// For numerics, the rough order of each of those, which mostly decides.
    rough: Vec<i64, Meter>,
}

pub fn layout_of(order: Order) -> Layout {
    match order {
        Order::Words { .. } => Layout::WORD,
        Order::Called { layout, .. } => layout,
    }
}

impl Bounds {
    pub fn new(range: &description::Range, meter: &Meter) -> Self {
        let layouts = range.bounds.iter().map(|_| layout_of(range.order));
        Self {
            columns: Columns::new(layouts, meter.clone()),
            sorted: Vec::new_in(meter.clone()),
            rough: Vec::new_in(meter.clone()),
        }
    }
}

impl<'q> Line<'q> {
    pub fn new(described: &'q description::Range, host: Host<'q>) -> Self {
        let compare = match described.order {
            Order::Called { function, collation, .. } => {
                Some(Function::new(function.into(), 2, collation.into(), host.memory()))
            }
            Order::Words { .. } => None,
        };
        Self { described, compare }
    }

    /// The interval of each row, given the number of its key. One without a key has no point.
    ///
    /// # Safety
    ///
    /// The bounds are values of the range's steps that are not toasted, and a row with a key has no null.
    pub unsafe fn intervals(
        &mut self,
        bounds: &mut Bounds,
        keys: impl ExactSizeIterator<Item = Option<u32>>,
    ) -> Vec<Range<i128>, Meter> {
        let described = self.described;
        if self.compare.is_some() {
            let rows = 0..keys.len() as u32;
            let all = (0..described.bounds.len()).flat_map(|bound| rows.clone().map(move |row| (bound, row)));
            bounds.sorted.extend(all.filter_map(|(bound, row)| bounds.columns.get(bound, row)));
            // SAFETY: both are bounds.
            bounds.sorted.sort_unstable_by(|&first, &second| unsafe { self.order(first, second) });
            // SAFETY: each is a bound.
            bounds.rough.extend(
                bounds
                    .sorted
                    .iter()
                    .filter_map(|&bound| unsafe { self.decimal(bound) })
                    .map(Decimal::rough_order),
            );
        }
        let mut interval = |row: u32, key: u32| {
            pgrx::check_for_interrupts!();
            let mut interval = on_stretch(key, i64::MIN)..on_stretch(key, i64::MAX) + 1;
            for (number, bound) in described.bounds.iter().enumerate() {
                let value = bounds.columns.get(number, row).expect("it has no null");
                // SAFETY: the value is such a bound.
                let place = on_stretch(key, unsafe { self.word(value, bound.domain, bounds) });
                if bound.is_lower {
                    interval.start = place + i128::from(!bound.is_inclusive);
                } else {
                    interval.end = place + i128::from(bound.is_inclusive);
                }
            }
            interval
        };
        let mut intervals = Vec::new_in(Meter::default());
        intervals.extend((0..).zip(keys).map(|(row, key)| key.map_or(0..0, |key| interval(row, key))));
        intervals
    }

    /// # Safety
    ///
    /// The value is one of the point's step that is not toasted.
    #[inline]
    pub unsafe fn point(&mut self, key: u32, value: u64, bounds: &Bounds) -> i128 {
        let domain = match self.described.order {
            Order::Words { point, .. } => point,
            Order::Called { .. } => Domain::Bytes,
        };
        // SAFETY: the value is such a point.
        on_stretch(key, unsafe { self.word(value, domain, bounds) })
    }

    /// All values of the point that can lie on some of the line, and perhaps a few more. It is for words without keys.
    pub fn values_of(&self, points: Range<i128>) -> RangeInclusive<i64> {
        let Order::Words { point, common } = self.described.order else { panic!("the line is of words") };
        let word = |place: i128| place.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        let start = word(points.start);
        let end = word(points.end - 1);
        if point == common {
            return start..=end;
        }
        let unit = if point == Domain::Date { DAY } else { 1 };
        // A conversion puts the infinities, and what overflows it, at the ends of the line.
        let first = match bucket::locate(start.min(LIMIT), common, point) {
            _ if start < -LIMIT => i64::MIN,
            Some((first, _)) => first,
            None => (start.min(LIMIT) - FURTHEST_ZONE).div_euclid(unit),
        };
        let last = match bucket::locate(end.max(-LIMIT), common, point) {
            _ if end > LIMIT => i64::MAX,
            Some((_, last)) => last,
            None => (end.max(-LIMIT) + FURTHEST_ZONE).div_euclid(unit),
        };
        first..=last
    }

    /// # Safety
    ///
    /// The value is a point or a bound of that domain, and is not toasted.
    #[inline]
    unsafe fn word(&mut self, value: u64, domain: Domain, bounds: &Bounds) -> i64 {
        match self.described.order {
            Order::Words { .. } if domain.is_float() => float_order(value, domain),
            Order::Words { common, .. } if common == domain => value as i64,
            Order::Words { common, .. } => bucket::on_line(value as i64, domain, common),
            Order::Called { .. } => {
                // SAFETY: the value is of the type that is compared.
                if let Some(own) = unsafe { self.decimal(value) }.map(Decimal::rough_order) {
                    let below = bounds.rough.partition_point(|&bound| bound < own);
                    if bounds.rough.get(below) != Some(&own) {
                        return 2 * below as i64;
                    }
                }
                // SAFETY: both are of the type that is compared.
                let mut order = |bound| unsafe { self.order(bound, value) };
                let below = bounds.sorted.partition_point(|&bound| order(bound).is_lt());
                let is_bound = bounds.sorted.get(below).is_some_and(|&bound| order(bound).is_eq());
                2 * below as i64 + i64::from(is_bound)
            }
        }
    }

    /// # Safety
    ///
    /// The value is of the type that is compared, is not toasted, and outlives the result.
    #[inline]
    unsafe fn decimal<'v>(&self, value: u64) -> Option<Decimal<'v>> {
        let Order::Called { function: pg_sys::F_NUMERIC_CMP, layout, .. } = self.described.order else {
            return None;
        };
        // SAFETY: it is a plain numeric.
        Some(Decimal::new(unsafe { layout.contents(value) }))
    }

    /// # Safety
    ///
    /// Both are of the type that is compared, and not toasted.
    #[inline]
    unsafe fn order(&mut self, first: u64, second: u64) -> Ordering {
        pgrx::check_for_interrupts!();
        // SAFETY: both are of that type.
        if let Some((first, second)) = unsafe { self.decimal(first).zip(self.decimal(second)) } {
            return first.compare(second);
        }
        let compare = self.compare.as_mut().expect("the order is called");
        // SAFETY: the function takes two such values.
        let sign = unsafe { compare.call(&[Some(first), Some(second)]) };
        (sign.unwrap_or(0) as i32).cmp(&0)
    }
}

#[inline]
fn on_stretch(key: u32, word: i64) -> i128 {
    (i128::from(key) << STRETCH_BITS) + i128::from(word)
}
