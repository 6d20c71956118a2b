//! Undoes the quotes and escapes of a field, as `COPY` does.

use memchr::{memchr, memchr_iter, memchr2};

use crate::input::quoting::Quoting;

/// The value of a field that is not NULL.
#[inline(always)]
pub fn decode<'v>(quoting: Quoting, raw: &'v [u8], scratch: &'v mut Vec<u8>) -> &'v [u8] {
    match quoting {
        Quoting::None => raw,
        Quoting::Quotes { quote, escape: None } => unquote(raw, quote, scratch),
        Quoting::Quotes { quote, escape: Some(escape) } => unquote_escaped(raw, quote, escape, scratch),
        Quoting::Backslashes => unescape(raw, scratch),
    }
}

/// Quotes may open and close anywhere in a field, and two within quotes stand for one.
#[inline]
fn unquote<'v>(raw: &'v [u8], quote: u8, scratch: &'v mut Vec<u8>) -> &'v [u8] {
    let inner = without_outer(raw, quote);
    if memchr(quote, inner).is_none() {
        return inner;
    }
    scratch.clear();
    let mut from = 0;
    for (number, at) in memchr_iter(quote, raw).enumerate() {
        let reopens_at_once = number > 0 && number % 2 == 0 && at == from;
        scratch.extend_from_slice(&raw[from..at + usize::from(reopens_at_once)]);
        from = at + 1;
    }
    scratch.extend_from_slice(&raw[from..]);
    scratch
}

/// Within quotes the escape is dropped before a quote or itself. Anywhere else it is an ordinary character.
#[inline(never)]
fn unquote_escaped<'v>(raw: &'v [u8], quote: u8, escape: u8, scratch: &'v mut Vec<u8>) -> &'v [u8] {
    let inner = without_outer(raw, quote);
    if memchr2(quote, escape, inner).is_none() {
        return inner;
    }
    scratch.clear();
    let mut bytes = raw.iter().copied().peekable();
    let mut is_quoted = false;
    while let Some(byte) = bytes.next() {
        if byte == quote {
            is_quoted = !is_quoted;
        } else if byte == escape && is_quoted {
            let escaped = bytes.next_if(|&next| next == quote || next == escape);
            scratch.push(escaped.unwrap_or(escape));
        } else {
            scratch.push(byte);
        }
    }
    scratch
}

#[inline]
fn without_outer(raw: &[u8], quote: u8) -> &[u8] {
    match raw {
        [first, inner @ .., last] if *first == quote && *last == quote => inner,
        _ => raw,
    }
}

/// The backslash sequences of the text format. They can spell any byte, so the result may be no valid text.
#[inline(never)]
fn unescape<'v>(raw: &'v [u8], scratch: &'v mut Vec<u8>) -> &'v [u8] {
    if memchr(b'\\', raw).is_none() {
        return raw;
    }
    scratch.clear();
    let mut rest = raw;
    while let Some(at) = memchr(b'\\', rest) {
        scratch.extend_from_slice(&rest[..at]);
        rest = &rest[at + 1..];
        let (byte, len) = match rest {
            [] => break,
            [b'0'..=b'7', ..] => number(rest, 8, 3),
            [b'x', first, ..] if first.is_ascii_hexdigit() => {
                let (byte, digits) = number(&rest[1..], 16, 2);
                (byte, 1 + digits)
            }
            [b'b', ..] => (0x08, 1),
            [b'f', ..] => (0x0c, 1),
            [b'n', ..] => (b'\n', 1),
            [b'r', ..] => (b'\r', 1),
            [b't', ..] => (b'\t', 1),
            [b'v', ..] => (0x0b, 1),
            [other, ..] => (*other, 1),
        };
        scratch.push(byte);
        rest = &rest[len..];
    }
    scratch.extend_from_slice(rest);
    scratch
}

/// The low byte of the number that starts the text, and how many digits it has.
fn number(text: &[u8], radix: u32, max_digits: usize) -> (u8, usize) {
    let digits = text.iter().take(max_digits).map_while(|&byte| char::from(byte).to_digit(radix));
    let value = digits.clone().fold(0, |value, digit| value * radix + digit);
    (value as u8, digits.count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_are_undone_wherever_they_stand() {
        let cases = [
            (r#""""#, ""),
            (r#""""""#, r#"""#),
            (r#""a""b""#, r#"a"b"#),
            (r#"a""b"#, "ab"),
            (r#" "a,b" "#, " a,b "),
            (r#""a"b"c""#, "abc"),
        ];
        for (raw, value) in cases {
            assert_eq!(unquote(raw.as_bytes(), b'"', &mut Vec::new()), value.as_bytes(), "{raw}");
        }
    }
}
