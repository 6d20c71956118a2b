//! Time zones, and the conversions that go by the session's.

use std::ffi::{CStr, CString, c_int};
use std::ptr::{NonNull, null_mut};

use batch::bucket::{self, Change, DAY, SECOND};
use pgrx::pg_sys::{self, pg_tz};

/// From 1970, where the time zone library counts from, to 2000, where timestamps do.
const EPOCH_SECONDS: i64 = 946_684_800;

/// The rules of a time zone whose clocks are less than a day from UTC, and have no leap seconds.
///
/// Invariant: PostgreSQL has loaded the zone, and so keeps it unchanged for as long as the process lives.
#[derive(Clone, Copy)]
pub struct Rules(NonNull<pg_tz>);

impl Rules {
    pub fn of_session() -> Option<Self> {
        // SAFETY: a setting, which only this thread changes.
        let zone = unsafe { pg_sys::session_timezone };
        NonNull::new(zone).map(Self).filter(|rules| rules.is_ordinary())
    }

    fn named(name: &CStr) -> Option<Self> {
        // SAFETY: the name is a C string, and the result is null or a loaded zone.
        let zone = unsafe { pg_sys::pg_tzset(name.as_ptr()) };
        NonNull::new(zone).map(Self).filter(|rules| rules.is_ordinary())
    }

    /// Only a zone that is written as a rule can be a day from UTC, and any change shows both its offsets.
    fn is_ordinary(self) -> bool {
        let is_near = |change: Change| change.before.abs() < DAY && change.after.abs() < DAY;
        self.change_after(EPOCH_SECONDS).is_some_and(is_near) && !self.has_leap_seconds()
    }

    /// They put the clocks behind what the offsets say, and are not among the changes.
    fn has_leap_seconds(self) -> bool {
        /// A whole minute in the year 2100, after all that a zone can list.
        const LATE: i64 = 4_102_444_800;
        // SAFETY: the zone is loaded. The result is null, or points to a static that is copied at once.
        let clock = unsafe { pg_sys::pg_localtime(&LATE, self.0.as_ptr()).as_ref().copied() };
        clock.is_none_or(|clock| i64::from(clock.tm_sec) != clock.tm_gmtoff.rem_euclid(60))
    }

    /// The first change that the zone lists after a second since 1970.
    fn change_after(self, second: i64) -> Option<Change> {
        let mut before = 0;
        let mut at = 0;
        let mut after = 0;
        let zone = self.0.as_ptr();
        // SAFETY: the zone is loaded, and the other pointers are to locals.
        let found = unsafe {
            pg_sys::pg_next_dst_boundary(&second, &mut before, &mut 0, &mut at, &mut after, &mut 0, zone)
        };
        let before = before * SECOND;
        match found {
            0 => Some(Change { at: i64::MAX, before, after: before }),
            1 => {
                Some(Change { at: (at - EPOCH_SECONDS).checked_mul(SECOND)?, before, after: after * SECOND })
            }
            _ => None,
        }
    }
}

impl bucket::Zone for Rules {
    fn next_change(&self, time: i64) -> Option<Change> {
        let second = time.div_euclid(SECOND) + EPOCH_SECONDS;
        let change = self.change_after(second)?;
        if change.at < i64::MAX {
            return Some(change);
        }
        // In the very second of the last change in its table, a zone that repeats the table says it has no more.
        self.change_after(second + 1).filter(|later| later.before == change.before)
    }
}

/// How far a zone's clocks are ahead of UTC.
pub enum Offset {
    /// In microseconds.
    Fixed(i64),
    Varies(Rules),
}

impl Offset {
    /// As `AT TIME ZONE` reads a name: as an abbreviation first, and then as a zone. `None` if it is neither, is
    /// an abbreviation whose meaning has changed over time, or is a zone that has no [`Rules`].
    pub fn named(name: &[u8]) -> Option<Self> {
        // PostgreSQL cuts a longer name short, and lowers other letters by the locale.
        if name.len() >= pg_sys::NAMEDATALEN as usize || !name.is_ascii() {
            return None;
        }
        let (kind, seconds) = abbreviation(&CString::new(name.to_ascii_lowercase()).ok()?)?;
        match kind as u32 {
            pg_sys::TZ | pg_sys::DTZ => Some(Self::Fixed(i64::from(seconds) * SECOND)),
            pg_sys::DYNTZ => None,
            _ => Rules::named(&CString::new(name).ok()?).map(Self::Varies),
        }
    }
}

/// The kind of an abbreviation in lower case, and its offset in seconds if that is fixed.
#[cfg(feature = "pg15")]
fn abbreviation(name: &CStr) -> Option<(c_int, c_int)> {
    let mut seconds = 0;
    // SAFETY: the name is a C string that is only read, and the other pointers are to locals.
    let kind =
        unsafe { pg_sys::DecodeTimezoneAbbrev(0, name.as_ptr().cast_mut(), &mut seconds, &mut null_mut()) };
    Some((kind, seconds))
}

#[cfg(not(feature = "pg15"))]
fn abbreviation(name: &CStr) -> Option<(c_int, c_int)> {
    let mut kind = 0;
    let mut seconds = 0;
    let mut extra = pg_sys::DateTimeErrorExtra::default();
    // SAFETY: the name is a C string, and the other pointers are to locals.
    let error = unsafe {
        pg_sys::DecodeTimezoneAbbrev(0, name.as_ptr(), &mut kind, &mut seconds, &mut null_mut(), &mut extra)
    };
    (error == 0).then_some((kind, seconds))
}

/// The `timestamp` of a date's midnight. As with the next two, a result that is out of range is placed just
/// inside the infinity on its side, which is where the comparison operators take it to be.
pub fn date_to_timestamp(date: i32) -> i64 {
    // SAFETY: the function takes any date, and the pointer is to a local.
    saturating(|overflow| unsafe { pg_sys::date2timestamp_opt_overflow(date, overflow) })
}

pub fn date_to_timestamptz(date: i32) -> i64 {
    // SAFETY: the function takes any date, and the pointer is to a local.
    saturating(|overflow| unsafe { pg_sys::date2timestamptz_opt_overflow(date, overflow) })
}

pub fn timestamp_to_timestamptz(time: i64) -> i64 {
    // SAFETY: the function raises an error for what is no timestamp, and the pointer is to a local.
    saturating(|overflow| unsafe { pg_sys::timestamp2timestamptz_opt_overflow(time, overflow) })
}

fn saturating(convert: impl FnOnce(&mut c_int) -> i64) -> i64 {
    let mut overflow = 0;
    let time = convert(&mut overflow);
    match overflow {
        ..0 => i64::MIN + 1,
        0 => time,
        1.. => i64::MAX - 1,
    }
}
