//! Turns a value's text into its key, by the rules of `hll_hash` for the same SQL type.

mod date;
mod parse;

use std::str::FromStr;

use sketch::{Keys, murmur3};

/// How much of a bad value a message shows.
const QUOTED_BYTES: usize = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Type {
    #[default]
    Text,
    /// `character(n)`, whose trailing spaces do not count.
    Padded,
    Smallint,
    Integer,
    Bigint,
    Uuid,
    Date,
}

/// Why some text is no value of its type.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Problem {
    Malformed,
    OutOfRange,
    /// A date whose day and month could be either way round.
    Ambiguous,
    /// An integer such as `1.000`, which is one or a thousand.
    Thousands,
}

impl FromStr for Type {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let name = name.to_ascii_lowercase();
        let sized = name.trim_end().strip_suffix(')').and_then(|name| name.split_once('('));
        let sized = sized.filter(|(_, length)| length.trim().parse::<u32>().is_ok());
        let words: Vec<&str> = sized.map_or(name.as_str(), |(name, _)| name).split_whitespace().collect();
        Ok(match words.join(" ").as_str() {
            "text" | "varchar" | "character varying" | "char varying" | "string" | "str" => Self::Text,
            "char" | "character" | "bpchar" => Self::Padded,
            "smallint" | "int2" | "int16" | "smallserial" | "serial2" => Self::Smallint,
            "integer" | "int" | "int4" | "int32" | "serial" | "serial4" => Self::Integer,
            "bigint" | "int8" | "int64" | "long" | "bigserial" | "serial8" => Self::Bigint,
            "uuid" | "guid" => Self::Uuid,
            "date" => Self::Date,
            _ => return Err("expected text, varchar, char, smallint, integer, bigint, uuid or date"),
        })
    }
}

impl Type {
    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Padded)
    }

    /// The key of a value, or `None` for a blank in a type that has no blank value.
    #[inline(always)]
    pub fn key(self, text: &[u8]) -> Result<Option<u64>, String> {
        let text = if self.is_text() { text } else { text.trim_ascii() };
        if text.is_empty() && !self.is_text() {
            return Ok(None);
        }
        self.parse(text).map(Some).map_err(|problem| self.explain(text, problem))
    }

    /// Integers wait unhashed, so that a whole block can go to the SIMD kernel or the device.
    pub fn keys(self, keys: &[u64]) -> Keys<'_> {
        if self.is_integer() { Keys::U64(keys) } else { Keys::Hashed(keys) }
    }

    #[inline]
    pub fn hash(self, key: u64) -> u64 {
        if self.is_integer() { murmur3::hash_u64(key) } else { key }
    }

    fn is_integer(self) -> bool {
        matches!(self, Self::Smallint | Self::Integer | Self::Bigint)
    }

    #[inline(always)]
    fn parse(self, text: &[u8]) -> Result<u64, Problem> {
        Ok(match self {
            Self::Text => murmur3::hash_bytes(text, 0),
            Self::Padded => {
                let len = text.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
                murmur3::hash_bytes(&text[..len], 0)
            }
            Self::Smallint => parse::integer::<i16>(text)?.cast_unsigned(),
            Self::Integer => parse::integer::<i32>(text)?.cast_unsigned(),
            Self::Bigint => parse::integer::<i64>(text)?.cast_unsigned(),
            Self::Uuid => murmur3::hash_bytes(&parse::uuid(text)?, 0),
            Self::Date => murmur3::hash_u32(date::days(text)?.cast_unsigned()),
        })
    }

    #[cold]
    fn explain(self, text: &[u8], problem: Problem) -> String {
        let noun = match self {
            Self::Text | Self::Padded => "text",
            Self::Smallint => "a smallint",
            Self::Integer => "an integer",
            Self::Bigint => "a bigint",
            Self::Uuid => "a uuid",
            Self::Date => "a date",
        };
        let value = quote(text);
        match problem {
            Problem::Malformed if matches!(text, br"\N" | b"NULL" | b"null" | b"NA" | b"N/A" | b"None") => {
                format!(
                    "{value} is not {noun}; if it means NULL, use --null '{}'",
                    String::from_utf8_lossy(text)
                )
            }
            Problem::Malformed => format!("{value} is not {noun}"),
            Problem::OutOfRange => format!("{value} is out of range for {noun}"),
            Problem::Thousands => format!(
                "{value} is not {noun}: its point could mark decimals or thousands; \
                 write it without one, or count it with --type text"
            ),
            Problem::Ambiguous => format!(
                "{value} does not show which number is the day, the month and the year; \
                 write dates as 2024-01-31, or count them with --type text"
            ),
        }
    }
}

/// Escapes what would be invisible, or would upset a terminal.
pub fn quote(value: &[u8]) -> String {
    let shown = String::from_utf8_lossy(&value[..value.len().min(QUOTED_BYTES)]);
    format!("{shown:?}{}", if value.len() > QUOTED_BYTES { "…" } else { "" })
}
