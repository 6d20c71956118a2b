//! `--format csv`: a table, whose values and NULLs are those that `COPY` would store.

mod header;
mod rows;

use std::ops::ControlFlow;

use anyhow::Result;
use memchr::memchr;

use super::options::NO_QUOTE;
use super::{Options, first_fault};
use crate::batch::Batch;
use crate::input::lines::{count_line_ends, without_mark};
use crate::input::{Fault, Origin};
use crate::value::quote;
pub use header::Table;
use rows::{Dialect, Row, replace_lone_returns};

const REPEATED_HEADER: &str =
    "the header is repeated, and was read as data; give several files as arguments, not joined into one";
const STRAY_QUOTE: &str = "a quote in the middle of a field joins the next lines to this row, as in COPY; \
                           if quotes are ordinary characters here, use --quote none";

/// Learns a file's columns from its first block, unless that is blank, and leaves only data in the block.
pub fn take_header(options: &Options, block: &mut Vec<u8>, origin: &mut Origin<'_>) -> Result<Option<Table>> {
    replace_lone_returns(block, options.quote());
    let Some(found) = header::find(options, block, origin.first_line).transpose() else {
        return Ok(None);
    };
    // Bad text must not leave with the header unseen, and is the likely cause of a fault in it.
    let found = first_fault(&block[..found.as_ref().map_or(block.len(), |found| found.data)], origin, found)?;
    for warning in &found.warnings {
        origin.warn_at(origin.line_at(block, found.start), warning);
    }
    origin.first_line = origin.line_at(block, found.data);
    block.drain(..found.data);
    Ok(Some(found.table))
}

pub fn parse(
    options: &Options,
    table: &Table,
    block: &mut [u8],
    origin: &Origin<'_>,
    batch: &mut Batch,
) -> Result<(), Fault> {
    let dialect = table.dialect;
    if let Some(offset) = (dialect.quote == NO_QUOTE).then(|| memchr(NO_QUOTE, block)).flatten() {
        return Err((offset, "with --quote none, a file cannot hold a NUL byte".into()));
    }
    replace_lone_returns(block, dialect.quote);
    let null = options.null.as_deref().unwrap_or_default().as_bytes();
    let has_quotes = memchr(dialect.quote, block).is_some();
    let mut reader = RowReader { table, null, has_quotes, batch, scratch: Vec::new() };
    let (mut repeated_header, mut stray_quote, mut previous_end) = (None, None, None);

    let fault = dialect.for_each_row(block, |row| {
        if table.is_header(row) {
            repeated_header.get_or_insert(row.start);
        }
        if has_quotes && has_stray_quote(dialect, row) {
            stray_quote.get_or_insert(row.start);
        }
        let skipped = reader.read_empty_lines(block, previous_end.replace(row.end), row.start);
        match skipped.and_then(|()| reader.read(row)) {
            Ok(()) => ControlFlow::Continue(()),
            Err(problem) => ControlFlow::Break((row.start, problem)),
        }
    });
    for (offset, warning) in [(repeated_header, REPEATED_HEADER), (stray_quote, STRAY_QUOTE)] {
        if let Some(offset) = offset {
            origin.warn_at(origin.line_at(block, offset), warning);
        }
    }
    fault.map_or(Ok(()), Err)?;
    reader.read_empty_lines(block, previous_end, block.len()).map_err(|problem| (block.len(), problem))
}

struct RowReader<'r> {
    table: &'r Table,
    null: &'r [u8],
    /// Whether the block has any, without which no field needs a look inside.
    has_quotes: bool,
    batch: &'r mut Batch,
    scratch: Vec<u8>,
}

impl RowReader<'_> {
    #[inline]
    fn read(&mut self, row: &Row<'_>) -> Result<(), String> {
        let Table { dialect, width, .. } = *self.table;
        if row.width() != width {
            if row.raw_fields().all(|field| field.trim_ascii().is_empty()) {
                return Ok(());
            }
            let (found, delimiter) = (row.width(), quote(&[dialect.delimiter]));
            let plural = if found == 1 { "" } else { "s" };
            return Err(format!(
                "{found} field{plural} instead of {width}, with {delimiter} as the delimiter"
            ));
        }
        // A spreadsheet's empty row would make a group of nothing but NULLs.
        if self.null.is_empty() && row.text().len() < width {
            return Ok(());
        }
        self.push(|index| row.raw(index))
    }

    /// With one column and another spelling of NULL, an empty line is the empty string. The splitter skips it.
    #[inline(always)]
    fn read_empty_lines(
        &mut self,
        block: &[u8],
        previous_end: Option<usize>,
        next: usize,
    ) -> Result<(), String> {
        if self.table.width > 1 || self.null.is_empty() {
            return Ok(());
        }
        let ends = count_line_ends(without_mark(&block[previous_end.unwrap_or(0)..next]));
        (u64::from(previous_end.is_some())..ends).try_for_each(|_| self.push(|_| b""))
    }

    #[inline]
    fn push<'f>(&mut self, raw: impl Fn(usize) -> &'f [u8]) -> Result<(), String> {
        let Self { table, null, has_quotes, batch, scratch } = self;
        for &index in &table.groups {
            batch.push_name(value_of(raw(index), null, has_quotes.then_some(table.dialect), scratch));
        }
        batch.push_value(value_of(raw(table.value), null, has_quotes.then_some(table.dialect), scratch))
    }
}

/// NULL is compared before the quotes are undone, so a quoted field is never NULL.
#[inline(always)]
fn value_of<'v>(
    raw: &'v [u8],
    null: &[u8],
    quoted: Option<Dialect>,
    scratch: &'v mut Vec<u8>,
) -> Option<&'v [u8]> {
    (raw != null).then(|| quoted.map_or(raw, |dialect| dialect.unquote(raw, scratch)))
}

/// Whether a line break lies in a field that does not start with a quote, as after `5" disk`.
#[inline]
fn has_stray_quote(dialect: Dialect, row: &Row<'_>) -> bool {
    let spans_lines = |text| memchr(b'\n', text).is_some();
    spans_lines(row.text())
        && row
            .raw_fields()
            .any(|field| spans_lines(field) && !field.trim_ascii().starts_with(&[dialect.quote]))
}
