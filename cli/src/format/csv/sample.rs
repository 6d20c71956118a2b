//! A file's first rows under one delimiter, from which its layout is judged.

use std::ops::ControlFlow;

use super::field;
use super::rows::Block;
use crate::format::Options;
use crate::input::lines::{count_line_ends, without_mark};
use crate::input::quoting::Quoting;
use crate::input::{Fault, Origin};

const SAMPLE_ROWS: usize = 50;

/// A row with something in it.
pub struct Sampled {
    pub start: usize,
    pub end: usize,
    pub fields: Vec<String>,
}

impl Sampled {
    pub fn width(&self) -> usize {
        self.fields.len()
    }

    pub fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.trim().is_empty()).count()
    }

    pub fn has_number(&self) -> bool {
        self.fields.iter().any(|field| is_number(field))
    }

    /// Whether a space follows a delimiter, as it does in a sentence.
    pub fn is_prose(&self) -> bool {
        self.fields[1..].iter().any(|field| field.starts_with(' '))
    }

    /// The columns of exactly this name or, failing that, of this name but for letter case and spaces around it.
    pub fn columns_named(&self, wanted: &str) -> Vec<usize> {
        let find = |key: fn(&str) -> String| -> Vec<usize> {
            let wanted = key(wanted);
            (0..self.width()).filter(|&index| key(&self.fields[index]) == wanted).collect()
        };
        let exact = find(str::to_owned);
        if exact.is_empty() { find(|name| name.trim().to_lowercase()) } else { exact }
    }
}

pub struct Sample<'s> {
    pub options: &'s Options,
    pub block: &'s Block<'s>,
    pub origin: &'s Origin<'s>,
    pub delimiter: u8,
    pub rows: Vec<Sampled>,
}

impl<'s> Sample<'s> {
    pub fn take(
        options: &'s Options,
        block: &'s Block<'s>,
        origin: &'s Origin<'s>,
        delimiter: u8,
    ) -> Result<Self, Fault> {
        block.check_fields(delimiter)?;
        let mut rows = Vec::new();
        let mut scratch = Vec::new();
        block.for_each_row(delimiter, |row| {
            let text =
                |raw| String::from_utf8_lossy(field::decode(block.quoting, raw, &mut scratch)).into_owned();
            let fields = row.raw_fields().map(text).collect();
            let sampled = Sampled { start: row.start, end: row.end, fields };
            // With no header, even a row of spaces is data.
            if sampled.filled() > 0 || !options.has_header() {
                rows.push(sampled);
            }
            if rows.len() < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        // That is how COPY writes one column of empty strings.
        let has_only_empty_lines = rows.is_empty() && !block.text.is_empty();
        if has_only_empty_lines && block.quoting == Quoting::Backslashes && !options.has_header() {
            rows.push(Sampled { start: 0, end: 0, fields: vec![String::new()] });
        }
        Ok(Self { options, block, origin, delimiter, rows })
    }

    pub fn text(&self, at: usize) -> &[u8] {
        without_mark(&self.block.text[self.rows[at].start..self.rows[at].end])
    }

    /// How many rows share the commonest width above one, and that width.
    pub fn regularity(&self) -> (usize, usize) {
        let widths = || self.rows.iter().map(Sampled::width).filter(|&width| width > 1);
        widths()
            .map(|width| (widths().filter(|&other| other == width).count(), width))
            .max()
            .unwrap_or((0, 1))
    }

    /// Whether a row has every column that was asked for by name, if any was.
    pub fn has_names(&self, at: usize) -> bool {
        let mut names = self.options.names().peekable();
        names.peek().is_some() && names.all(|name| !self.rows[at].columns_named(name).is_empty())
    }

    /// Whether a row has a word above a column of numbers, as a header does.
    pub fn heads_numbers(&self, at: usize) -> bool {
        let below = &self.rows[at + 1..];
        self.rows[at].fields.iter().enumerate().any(|(index, name)| {
            let values = below.iter().filter_map(|row| row.fields.get(index));
            let mut values = values.filter(|value| !value.trim().is_empty()).peekable();
            let is_word = name.chars().any(char::is_alphabetic) && !is_number(name);
            is_word && values.peek().is_some() && values.all(|value| is_number(value))
        })
    }

    /// Whether an empty line, or an empty row, parts this row from the one above.
    pub fn follows_gap(&self, at: usize) -> bool {
        count_line_ends(&self.block.text[self.rows[at - 1].end..self.rows[at].start]) > 1
    }

    /// How to make the line at this offset the first.
    pub fn skip_advice(&self, start: usize) -> String {
        let line = self.origin.line_at(self.block.text, start);
        let role = if self.options.has_header() { "the header is" } else { "the data starts" };
        format!("; if {role} on line {line}, use --skip {}", line - 1)
    }
}

/// Digits and the signs between them, so a date is one too.
pub fn is_number(field: &str) -> bool {
    let is_sign = |byte: u8| b" +-.,:/".contains(&byte);
    field.bytes().any(|byte| byte.is_ascii_digit())
        && (field.bytes().all(|byte| byte.is_ascii_digit() || is_sign(byte)) || field.parse::<f64>().is_ok())
}
