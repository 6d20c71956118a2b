//! Reads a `date` in those of PostgreSQL's spellings that mean the same under every `DateStyle`.
//!
//! Its range runs to the year 5,874,897, far past that of the calendar crates.

use std::ops::RangeInclusive;

use super::Problem;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// From 4714-11-24 BC to 5874897-12-31.
const RANGE: RangeInclusive<i64> = -2_451_545..=2_145_031_948;

/// The days since 2000-01-01, as PostgreSQL stores them.
pub fn days(text: &[u8]) -> Result<i32, Problem> {
    if text.eq_ignore_ascii_case(b"infinity") {
        return Ok(i32::MAX);
    }
    if text.eq_ignore_ascii_case(b"-infinity") {
        return Ok(i32::MIN);
    }
    let (mut rest, is_bc) = match text.split_last_chunk::<3>() {
        Some((date, era)) if era.eq_ignore_ascii_case(b" bc") => (date, true),
        _ => (text, false),
    };
    let (year, month, day) = fields(&mut rest)?;
    if !is_time_or_nothing(rest) {
        return Err(Problem::Malformed);
    }
    let astronomical = if is_bc { 1 - year } else { year };
    if year == 0 || !(1..=12).contains(&month) || !(1..=month_length(astronomical, month)).contains(&day) {
        return Err(Problem::OutOfRange);
    }
    let days = day_number(astronomical, month, day) - day_number(2000, 1, 1);
    if RANGE.contains(&days) { Ok(days as i32) } else { Err(Problem::OutOfRange) }
}

/// Takes the year, the month and the day off the front of `rest`.
fn fields(rest: &mut &[u8]) -> Result<(i64, i64, i64), Problem> {
    let first = word(rest);
    if first.len() == 8 && first[0].is_ascii_digit() {
        return Ok((number(&first[..4])?, number(&first[4..6])?, number(&first[6..])?));
    }
    let mut next = || {
        *rest = rest.strip_prefix(b", ").or(match rest {
            [b'-' | b'/' | b'.' | b' ', after @ ..] => Some(after),
            _ => None,
        })?;
        Some(word(rest)).filter(|word| !word.is_empty())
    };
    let (second, third) = next().zip(next()).ok_or(Problem::Malformed)?;
    let (year, month, day) = match (month_named(first), month_named(second)) {
        (Some(month), _) => (third, month, second),
        (None, Some(month)) if first.len() < 4 => (third, month, first),
        (None, Some(month)) => (first, month, third),
        // PostgreSQL would take three digits here for a day of the year.
        (None, None) if second.len() > 2 => return Err(Problem::Malformed),
        (None, None) => (first, number(second)?, third),
    };
    let fields = (number(year)?, month, number(day)?);
    if year.len() < 4 { Err(Problem::Ambiguous) } else { Ok(fields) }
}

/// Takes a run of digits, or one of letters.
fn word<'t>(rest: &mut &'t [u8]) -> &'t [u8] {
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let len =
        if digits > 0 { digits } else { rest.iter().take_while(|byte| byte.is_ascii_alphabetic()).count() };
    rest.split_off(..len).unwrap_or_default()
}

fn number(digits: &[u8]) -> Result<i64, Problem> {
    if !(1..=9).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
        return Err(Problem::Malformed);
    }
    Ok(digits.iter().fold(0, |number, digit| 10 * number + i64::from(digit - b'0')))
}

fn month_named(word: &[u8]) -> Option<i64> {
    word.first().filter(|first| first.is_ascii_alphabetic())?;
    let is_it = |name: &str| [name, &name[..3]].iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()));
    (1..).zip(MONTHS).find(|(_, name)| is_it(name)).map(|(month, _)| month)
}

/// A time and its zone may follow. As in a cast from text, they do not change the date.
fn is_time_or_nothing(text: &[u8]) -> bool {
    let [b' ' | b'T' | b't', time @ ..] = text else {
        return text.is_empty();
    };
    let mut rest = time;
    let field = |rest: &mut &[u8], before: &[u8], max: i64| {
        let Some(mut after) = rest.strip_prefix(before) else {
            return false;
        };
        let is_valid = number(word(&mut after)).is_ok_and(|number| number <= max);
        if is_valid {
            *rest = after;
        }
        is_valid
    };
    if !(field(&mut rest, b"", 24) && field(&mut rest, b":", 59)) {
        return false;
    }
    if field(&mut rest, b":", 60) {
        field(&mut rest, b".", i64::MAX);
    }
    rest = rest.trim_ascii_start();
    if field(&mut rest, b"+", 1559) || field(&mut rest, b"-", 1559) {
        while field(&mut rest, b":", 59) {}
        return rest.is_empty();
    }
    ["", "z", "utc", "gmt", "am", "pm"].iter().any(|name| rest.eq_ignore_ascii_case(name.as_bytes()))
}

fn month_length(year: i64, month: i64) -> i64 {
    day_number(year + month / 12, month % 12 + 1, 1) - day_number(year, month, 1)
}

/// Counts years from March, which puts the leap day last.
fn day_number(year: i64, month: i64, day: i64) -> i64 {
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    365 * year + leap_days + (153 * month + 2) / 5 + day
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_are_counted_from_2000() {
        let known = [
            ("2000-01-01", 0),
            ("1970-01-01", -10_957),
            ("2000-03-01", 60),
            ("2024-02-29T23:59:60.123456789+05:30", 8_825),
            ("4714-11-24 BC", -2_451_545),
            ("5874897-12-31", 2_145_031_948),
        ];
        for (text, expected) in known {
            assert_eq!(days(text.as_bytes()), Ok(expected), "{text}");
        }
    }

    #[test]
    fn what_is_no_date_is_refused() {
        let refused: [(Problem, &[&str]); 3] = [
            (Problem::Ambiguous, &["01/02/2024", "31.01.2024", "24-01-02", "1-Jan-24"]),
            (
                Problem::OutOfRange,
                &["1900-02-29", "2024-13-01", "0000-01-01", "4714-11-23 BC", "5874898-01-01"],
            ),
            (
                Problem::Malformed,
                &["2024", "2024-01", "2024-01-", "2024-01-01x", "2024-01-01 25:00", "today"],
            ),
        ];
        for (problem, texts) in refused {
            texts.iter().for_each(|text| assert_eq!(days(text.as_bytes()), Err(problem), "{text}"));
        }
    }
}
