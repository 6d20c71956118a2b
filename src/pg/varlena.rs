//! Variable-length values, which may be compressed or stored out of line.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::{varatt_is_1b, varatt_is_4b_c, varlena_to_byte_slice, varsize_1b, varsize_4b};

use super::Argument;

/// A borrowed value of a variable-length type.
///
/// Invariant: it is well formed, and lasts for `'a`.
#[derive(Clone, Copy)]
pub struct Varlena<'a>(*mut pg_sys::varlena, PhantomData<&'a [u8]>);

impl Argument for Varlena<'_> {
    #[inline]
    unsafe fn from_datum(datum: Datum) -> Self {
        Self(datum.cast_mut_ptr(), PhantomData)
    }
}

impl<'a> Varlena<'a> {
    /// The value as it came.
    pub fn datum(self) -> Datum {
        self.0.into()
    }

    /// The length of the contents, which are not fetched for that.
    pub fn len(self) -> usize {
        // SAFETY: it takes any varlena.
        unsafe { pg_sys::toast_raw_datum_size(self.datum()) - pg_sys::VARHDRSZ }
    }

    /// The value, or if it is toasted a plain copy in the current memory context.
    pub fn fetched(self) -> u64 {
        // SAFETY: it takes any varlena.
        unsafe { pg_sys::pg_detoast_datum_packed(self.0) as u64 }
    }

    /// Calls `read` with the contents. A copy made for that is freed at once, as sorts and indexes expect.
    #[inline(always)]
    pub fn read<R>(self, read: impl FnOnce(&[u8]) -> R) -> R {
        match self.plain() {
            Some(bytes) => read(bytes),
            // SAFETY: the pointer is to a toasted varlena, so detoasting makes a copy.
            None => unsafe { read_copy(pg_sys::pg_detoast_datum_packed(self.0), read) },
        }
    }

    /// The contents, if they need no detoasting. This runs for every row, so it tests the header only once.
    #[inline(always)]
    pub fn plain(self) -> Option<&'a [u8]> {
        // SAFETY: the pointer is to a valid varlena, whose header says which form it has and how long it is.
        unsafe {
            let (header_len, len) = if varatt_is_1b(self.0) {
                // The header of an out-of-line value reads as a length of 0.
                (1, varsize_1b(self.0))
            } else {
                (pg_sys::VARHDRSZ, if varatt_is_4b_c(self.0) { 0 } else { varsize_4b(self.0) })
            };
            Some(std::slice::from_raw_parts(
                self.0.cast::<u8>().add(header_len),
                len.checked_sub(header_len)?,
            ))
        }
    }

    /// Calls `read` with the first `len` bytes or more, and the length of the whole. Only the TOAST chunks
    /// that hold those bytes are fetched.
    pub fn read_prefix<R>(self, len: usize, read: impl FnOnce(&[u8], usize) -> R) -> R {
        if let Some(bytes) = self.plain() {
            return read(bytes, bytes.len());
        }
        let total = self.len();
        // SAFETY: the pointer is to a valid varlena, and a slice is always a copy.
        unsafe {
            read_copy(pg_sys::pg_detoast_datum_slice(self.0, 0, len.min(total) as i32), |prefix| {
                read(prefix, total)
            })
        }
    }
}

/// # Safety
///
/// `copy` is a plain varlena in a chunk of its own, which this frees.
unsafe fn read_copy<R>(copy: *mut pg_sys::varlena, read: impl FnOnce(&[u8]) -> R) -> R {
    // SAFETY: the caller's promise.
    unsafe {
        let result = read(varlena_to_byte_slice(copy));
        pg_sys::pfree(copy.cast());
        result
    }
}

/// A value with these contents, in the current memory context.
pub fn new_varlena(contents: &[u8]) -> u64 {
    let len = i32::try_from(contents.len()).expect("the contents come from a varlena");
    // SAFETY: PostgreSQL copies that many bytes, whatever they are.
    unsafe { pg_sys::cstring_to_text_with_len(contents.as_ptr().cast(), len) as u64 }
}
