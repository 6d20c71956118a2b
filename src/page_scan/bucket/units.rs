//! How long the names in `date_trunc`, `extract` and `to_char` keep their values.

use batch::bucket::{DAY, SECOND};

const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;

/// For a unit of `date_trunc`.
pub fn of_unit(name: &[u8]) -> Option<i64> {
    match &name.to_ascii_lowercase()[..] {
        b"second" | b"seconds" => Some(SECOND),
        name => of_either(name),
    }
}

/// For a field of `extract`, whose seconds have a fraction.
pub fn of_field(name: &[u8]) -> Option<i64> {
    match &name.to_ascii_lowercase()[..] {
        b"dow" | b"isodow" | b"doy" | b"isoyear" => Some(DAY),
        name => of_either(name),
    }
}

/// Anything longer than a day is made of days.
fn of_either(name: &[u8]) -> Option<i64> {
    match name {
        b"minute" | b"minutes" => Some(MINUTE),
        b"hour" | b"hours" => Some(HOUR),
        b"day" | b"days" | b"week" | b"weeks" | b"month" | b"months" | b"quarter" => Some(DAY),
        b"year" | b"years" | b"decade" | b"century" => Some(DAY),
        _ => None,
    }
}

/// For the finest field of a format that has only the usual ones, with punctuation between.
pub fn of_format(format: &[u8]) -> Option<i64> {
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
