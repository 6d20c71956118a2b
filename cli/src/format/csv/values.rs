//! Hands the wanted fields of each row to the batch.

use memchr::memmem;

use super::field;
use super::header::Table;
use super::rows::Row;
use crate::batch::Batch;
use crate::input::Charset;
use crate::input::lines::{count_line_ends, without_mark};
use crate::input::quoting::Quoting;
use crate::value::quote;

const ESCAPED_DELIMITER: &str =
    "; if a backslash escapes the delimiter here, use --format text with that --delimiter";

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
        // The first of them belongs to the previous row.
        for _ in u64::from(previous_end.is_some())..ends {
            self.push(|_| b"")?;
        }
        Ok(())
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
        let found = row.width();
        let width = self.table.width;
        let delimiter = quote(&[self.table.delimiter]);
        let plural = if found == 1 { "" } else { "s" };
        let advice = self.width_advice(row);
        Err(format!("{found} field{plural} instead of {width}, with {delimiter} as the delimiter{advice}"))
    }

    /// What may be behind a row of another width.
    fn width_advice(&self, row: &Row<'_>) -> String {
        if self.quoting.lacks_escape(row.text()) {
            return format!("; {}", self.quoting.advice(row.text()));
        }
        let is_too_wide = row.width() > self.table.width;
        let has_escape = memmem::find(row.text(), &[b'\\', self.table.delimiter]).is_some();
        if is_too_wide && has_escape && self.quoting != Quoting::Backslashes {
            return ESCAPED_DELIMITER.to_owned();
        }
        self.table.width_advice.clone()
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
