//! Places a value among those of another type, exactly as the comparison operators would.

use batch::bucket::{DAY, Span, Zone};

use crate::page_scan::description::Domain;
use crate::pg::zone::{self, Rules};

/// The infinities of a date or a timestamp.
fn ends(domain: Domain) -> [i64; 2] {
    if domain == Domain::Date { [i32::MIN.into(), i32::MAX.into()] } else { [i64::MIN, i64::MAX] }
}

/// Converts a value to a type that is no earlier among `date`, `timestamp` and `timestamptz`. The infinities
/// become `i64::MIN` and `i64::MAX`, and what is out of range lies just inside them.
pub fn on_line(value: i64, from: Domain, to: Domain) -> i64 {
    match (from, to) {
        _ if from == to => value,
        (Domain::Date, Domain::Timestamp) => zone::date_to_timestamp(value as i32),
        (Domain::Date, Domain::TimestampTz) => zone::date_to_timestamptz(value as i32),
        (Domain::Timestamp, Domain::TimestampTz) => zone::timestamp_to_timestamptz(value),
        _ => unreachable!("a comparison converts to the later type"),
    }
}

/// The first value in the domain `to` that is at least `value`, and the last that is at most `value`.
/// `None` near a change of the time zone's offset, where local times are not in order, and at the ends of time.
pub fn locate(value: i64, from: Domain, to: Domain) -> Option<(i64, i64)> {
    if from == to {
        return Some((value, value));
    }
    if let Some(end) = ends(from).iter().position(|&end| end == value) {
        return Some((ends(to)[end], ends(to)[end]));
    }

    let microseconds = if from == Domain::Date { value.checked_mul(DAY)? } else { value };
    if !Span::ALL.contains(microseconds) {
        return None;
    }
    let time = match (from, to) {
        (_, Domain::TimestampTz) => on_line(value, from, to),
        (Domain::TimestampTz, _) => microseconds + steady_offset(microseconds)?,
        _ => microseconds,
    };
    let unit = if to == Domain::Date { DAY } else { 1 };
    Some(((time + unit - 1).div_euclid(unit), time.div_euclid(unit)))
}

/// The session's offset from UTC, if it is the same for three days either side of `time`. Local times further
/// away than that are on the same side of `time` under any offset.
fn steady_offset(time: i64) -> Option<i64> {
    const MARGIN: i64 = 3 * DAY;
    let change = Rules::of_session()?.next_change(time - MARGIN)?;
    (change.at > time + MARGIN).then_some(change.before)
}
