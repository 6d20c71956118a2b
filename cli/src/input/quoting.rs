//! How a table keeps a delimiter or a line end within a field: by quotes, by escapes, or by both.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memchr2_iter, memmem};

/// Stands in for a byte that has lost its meaning. No delimiter or quote can be it.
pub const HIDDEN: u8 = 0xff;
const COMMENT_MARKS: [&[u8]; 5] = [b"#", b"//", b"/*", b"--", b"% "];

#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    None,
    /// CSV. With no escape, a quote within quotes is doubled.
    Quotes {
        quote: u8,
        escape: Option<u8>,
    },
    /// `COPY`'s text format, in which a backslash escapes any byte.
    Backslashes,
}

impl Quoting {
    pub fn quote(self) -> Option<u8> {
        match self {
            Self::Quotes { quote, .. } => Some(quote),
            Self::None | Self::Backslashes => None,
        }
    }

    /// The text with [`HIDDEN`] for each escaped byte, so that every quote that is left opens or closes.
    /// It must begin at the start of a row.
    pub fn hide_escaped(self, text: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Quotes { quote, escape: Some(escape) } if memchr(escape, text).is_some() => {
                hide_within_quotes(text, quote, escape).into()
            }
            Self::Backslashes if memchr(b'\\', text).is_some() => hide_after_backslashes(text).into(),
            _ => text.into(),
        }
    }

    /// Whether a quote seems to be escaped by a backslash, though no escape was named.
    pub fn lacks_escape(self, text: &[u8]) -> bool {
        match self {
            Self::Quotes { quote, escape: None } => memmem::find(text, &[b'\\', quote]).is_some(),
            _ => false,
        }
    }

    /// The option that may help with a row whose quotes make no sense.
    pub fn advice(self, row: &[u8]) -> &'static str {
        if self.lacks_escape(row) {
            r"if a backslash escapes quotes here, use --escape '\', and if they are ordinary characters, --quote none"
        } else if is_comment(row) {
            "if this is a comment above the header, pass over it with --skip, and if quotes are ordinary \
             characters here, use --quote none"
        } else {
            "if quotes are ordinary characters here, use --quote none"
        }
    }
}

/// Whether a line starts as comments do.
pub fn is_comment(line: &[u8]) -> bool {
    COMMENT_MARKS.iter().any(|mark| line.trim_ascii_start().starts_with(mark))
}

/// As in `COPY`, the escape counts only within quotes, and only before a quote or itself.
fn hide_within_quotes(text: &[u8], quote: u8, escape: u8) -> Vec<u8> {
    let mut shown = text.to_vec();
    let mut is_quoted = false;
    for at in memchr2_iter(quote, escape, text) {
        if shown[at] == quote {
            is_quoted = !is_quoted;
        } else if shown[at] == escape
            && is_quoted
            && let Some(next) = shown.get_mut(at + 1)
            && (*next == quote || *next == escape)
        {
            *next = HIDDEN;
        }
    }
    shown
}

fn hide_after_backslashes(text: &[u8]) -> Vec<u8> {
    let mut shown = text.to_vec();
    for at in memchr_iter(b'\\', text) {
        if shown[at] != HIDDEN
            && let Some(next) = shown.get_mut(at + 1)
        {
            *next = HIDDEN;
        }
    }
    shown
}
