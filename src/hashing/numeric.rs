//! The hash of a `numeric`, read straight from its stored form, which `pg_upgrade` keeps from changing.

use sketch::murmur3::{hash_bytes, hash_u64};

const BASE: i128 = 10_000;

/// The top two bits of the first word say which form the value has.
const FORM: u16 = 0xc000;
const NEGATIVE: u16 = 0x4000;
const SHORT: u16 = 0x8000;
/// NaN or an infinity, told apart by the next two bits.
const SPECIAL: u16 = 0xc000;
const SHORT_NEGATIVE: u16 = 0x2000;

/// What the words before the digits say.
struct Head {
    is_negative: bool,
    weight: i16,
    first_digit: usize,
}

/// A whole number that fits a `bigint` hashes as one. Any other value hashes its sign, weight and
/// digits, without the display scale. That is an odd number of bytes, so it is never a `bigint`'s eight.
pub fn hash(stored: &[u8]) -> u64 {
    let words = stored.as_chunks::<2>().0;
    let word = |at: usize| words.get(at).map_or(0, |&word| u16::from_ne_bytes(word));
    let header = word(0);
    let Head { is_negative, weight, first_digit } = match header & FORM {
        SPECIAL => return hash_bytes(&[(header >> 12) as u8], 0),
        // The weight is the low seven bits, signed.
        SHORT => Head {
            is_negative: header & SHORT_NEGATIVE != 0,
            weight: (header << 9) as i16 >> 9,
            first_digit: 1,
        },
        form => Head { is_negative: form == NEGATIVE, weight: word(1) as i16, first_digit: 2 },
    };
    // PostgreSQL stores no leading or trailing zero digits, so equal values have equal digits.
    let digits = (first_digit..words.len()).map(word);
    if let Some(integer) = to_integer(is_negative, weight, digits.clone()) {
        return hash_u64(integer as u64);
    }
    let mut bytes = Vec::with_capacity(3 + 2 * digits.len());
    bytes.push(u8::from(is_negative));
    bytes.extend(weight.to_le_bytes());
    bytes.extend(digits.flat_map(u16::to_le_bytes));
    hash_bytes(&bytes, 0)
}

/// The first digit counts `BASE` to the power of `weight`.
fn to_integer(is_negative: bool, weight: i16, digits: impl ExactSizeIterator<Item = u16>) -> Option<i64> {
    if digits.len() == 0 {
        return Some(0);
    }
    let places = usize::try_from(weight).ok().filter(|&weight| weight < 5)? + 1;
    let zeros = places.checked_sub(digits.len())?;
    let magnitude = digits.fold(0, |sum, digit| sum * BASE + i128::from(digit)) * BASE.pow(zeros as u32);
    (if is_negative { -magnitude } else { magnitude }).try_into().ok()
}
