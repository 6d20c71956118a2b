//! Decodes one layer: each code gives its own value, or the next value of the layer below.

#![allow(unsafe_code)]

/// The code that defers to the layer below.
pub(super) const ESCAPE: u8 = 3;

/// The low and the high bit of each code, starting at the bottom of the first byte.
#[derive(Clone, Copy)]
pub(super) struct Planes<'a> {
    pub low: &'a [u8],
    pub high: &'a [u8],
}

/// Returns the values of `len` codes and the number of escapes. Damaged planes can have more escapes
/// than there are values `below`; those get some value, and the caller sees the count.
pub(super) fn expand(planes: Planes<'_>, len: usize, values: [u8; 3], below: Vec<u8>) -> (Vec<u8>, usize) {
    let table = [values[0], values[1], values[2], 0];
    let mut out = vec![0; len];
    let (done, mut escapes) = vector::expand(planes, table, &below, &mut out);
    for (at, value) in out.iter_mut().enumerate().skip(done) {
        let bit = |plane: &[u8]| plane[at / 8] >> (at % 8) & 1;
        let code = bit(planes.low) | bit(planes.high) << 1;
        let deferred = below.get(escapes).copied().unwrap_or(0);
        *value = std::hint::select_unpredictable(code == ESCAPE, deferred, table[usize::from(code)]);
        escapes += usize::from(code == ESCAPE);
    }
    (out, escapes)
}

#[cfg(not(all(feature = "simd", target_arch = "x86_64")))]
mod vector {
    pub fn expand(_: super::Planes<'_>, _: [u8; 4], _: &[u8], _: &mut [u8]) -> (usize, usize) {
        (0, 0)
    }
}

#[cfg(all(feature = "simd", target_arch = "x86_64"))]
mod vector {
    use std::arch::x86_64::*;

    use super::Planes;

    /// Decodes as many leading codes as it can, and returns their number and that of their escapes.
    pub fn expand(planes: Planes<'_>, table: [u8; 4], below: &[u8], out: &mut [u8]) -> (usize, usize) {
        if !(is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")) {
            return (0, 0);
        }
        // SAFETY: the CPU has both features.
        unsafe { expand_avx2(planes, table, below, out) }
    }

    #[target_feature(enable = "avx2,popcnt")]
    fn expand_avx2(planes: Planes<'_>, table: [u8; 4], below: &[u8], out: &mut [u8]) -> (usize, usize) {
        let table = _mm256_set1_epi32(i32::from_le_bytes(table));
        let words = planes.low.as_chunks().0.iter().zip(planes.high.as_chunks().0);
        let mut done = 0;
        let mut escapes = 0;
        for (block, (&low, &high)) in out.as_chunks_mut::<32>().0.iter_mut().zip(words) {
            let Some(window) = below.get(escapes..escapes + 32) else { break };
            let low = u32::from_le_bytes(low);
            let high = u32::from_le_bytes(high);
            let is_low = bits_to_bytes(low);
            let is_high = bits_to_bytes(high);
            let codes = _mm256_abs_epi8(_mm256_add_epi8(is_low, _mm256_add_epi8(is_high, is_high)));
            let is_escape = _mm256_and_si256(is_low, is_high);

            // A shuffle stays within its half of the vector, so each half gets its own run of values.
            let second_run = (low & high & 0xffff).count_ones() as usize;
            // SAFETY: `second_run` is at most 16, so both 16-byte loads lie in the 32-byte window.
            let runs = unsafe {
                _mm256_loadu2_m128i(window.as_ptr().add(second_run).cast(), window.as_ptr().cast())
            };
            let deferred = _mm256_shuffle_epi8(runs, count_earlier(is_escape));

            let values = _mm256_blendv_epi8(_mm256_shuffle_epi8(table, codes), deferred, is_escape);
            // SAFETY: the block is 32 bytes, and the store needs no alignment.
            unsafe { _mm256_storeu_si256(block.as_mut_ptr().cast(), values) };
            done += block.len();
            escapes += (low & high).count_ones() as usize;
        }
        (done, escapes)
    }

    /// Byte `i` is -1 if bit `i` is set, else 0.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn bits_to_bytes(bits: u32) -> __m256i {
        const ONES: i64 = 0x0101_0101_0101_0101;
        let byte_of = _mm256_setr_epi64x(0, ONES, 2 * ONES, 3 * ONES);
        let bit_of = _mm256_set1_epi64x(0x8040_2010_0804_0201_u64 as i64);
        let bytes = _mm256_shuffle_epi8(_mm256_set1_epi32(bits as i32), byte_of);
        _mm256_cmpeq_epi8(_mm256_and_si256(bytes, bit_of), bit_of)
    }

    /// For each byte, how many bytes before it in its half are -1.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn count_earlier(flags: __m256i) -> __m256i {
        let sum = _mm256_add_epi8(flags, _mm256_slli_si256::<1>(flags));
        let sum = _mm256_add_epi8(sum, _mm256_slli_si256::<2>(sum));
        let sum = _mm256_add_epi8(sum, _mm256_slli_si256::<4>(sum));
        let sum = _mm256_add_epi8(sum, _mm256_slli_si256::<8>(sum));
        _mm256_sub_epi8(flags, sum)
    }
}
