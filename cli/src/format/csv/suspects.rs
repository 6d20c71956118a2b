//! Finds the few places in a block where quotes deserve a closer look, 64 bytes at a time.
//!
//! A look inside every field would slow a file that quotes them all.

use std::ops::Range;

use wide::u8x64;

use super::rows::Block;
use crate::input::quoting::Quoting;

/// One bit of a mask for each byte.
const CHUNK: usize = 64;

/// The starts of the chunks that have a line end within quotes, or text after a closing quote; last first.
#[derive(Default)]
pub struct Suspects(Vec<usize>);

impl Suspects {
    pub fn find(block: &Block<'_>, delimiter: u8) -> Self {
        let Quoting::Quotes { quote, escape } = block.quoting else {
            return Self::default();
        };
        let (whole, rest) = block.outline.as_chunks::<CHUNK>();
        let mut last = [delimiter; CHUNK];
        last[..rest.len()].copy_from_slice(rest);

        let may_double = if escape.is_none() { u64::MAX } else { 0 };
        let mut starts = Vec::new();
        // What the last byte of a chunk hands on: all ones within quotes, and a one if it closed them.
        let mut was_quoted = 0_u64;
        let mut had_closed = 0_u64;
        for (number, chunk) in whole.iter().chain([&last]).enumerate() {
            let bytes = u8x64::from(*chunk);
            let equal = |byte| bytes.simd_eq(u8x64::splat(byte));
            let quotes = equal(quote).to_bitmask();
            if quotes | was_quoted | had_closed == 0 {
                continue;
            }
            let line_ends = (equal(b'\n') | equal(b'\r')).to_bitmask();
            let may_follow = line_ends | equal(delimiter).to_bitmask() | (quotes & may_double);
            let quoted = running_parity(quotes) ^ was_quoted;
            let closing = quotes & !quoted;
            let after_closing = (closing << 1) | had_closed;
            if (after_closing & !may_follow) | (quoted & line_ends) != 0 {
                starts.push(number * CHUNK);
            }
            was_quoted = (quoted >> (CHUNK - 1)).wrapping_neg();
            had_closed = closing >> (CHUNK - 1);
        }
        starts.reverse();
        Self(starts)
    }

    /// Whether one may lie in this row. Rows must be asked about in their order.
    #[inline]
    pub fn touch(&mut self, row: Range<usize>) -> bool {
        while self.0.pop_if(|start| *start + CHUNK <= row.start).is_some() {}
        self.0.last().is_some_and(|&start| start < row.end)
    }
}

/// Each bit says whether an odd number of bits are set up to it.
fn running_parity(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].into_iter().fold(bits, |parity, shift| parity ^ (parity << shift))
}
