//! The options that say how the input holds its values.

use std::iter;

use clap::ValueEnum;

use crate::input::Charset;
use crate::value::Type;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// One value a line; empty lines are skipped, like NULL
    Lines,
    /// A table, read as by COPY with FORMAT csv
    #[value(alias = "tsv")]
    Csv,
    /// One JSON object a line
    #[value(alias = "ndjson")]
    Jsonl,
    /// Saved sketches to merge, one a line
    Sketches,
    /// Little-endian 32-bit integers, hashed like an integer column
    I32,
    /// Little-endian 64-bit integers, hashed like a bigint column
    I64,
    /// Four bytes, hashed as they are, like hll_hash_integer
    U32,
}

#[derive(clap::Args)]
#[group(id = "reading")]
pub struct Options {
    /// How the input holds its values
    #[arg(short, long, value_enum, default_value_t = Format::Lines)]
    pub format: Format,

    /// What to count: in CSV a name or a number from 1, in JSON a key or a path such as user.id
    #[arg(short, long)]
    pub column: Option<String>,

    /// Print CSV with a row for each group of these columns
    #[arg(short, long, value_name = "COLUMN,…", value_delimiter = ',')]
    pub group_by: Vec<String>,

    /// The SQL type of the values: text, varchar, char, smallint, integer, bigint, uuid or date
    /// [default: text]
    #[arg(short = 't', long = "type", value_name = "TYPE")]
    pub value_type: Option<Type>,

    /// How NULL is spelled, such as '\N' [default: nothing, and unquoted]
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    pub null: Option<String>,

    /// What separates the fields of CSV: one character, or "tab" [default: comma, semicolon or tab, as found]
    #[arg(long, value_name = "CHAR", value_parser = character)]
    pub delimiter: Option<u8>,

    /// What quotes a field of CSV: one character, or "none" [default: "]
    #[arg(long, value_name = "CHAR", value_parser = quote)]
    quote: Option<u8>,

    /// The first row of CSV is data
    #[arg(long)]
    pub no_header: bool,

    /// The encoding of text, such as windows-1252, or "bytes" to hash it as it is
    /// [default: UTF-8, or UTF-16 if the file is that]
    #[arg(short, long)]
    pub encoding: Option<Charset>,
}

/// The quote of a file that has none: a byte that text cannot hold.
pub const NO_QUOTE: u8 = 0;

impl Options {
    /// Finds options that do not go together.
    pub fn check(&self) -> Result<(), &'static str> {
        use Format::*;
        let only = |is_given: bool, formats: &[Format]| is_given && !formats.contains(&self.format);
        let describes_csv = self.delimiter.is_some() || self.quote.is_some() || self.no_header;
        let conflicts = [
            (
                only(self.column.is_some() || !self.group_by.is_empty(), &[Csv, Jsonl]),
                "--column and --group-by need --format csv or jsonl",
            ),
            (
                only(self.value_type.is_some() || self.null.is_some(), &[Lines, Csv, Jsonl]),
                "--type and --null apply only to --format lines, csv and jsonl",
            ),
            (
                only(self.encoding.is_some(), &[Lines, Csv, Jsonl, Sketches]),
                "--encoding applies only to --format lines, csv, jsonl and sketches",
            ),
            (only(describes_csv, &[Csv]), "--delimiter, --quote and --no-header apply only to --format csv"),
            (self.delimiter == Some(self.quote()), "the delimiter and the quote must differ"),
        ];
        conflicts.into_iter().find(|(applies, _)| *applies).map_or(Ok(()), |(_, message)| Err(message))
    }

    pub fn value_type(&self) -> Type {
        self.value_type.unwrap_or_default()
    }

    pub fn quote(&self) -> u8 {
        self.quote.unwrap_or(b'"')
    }

    /// The columns of the groups and then, as `None` if it was not named, the one to count.
    pub fn columns(&self) -> impl Iterator<Item = Option<&str>> {
        self.group_by.iter().map(|name| Some(name.as_str())).chain(iter::once(self.column.as_deref()))
    }
}

fn character(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if !matches!(byte, b'\n' | b'\r') => Ok(byte),
        _ => Err("expected one ASCII character that is no line end"),
    }
}

fn quote(text: &str) -> Result<u8, &'static str> {
    if matches!(text, "none" | "") { Ok(NO_QUOTE) } else { character(text) }
}
