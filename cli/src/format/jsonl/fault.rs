//! Says what is wrong with a line of JSON.

use jiter::{JiterErrorType, JsonErrorType};
use memchr::memchr;

use super::token;

/// How deep `jiter` goes.
const MAX_NESTING: usize = 200;
/// The length of `\ud83d`.
const ESCAPE_BYTES: usize = 6;
const SPREAD_ADVICE: &str = "; if an object takes several lines, pipe the file through jq -c .";

#[cold]
pub fn explain(line: &[u8]) -> String {
    let Err(error) = token::check(line) else {
        return "a key is not valid UTF-8".to_owned();
    };
    let byte = error.index + 1;
    if let Some(at) = lone_surrogate(line).filter(|&at| at < error.index) {
        return format!(
            "{} at byte {} of the line is half of a surrogate pair, which is no character; \
             as in PostgreSQL, that is an error in any field",
            String::from_utf8_lossy(&line[at..at + ESCAPE_BYTES]),
            at + 1
        );
    }
    if error.error_type == JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) {
        return format!("nested deeper than the limit of {MAX_NESTING} levels, at byte {byte} of the line");
    }
    let is_open = matches!(line.trim_ascii_end().last(), Some(b'{' | b'[' | b','));
    let advice = if is_open && error.index >= line.trim_ascii_end().len() { SPREAD_ADVICE } else { "" };
    format!("not valid JSON at byte {byte} of the line: {}{advice}", error.error_type)
}

/// The place of the first escape that is one half of a pair without the other.
fn lone_surrogate(line: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'\\', line.get(at..)?)?;
        at += match (code_unit(line, at), code_unit(line, at + ESCAPE_BYTES)) {
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => 2 * ESCAPE_BYTES,
            (Some(0xd800..=0xdfff), _) => return Some(at),
            _ => 2,
        };
    }
}

fn code_unit(line: &[u8], at: usize) -> Option<u16> {
    let digits = line.get(at..at + ESCAPE_BYTES)?.strip_prefix(br"\u")?;
    let mut unit = [0; 2];
    hex::decode_to_slice(digits, &mut unit).ok()?;
    Some(u16::from_be_bytes(unit))
}
