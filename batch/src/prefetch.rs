//! Hints to the processor's caches.

/// Starts to bring the cache line at `address` into the cache.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    hint::<false>(address.cast());
}

/// The same for a line that is read once, and should not push out those that are read again.
#[inline(always)]
pub fn prefetch_once<T>(address: *const T) {
    hint::<true>(address.cast());
}

#[inline(always)]
fn hint<const ONCE: bool>(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_NTA, _MM_HINT_T0, _mm_prefetch};
        if ONCE { _mm_prefetch::<_MM_HINT_NTA>(address) } else { _mm_prefetch::<_MM_HINT_T0>(address) }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
