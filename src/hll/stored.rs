//! An `hll` datum, whose bytes are in the disk format.

#![allow(unsafe_code)]

use pgrx::pg_sys::{self, Datum, Oid};
use sketch::wire::Header;
use sketch::{Snapshot, Tally, disk};

use crate::defaults;
use crate::error::OrRaise;
use crate::pg::{self, Argument, Varlena};

/// A borrowed `hll` value.
#[derive(Clone, Copy)]
pub struct Stored<'a>(pub Varlena<'a>);

impl Argument for Stored<'_> {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: `hll` is a variable-length type.
        Self(unsafe { Varlena::from_datum(datum) })
    }
}

impl Stored<'_> {
    pub fn snapshot(self) -> Snapshot {
        self.0.read(disk::decode).or_raise()
    }

    /// The bytes that a client would get.
    pub fn to_wire(self) -> Vec<u8> {
        self.0.read(|stored| disk::to_wire(stored).map(Vec::from)).or_raise()
    }

    /// Reads only the first TOAST chunk.
    pub fn header(self) -> Header {
        self.0.read_prefix(disk::PREFIX_LEN, |prefix, _| disk::header(prefix)).or_raise()
    }

    /// Reads only the first TOAST chunk, except for registers that are stored as on the wire.
    pub fn tally(self) -> Tally {
        let tally = self.0.read_prefix(disk::PREFIX_LEN, disk::tally).or_raise();
        tally.unwrap_or_else(|| self.snapshot().tally())
    }
}

/// The bytes of the `hll` value for `snapshot`.
pub fn store(snapshot: &Snapshot) -> Vec<u8> {
    disk::encode(snapshot, defaults::max_sparse())
}

/// Whether a type is `hll`, or a domain over it.
pub fn is_sketch_type(type_oid: Oid) -> bool {
    // SAFETY: PostgreSQL raises an error for an unknown type, and never frees an entry of its cache.
    let entry =
        unsafe { &*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO as i32) };
    pg::is_function(&entry.hash_extended_proc_finfo, super::compare::sketch_hash_extended)
}
