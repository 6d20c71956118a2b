//! Reads an integer or a `uuid` in the spellings that PostgreSQL 15 accepts.

use lexical_parse_integer::FromLexical;

use super::Problem;

#[inline]
pub fn integer<T: TryFrom<i64> + Into<i64>>(text: &[u8]) -> Result<i64, Problem> {
    let wide = i64::from_lexical(text).map_err(|_| {
        let digits = text.strip_prefix(b"-").or(text.strip_prefix(b"+")).unwrap_or(text);
        let is_number = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
        if is_number { Problem::OutOfRange } else { Problem::Malformed }
    })?;
    T::try_from(wide).map(T::into).map_err(|_| Problem::OutOfRange)
}

/// 32 hexadecimal digits, perhaps in braces, with perhaps a hyphen after any group of four.
pub fn uuid(text: &[u8]) -> Result<[u8; 16], Problem> {
    let mut rest = match text {
        [b'{', inner @ .., b'}'] => inner,
        _ => text,
    };
    let mut bytes = [0; 16];
    for (index, group) in bytes.chunks_exact_mut(2).enumerate() {
        if index > 0 {
            rest = rest.strip_prefix(b"-").unwrap_or(rest);
        }
        let digits = rest.split_off(..4).ok_or(Problem::Malformed)?;
        hex::decode_to_slice(digits, group).map_err(|_| Problem::Malformed)?;
    }
    if rest.is_empty() { Ok(bytes) } else { Err(Problem::Malformed) }
}
