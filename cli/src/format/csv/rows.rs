//! Splits a block into rows and fields, and undoes their quotes as `COPY` does.

use std::ops::ControlFlow;

use memchr::{memchr, memchr_iter};
use simd_csv::{ZeroCopyByteRecord, ZeroCopyReaderBuilder};

use crate::input::lines::{count_lone_returns, without_mark};

const BUFFER_BYTES: usize = 32 << 10;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub quote: u8,
}

/// A row that is not an empty line.
pub struct Row<'r> {
    record: ZeroCopyByteRecord<'r>,
    /// Where it starts and ends in the block, without its line end.
    pub start: usize,
    pub end: usize,
}

impl Row<'_> {
    pub fn width(&self) -> usize {
        self.record.len()
    }

    pub fn text(&self) -> &[u8] {
        without_mark(self.record.as_slice())
    }

    /// A field as it is written, quotes and all.
    #[inline]
    pub fn raw(&self, index: usize) -> &[u8] {
        let field = self.record.get(index).unwrap_or_default();
        if index == 0 { without_mark(field) } else { field }
    }

    pub fn raw_fields(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).map(|index| self.raw(index))
    }
}

impl Dialect {
    /// Calls `each` until it breaks. The block has been through [`replace_lone_returns`].
    #[inline]
    pub fn for_each_row<B>(
        self,
        block: &[u8],
        mut each: impl FnMut(&Row<'_>) -> ControlFlow<B>,
    ) -> Option<B> {
        let text = without_mark(block);
        let mut builder = ZeroCopyReaderBuilder::with_capacity(BUFFER_BYTES);
        builder.delimiter(self.delimiter).quote(self.quote).has_headers(false).flexible(true);
        let (mut reader, mut end) = (builder.from_reader(text), block.len() - text.len());
        while let Some(record) = reader.read_byte_record().expect("memory can be read, and any width will do")
        {
            let start = end + block[end..].iter().take_while(|byte| matches!(byte, b'\n' | b'\r')).count();
            end = start + record.as_slice().len();
            if let ControlFlow::Break(result) = each(&Row { record, start, end }) {
                return Some(result);
            }
        }
        None
    }

    /// A field's value. Quotes may open and close anywhere in it, and two within quotes stand for one.
    #[inline]
    pub fn unquote<'v>(self, raw: &'v [u8], scratch: &'v mut Vec<u8>) -> &'v [u8] {
        let inner = match raw {
            [first, inner @ .., last] if *first == self.quote && *last == self.quote => inner,
            _ => raw,
        };
        if memchr(self.quote, inner).is_none() {
            return inner;
        }
        scratch.clear();
        let mut from = 0;
        for (number, at) in memchr_iter(self.quote, raw).enumerate() {
            let reopens_at_once = number > 0 && number % 2 == 0 && at == from;
            scratch.extend_from_slice(&raw[from..at + usize::from(reopens_at_once)]);
            from = at + 1;
        }
        scratch.extend_from_slice(&raw[from..]);
        scratch
    }
}

/// Turns each CR that ends a row by itself into LF, which is all that the splitter knows.
pub fn replace_lone_returns(block: &mut [u8], quote: u8) {
    if count_lone_returns(block) == 0 {
        return;
    }
    let mut is_quoted = false;
    for at in 0..block.len() {
        is_quoted ^= block[at] == quote;
        if block[at] == b'\r' && !is_quoted && block.get(at + 1) != Some(&b'\n') {
            block[at] = b'\n';
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_are_undone_wherever_they_stand() {
        let cases = [
            (r#""""#, ""),
            (r#""""""#, r#"""#),
            (r#""a""b""#, r#"a"b"#),
            (r#"a""b"#, "ab"),
            (r#" "a,b" "#, " a,b "),
            (r#""a"b"c""#, "abc"),
        ];
        let dialect = Dialect { delimiter: b',', quote: b'"' };
        for (raw, value) in cases {
            assert_eq!(dialect.unquote(raw.as_bytes(), &mut Vec::new()), value.as_bytes(), "{raw}");
        }
    }
}
