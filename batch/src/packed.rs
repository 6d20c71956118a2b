//! Rows as words, for a temporary file. A row has a bit for each null, and then each other value padded to a word.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::copies::append_padded;
use crate::{Layout, Vector};

/// Adds the row at `position` of some columns.
///
/// # Safety
///
/// The values have those layouts, and are not expanded.
#[inline]
pub unsafe fn write<A: Allocator>(
    layouts: &[Layout],
    columns: &[Vector],
    position: usize,
    out: &mut Vec<u64, A>,
) {
    let start = out.len();
    (0..null_words(layouts)).for_each(|_| out.push(0));
    for (number, (layout, column)) in layouts.iter().zip(columns).enumerate() {
        match column.get(position) {
            None => out[start + number / 64] |= 1 << (number % 64),
            Some(value) if layout.is_by_value => out.push(value),
            // SAFETY: the caller's promise.
            Some(value) => append_padded(out, unsafe { layout.stored(value) }),
        }
    }
}

/// Adds the first row of `words` to some columns, whose datums then point into it. Returns the words that it had.
///
/// # Safety
///
/// [`write`] made them with these layouts.
#[inline]
pub unsafe fn read(layouts: &[Layout], words: &[u64], columns: &mut [Vector]) -> usize {
    let mut next = null_words(layouts);
    for (number, (layout, column)) in layouts.iter().zip(columns).enumerate() {
        if words[number / 64] >> (number % 64) & 1 == 1 {
            column.push(None);
        } else if layout.is_by_value {
            column.push(Some(words[next]));
            next += 1;
        } else {
            let datum = words[next..].as_ptr() as u64;
            column.push(Some(datum));
            // SAFETY: a whole value was written here.
            next += unsafe { layout.stored(datum) }.len().div_ceil(8);
        }
    }
    next
}

/// At least one, so that rows without columns can be counted.
#[inline(always)]
fn null_words(layouts: &[Layout]) -> usize {
    layouts.len() / 64 + 1
}
