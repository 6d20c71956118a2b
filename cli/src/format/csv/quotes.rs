//! Tells when a row's quotes cannot mean what `COPY` takes them for.
//!
//! To `COPY` every quote opens or closes. One that was meant as a character joins the rows up to the next.

use memchr::{memchr_iter, memchr2, memmem};

use super::header::Table;
use super::rows::{Block, Row};
use crate::input::quoting::Quoting;
use crate::input::{Fault, Origin, lines};

const TEXT_AFTER: &str = "text follows a closing quote, which never happens in well-formed CSV";
const STRAY: &str = "a quote in the middle of a field joins the next lines to this row";
const ROWS_WITHIN: &str = "each line of a quoted field looks like a row, but they were read as one";

pub struct Inspector<'i> {
    block: &'i Block<'i>,
    table: &'i Table,
    origin: &'i Origin<'i>,
    /// Finding a line's number takes time, so each warning is given once a block.
    given: Vec<(&'static str, &'static str)>,
}

/// What no writer of CSV would produce.
struct Flaw {
    problem: &'static str,
    /// The place of the quote in the block.
    at: usize,
    /// Whether its field has a line end.
    spans_lines: bool,
}

impl<'i> Inspector<'i> {
    pub fn new(block: &'i Block<'i>, table: &'i Table, origin: &'i Origin<'i>) -> Self {
        Self { block, table, origin, given: Vec::new() }
    }

    /// Fails if rows would be lost, and warns of anything else that is odd.
    #[inline(never)]
    pub fn inspect(&mut self, row: &Row<'_>) -> Result<(), Fault> {
        self.refuse_joined(row)?;
        if let Some(flaw) = self.flaws(row).next() {
            self.warn(row, flaw.at, flaw.problem);
        } else if self.holds_whole_rows(row) {
            self.warn(row, row.start, ROWS_WITHIN);
        }
        Ok(())
    }

    /// Fails if a flawed field spans lines that seem to be rows of their own.
    pub fn refuse_joined(&self, row: &Row<'_>) -> Result<(), Fault> {
        if self.table.has_loose_quotes {
            return Ok(());
        }
        let Some(Flaw { problem, at, .. }) = self.flaws(row).find(|flaw| flaw.spans_lines) else {
            return Ok(());
        };
        let quoting = self.block.quoting;
        let full_lines = self.line_widths(row).filter(|&width| width >= self.table.width).count();
        if full_lines < 2 && !quoting.lacks_escape(row.text()) {
            return Ok(());
        }
        let [first, flawed, last] =
            [row.start, at, row.end].map(|at| self.origin.line_at(self.block.text, at));
        let place = if flawed == first { String::new() } else { format!("on line {flawed} ") };
        let advice = quoting.advice(row.text());
        let message = format!(
            "{place}{problem}, and lines {first} to {last} would count as one row; {advice}; \
             to read them as COPY does, use --loose-quotes"
        );
        Err((row.start, message))
    }

    fn flaws<'r>(&self, row: &'r Row<'_>) -> impl Iterator<Item = Flaw> + use<'r> {
        let quoting = self.block.quoting;
        row.outlines().filter_map(move |(start, field)| flaw(quoting, start, field))
    }

    /// Whether a well-formed row would be several, were its quotes characters. Two lines of an address may
    /// have the right number of commas by chance, but spaces follow those.
    fn holds_whole_rows(&self, row: &Row<'_>) -> bool {
        let Table { delimiter, width, .. } = *self.table;
        if width == 1 || self.line_widths(row).any(|found| found != width) {
            return false;
        }
        match self.line_widths(row).count() {
            0 | 1 => false,
            2 => delimiter == b'\t' || memmem::find(row.text(), &[delimiter, b' ']).is_none(),
            _ => true,
        }
    }

    fn line_widths(&self, row: &Row<'_>) -> impl Iterator<Item = usize> {
        lines::split(row.text()).map(|(_, line)| memchr_iter(self.table.delimiter, line).count() + 1)
    }

    fn warn(&mut self, row: &Row<'_>, at: usize, problem: &'static str) {
        let advice = self.block.quoting.advice(row.text());
        if self.table.has_loose_quotes || self.given.contains(&(problem, advice)) {
            return;
        }
        self.given.push((problem, advice));
        self.origin.warn_at(self.origin.line_at(self.block.text, at), &format!("{problem}; {advice}"));
    }
}

/// The flaw in the outline of a field, which begins at `start` in its block.
fn flaw(quoting: Quoting, start: usize, field: &[u8]) -> Option<Flaw> {
    let Quoting::Quotes { quote, escape } = quoting else {
        return None;
    };
    let opening = memchr_iter(quote, field).next()?;
    let spans_lines = memchr2(b'\n', b'\r', field).is_some();
    if opening > 0 && spans_lines {
        return Some(Flaw { problem: STRAY, at: start + opening, spans_lines });
    }
    let is_text = |&next: &u8| next != quote || escape.is_some();
    let mut closing = memchr_iter(quote, field).skip(1).step_by(2);
    let at = closing.find(|&at| field.get(at + 1).is_some_and(is_text))?;
    Some(Flaw { problem: TEXT_AFTER, at: start + at, spans_lines })
}
