//! Reads an integer or a `uuid` in the spellings that PostgreSQL 15 accepts, and an integer as pandas writes it.

use lexical_parse_integer::FromLexical;

use super::Problem;

#[inline]
pub fn integer<T: TryFrom<i64> + Into<i64>>(text: &[u8]) -> Result<i64, Problem> {
    let wide = i64::from_lexical(text).or_else(|_| with_zero_fraction(text))?;
    T::try_from(wide).map(T::into).map_err(|_| Problem::OutOfRange)
}

/// pandas writes 101 as `101.0` in a column that has gaps.
#[inline(never)]
fn with_zero_fraction(text: &[u8]) -> Result<i64, Problem> {
    let zeros = text.iter().rev().take_while(|&&byte| byte == b'0').count();
    let before_point = text[..text.len() - zeros].strip_suffix(b".").filter(|_| zeros > 0);
    let whole = before_point.unwrap_or(text);
    let digits = whole.strip_prefix(b"-").or(whole.strip_prefix(b"+")).unwrap_or(whole);
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err(Problem::Malformed);
    }
    if before_point.is_some() && zeros == 3 && digits.len() <= 3 && digits[0] != b'0' {
        return Err(Problem::Thousands);
    }
    i64::from_lexical(whole).map_err(|_| Problem::OutOfRange)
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
