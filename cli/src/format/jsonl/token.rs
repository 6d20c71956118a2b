//! Finds where a JSON value ends, or `None` if it is not valid.
//!
//! Most of a log is short plain strings and integers, for which a call into `jiter` costs more than the
//! work. Those are passed over here, and `jiter` reads everything else.

use jiter::{Jiter, JiterResult};

/// Python's json module writes NaN and Infinity, and so do the logs that use it.
fn parser(text: &[u8]) -> Jiter<'_> {
    Jiter::new(text).with_allow_inf_nan()
}

/// Says what is wrong with a line.
pub fn check(line: &[u8]) -> JiterResult<()> {
    let mut json = parser(line);
    json.next_skip()?;
    json.finish()
}

/// The first byte from `at` that is no white space, and its place.
#[inline(always)]
pub fn next(line: &[u8], mut at: usize) -> Option<(u8, usize)> {
    loop {
        match *line.get(at)? {
            b' ' | b'\t' => at += 1,
            byte => return Some((byte, at)),
        }
    }
}

/// The end of the value that starts with the byte `first` at `start`.
#[inline(always)]
pub fn end(line: &[u8], first: u8, start: usize) -> Option<usize> {
    let plain = match first {
        b'"' => plain_string_end(line, start),
        b'1'..=b'9' => {
            let end = start + line[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            matches!(line.get(end), Some(b',' | b'}')).then_some(end)
        }
        _ => None,
    };
    plain.or_else(|| any_end(line, start))
}

#[inline(never)]
pub fn any_end(line: &[u8], start: usize) -> Option<usize> {
    let mut json = parser(&line[start..]);
    json.next_skip().ok()?;
    Some(start + json.current_index())
}

/// The end of a short string with no escape.
#[inline(always)]
pub fn plain_string_end(line: &[u8], start: usize) -> Option<usize> {
    /// Beyond this, `jiter`'s vectors are faster.
    const SHORT: usize = 40;
    const STOPS: [bool; 256] = {
        let mut stops = [false; 256];
        let mut byte = 0;
        while byte < 256 {
            stops[byte] = byte < 0x20 || byte == b'"' as usize || byte == b'\\' as usize;
            byte += 1;
        }
        stops
    };
    let text = &line[start + 1..];
    let is_stop = |&byte: &u8| STOPS[usize::from(byte)];
    // A fixed length lets the compiler unroll the search.
    let len = match text.first_chunk::<SHORT>() {
        Some(chunk) => chunk.iter().position(is_stop),
        None => text.iter().position(is_stop),
    }?;
    (text[len] == b'"').then_some(start + len + 2)
}

/// The characters of a string that is written with its quotes.
pub fn unescape(string: &[u8], into: &mut Vec<u8>) -> JiterResult<()> {
    into.clear();
    into.extend_from_slice(parser(string).next_str()?.as_bytes());
    Ok(())
}
