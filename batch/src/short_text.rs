//! Compares texts with a short one, without a branch on their lengths.

use crate::layout::Headers;

/// The most bytes, with the header, that two loads can compare.
const LONGEST: usize = 32;

/// A text in the form that a row has it: with a header of one byte.
pub struct ShortText {
    stored: [u8; LONGEST],
    size: usize,
}

impl ShortText {
    /// The empty text in that form.
    pub const EMPTY: &[u8] = &[3];

    pub fn new(contents: &[u8]) -> Option<Self> {
        let (mut stored, size) = ([0; LONGEST], contents.len() + 1);
        stored.get_mut(1..size)?.copy_from_slice(contents);
        stored[0] = (size as u8) << 1 | 1;
        Some(Self { stored, size })
    }

    /// Sets `found` for the values that are equal to it. False if some value is in another form, and so was missed.
    ///
    /// # Safety
    ///
    /// The values point to varlenas.
    #[inline]
    pub unsafe fn mark(&self, values: &[u64], found: &mut [bool]) -> bool {
        // SAFETY: the caller's promise, and the text has from one to two words of each size.
        unsafe {
            match self.size {
                1 => self.mark_by::<u8>(values, found),
                2..4 => self.mark_by::<u16>(values, found),
                4..8 => self.mark_by::<u32>(values, found),
                8..16 => self.mark_by::<u64>(values, found),
                _ => self.mark_by::<u128>(values, found),
            }
        }
    }

    #[inline(always)]
    unsafe fn mark_by<Word: Copy + Eq>(&self, values: &[u64], found: &mut [bool]) -> bool {
        let own = self.stored.as_ptr();
        let last = self.size - size_of::<Word>();
        let own_header = self.stored[0];
        // SAFETY: both words lie within a text of our size. A value of another size is not read: ours stands in.
        unsafe {
            let ends = |text: *const u8| {
                (text.cast::<Word>().read_unaligned(), text.add(last).cast::<Word>().read_unaligned())
            };
            let wanted = ends(own);
            let mut headers = Headers::default();
            for (&value, found) in values.iter().zip(found) {
                let header = *(value as *const u8);
                headers.see(header.into());
                let has_size = header == own_header;
                let got = ends(std::hint::select_unpredictable(has_size, value as *const u8, own));
                *found |= has_size & (got.0 == wanted.0) & (got.1 == wanted.1);
            }
            headers.are_short()
        }
    }
}
