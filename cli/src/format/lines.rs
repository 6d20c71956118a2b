//! `--format lines`: one value a line.

use super::{Options, sketches};
use crate::batch::Batch;
use crate::input::{Fault, Origin, lines};

/// psql puts a heading and a rule above the first sketch, and perhaps a border.
const LINES_TO_FIRST_SKETCH: usize = 4;

pub fn parse(options: &Options, block: &[u8], origin: &Origin<'_>, batch: &mut Batch) -> Result<(), Fault> {
    if origin.first_line <= LINES_TO_FIRST_SKETCH as u64
        && lines::split(block).take(LINES_TO_FIRST_SKETCH).any(|(_, line)| sketches::holds_one(line))
    {
        origin.warn(
            "these look like saved sketches, and were read as text; to merge them, use --format sketches",
        );
    }
    let is_text = options.value_type().is_text();
    let null = options.null.as_deref().map(str::as_bytes);
    for (offset, line) in lines::split(block).filter(|&(_, line)| Some(line) != null) {
        let value = if is_text { line } else { unquote(line) };
        batch.push_value(Some(value)).map_err(|problem| (offset, problem))?;
    }
    Ok(())
}

/// A one-column CSV file may quote its values, and quotes can mean nothing else in a number or a date.
fn unquote(line: &[u8]) -> &[u8] {
    match line.trim_ascii() {
        [b'"', quoted @ .., b'"'] => quoted,
        bare => bare,
    }
}

/// For a line that is too long.
pub fn advice(line: &[u8]) -> &'static str {
    if line.trim_ascii_start().starts_with(br"\x1") {
        "; to merge sketches, use --format sketches"
    } else {
        ""
    }
}
