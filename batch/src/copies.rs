//! Keeps copies of values that are passed by reference.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::Layout;

/// A copy lasts, and stays where it is, for as long as this does.
pub struct Copies<A: Allocator> {
    /// Never grown beyond their first capacity.
    chunks: Vec<Vec<u64, A>, A>,
}

impl<A: Allocator + Clone> Copies<A> {
    pub fn new(allocator: A) -> Self {
        Self { chunks: Vec::new_in(allocator) }
    }

    /// The same datum if it is passed by value. A toasted one stays toasted.
    ///
    /// # Safety
    ///
    /// `datum` has this layout, and is not expanded.
    #[inline]
    pub unsafe fn copy(&mut self, datum: u64, layout: Layout) -> u64 {
        if layout.is_by_value {
            return datum;
        }
        // SAFETY: the caller's promise.
        let bytes = unsafe { layout.stored(datum) };
        let words = bytes.len().div_ceil(8);
        if self.chunks.last().is_none_or(|chunk| chunk.capacity() - chunk.len() < words) {
            let size = words.max(64 << self.chunks.len().min(7));
            self.chunks.push(Vec::with_capacity_in(size, self.chunks.allocator().clone()));
        }
        let chunk = self.chunks.last_mut().expect("just pushed");
        let start = chunk.len();
        append_padded(chunk, bytes);
        chunk[start..].as_ptr() as u64
    }
}

/// Adds `bytes`, and zeros up to a whole word.
#[inline(always)]
pub(crate) fn append_padded<A: Allocator>(words: &mut Vec<u64, A>, bytes: &[u8]) {
    let (whole, rest) = bytes.as_chunks::<8>();
    words.reserve(bytes.len().div_ceil(8));
    whole.iter().for_each(|&word| words.push(u64::from_le_bytes(word)));
    if rest.is_empty() {
        return;
    }
    words.push(match bytes.last_chunk() {
        Some(&last) => u64::from_le_bytes(last) >> (64 - 8 * rest.len()),
        None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    });
}
