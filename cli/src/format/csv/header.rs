//! Finds the wanted columns in a file's header.

use super::preamble;
use super::sample::{Sample, Sampled};
use crate::format::list;
use crate::format::options::position;
use crate::input::Fault;
use crate::value::quote;

/// How to read the rows of one file.
pub struct Table {
    pub(super) delimiter: u8,
    pub(super) width: usize,
    /// What may be behind a row of another width.
    pub(super) width_advice: String,
    /// Whether quotes may stand anywhere without a word being said.
    pub(super) has_loose_quotes: bool,
    /// The columns of the groups and of the value, from 0.
    pub(super) groups: Vec<usize>,
    pub(super) value: usize,
    pub group_names: Vec<String>,
    header: Option<Vec<u8>>,
}

impl Table {
    /// In a single column, a value that spells its name is no surprise.
    #[inline]
    pub(super) fn is_header(&self, row: &[u8]) -> bool {
        self.width > 1 && self.header.as_deref() == Some(row)
    }
}

/// One way to read the start of a file.
pub struct Reading {
    pub table: Table,
    /// Which of the sampled rows is the header.
    pub row: usize,
    /// Where in the block the header starts, and the data.
    pub start: usize,
    pub data: usize,
    pub warnings: Vec<String>,
    /// What speaks against it: how many sampled rows have another width, and then whether it needs a title
    /// or finds a single column.
    pub doubts: (usize, bool),
}

pub fn read(sample: &Sample<'_>) -> Result<Reading, Fault> {
    let at = preamble::header_row(sample);
    let row = &sample.rows[at];
    let options = sample.options;
    let text = sample.block.text;
    let has_header = options.has_header();
    let columns: Result<Vec<usize>, String> =
        options.columns().map(|name| resolve(row, has_header, name)).collect();
    let mut groups = columns.map_err(|problem| (row.start, problem + &advice(sample, at)))?;
    let warnings = if has_header { warnings(sample, at, &groups) } else { Vec::new() };
    let value = groups.pop().expect("the last column is the value's");

    let name = |(typed, &index): (&String, &usize)| match position(typed) == Some(index) {
        true if !has_header || row.fields[index].trim().is_empty() => format!("column{typed}"),
        true => row.fields[index].trim().to_owned(),
        false => typed.clone(),
    };
    let group_names = options.group_by.iter().zip(&groups).map(name).collect();
    let line_end = if text[row.end..].starts_with(b"\r\n") { 2 } else { 1 };
    let data = if has_header { text.len().min(row.end + line_end) } else { 0 };
    let width = row.width();
    let misfits = sample.rows[at..].iter().filter(|row| row.width() != width && row.filled() > 0).count();
    let table = Table {
        delimiter: sample.delimiter,
        width,
        width_advice: preamble::width_advice(sample, at),
        has_loose_quotes: options.loose_quotes,
        groups,
        value,
        group_names,
        header: has_header.then(|| text[row.start..row.end].to_vec()),
    };
    let doubts = (misfits, at > 0 || width == 1);
    Ok(Reading { table, row: at, start: row.start, data, warnings, doubts })
}

fn resolve(header: &Sampled, has_names: bool, wanted: Option<&str>) -> Result<usize, String> {
    let available = || match has_names {
        true => format!("the columns are {}", list(&header.fields)),
        false => format!("with no header the columns are numbered from 1 to {}", header.width()),
    };
    let Some(wanted) = wanted else {
        let problem = || format!("choose what to count with --column; {}", available());
        return if header.width() == 1 { Ok(0) } else { Err(problem()) };
    };
    if let Some(index) = position(wanted).filter(|&index| index < header.width()) {
        return Ok(index);
    }
    let name = quote(wanted.as_bytes());
    let named = if has_names { header.columns_named(wanted) } else { Vec::new() };
    match named.as_slice() {
        [] => Err(format!("no column {name}; {}", available())),
        [only] => Ok(*only),
        [one, other, ..] => {
            Err(format!("columns {} and {} are both named {name}; choose one by number", one + 1, other + 1))
        }
    }
}

/// What may be behind a missing column.
fn advice(sample: &Sample<'_>, at: usize) -> String {
    let named = (at + 1..sample.rows.len()).find(|&below| sample.has_names(below));
    if let Some(header) = named.filter(|_| sample.options.has_header()) {
        return sample.skip_advice(sample.rows[header].start);
    }
    if let Some(advice) = preamble::comment_advice(sample, at) {
        return advice;
    }
    let advice = preamble::width_advice(sample, at);
    if advice.is_empty() && sample.rows[at].width() == 1 {
        return "; if there should be more, name the --delimiter, or --skip the lines above the header"
            .to_owned();
    }
    advice
}

fn warnings(sample: &Sample<'_>, at: usize, columns: &[usize]) -> Vec<String> {
    let row = &sample.rows[at];
    let options = sample.options;
    let mut warnings = Vec::new();
    if at > 0 {
        let advice = "--skip says how many lines to pass over";
        warnings.push(format!("taken for the header, and what is above it for a title; {advice}"));
    }
    let as_text = if options.value_type().is_text() { columns } else { &columns[..columns.len() - 1] };
    if as_text.iter().any(|&index| row.fields[index].trim() != row.fields[index]) {
        warnings
            .push("a name has spaces around it; those around a value are part of it, as in COPY".to_owned());
    }
    for (wanted, &index) in options.columns().flatten().zip(columns) {
        if position(wanted) == Some(index) && row.columns_named(wanted).iter().any(|&named| named != index) {
            warnings
                .push(format!("{wanted} was taken for a column's number, though another has it as its name"));
        }
    }
    warnings
}
