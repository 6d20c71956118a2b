//! Works out a described [`Floor`] once its units, intervals and zones have values.

use std::ffi::{CString, c_int};
use std::ptr::null_mut;

use allocator_api2::vec::Vec;
use batch::bucket::{self, Change, Clock, DAY, Direction, LIMIT, SECOND};
use pgrx::pg_sys::{self, Interval};

use super::description::{Floor, Grain, Piece, Shift, Zone};
use crate::pg::{Argument, Context, Varlena};

/// From 1970, where the time zone library counts from, to 2000, where timestamps do.
const EPOCH_SECONDS: i64 = 946_684_800;
/// Timescale's buckets start on the first Monday of 2000.
const TIMESCALE_ORIGIN: i64 = 2 * DAY;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;

pub type Resolved = bucket::Floor<Rules, Context<'static>>;

/// A zone that PostgreSQL has loaded, and keeps for as long as the process lives.
#[derive(Clone, Copy)]
pub struct Rules(*const pg_sys::pg_tz);

impl Rules {
    pub fn of_session() -> Self {
        // SAFETY: a setting, which only this thread changes.
        Self(unsafe { pg_sys::session_timezone })
    }
}

impl bucket::Zone for Rules {
    fn next_change(&self, time: i64) -> Option<Change> {
        let seconds = time.div_euclid(SECOND) + EPOCH_SECONDS;
        let (mut before, mut at, mut after) = (0, 0, 0);
        // SAFETY: the zone is loaded, and the other pointers are to locals.
        let found = unsafe {
            pg_sys::pg_next_dst_boundary(&seconds, &mut before, &mut 0, &mut at, &mut after, &mut 0, self.0)
        };
        match found {
            0 => Some(Change { at: i64::MAX, before: before * SECOND, after: before * SECOND }),
            1 => Some(Change {
                at: (at - EPOCH_SECONDS).checked_mul(SECOND)?,
                before: before * SECOND,
                after: after * SECOND,
            }),
            _ => None,
        }
    }
}

/// `None` if a value is null, is one that the function will reject, or gives spans that we cannot tell.
///
/// # Safety
///
/// `value_of` gives a datum of each piece's type.
pub unsafe fn resolve(
    floor: &Floor,
    value_of: &mut dyn FnMut(Piece) -> Option<u64>,
    context: Context<'static>,
) -> Option<Resolved> {
    // SAFETY: the caller's promise, for pieces that are intervals.
    let interval = |datum: u64| unsafe { (datum as *const Interval).read_unaligned() };
    // SAFETY: the same, for pieces that are text.
    let text = |datum: u64| unsafe { Varlena::from_datum(datum.into()) }.read(<[u8]>::to_vec);
    let clock = |zone, direction| bucket::Shift::Clock(Clock::new(zone, direction, context));

    let mut shifts = Vec::new_in(context);
    for &shift in &floor.shifts {
        match shift {
            Shift::ToLocal(zone) | Shift::FromLocal(zone) | Shift::ToLocalAndBack(zone) => {
                let direction = match shift {
                    Shift::ToLocal(_) => Direction::ToLocal,
                    Shift::FromLocal(_) => Direction::FromLocal,
                    _ => Direction::ToLocalAndBack,
                };
                let zone = match zone {
                    Zone::Session => Offset::Varies(Rules::of_session()),
                    Zone::Named(name) => named_zone(text(value_of(name)?))?,
                };
                shifts.push(match zone {
                    Offset::Varies(rules) => clock(rules, direction),
                    Offset::Fixed(offset) => {
                        bucket::Shift::Add(if direction == Direction::FromLocal { -offset } else { offset })
                    }
                });
            }
            Shift::Add { interval: piece, sign, is_zoned } => {
                let whole = interval(value_of(piece)?);
                let (mut rest, days) = (length(whole)?, i64::from(whole.day) * DAY);
                if is_zoned && days != 0 {
                    let zone = Rules::of_session();
                    shifts.extend([
                        clock(zone, Direction::ToLocal),
                        bucket::Shift::Add(sign * days),
                        clock(zone, Direction::FromLocal),
                    ]);
                    rest -= days;
                }
                shifts.push(bucket::Shift::Add(sign * rest));
            }
        }
    }

    let (width, origin) = match floor.grain {
        Grain::Day => (DAY, 0),
        Grain::Unit(unit) => (unit_width(&text(value_of(unit)?), &[("second", SECOND)])?, 0),
        Grain::Field(field) => {
            let days = ["dow", "isodow", "doy", "isoyear"].map(|name| (name, DAY));
            (unit_width(&text(value_of(field)?), &days)?, 0)
        }
        Grain::Format(format) => (format_width(&text(value_of(format)?))?, 0),
        Grain::Bin(stride, origin) => match (interval(value_of(stride)?), origin) {
            (Interval { month: 1.., day: 0, time: 0 }, None) => (DAY, 0),
            (stride, None) => (length(stride)?, TIMESCALE_ORIGIN),
            (stride, Some(origin)) => (length(stride)?, value_of(origin)? as i64),
        },
    };
    (width > 0 && bucket::Span::ALL.contains(origin)).then_some(Resolved { shifts, width, origin })
}

/// In microseconds, if it has no months and is under 70 years, so that a sum of several is small too.
fn length(interval: Interval) -> Option<i64> {
    let days = i64::from(interval.day).checked_mul(DAY)?;
    let is_small = |part: i64| part.unsigned_abs() < LIMIT.unsigned_abs() / 64;
    (interval.month == 0 && is_small(days) && is_small(interval.time)).then(|| days + interval.time)
}

/// Anything longer than a day is made of days.
fn unit_width(name: &[u8], others: &[(&str, i64)]) -> Option<i64> {
    let days = ["day", "week", "month", "quarter", "year", "decade", "century"].map(|name| (name, DAY));
    let mut units = [("minute", MINUTE), ("hour", HOUR)].iter().chain(&days).chain(others);
    let singular = name
        .strip_suffix(b"s")
        .filter(|singular| matches!(*singular, b"minute" | b"hour" | b"day" | b"week" | b"month" | b"year"));
    units
        .find(|(unit, _)| unit.as_bytes().eq_ignore_ascii_case(singular.unwrap_or(name)))
        .map(|&(_, width)| width)
}

/// The finest field of a format that has only the usual ones, with punctuation between.
fn format_width(format: &[u8]) -> Option<i64> {
    let mut fields = format.split(|byte| b" -/:.,".contains(byte)).map(|field| match field {
        b"YYYY" | b"yyyy" | b"IYYY" | b"YY" | b"Q" | b"MM" | b"mm" | b"Mon" | b"Month" | b"IW" | b"WW" => {
            Some(DAY)
        }
        b"DD" | b"dd" | b"Dy" | b"Day" | b"YYYYMM" | b"YYYYMMDD" | b"00" | b"01" | b"" => Some(DAY),
        b"HH24" | b"hh24" => Some(HOUR),
        b"MI" | b"mi" => Some(MINUTE),
        _ => None,
    });
    fields.try_fold(DAY, |finest, field| Some(finest.min(field?)))
}

enum Offset {
    Fixed(i64),
    Varies(Rules),
}

/// As `AT TIME ZONE` reads it: an abbreviation first, and then a name.
fn named_zone(name: std::vec::Vec<u8>) -> Option<Offset> {
    let name =
        CString::new(name).ok().filter(|name| name.count_bytes() < 64 && name.to_bytes().is_ascii())?;
    let lower = CString::new(name.to_bytes().to_ascii_lowercase()).ok()?;
    let (mut offset, mut zone): (c_int, _) = (0, null_mut());
    // SAFETY: the names are C strings that are only read, and the other pointers are to locals.
    unsafe {
        #[cfg(feature = "pg15")]
        let kind = pg_sys::DecodeTimezoneAbbrev(0, lower.as_ptr().cast_mut(), &mut offset, &mut zone);
        #[cfg(not(feature = "pg15"))]
        let kind = {
            let (mut kind, mut extra) = (0, pg_sys::DateTimeErrorExtra::default());
            let error = pg_sys::DecodeTimezoneAbbrev(
                0,
                lower.as_ptr(),
                &mut kind,
                &mut offset,
                &mut zone,
                &mut extra,
            );
            Some(kind).filter(|_| error == 0)?
        };
        match kind as u32 {
            pg_sys::TZ | pg_sys::DTZ => Some(Offset::Fixed(i64::from(offset) * SECOND)),
            pg_sys::DYNTZ => None,
            _ => Some(pg_sys::pg_tzset(name.as_ptr()))
                .filter(|zone| !zone.is_null())
                .map(|zone| Offset::Varies(Rules(zone))),
        }
    }
}
