//! Hands the wanted fields of each row to the batch.

use super::field;
use super::header::Table;
use super::rows::Row;
use crate::batch::Batch;
use crate::input::Charset;
use crate::input::lines::{count_line_ends, without_mark};
use crate::input::quoting::Quoting;
use crate::value::quote;

pub struct RowReader<'r> {
    table: &'r Table,
    null: &'r [u8],
    quoting: Quoting,
    /// Whether a field must be text, and yet its escapes can spell any byte.
    checks_escapes: bool,
    batch: &'r mut Batch,
    scratch: Vec<u8>,
}

impl<'r> RowReader<'r> {
    pub fn new(
        table: &'r Table,
        null: &'r [u8],
        quoting: Quoting,
        charset: Charset,
        batch: &'r mut Batch,
    ) -> Self {
        let checks_escapes = quoting == Quoting::Backslashes && charset != Charset::Bytes;
        Self { table, null, quoting, checks_escapes, batch, scratch: Vec::new() }
    }

    #[inline]
    pub fn read(&mut self, row: &Row<'_>) -> Result<(), String> {
        let width = self.table.width;
        if row.width() != width {
            return self.refuse_unless_blank(row);
        }
        // A spreadsheet's empty row would make a group of nothing but NULLs.
        if self.null.is_empty() && row.text().len() < width {
            return Ok(());
        }
        if self.checks_escapes {
            self.check_escapes(row)?;
        }
        self.push(|index| row.raw(index))
    }

    /// With one column and another spelling of NULL, an empty line is the empty string. The splitter skips it.
    #[inline(always)]
    pub fn read_empty_lines(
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
        let Self { table, null, quoting, batch, scratch, .. } = self;
        for &index in &table.groups {
            batch.push_name(value_of(raw(index), null, *quoting, scratch));
        }
        batch.push_value(value_of(raw(table.value), null, *quoting, scratch))
    }

    #[cold]
    fn refuse_unless_blank(&self, row: &Row<'_>) -> Result<(), String> {
        if row.raw_fields().all(|field| field.trim_ascii().is_empty()) {
            return Ok(());
        }
        let (found, width, delimiter) = (row.width(), self.table.width, quote(&[self.table.delimiter]));
        let plural = if found == 1 { "" } else { "s" };
        let advice = match self.quoting.lacks_escape(row.text()) {
            true => format!("; {}", self.quoting.advice(row.text())),
            false => self.table.width_advice.clone(),
        };
        Err(format!("{found} field{plural} instead of {width}, with {delimiter} as the delimiter{advice}"))
    }

    #[inline(never)]
    fn check_escapes(&mut self, row: &Row<'_>) -> Result<(), String> {
        for &index in self.table.groups.iter().chain([&self.table.value]) {
            let raw = row.raw(index);
            let value = value_of(raw, self.null, self.quoting, &mut self.scratch);
            let unescaped = value.filter(|value| value.len() < raw.len());
            if unescaped.is_some_and(|value| value.contains(&0) || str::from_utf8(value).is_err()) {
                let advice = "to hash the bytes as they are, use --encoding bytes";
                return Err(format!("{} spells a NUL byte or invalid UTF-8; {advice}", quote(raw)));
            }
        }
        Ok(())
    }
}

/// NULL is compared before quotes and escapes are undone, so a quoted field is never NULL.
#[inline(always)]
fn value_of<'v>(raw: &'v [u8], null: &[u8], quoting: Quoting, scratch: &'v mut Vec<u8>) -> Option<&'v [u8]> {
    (raw != null).then(|| field::decode(quoting, raw, scratch))
}
