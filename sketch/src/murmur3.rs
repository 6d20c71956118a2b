//! The hash: the first 64 bits of MurmurHash3_x64_128.
//!
//! A key of up to eight bytes skips the block loop, which leaves six multiplications. That short form is
//! what the SIMD kernels and the FPGA compute.

pub(crate) const C1: u64 = 0x87c3_7b91_1142_53d5;
pub(crate) const C2: u64 = 0x4cf5_ad43_2745_937f;
pub(crate) const MIX1: u64 = 0xff51_afd7_ed55_8ccd;
pub(crate) const MIX2: u64 = 0xc4ce_b9fe_1a85_ec53;

/// The longest key that is hashed inline. The `murmur3` crate takes the others: its fixed cost per call is
/// twice what a short key takes in all, and is lost in a long one.
const SHORT_KEY: usize = 128;

/// Hashes any bytes.
#[inline(always)]
pub fn hash_bytes(bytes: &[u8], seed: u32) -> u64 {
    if bytes.len() > SHORT_KEY {
        return ::murmur3::murmur3_x64_128_of_slice(bytes, seed) as u64;
    }
    let mut h1 = u64::from(seed);
    let mut h2 = u64::from(seed);
    for &block in bytes.as_chunks().0 {
        let (k1, k2) = scramble(u128::from_le_bytes(block));
        h1 = (h1 ^ k1).rotate_left(27).wrapping_add(h2).wrapping_mul(5).wrapping_add(0x52dc_e729);
        h2 = (h2 ^ k2).rotate_left(31).wrapping_add(h1).wrapping_mul(5).wrapping_add(0x3849_5ab5);
    }
    // Zero scrambles to zero, so a missing tail needs no test.
    let (k1, k2) = scramble(tail(bytes));
    finish(h1 ^ k1, h2 ^ k2, bytes.len() as u64)
}

/// Hashes the eight little-endian bytes of `key` with seed 0.
#[inline]
pub fn hash_u64(key: u64) -> u64 {
    hash_word(key, 8, 0)
}

/// Hashes the four little-endian bytes of `key` with seed 0.
#[inline]
pub fn hash_u32(key: u32) -> u64 {
    hash_word(key.into(), 4, 0)
}

/// Hashes the low `len` bytes of `key`, at most eight. Its other bytes must be zero.
#[inline]
pub fn hash_word(key: u64, len: u32, seed: u32) -> u64 {
    finish(u64::from(seed) ^ scramble(key.into()).0, seed.into(), len.into())
}

/// The bytes after the last whole block, read by loads that overlap instead of one by one.
#[inline(always)]
fn tail(bytes: &[u8]) -> u128 {
    let bits = 8 * (bytes.len() % 16);
    if let Some(&last) = bytes.last_chunk() {
        u128::from_le_bytes(last) >> 8 >> (120 - bits)
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(first)) | u128::from(u64::from_le_bytes(last)) << (bits - 64)
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (bits - 32)).into()
    } else {
        bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)).into()
    }
}

#[inline]
fn scramble(block: u128) -> (u64, u64) {
    let k1 = block as u64;
    let k2 = (block >> 64) as u64;
    (
        k1.wrapping_mul(C1).rotate_left(31).wrapping_mul(C2),
        k2.wrapping_mul(C2).rotate_left(33).wrapping_mul(C1),
    )
}

#[inline]
fn finish(h1: u64, h2: u64, len: u64) -> u64 {
    let h1 = h1 ^ len;
    let h2 = h2 ^ len;
    let h1 = h1.wrapping_add(h2);
    mix(h1).wrapping_add(mix(h1.wrapping_add(h2)))
}

#[inline]
fn mix(mut h: u64) -> u64 {
    h = (h ^ h >> 33).wrapping_mul(MIX1);
    h = (h ^ h >> 33).wrapping_mul(MIX2);
    h ^ h >> 33
}
