//! The line `\.`, which ends the data in `COPY`'s text format.

use memchr::memmem;

use crate::input::Origin;
use crate::input::lines::without_mark;

const MARKER: &[u8] = br"\.";
pub const MISPLACED: &str = r"the end marker \. is not alone on its line";
const LEFT_OUT: &str = r"\. ends the data, as in COPY, and what follows it was not read";

/// Takes the marker, and all that follows it in its file, out of the blocks as they pass in order.
#[derive(Default)]
pub struct EndMarker {
    /// The file and the line of the last one.
    seen: Option<(usize, u64)>,
}

impl EndMarker {
    pub fn cut(&mut self, block: &mut Vec<u8>, origin: &Origin<'_>) {
        let (line, data_end, rest) = match self.seen {
            Some((file, line)) if file == origin.file => (line, 0, 0),
            _ => match find(block).filter(|&at| is_alone(block, at)) {
                Some(at) => (origin.line_at(block, at), at, at + MARKER.len()),
                None => return,
            },
        };
        self.seen = Some((origin.file, line));
        if !block[rest..].trim_ascii().is_empty() {
            origin.warn_at(line, LEFT_OUT);
        }
        block.truncate(data_end);
    }
}

/// The first marker, wherever in its line it stands.
pub fn find(block: &[u8]) -> Option<usize> {
    memmem::find_iter(block, MARKER).find(|&at| !is_escaped(block, at))
}

fn is_alone(block: &[u8], at: usize) -> bool {
    let is_line_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
    let starts_line =
        without_mark(&block[..at]).is_empty() || is_line_end(&block[at - 1]) && !is_escaped(block, at - 1);
    starts_line && block.get(at + MARKER.len()).is_none_or(is_line_end)
}

fn is_escaped(block: &[u8], at: usize) -> bool {
    block[..at].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1
}
