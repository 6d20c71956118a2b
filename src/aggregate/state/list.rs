//! A list of keys that grows by chunks, so that it never copies them and leaves no holes behind.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};
use std::slice;

use allocator_api2::alloc::Allocator;
use batch::prefetch;

use crate::pg::Context;

/// Chunks are measured in keys, with their trailer.
const TRAILER: usize = size_of::<Trailer>().div_ceil(size_of::<u64>());
const SMALLEST: usize = 16;
/// Up to this size PostgreSQL rounds a chunk to a power of two, and keeps it for the context when it is freed.
/// A larger one goes back to `malloc`, where it can become a group's registers.
const LARGEST_POOLED: usize = 1024;

/// Follows the keys of a chunk.
#[repr(C)]
struct Trailer {
    /// Null in the first chunk, which is part of the owner's allocation.
    previous: *mut Trailer,
    capacity: u32,
    /// The keys in the chunks before, which are all full.
    before: u32,
}

/// The free part of the newest chunk. That chunk's trailer is at `end`.
///
/// Invariant: every chunk lasts for `'a`, or until the list is cleared.
#[repr(C)]
pub struct KeyList<'a> {
    next: *mut u64,
    end: *mut u64,
    memory: PhantomData<Context<'a>>,
}

impl<'a> KeyList<'a> {
    /// Makes the owner of a new list, in one allocation with room for the first `capacity` keys.
    #[inline]
    pub fn with_owner<T>(context: Context<'a>, capacity: usize, owner: impl FnOnce(Self) -> T) -> &'a mut T {
        const { assert!(align_of::<T>() == align_of::<u64>()) };
        let start = context.palloc(size_of::<T>() + (capacity + TRAILER) * size_of::<u64>()).cast::<T>();
        // SAFETY: the allocation is aligned, and has room for the owner and then the chunk.
        unsafe {
            start.write(owner(Self::in_chunk(start.add(1).cast(), capacity, null_mut(), 0)));
            &mut *start.as_ptr()
        }
    }

    /// # Safety
    ///
    /// `start` has room for `capacity` keys and a trailer, and `previous` ends full chunks of `before` keys.
    #[inline]
    unsafe fn in_chunk(start: NonNull<u64>, capacity: usize, previous: *mut Trailer, before: usize) -> Self {
        let count = |keys| u32::try_from(keys).expect("a list is tidied long before it has 2^32 keys");
        // SAFETY: the caller's promise.
        unsafe {
            let end = start.add(capacity);
            end.cast().write(Trailer { previous, capacity: count(capacity), before: count(before) });
            Self { next: start.as_ptr(), end: end.as_ptr(), memory: PhantomData }
        }
    }

    #[inline]
    fn trailer(&self) -> &Trailer {
        // SAFETY: every chunk ends in one.
        unsafe { &*self.end.cast() }
    }

    /// How many more keys fit without another chunk.
    #[inline]
    pub fn room(&self) -> usize {
        // SAFETY: both are in one chunk, in this order.
        unsafe { self.end.offset_from_unsigned(self.next) }
    }

    #[inline]
    pub fn len(&self) -> usize {
        (self.trailer().before + self.trailer().capacity) as usize - self.room()
    }

    #[inline(always)]
    pub fn prefetch_end(&self) {
        prefetch(self.next);
        prefetch(self.end);
    }

    /// Adds a key if there is room.
    #[inline(always)]
    pub fn try_push(&mut self, key: u64) -> bool {
        let slot = self.next;
        if slot == self.end {
            return false;
        }
        // SAFETY: the slot is in the chunk, before its end.
        unsafe {
            self.next = slot.add(1);
            slot.write(key);
        }
        true
    }

    /// Adds as many of `keys` as there is room for, and returns that number.
    #[inline]
    pub fn fill(&mut self, keys: impl ExactSizeIterator<Item = u64>) -> usize {
        let mut next = self.next;
        for key in keys.take(self.room()) {
            // SAFETY: there is room for this many.
            unsafe {
                next.write(key);
                next = next.add(1);
            }
        }
        let room = self.room();
        self.next = next;
        room - self.room()
    }

    /// Adds all of `keys`. The list is not expected to grow beyond `horizon`.
    pub fn extend(&mut self, mut keys: &[u64], horizon: usize, context: Context<'a>) {
        loop {
            keys = &keys[self.fill(keys.iter().copied())..];
            if keys.is_empty() {
                return;
            }
            self.add_chunk(keys.len(), horizon, context);
        }
    }

    /// Lengthens a full list by up to a half, or by what `incoming` keys will fill.
    fn add_chunk(&mut self, incoming: usize, horizon: usize, context: Context<'a>) {
        let len = self.len();
        let wanted = (len / 2).min(horizon.saturating_sub(len)).max(incoming) + TRAILER;
        let size = if wanted > LARGEST_POOLED { wanted } else { 1 << wanted.max(SMALLEST).ilog2() };
        let start = context.palloc(size * size_of::<u64>()).cast();
        // SAFETY: the allocation has `size` words, and the list is full.
        *self = unsafe { Self::in_chunk(start, size - TRAILER, self.end.cast(), len) };
    }

    /// The keys of each chunk, the newest first.
    #[inline]
    pub fn chunks(&self) -> impl Iterator<Item = &[u64]> {
        let mut trailer = self.end.cast::<Trailer>();
        let mut room = self.room();
        std::iter::from_fn(move || {
            // SAFETY: the trailer is null or follows a live chunk, whose keys are written up to its room.
            unsafe {
                let &Trailer { previous, capacity, .. } = trailer.as_ref()?;
                // The chunks are scattered, so the next is fetched while this one is read.
                prefetch_tail(previous);
                let start = std::mem::replace(&mut trailer, previous).cast::<u64>().sub(capacity as usize);
                Some(slice::from_raw_parts(start, capacity as usize - std::mem::take(&mut room)))
            }
        })
    }

    /// Appends the keys to `out`, in no order.
    pub fn copy_to(&self, out: &mut Vec<u64>) {
        self.chunks().for_each(|keys| out.extend_from_slice(keys));
    }

    /// Forgets the keys, and frees every chunk but the first.
    pub fn clear(&mut self, context: Context<'a>) {
        loop {
            let &Trailer { previous, capacity, .. } = self.trailer();
            // SAFETY: a chunk starts this far before its trailer. Any but the first is an allocation of its own,
            // which a handle on any context can free.
            unsafe {
                self.next = self.end.sub(capacity as usize);
                if previous.is_null() {
                    return;
                }
                let layout = Layout::array::<u64>(capacity as usize + TRAILER).expect("it was allocated");
                context.deallocate(NonNull::new_unchecked(self.next).cast(), layout);
            }
            self.end = previous.cast();
        }
    }
}

/// Starts to fetch a trailer and the keys just before it, which are all that a small chunk has.
#[inline(always)]
fn prefetch_tail(trailer: *const Trailer) {
    if !trailer.is_null() {
        (0..4).for_each(|line| prefetch(trailer.wrapping_byte_sub(line * 64)));
    }
}
