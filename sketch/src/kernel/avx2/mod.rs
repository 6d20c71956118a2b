//! The kernel for AVX2, which has no 64-bit multiplication.
//!
//! Two things make it twice as fast as the hash written straight down in vectors. It holds the low and
//! the high halves of eight keys in separate vectors ([`Halves`]), which takes a quarter fewer
//! instructions. And it passes over the block once for each multiplication, because the whole hash is
//! a chain too long for the CPU to overlap with the next.

mod halves;

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::{BLOCK, Scratch};
use crate::Keys;
use crate::murmur3::{C1, C2, MIX1, MIX2};
use halves::{Halves, load};

/// The keys in one step.
const STEP: usize = 8;
/// The hashes in one vector.
const LANES: usize = 4;

/// For each set of lanes to keep, the permutation of 32-bit halves that moves them to the front.
static COMPRESS: [[u32; 2 * LANES]; 1 << LANES] = {
    let mut table = [[0; 2 * LANES]; 1 << LANES];
    let mut entry = 0;
    while entry < table.len() * LANES {
        let set = entry / LANES;
        let lane = entry % LANES;
        if set >> lane & 1 == 1 {
            let place = (set & ((1 << lane) - 1)).count_ones() as usize;
            table[set][2 * place] = 2 * lane as u32;
            table[set][2 * place + 1] = 2 * lane as u32 + 1;
        }
        entry += 1;
    }
    table
};

pub(super) fn is_supported() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt")
}

/// Sifts the whole steps of `keys` to the front of `out`. Returns the keys done and the hashes kept.
#[target_feature(enable = "avx2,popcnt")]
pub(super) fn sift(keys: Keys<'_>, mask: u64, out: &mut Scratch) -> (usize, usize) {
    let kept = match keys {
        Keys::U32(keys) => hash(keys, 4, mask, out, |keys| Halves::zero_extend(load(keys))),
        Keys::I32(keys) => hash(keys, 8, mask, out, |keys| Halves::sign_extend(load(keys))),
        Keys::U64(keys) => hash(keys, 8, mask, out, |keys| Halves::split(load_wide(keys))),
        Keys::Hashed(hashes) => keep(hashes.as_chunks().0, mask, out, |hashes| load_wide(hashes)),
    };
    (keys.len() / STEP * STEP, kept)
}

/// Sifts by [`crate::murmur3::hash_word`] with seed 0.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn hash<T>(
    keys: &[T],
    len: u32,
    mask: u64,
    out: &mut Scratch,
    widen: impl Fn(&[T; STEP]) -> Halves,
) -> usize {
    let (steps, _) = keys.as_chunks::<STEP>();
    let len = Halves::zero_extend(_mm256_set1_epi32(len as i32));

    // Murmur3's two words of state, for each step.
    let mut buffer = [MaybeUninit::<[Halves; 2]>::uninit(); BLOCK / STEP];
    let states = &mut buffer[..steps.len()];
    for (state, keys) in states.iter_mut().zip(steps) {
        state.write([widen(keys).multiply(C1).rotate_left_31(), len]);
    }
    // SAFETY: the loop has just written every element.
    let states: &mut [[Halves; 2]] =
        unsafe { std::slice::from_raw_parts_mut(states.as_mut_ptr().cast(), states.len()) };

    for ([h1, h2], keys) in states.iter_mut().zip(steps) {
        // The first pass reads its keys in one burst, faster than memory gives them. Ask for the next
        // block now, while there is other work. A prefetch past the end of the keys is harmless.
        _mm_prefetch::<_MM_HINT_T0>(keys.as_ptr().wrapping_add(BLOCK).cast());
        let sum = h1.multiply(C2).xor(len).add(len);
        *h1 = sum.fold();
        *h2 = sum.add(len).fold();
    }
    for constant in [MIX1, MIX2] {
        for [h1, h2] in states.iter_mut() {
            *h1 = h1.multiply(constant).fold();
            *h2 = h2.multiply(constant).fold();
        }
    }
    keep(states, mask, out, |[h1, h2]| h1.add(*h2).join())
}

/// Writes the hashes with no bit of `mask` to the front of `out`, and counts them.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn keep<T>(steps: &[T], mask: u64, out: &mut Scratch, hashes_of: impl Fn(&T) -> [__m256i; 2]) -> usize {
    assert!(steps.len() * STEP <= out.len());
    let mask = _mm256_set1_epi64x(mask as i64);
    let mut kept = 0;
    for step in steps {
        for hashes in hashes_of(step) {
            let passed = _mm256_cmpeq_epi64(_mm256_and_si256(hashes, mask), _mm256_setzero_si256());
            let set = _mm256_movemask_pd(_mm256_castsi256_pd(passed)) as usize % COMPRESS.len();
            let packed = _mm256_permutevar8x32_epi32(hashes, load(&COMPRESS[set]));
            // SAFETY: `kept` is at most the number of keys before this vector, and `out` has room for all keys.
            unsafe { _mm256_storeu_si256(out.as_mut_ptr().add(kept).cast(), packed) };
            kept += set.count_ones() as usize;
        }
    }
    kept
}

#[inline]
#[target_feature(enable = "avx2")]
fn load_wide(words: &[u64; STEP]) -> [__m256i; 2] {
    let (vectors, _) = words.as_chunks::<LANES>();
    [load(&vectors[0]), load(&vectors[1])]
}
