//! Cuts text into blocks of whole lines. A line ends with LF, CRLF or CR.

use std::io::Read;

use anyhow::{Result, bail};
use memchr::{memchr, memchr_iter, memchr2, memchr2_iter, memrchr2};

use super::BLOCK_BYTES;
use super::unpack::Stream;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const QUOTE_ADVICE: &str = "if quotes are ordinary characters here, use --quote none";

/// Where text may be cut.
#[derive(Clone, Copy)]
pub struct Lines {
    /// A longer line is taken for a file that is not made of lines. The limit keeps memory flat.
    pub max_bytes: usize,
    /// What to say after refusing such a line.
    pub advice: fn(&[u8]) -> &'static str,
    /// A line end between two of these ends no row.
    pub quote: Option<u8>,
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
        let (line, limit) = (self.next_line, self.lines.max_bytes);
        block.clear();
        block.append(&mut self.unfinished);
        let end = loop {
            let at_end = (self.text.by_ref().take(BLOCK_BYTES).read_to_end(block)? as u64) < BLOCK_BYTES;
            // Only the first line can be longer than one read.
            let first = block.strip_prefix(BYTE_ORDER_MARK).unwrap_or(block);
            if memchr2(b'\n', b'\r', first).unwrap_or(first.len()) > limit {
                bail!("line {line}: longer than the limit of {limit} bytes{}", (self.lines.advice)(first));
            }
            if at_end && !self.has_odd_quotes(block) {
                break block.len();
            }
            // A CR at the very end may be the first half of a CRLF.
            match self.last_row_end(block.strip_suffix(b"\r").unwrap_or(block)) {
                Some(end) => break end,
                None if at_end => bail!("line {line}: a quote is never closed; {QUOTE_ADVICE}"),
                None if self.lines.quote.is_some() && first.len() > limit + 1 => {
                    bail!("line {line}: a quote keeps the row open for over {limit} bytes; {QUOTE_ADVICE}")
                }
                None => {}
            }
        };
        self.unfinished.extend_from_slice(&block[end..]);
        block.truncate(end);
        self.next_line += count_line_ends(block);
        Ok(line)
    }

    /// To `COPY` every quote opens or closes, so their number tells whether a line end is quoted. That
    /// lets one thread cut the blocks without parsing them.
    fn last_row_end(&self, mut text: &[u8]) -> Option<usize> {
        let mut is_quoted = self.has_odd_quotes(text);
        loop {
            let last = memrchr2(b'\n', b'\r', text)?;
            is_quoted ^= self.has_odd_quotes(&text[last..]);
            if !is_quoted {
                return Some(last + 1);
            }
            text = &text[..last];
        }
    }

    fn has_odd_quotes(&self, text: &[u8]) -> bool {
        self.lines.quote.is_some_and(|quote| memchr_iter(quote, text).count() % 2 == 1)
    }
}

/// The lines of a block that are not empty, each with the offset at which it starts.
pub fn split(block: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = 0;
    let ends = memchr2_iter(b'\n', b'\r', block).chain([block.len()]);
    ends.filter_map(move |end| {
        let start = std::mem::replace(&mut next, end + 1);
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
