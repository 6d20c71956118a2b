//! Splits a block into rows and fields.

use std::borrow::Cow;
use std::ops::ControlFlow;

use memchr::{memchr_iter, memchr3_iter};
use simd_csv::{ZeroCopyByteRecord, ZeroCopyReaderBuilder};

use crate::input::lines::{count_lone_returns, without_mark};
use crate::input::quoting::{HIDDEN, Quoting};
use crate::input::{BLOCK_BYTES, Fault};
use crate::value::quote;

const BUFFER_BYTES: usize = 32 << 10;
/// The splitter must have a quote. It gets this one for a file that has none.
const NO_QUOTE: u8 = 0;
/// Each field takes memory, however short it is. A spreadsheet has at most 16,384.
const MAX_FIELDS: usize = 300_000;
// So only the first row of a block can have too many.
const _: () = assert!(MAX_FIELDS as u64 > BLOCK_BYTES);

/// A block of whole rows.
pub struct Block<'b> {
    pub text: &'b [u8],
    /// The text as the splitter must see it, which knows no escape and no row that ends with a lone CR.
    /// Every byte keeps its place.
    pub outline: Cow<'b, [u8]>,
    pub quoting: Quoting,
}

/// A row that is not an empty line.
pub struct Row<'r> {
    record: ZeroCopyByteRecord<'r>,
    text: &'r [u8],
    /// Where it starts and ends in the block, without its line end.
    pub start: usize,
    pub end: usize,
}

impl<'r> Row<'r> {
    pub fn width(&self) -> usize {
        self.record.len()
    }

    pub fn text(&self) -> &'r [u8] {
        without_mark(self.text)
    }

    /// A field as it is written, quotes and all.
    #[inline]
    pub fn raw(&self, index: usize) -> &'r [u8] {
        let outline = self.record.get(index).expect("the row is wide enough");
        let field = &self.text[self.offset_of(outline)..][..outline.len()];
        if index == 0 { without_mark(field) } else { field }
    }

    pub fn raw_fields(&self) -> impl Iterator<Item = &'r [u8]> {
        (0..self.width()).map(|index| self.raw(index))
    }

    /// The outline of each field without the spaces around it, and where in the block that starts.
    pub fn outlines(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let fields = self.record.iter().map(|field| without_mark(field).trim_ascii());
        fields.map(|field| (self.start + self.offset_of(field), field))
    }

    #[inline]
    fn offset_of(&self, part: &[u8]) -> usize {
        part.as_ptr().addr() - self.record.as_slice().as_ptr().addr()
    }
}

impl<'b> Block<'b> {
    pub fn new(text: &'b [u8], quoting: Quoting) -> Self {
        let mut outline = quoting.hide_escaped(text);
        if quoting.quote().is_none() {
            memchr_iter(NO_QUOTE, text).for_each(|at| outline.to_mut()[at] = HIDDEN);
        }
        if count_lone_returns(&outline) > 0 {
            replace_lone_returns(outline.to_mut(), quoting.quote().unwrap_or(NO_QUOTE));
        }
        Self { text, outline, quoting }
    }

    /// Refuses a row of too many fields, before the splitter makes room for them.
    pub fn check_fields(&self, delimiter: u8) -> Result<(), Fault> {
        let mut fields = 1;
        let mut is_quoted = false;
        for at in memchr3_iter(delimiter, self.quote(), b'\n', &self.outline) {
            match self.outline[at] {
                byte if byte == self.quote() => is_quoted = !is_quoted,
                _ if is_quoted => {}
                b'\n' => break,
                _ => fields += 1,
            }
        }
        if fields <= MAX_FIELDS {
            return Ok(());
        }
        let delimiter = quote(&[delimiter]);
        Err((0, format!("more than the limit of {MAX_FIELDS} fields, with {delimiter} as the delimiter")))
    }

    /// Calls `each` until it breaks.
    #[inline]
    pub fn for_each_row<B>(
        &self,
        delimiter: u8,
        mut each: impl FnMut(&Row<'_>) -> ControlFlow<B>,
    ) -> Option<B> {
        let text = self.text;
        let outline = &*self.outline;
        let unmarked = without_mark(outline);
        let mut builder = ZeroCopyReaderBuilder::with_capacity(BUFFER_BYTES);
        builder.delimiter(delimiter).quote(self.quote()).has_headers(false).flexible(true);
        let mut reader = builder.from_reader(unmarked);
        let mut end = outline.len() - unmarked.len();
        while let Some(record) = reader.read_byte_record().expect("memory can be read, and any width will do")
        {
            let start = end + outline[end..].iter().take_while(|byte| matches!(byte, b'\n' | b'\r')).count();
            end = start + record.as_slice().len();
            let row = Row { record, text: &text[start..end], start, end };
            if let ControlFlow::Break(result) = each(&row) {
                return Some(result);
            }
        }
        None
    }

    fn quote(&self) -> u8 {
        self.quoting.quote().unwrap_or(NO_QUOTE)
    }
}

/// Turns each CR that ends a row by itself into LF.
fn replace_lone_returns(outline: &mut [u8], quote: u8) {
    let mut is_quoted = false;
    for at in 0..outline.len() {
        is_quoted ^= outline[at] == quote;
        if outline[at] == b'\r' && !is_quoted && outline.get(at + 1) != Some(&b'\n') {
            outline[at] = b'\n';
        }
    }
}
