//! The options that say how the input holds its values.

use std::iter;

use clap::ValueEnum;

use crate::input::Charset;
use crate::input::quoting::Quoting;
use crate::value::Type;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// One value a line; empty lines are skipped, like NULL
    Lines,
    /// A table, read as by COPY with FORMAT csv
    #[value(alias = "tsv")]
    Csv,
    /// A table, read as by COPY with FORMAT text: tabs, backslash escapes and \N
    #[value(aliases = ["copy", "copy-text"])]
    Text,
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

    /// What to count: in a table a name or a number from 1, in JSON a key or a path such as user.id
    #[arg(short, long)]
    pub column: Option<String>,

    /// Print CSV with a row for each group of these columns
    #[arg(short, long, value_name = "COLUMN,…", value_delimiter = ',')]
    pub group_by: Vec<String>,

    /// The SQL type of the values: text, varchar, char, smallint, integer, bigint, uuid or date
    /// [default: text]
    #[arg(short = 't', long = "type", value_name = "TYPE")]
    pub value_type: Option<Type>,

    /// How NULL is spelled, such as '\N' [default: nothing, and unquoted; \N in --format text]
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    pub null: Option<String>,

    /// What separates the fields: one character, or "tab" [default: comma, semicolon, tab or |, as found]
    #[arg(long, value_name = "CHAR", value_parser = character)]
    delimiter: Option<u8>,

    /// What quotes a field of CSV: one character, or "none" to turn quoting off [default: "]
    #[arg(long, value_name = "CHAR", value_parser = quote)]
    quote: Option<u8>,

    /// What escapes a quote within quotes, such as '\' [default: the quote is doubled]
    #[arg(long, value_name = "CHAR", value_parser = character)]
    escape: Option<u8>,

    /// Let quotes open and close anywhere, as COPY does, even where that joins rows
    #[arg(long)]
    pub loose_quotes: bool,

    /// The first row is the header, whatever it looks like
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// The first row is data
    #[arg(long)]
    no_header: bool,

    /// Pass over this many lines at the start of each file
    #[arg(long, value_name = "LINES", aliases = ["skip-lines", "skip-rows"])]
    pub skip: Option<u64>,

    /// The encoding of text, such as windows-1252, or "bytes" to hash it as it is
    /// [default: UTF-8, or UTF-16 if the file is that]
    #[arg(short, long)]
    pub encoding: Option<Charset>,
}

/// What `--quote none` gives: a byte that no argument can hold.
const NO_QUOTE: u8 = 0;

impl Options {
    /// Finds options that do not go together.
    pub fn check(&self) -> Result<(), &'static str> {
        use Format::*;
        let only = |is_given: bool, formats: &[Format]| is_given && !formats.contains(&self.format);
        let describes_table = self.delimiter.is_some() || self.header || self.no_header;
        let describes_quotes = self.quote.is_some() || self.escape.is_some() || self.loose_quotes;
        let starts_escape = |byte: u8| matches!(byte, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9');
        let conflicts = [
            (
                only(self.column.is_some() || !self.group_by.is_empty(), &[Csv, Text, Jsonl]),
                "--column and --group-by need --format csv or jsonl, or COPY's --format text",
            ),
            (
                only(self.value_type.is_some() || self.null.is_some(), &[Lines, Csv, Text, Jsonl]),
                "--type and --null apply only to --format lines, csv, text and jsonl",
            ),
            (
                only(self.encoding.is_some() || self.skip.is_some(), &[Lines, Csv, Text, Jsonl, Sketches]),
                "--encoding and --skip apply only to --format lines, csv, text, jsonl and sketches",
            ),
            (
                only(describes_table, &[Csv, Text]),
                "--delimiter, --header and --no-header apply only to --format csv and text",
            ),
            (
                only(describes_quotes, &[Csv]),
                "--quote, --escape and --loose-quotes apply only to --format csv",
            ),
            (
                self.delimiter.is_some() && self.delimiter == self.quoting().quote(),
                "the delimiter and the quote must differ",
            ),
            (
                self.escape.is_some() && self.quote == Some(NO_QUOTE),
                "--escape works only within quotes; for backslashes without quotes, use --format text",
            ),
            (
                self.format == Text && self.delimiter.is_some_and(starts_escape),
                "in --format text the delimiter cannot be a backslash, a dot, a digit or a lower-case letter",
            ),
        ];
        conflicts.into_iter().find(|(applies, _)| *applies).map_or(Ok(()), |(_, message)| Err(message))
    }

    pub fn value_type(&self) -> Type {
        self.value_type.unwrap_or_default()
    }

    pub fn quoting(&self) -> Quoting {
        match (self.format, self.quote.unwrap_or(b'"')) {
            (Format::Text, _) => Quoting::Backslashes,
            (_, NO_QUOTE) => Quoting::None,
            (_, quote) => Quoting::Quotes { quote, escape: self.escape.filter(|&escape| escape != quote) },
        }
    }

    /// The delimiter of a table, unless it is to be found.
    pub fn delimiter(&self) -> Option<u8> {
        self.delimiter.or((self.format == Format::Text).then_some(b'\t'))
    }

    /// How a table spells NULL.
    pub fn null(&self) -> &[u8] {
        let default = if self.format == Format::Text { r"\N" } else { "" };
        self.null.as_deref().unwrap_or(default).as_bytes()
    }

    /// `COPY` writes text with no header unless asked, so only a name shows that there is one.
    pub fn has_header(&self) -> bool {
        let is_implied = self.format != Format::Text || self.names().next().is_some();
        self.header || is_implied && !self.no_header
    }

    /// Whether there is no need to look for titles and comments.
    pub fn starts_at_first_row(&self) -> bool {
        self.header || self.format == Format::Text
    }

    /// The columns that are not given by number.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns().flatten().filter(|column| position(column).is_none())
    }

    /// The columns of the groups and then, as `None` if it was not named, the one to count.
    pub fn columns(&self) -> impl Iterator<Item = Option<&str>> {
        self.group_by.iter().map(|name| Some(name.as_str())).chain(iter::once(self.column.as_deref()))
    }
}

/// The index of a column that is given by its number.
pub fn position(column: &str) -> Option<usize> {
    column.parse::<usize>().ok()?.checked_sub(1)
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
