//! Cuts text into blocks of whole lines. A line ends with LF, CRLF or CR.

use std::io::{self, Cursor, Read};
use std::mem;

use anyhow::{Result, bail};
use memchr::{memchr, memchr_iter, memchr2, memchr2_iter, memrchr2};

use super::BLOCK_BYTES;
use super::quoting::Quoting;
use super::unpack::Stream;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Where text may be cut.
#[derive(Clone, Copy)]
pub struct Lines {
    /// A longer line is taken for a file that is not made of lines. The limit keeps memory flat.
    pub max_bytes: usize,
    /// What to say after refusing such a line.
    pub advice: fn(&[u8]) -> &'static str,
    /// A line end that is quoted or escaped ends no row.
    pub quoting: Quoting,
    /// How many lines to pass over at the start.
    pub skip: u64,
}

pub struct LineBlocks {
    text: Stream,
    lines: Lines,
    /// The start of the line that the last block stopped short of.
    unfinished: Vec<u8>,
    next_line: u64,
}

impl LineBlocks {
    pub fn new(text: Stream, lines: Lines) -> Self {
        Self { text, lines, unfinished: Vec::new(), next_line: 1 }
    }

    /// Fills `block`, which is left empty at the end, and returns the number of its first line.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<u64> {
        while self.next_line <= self.lines.skip {
            // A quote in a line that is passed over opens nothing.
            self.fill(block, Quoting::None)?;
            if block.is_empty() {
                return Ok(self.next_line);
            }
            let mut rest = block.as_slice();
            while self.next_line <= self.lines.skip && !rest.is_empty() {
                rest = after_first_line(rest);
                self.next_line += 1;
            }
            if self.next_line <= self.lines.skip {
                continue;
            }
            // The rest is read again, so that the next block is cut like the first of a file.
            let unread = Cursor::new([rest, &mem::take(&mut self.unfinished)].concat());
            let later = mem::replace(&mut self.text, Box::new(io::empty()));
            self.text = Box::new(unread.chain(later));
        }
        let line = self.next_line;
        self.fill(block, self.lines.quoting)?;
        self.next_line += count_line_ends(block);
        Ok(line)
    }

    fn fill(&mut self, block: &mut Vec<u8>, quoting: Quoting) -> Result<()> {
        let line = self.next_line;
        let limit = self.lines.max_bytes;
        block.clear();
        block.append(&mut self.unfinished);
        let end = loop {
            let added = self.text.by_ref().take(BLOCK_BYTES).read_to_end(block)?;
            let at_end = (added as u64) < BLOCK_BYTES;
            // Only the first line can be longer than one read.
            let first = block.strip_prefix(BYTE_ORDER_MARK).unwrap_or(block);
            if memchr2(b'\n', b'\r', first).unwrap_or(first.len()) > limit {
                bail!("line {line}: longer than the limit of {limit} bytes{}", (self.lines.advice)(first));
            }
            let text = quoting.hide_escaped(block);
            let quote = quoting.quote();
            if at_end && !has_odd_quotes(&text, quote) {
                break block.len();
            }
            // A CR at the very end may be the first half of a CRLF.
            match last_row_end(text.strip_suffix(b"\r").unwrap_or(&text), quote) {
                Some(end) => break end,
                None if at_end => bail!("line {line}: a quote is never closed; {}", quoting.advice(first)),
                None if first.len() <= limit + 1 => {}
                None if quote.is_some() => {
                    let advice = quoting.advice(first);
                    bail!("line {line}: a quote keeps the row open for over {limit} bytes; {advice}")
                }
                None => bail!("line {line}: the row is longer than the limit of {limit} bytes"),
            }
        };
        self.unfinished.extend_from_slice(&block[end..]);
        block.truncate(end);
        Ok(())
    }
}

/// To `COPY` every quote opens or closes, so their number tells whether a line end is quoted. That
/// lets one thread cut the blocks without parsing them.
fn last_row_end(mut text: &[u8], quote: Option<u8>) -> Option<usize> {
    let mut is_quoted = has_odd_quotes(text, quote);
    loop {
        let last = memrchr2(b'\n', b'\r', text)?;
        is_quoted ^= has_odd_quotes(&text[last..], quote);
        if !is_quoted {
            return Some(last + 1);
        }
        text = &text[..last];
    }
}

fn has_odd_quotes(text: &[u8], quote: Option<u8>) -> bool {
    quote.is_some_and(|quote| memchr_iter(quote, text).count() % 2 == 1)
}

fn after_first_line(text: &[u8]) -> &[u8] {
    match &text[memchr2(b'\n', b'\r', text).unwrap_or(text.len())..] {
        [b'\r', b'\n', rest @ ..] | [_, rest @ ..] => rest,
        [] => &[],
    }
}

/// The lines of a block that are not empty, each with the offset at which it starts.
pub fn split(block: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = 0;
    let ends = memchr2_iter(b'\n', b'\r', block).chain([block.len()]);
    ends.filter_map(move |end| {
        let start = mem::replace(&mut next, end + 1);
        let line = without_mark(&block[start..end]);
        (!line.is_empty()).then_some((start, line))
    })
}

pub fn count_line_ends(text: &[u8]) -> u64 {
    (memchr_iter(b'\n', text).count() + count_lone_returns(text)) as u64
}

/// How many CRs have no LF after them.
pub fn count_lone_returns(text: &[u8]) -> usize {
    /// Few enough to be summed in a byte, which the compiler does in vectors.
    const RUN: usize = 128;
    let Some(first) = memchr(b'\r', text) else {
        return 0;
    };
    let runs = text[first..].chunks(RUN).zip(text[first + 1..].chunks(RUN));
    let is_lone = |(&byte, &next): (&u8, &u8)| u8::from((byte == b'\r') & (next != b'\n'));
    let inner = runs.map(|(bytes, next)| usize::from(bytes.iter().zip(next).map(is_lone).sum::<u8>()));
    inner.sum::<usize>() + usize::from(text.ends_with(b"\r"))
}

/// Any line may start with a byte-order mark, because `cat` leaves one for each file that it joins.
pub fn without_mark(mut line: &[u8]) -> &[u8] {
    while let Some(rest) = line.strip_prefix(BYTE_ORDER_MARK) {
        line = rest;
    }
    line
}
