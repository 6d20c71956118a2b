//! Wrapping 64-bit arithmetic on eight numbers at a time, in 32-bit lanes.

use std::arch::x86_64::*;

/// Eight 64-bit numbers, in the order 0, 1, 4, 5, 2, 3, 6, 7. That order lets [`Halves::split`] and
/// [`Halves::join`] stay inside each 128-bit half of a vector, where shuffles are fast.
#[derive(Clone, Copy)]
pub(super) struct Halves {
    low: __m256i,
    high: __m256i,
}

impl Halves {
    /// From two vectors of four numbers.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn split([first, second]: [__m256i; 2]) -> Self {
        let first = _mm256_castsi256_ps(first);
        let second = _mm256_castsi256_ps(second);
        Self {
            low: _mm256_castps_si256(_mm256_shuffle_ps::<0b10_00_10_00>(first, second)),
            high: _mm256_castps_si256(_mm256_shuffle_ps::<0b11_01_11_01>(first, second)),
        }
    }

    /// The inverse of [`Halves::split`].
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn join(self) -> [__m256i; 2] {
        [_mm256_unpacklo_epi32(self.low, self.high), _mm256_unpackhi_epi32(self.low, self.high)]
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn zero_extend(numbers: __m256i) -> Self {
        Self { low: _mm256_permute4x64_epi64::<0b11_01_10_00>(numbers), high: _mm256_setzero_si256() }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn sign_extend(numbers: __m256i) -> Self {
        let low = Self::zero_extend(numbers).low;
        Self { low, high: _mm256_srai_epi32::<31>(low) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn multiply(self, constant: u64) -> Self {
        let low = _mm256_set1_epi32(constant as i32);
        let high = _mm256_set1_epi32((constant >> 32) as i32);
        // Only the product of the low halves needs all its 64 bits.
        let [first, second] = Self { low: self.low, high: self.low }.join();
        let product = Self::split([_mm256_mul_epu32(first, low), _mm256_mul_epu32(second, low)]);
        let cross = _mm256_add_epi32(_mm256_mullo_epi32(self.low, high), _mm256_mullo_epi32(self.high, low));
        Self { high: _mm256_add_epi32(product.high, cross), ..product }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn add(self, other: Self) -> Self {
        let low = _mm256_add_epi32(self.low, other.low);
        // A sum that is below a term has carried. Flipping the sign bits makes the comparison unsigned.
        let unsigned = |half| _mm256_xor_si256(half, _mm256_set1_epi32(i32::MIN));
        let minus_carry = _mm256_cmpgt_epi32(unsigned(other.low), unsigned(low));
        Self { low, high: _mm256_sub_epi32(_mm256_add_epi32(self.high, other.high), minus_carry) }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn xor(self, other: Self) -> Self {
        Self { low: _mm256_xor_si256(self.low, other.low), high: _mm256_xor_si256(self.high, other.high) }
    }

    /// `x ^ x >> 33`.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn fold(self) -> Self {
        Self { low: _mm256_xor_si256(self.low, _mm256_srli_epi32::<1>(self.high)), ..self }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn rotate_left_31(self) -> Self {
        let half = |own, other| _mm256_or_si256(_mm256_slli_epi32::<31>(own), _mm256_srli_epi32::<1>(other));
        Self { low: half(self.low, self.high), high: half(self.high, self.low) }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn load<T, const N: usize>(integers: &[T; N]) -> __m256i {
    const { assert!(size_of::<[T; N]>() == 32) };
    // SAFETY: the array is 32 bytes of integers, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(integers.as_ptr().cast()) }
}
