//! Finds a file's delimiter, its header and the wanted columns, from its first rows.

use std::ops::ControlFlow;

use super::rows::{Dialect, Row};
use crate::format::{Options, list};
use crate::input::Fault;
use crate::input::lines::count_line_ends;
use crate::value::quote;

const DELIMITERS: [u8; 3] = *b",;\t";
const SAMPLE_ROWS: usize = 50;

/// How to read the rows of one file.
pub struct Table {
    pub(super) dialect: Dialect,
    pub(super) width: usize,
    /// The columns of the groups and of the value, from 0.
    pub(super) groups: Vec<usize>,
    pub(super) value: usize,
    pub group_names: Vec<String>,
    header: Option<Vec<u8>>,
}

impl Table {
    /// In a single column, a value that spells its name is no surprise.
    #[inline]
    pub(super) fn is_header(&self, row: &Row<'_>) -> bool {
        self.width > 1 && self.header.as_deref() == Some(row.text())
    }
}

/// One way to read the start of a file.
pub struct Reading {
    pub table: Table,
    /// Where in the block the header starts, and the data.
    pub start: usize,
    pub data: usize,
    pub warnings: Vec<String>,
    /// What speaks against it: how many sampled rows have another width, and then whether it needs a title
    /// or finds a single column.
    doubts: (usize, bool),
}

/// A row with something in it.
struct Sampled {
    start: usize,
    end: usize,
    fields: Vec<String>,
}

impl Sampled {
    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.trim().is_empty()).count()
    }
}

/// The first rows, under one delimiter.
struct Sample<'s> {
    options: &'s Options,
    block: &'s [u8],
    first_line: u64,
    dialect: Dialect,
    rows: Vec<Sampled>,
}

/// Tries each delimiter, and takes the one that gives the wanted columns and rows of equal width.
pub fn find(options: &Options, block: &[u8], first_line: u64) -> Result<Option<Reading>, Fault> {
    let quote = options.quote();
    let delimiters = options.delimiter.as_ref().map_or(DELIMITERS.as_slice(), std::slice::from_ref);
    let delimiters = delimiters.iter().filter(|&&delimiter| delimiter != quote);
    let samples: Vec<Sample<'_>> = delimiters
        .map(|&delimiter| Sample::take(options, block, first_line, Dialect { delimiter, quote }))
        .collect();
    if samples.iter().any(|sample| sample.rows.is_empty()) {
        return Ok(None);
    }

    // Any file is one column under a delimiter that it lacks. That is believed only under the first, COPY's
    // comma, and only if the header was asked for whole or holds none of the others.
    let is_named = options.column.as_deref().is_some_and(|name| position(name).is_none());
    let splits = |start| {
        samples.iter().flat_map(|sample| &sample.rows).any(|row| row.start == start && row.fields.len() > 1)
    };
    let is_credible = |Reading { table, start, .. }: &Reading| {
        table.width > 1
            || table.dialect.delimiter == samples[0].dialect.delimiter && (is_named || !splits(*start))
    };
    let mut readings: Vec<Reading> =
        samples.iter().filter_map(|sample| sample.read().ok()).filter(is_credible).collect();
    readings.sort_by_key(|reading| reading.doubts);

    match readings.as_slice() {
        [] => {
            let likeliest = samples.iter().rev().max_by_key(|sample| sample.regularity());
            likeliest.map(Sample::read).transpose()
        }
        [best, rival, ..] if best.doubts == rival.doubts => {
            let [one, other] = [best, rival].map(|reading| self::quote(&[reading.table.dialect.delimiter]));
            let title =
                if best.start == rival.start { "" } else { ", as this line is the header or a title" };
            Err((
                best.start,
                format!("the delimiter could be {one} or {other}{title}; name it with --delimiter"),
            ))
        }
        _ => Ok(readings.into_iter().next()),
    }
}

impl<'s> Sample<'s> {
    fn take(options: &'s Options, block: &'s [u8], first_line: u64, dialect: Dialect) -> Self {
        let (mut rows, mut scratch) = (Vec::new(), Vec::new());
        dialect.for_each_row(block, |row| {
            let text = |raw| String::from_utf8_lossy(dialect.unquote(raw, &mut scratch)).into_owned();
            let sampled =
                Sampled { start: row.start, end: row.end, fields: row.raw_fields().map(text).collect() };
            // With no header, even a row of spaces is data.
            if sampled.filled() > 0 || options.no_header {
                rows.push(sampled);
            }
            if rows.len() < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        Self { options, block, first_line, dialect, rows }
    }

    /// How many rows share the commonest width above one, and that width.
    fn regularity(&self) -> (usize, usize) {
        let widths = || self.rows.iter().map(|row| row.fields.len()).filter(|&width| width > 1);
        widths()
            .map(|width| (widths().filter(|&other| other == width).count(), width))
            .max()
            .unwrap_or((0, 1))
    }

    fn read(&self) -> Result<Reading, Fault> {
        let at = self.header_row();
        let (row, options) = (&self.rows[at], self.options);
        let columns: Result<Vec<usize>, String> =
            options.columns().map(|name| self.resolve(row, name)).collect();
        let mut groups = columns.map_err(|problem| (row.start, problem + &self.advice(at)))?;
        let warnings = self.warnings(at, &groups);
        let value = groups.pop().expect("the last column is the value's");

        let name = |(typed, &index): (&String, &usize)| match position(typed) == Some(index) {
            true if options.no_header || row.fields[index].trim().is_empty() => format!("column{typed}"),
            true => row.fields[index].trim().to_owned(),
            false => typed.clone(),
        };
        let group_names = options.group_by.iter().zip(&groups).map(name).collect();
        let header = (!options.no_header).then(|| self.block[row.start..row.end].to_vec());
        let line_end = if self.block[row.end..].starts_with(b"\r\n") { 2 } else { 1 };
        let data = if options.no_header { 0 } else { self.block.len().min(row.end + line_end) };
        let width = row.fields.len();
        let misfits =
            self.rows[at..].iter().filter(|row| row.fields.len() != width && row.filled() > 0).count();
        let table = Table { dialect: self.dialect, width, groups, value, group_names, header };
        Ok(Reading { table, start: row.start, data, warnings, doubts: (misfits, at > 0 || width == 1) })
    }

    /// The header is the first row, unless that is a title: a row with less in it than one below, which has
    /// the names that were asked for. With no names to go by, a title is one that stops short of the width.
    fn header_row(&self) -> usize {
        if self.options.no_header {
            return self.rows.iter().position(|row| row.filled() > 0).unwrap_or(0);
        }
        let is_below_titles =
            |&at: &usize| self.rows[..at].iter().all(|row| row.filled() < self.rows[at].filled());
        let (_, width) = self.regularity();
        let is_title = |row: &Sampled| {
            row.fields.len() < width
                || width > 1 && row.fields[1..].iter().all(|field| field.trim().is_empty())
        };
        let first_full = || self.rows.iter().position(|row| !is_title(row));
        self.row_with_names()
            .filter(is_below_titles)
            .or_else(|| first_full().filter(is_below_titles))
            .unwrap_or(0)
    }

    fn row_with_names(&self) -> Option<usize> {
        let names = || self.options.columns().flatten().filter(|name| position(name).is_none());
        names().next()?;
        self.rows.iter().position(|row| names().all(|name| !matches(&row.fields, name).is_empty()))
    }

    fn resolve(&self, header: &Sampled, wanted: Option<&str>) -> Result<usize, String> {
        let (fields, no_header) = (&header.fields, self.options.no_header);
        let available = || match no_header {
            true => format!("with --no-header the columns are numbered from 1 to {}", fields.len()),
            false => format!("the columns are {}", list(fields)),
        };
        let Some(wanted) = wanted else {
            let problem = || format!("choose what to count with --column; {}", available());
            return if fields.len() == 1 { Ok(0) } else { Err(problem()) };
        };
        if let Some(index) = position(wanted).filter(|&index| index < fields.len()) {
            return Ok(index);
        }
        let name = quote(wanted.as_bytes());
        match if no_header { Vec::new() } else { matches(fields, wanted) }.as_slice() {
            [] => Err(format!("no column {name}; {}", available())),
            [only] => Ok(*only),
            [one, other, ..] => Err(format!(
                "columns {} and {} are both named {name}; choose one by number",
                one + 1,
                other + 1
            )),
        }
    }

    /// What may be behind a missing column.
    fn advice(&self, at: usize) -> String {
        if self.rows[at].fields.len() > 1 {
            return String::new();
        }
        match self.row_with_names().filter(|&named| named > at && !self.options.no_header) {
            Some(named) => {
                let line = self.first_line + count_line_ends(&self.block[..self.rows[named].start]);
                format!("; if the header is on line {line}, remove the title above it")
            }
            None => "; if there should be more, name the --delimiter".to_owned(),
        }
    }

    fn warnings(&self, at: usize, columns: &[usize]) -> Vec<String> {
        let (fields, mut warnings) = (&self.rows[at].fields, Vec::new());
        if self.options.no_header {
            return warnings;
        }
        if at > 0 {
            warnings.push("taken for the header, and what is above it for a title".to_owned());
        }
        let as_text =
            if self.options.value_type().is_text() { columns } else { &columns[..columns.len() - 1] };
        if as_text.iter().any(|&index| fields[index].trim() != fields[index]) {
            warnings.push(
                "a name has spaces around it; those around a value are part of it, as in COPY".to_owned(),
            );
        }
        for (wanted, &index) in self.options.columns().flatten().zip(columns) {
            if position(wanted) == Some(index) && matches(fields, wanted).iter().any(|&named| named != index)
            {
                warnings.push(format!(
                    "{wanted} was taken for a column's number, though another has it as its name"
                ));
            }
        }
        warnings
    }
}

/// The index of a column that is given by its number.
fn position(wanted: &str) -> Option<usize> {
    wanted.parse::<usize>().ok()?.checked_sub(1)
}

/// The columns of exactly this name or, failing that, of this name but for letter case and spaces around it.
fn matches(fields: &[String], wanted: &str) -> Vec<usize> {
    let find = |key: fn(&str) -> String| -> Vec<usize> {
        let wanted = key(wanted);
        (0..fields.len()).filter(|&index| key(&fields[index]) == wanted).collect()
    };
    Some(find(str::to_owned))
        .filter(|exact| !exact.is_empty())
        .unwrap_or_else(|| find(|name| name.trim().to_lowercase()))
}
