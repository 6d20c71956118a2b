//! `--format csv` and `--format text`: a table, whose values and NULLs are those that `COPY` would store.

mod delimiter;
mod end_marker;
mod field;
mod header;
mod preamble;
mod quotes;
mod rows;
mod sample;
mod suspects;
mod values;

use std::ops::ControlFlow;

use anyhow::Result;
use memchr::memchr;

use super::{Options, first_fault};
use crate::batch::Batch;
use crate::input::quoting::Quoting;
use crate::input::{Fault, Origin};
pub use end_marker::EndMarker;
use header::Reading;
pub use header::Table;
use quotes::Inspector;
use rows::{Block, Row};
use suspects::Suspects;
use values::RowReader;

const REPEATED_HEADER: &str =
    "the header is repeated, and was read as data; give several files as arguments, not joined into one";

/// Learns a file's columns from its first block, unless that is blank, and leaves only data in the block.
pub fn take_header(options: &Options, text: &mut Vec<u8>, origin: &mut Origin<'_>) -> Result<Option<Table>> {
    let block = Block::new(text, options.quoting());
    let Some(found) = delimiter::find(options, &block, origin).transpose() else {
        return Ok(None);
    };
    let found = found.and_then(|found| inspect_head(&block, &found, origin).map(|()| found));
    // Bad text must not leave with the header unseen, and is the likely cause of a fault in it.
    let head_end = found.as_ref().map_or(text.len(), |found| found.data);
    let found = first_fault(&text[..head_end], origin, found)?;
    for warning in &found.warnings {
        origin.warn_at(origin.line_at(text, found.start), warning);
    }
    origin.first_line = origin.line_at(text, found.data);
    text.drain(..found.data);
    Ok(Some(found.table))
}

/// A quote in the header, or in a title, can swallow rows like any other.
fn inspect_head(block: &Block<'_>, found: &Reading, origin: &Origin<'_>) -> Result<(), Fault> {
    let mut inspector = Inspector::new(block, &found.table, origin);
    let outcome = block.for_each_row(found.table.delimiter, |row| {
        if row.start >= found.data {
            return ControlFlow::Break(Ok(()));
        }
        let checked =
            if row.start < found.start { inspector.refuse_joined(row) } else { inspector.inspect(row) };
        if checked.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(checked) }
    });
    outcome.unwrap_or(Ok(()))
}

pub fn parse(
    options: &Options,
    table: &Table,
    text: &[u8],
    origin: &Origin<'_>,
    batch: &mut Batch,
) -> Result<(), Fault> {
    let block = Block::new(text, options.quoting());
    block.check_fields(table.delimiter)?;
    // In a block with no quote or escape, no field needs a look inside.
    let (quoting, marker) = match block.quoting {
        Quoting::Quotes { quote, .. } if memchr(quote, text).is_some() => (block.quoting, None),
        Quoting::Backslashes if memchr(b'\\', text).is_some() => (block.quoting, end_marker::find(text)),
        _ => (Quoting::None, None),
    };
    let mut suspects = match quoting {
        Quoting::Quotes { .. } => Suspects::find(&block, table.delimiter),
        _ => Suspects::default(),
    };
    let mut inspector = Inspector::new(&block, table, origin);
    let mut reader = RowReader::new(table, options.null(), quoting, origin.charset, batch);
    let mut repeated_header = None;
    let mut previous_end = None;

    let mut read = |row: &Row<'_>| {
        if table.is_header(row.text()) {
            repeated_header.get_or_insert(row.start);
        }
        if marker.is_some_and(|at| at < row.end) {
            return Err((row.start, end_marker::MISPLACED.to_owned()));
        }
        if suspects.touch(row.start..row.end) {
            inspector.inspect(row)?;
        }
        let at_row = |problem| (row.start, problem);
        reader.read_empty_lines(text, previous_end, row.start).map_err(at_row)?;
        previous_end = Some(row.end);
        reader.read(row).map_err(at_row)
    };
    let fault = block.for_each_row(table.delimiter, |row| match read(row) {
        Ok(()) => ControlFlow::Continue(()),
        Err(fault) => ControlFlow::Break(fault),
    });
    if let Some(offset) = repeated_header {
        origin.warn_at(origin.line_at(text, offset), REPEATED_HEADER);
    }
    if let Some(fault) = fault {
        return Err(fault);
    }
    reader.read_empty_lines(text, previous_end, text.len()).map_err(|problem| (text.len(), problem))
}
