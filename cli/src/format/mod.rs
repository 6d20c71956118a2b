//! Finds the values in a block of input.
//!
//! The [`Reader`] sees the blocks in order, and learns each file's layout from its first. With that, any
//! thread's [`Parser`] can take any block.

mod csv;
mod jsonl;
mod lines;
mod options;
pub mod sketches;

use std::sync::Arc;

use anyhow::Result;
use sketch::Keys;

use crate::batch::Batch;
use crate::input::lines::Lines;
use crate::input::quoting::Quoting;
use crate::input::{Fault, Framing, Input, Origin};
use crate::value::quote;
pub use options::{Format, Options};

const MAX_LINE_BYTES: usize = 1 << 20;
/// A row holds more than one value, and the longest sketch has 7 MiB of digits.
const MAX_ROW_BYTES: usize = 8 << 20;
/// How many names a message lists.
const LISTED_NAMES: usize = 100;

pub fn framing(options: &Options) -> Framing {
    let rows = Lines {
        max_bytes: MAX_ROW_BYTES,
        advice: |_| "",
        quoting: Quoting::None,
        skip: options.skip.unwrap_or(0),
    };
    let lines = match options.format {
        Format::I32 | Format::U32 => return Framing::Keys { bytes: 4 },
        Format::I64 => return Framing::Keys { bytes: 8 },
        Format::Lines => Lines { max_bytes: MAX_LINE_BYTES, advice: lines::advice, ..rows },
        Format::Csv | Format::Text => Lines { quoting: options.quoting(), ..rows },
        Format::Jsonl => Lines { advice: jsonl::advice, ..rows },
        Format::Sketches => rows,
    };
    Framing::Text(lines, options.encoding)
}

/// What a parser must know of a file.
#[derive(Clone)]
enum Layout {
    Lines,
    Csv(Arc<csv::Table>),
    Jsonl(Arc<jsonl::Found>),
    I32,
    I64,
    U32,
}

/// What goes with a block's bytes.
pub struct Label<'a> {
    origin: Origin<'a>,
    layout: Layout,
}

pub struct Reader<'a> {
    options: &'a Options,
    input: Input<'a>,
    /// The first block of each file that had any rows.
    files: Vec<Label<'a>>,
    /// The paths in the first objects of JSON.
    paths: Vec<String>,
    end_marker: csv::EndMarker,
}

impl<'a> Reader<'a> {
    pub fn new(options: &'a Options, input: Input<'a>) -> Self {
        Self { options, input, files: Vec::new(), paths: Vec::new(), end_marker: csv::EndMarker::default() }
    }

    /// Fills `block` with whole rows, unless every file has ended.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<Option<Label<'a>>> {
        while let Some(mut origin) = self.input.read(block)? {
            if self.options.format == Format::Text {
                self.end_marker.cut(block, &origin);
            }
            if let Some(last) = self.files.last().filter(|last| last.origin.file == origin.file) {
                return Ok(Some(Label { origin, layout: last.layout.clone() }));
            }
            if let Some(layout) = self.learn(block, &mut origin)? {
                self.files.push(Label { origin, layout: layout.clone() });
                return Ok(Some(Label { origin, layout }));
            }
        }
        Ok(None)
    }

    /// The layout of the file that starts with `block`, unless that is blank. Takes a header off the block.
    fn learn(&mut self, block: &mut Vec<u8>, origin: &mut Origin<'_>) -> Result<Option<Layout>> {
        Ok(match self.options.format {
            Format::Csv | Format::Text => {
                csv::take_header(self.options, block, origin)?.map(Arc::new).map(Layout::Csv)
            }
            Format::Jsonl if crate::input::lines::split(block).all(|(_, line)| jsonl::is_blank(line)) => None,
            Format::Jsonl => {
                if self.paths.is_empty() {
                    self.paths = jsonl::sample_paths(block);
                }
                let found = jsonl::Found::new(self.options, &self.paths);
                Some(Layout::Jsonl(Arc::new(found.map_err(|problem| origin.error(block, (0, problem)))?)))
            }
            Format::Lines => Some(Layout::Lines),
            Format::I32 => Some(Layout::I32),
            Format::I64 => Some(Layout::I64),
            Format::U32 => Some(Layout::U32),
            Format::Sketches => unreachable!("sketches are merged as they are read"),
        })
    }

    /// Checks what only the whole input can show, and returns the names of the groups' columns.
    pub fn finish(self) -> Result<Vec<String>> {
        let objects = self.files.iter().filter_map(|Label { origin, layout }| match layout {
            Layout::Jsonl(found) => Some((origin, &**found)),
            _ => None,
        });
        jsonl::check_found(self.options, &objects.collect::<Vec<_>>(), &self.paths)?;
        Ok(match self.files.first() {
            Some(Label { layout: Layout::Csv(table), .. }) => table.group_names.clone(),
            _ => self.options.group_by.clone(),
        })
    }
}

/// What a block held.
pub enum Parsed<'p> {
    Keys(Keys<'p>),
    Grouped(&'p Batch),
}

/// One thread's room for the keys of a block.
pub struct Parser<'a> {
    options: &'a Options,
    batch: Batch,
    unsigned: Vec<u32>,
    signed: Vec<i32>,
    wide: Vec<u64>,
}

impl<'a> Parser<'a> {
    pub fn new(options: &'a Options) -> Self {
        let batch = Batch::new(options.value_type());
        Self { options, batch, unsigned: Vec::new(), signed: Vec::new(), wide: Vec::new() }
    }

    pub fn parse(&mut self, block: &[u8], Label { origin, layout }: &Label<'_>) -> Result<Parsed<'_>> {
        let options = self.options;
        let batch = &mut self.batch;
        batch.clear();
        let rows = match layout {
            Layout::U32 => {
                return Ok(Parsed::Keys(Keys::U32(binary(&mut self.unsigned, block, u32::from_le_bytes))));
            }
            Layout::I32 => {
                return Ok(Parsed::Keys(Keys::I32(binary(&mut self.signed, block, i32::from_le_bytes))));
            }
            Layout::I64 => {
                return Ok(Parsed::Keys(Keys::U64(binary(&mut self.wide, block, u64::from_le_bytes))));
            }
            Layout::Lines => lines::parse(options, block, origin, batch),
            Layout::Csv(table) => csv::parse(options, table, block, origin, batch),
            Layout::Jsonl(found) => jsonl::parse(options, found, block, batch),
        };
        first_fault(block, origin, rows)?;
        Ok(if options.group_by.is_empty() { Parsed::Keys(batch.keys()) } else { Parsed::Grouped(batch) })
    }
}

/// The earlier of a fault in the rows and one in the text. On one line, bad text explains the other.
fn first_fault<T>(block: &[u8], origin: &Origin<'_>, rows: Result<T, Fault>) -> Result<T> {
    let line = |(offset, _): &Fault| origin.line_at(block, *offset);
    match (rows, origin.charset.check(block)) {
        (Ok(result), Ok(())) => Ok(result),
        (Err(row), Err(text)) if line(&row) < line(&text) => Err(origin.error(block, row)),
        (_, Err(fault)) | (Err(fault), _) => Err(origin.error(block, fault)),
    }
}

fn binary<'k, K, const N: usize>(keys: &'k mut Vec<K>, block: &[u8], key: impl Fn([u8; N]) -> K) -> &'k [K] {
    keys.clear();
    keys.extend(block.as_chunks().0.iter().copied().map(key));
    keys
}

/// Names for a message.
fn list(names: &[impl AsRef<[u8]>]) -> String {
    let shown: Vec<String> = names.iter().take(LISTED_NAMES).map(|name| quote(name.as_ref())).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
