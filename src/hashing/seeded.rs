//! postgresql-hll's `hll_hash_*` functions, which hash a value's bytes with a seed.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};
use sketch::murmur3;

use super::{argument_type, warning};
use crate::hll::{self, Stored};
use crate::pg::{Argument, Call, Varlena, sql_function};

/// Where a value has the bytes that postgresql-hll hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// In this many low bytes of the datum.
    Word(u32),
    /// Behind a pointer, this many.
    Pointer(u32),
    Varlena,
    CString,
    /// An `hll`, whose bytes there are those of the wire.
    Sketch,
    /// In the binary output of this send function.
    Sent(Oid),
}

sql_function! {
    fn hash_boolean(value: Datum, seed: i32) -> i64 { hash_argument(Source::Word(1), value, seed) }
    fn hash_smallint(value: Datum, seed: i32) -> i64 { hash_argument(Source::Word(2), value, seed) }
    fn hash_integer(value: Datum, seed: i32) -> i64 { hash_argument(Source::Word(4), value, seed) }
    fn hash_bigint(value: Datum, seed: i32) -> i64 { hash_argument(Source::Word(8), value, seed) }
    fn hash_varlena(value: Datum, seed: i32) -> i64 { hash_argument(Source::Varlena, value, seed) }

    fn hash_any(call: Call, value: Datum, seed: i32) -> i64 {
        // SAFETY: this function caches nothing else.
        hash_argument(unsafe { call.cached(|| Source::of(argument_type(call, 0))) }, value, seed)
    }
}

#[inline(always)]
fn hash_argument(source: Source, value: Datum, seed: i32) -> i64 {
    // SAFETY: each caller gives the source for its argument's type.
    unsafe { source.hash(value, seed) as i64 }
}

impl Source {
    /// The source that `hll_hash_any` uses for a type.
    pub fn of(type_oid: Oid) -> Self {
        let mut send = Oid::INVALID;
        let mut is_varlena = false;
        // SAFETY: PostgreSQL raises an error for an unknown type, or one without a send function, and never
        // frees an entry of its cache.
        unsafe {
            let entry = &*pg_sys::lookup_type_cache(type_oid, 0);
            match entry.typlen {
                len @ (1 | 2 | 4 | 8) if entry.typbyval => Self::Word(len as u32),
                len @ (1 | 2 | 4 | 8) => Self::Pointer(len as u32),
                -1 if hll::is_sketch_type(type_oid) => Self::Sketch,
                -1 => Self::Varlena,
                -2 => Self::CString,
                // Its binary output is these bytes too, but in the client's encoding.
                _ if pg_sys::getBaseType(type_oid) == pg_sys::NAMEOID => Self::CString,
                _ => {
                    pg_sys::getTypeBinaryOutputInfo(type_oid, &mut send, &mut is_varlena);
                    Self::Sent(send)
                }
            }
        }
    }

    /// The hash of `value`.
    ///
    /// # Safety
    ///
    /// `value` is a datum of a type that has its bytes here.
    #[inline(always)]
    pub unsafe fn hash(self, value: Datum, seed: i32) -> u64 {
        let hash_bytes = |bytes: &[u8]| murmur3::hash_bytes(bytes, self.checked_seed(seed, bytes.len()));
        // SAFETY: each arm reads `value` as the caller promises it to be.
        unsafe {
            match self {
                Self::Word(len) => {
                    let word = value.value() as u64 & u64::MAX >> (64 - 8 * len);
                    murmur3::hash_word(word, len, self.checked_seed(seed, len as usize))
                }
                Self::Pointer(len) => {
                    hash_bytes(std::slice::from_raw_parts(value.cast_mut_ptr(), len as usize))
                }
                Self::Varlena => Varlena::from_datum(value).read(hash_bytes),
                Self::CString => hash_bytes(<&CStr>::from_datum(value).to_bytes()),
                Self::Sketch => hash_bytes(&Stored::from_datum(value).to_wire()),
                Self::Sent(send) => {
                    Varlena::from_datum(pg_sys::OidSendFunctionCall(send, value).into()).read(hash_bytes)
                }
            }
        }
    }

    #[inline(always)]
    fn checked_seed(self, seed: i32, key_len: usize) -> u32 {
        if seed != 0 {
            warning::check_seed(seed, key_len, matches!(self, Self::Word(_) | Self::Pointer(_)));
        }
        seed as u32
    }
}
