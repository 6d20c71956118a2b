//! The rules of `hll_hash`: what `count(DISTINCT x)` counts once has one hash. `docs/sql.md` lists them.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Datum, Oid};
use sketch::murmur3::{hash_bytes, hash_word};

use super::{Format, composite, hashval_hash_extended, json, numeric, range};
use crate::error::raise_with_hint;
use crate::pg::{self, Argument, Varlena};

const MICROSECONDS_PER_DAY: i128 = 86_400_000_000;

/// The rule for one type. It points to nothing, so it can be kept anywhere for as long as the query runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hasher {
    Int2,
    Int4,
    /// Also the types that are a 64-bit count, which PostgreSQL's own hash would fold to 32 bits.
    Int8,
    /// Four bytes, hashed as they are.
    FourBytes,
    Hashval,
    ObjectId,
    OneByte,
    Float4,
    Float8,
    Numeric,
    Bytes,
    BlankPadded,
    CString,
    Uuid,
    Interval,
    TimeWithZone,
    Enum,
    Array {
        collation: Oid,
    },
    Row,
    Json,
    Range,
    Multirange {
        type_oid: Oid,
    },
    /// By the type's extended hash function.
    Other {
        type_oid: Oid,
        collation: Oid,
    },
}

impl Hasher {
    /// The rule for values of a type under a collation. Raises an error if there is none.
    pub fn of(type_oid: Oid, collation: Oid) -> Self {
        match type_oid {
            pg_sys::INT2OID => Self::Int2,
            pg_sys::INT4OID => Self::Int4,
            pg_sys::INT8OID | pg_sys::MONEYOID | pg_sys::PG_LSNOID | pg_sys::XID8OID => Self::Int8,
            pg_sys::TIMEOID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => Self::Int8,
            pg_sys::OIDOID => Self::ObjectId,
            pg_sys::DATEOID => Self::FourBytes,
            pg_sys::BOOLOID | pg_sys::CHAROID => Self::OneByte,
            pg_sys::FLOAT4OID => Self::Float4,
            pg_sys::FLOAT8OID => Self::Float8,
            pg_sys::NUMERICOID => Self::Numeric,
            pg_sys::BYTEAOID => Self::Bytes,
            pg_sys::TEXTOID | pg_sys::VARCHAROID if is_deterministic(collation) => Self::Bytes,
            pg_sys::BPCHAROID if is_deterministic(collation) => Self::BlankPadded,
            pg_sys::NAMEOID if is_deterministic(collation) => Self::CString,
            pg_sys::CSTRINGOID | pg_sys::UNKNOWNOID => Self::CString,
            pg_sys::UUIDOID => Self::Uuid,
            pg_sys::INTERVALOID => Self::Interval,
            pg_sys::TIMETZOID => Self::TimeWithZone,
            pg_sys::JSONBOID => Self::Json,
            pg_sys::RECORDOID => Self::Row,
            _ => Self::from_catalog(type_oid, collation),
        }
    }

    fn from_catalog(type_oid: Oid, collation: Oid) -> Self {
        let flags = pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO | pg_sys::TYPECACHE_DOMAIN_BASE_INFO;
        // SAFETY: PostgreSQL raises an error for an unknown type, and never frees an entry of its cache.
        let (entry, is_array) = unsafe {
            let is_array = pg_sys::get_element_type(type_oid) != Oid::INVALID;
            (&*pg_sys::lookup_type_cache(type_oid, flags as i32), is_array)
        };
        match entry.typtype as u8 {
            pg_sys::TYPTYPE_DOMAIN => Self::of(entry.domainBaseType, collation),
            pg_sys::TYPTYPE_ENUM => Self::Enum,
            pg_sys::TYPTYPE_COMPOSITE => Self::Row,
            pg_sys::TYPTYPE_RANGE => Self::Range,
            pg_sys::TYPTYPE_MULTIRANGE => Self::Multirange { type_oid },
            _ if is_array => Self::Array { collation },
            _ if entry.hash_extended_proc == Oid::INVALID => no_hash_function(type_oid),
            _ if pg::is_function(&entry.hash_extended_proc_finfo, hashval_hash_extended) => Self::Hashval,
            _ => Self::Other { type_oid, collation },
        }
    }

    /// The format of this rule's keys.
    pub fn format(self) -> Format {
        match self {
            Self::Int2 | Self::Int4 => Format::I32,
            Self::Int8 | Self::ObjectId | Self::Float4 | Self::Float8 => Format::U64,
            Self::FourBytes => Format::U32,
            _ => Format::Hashed,
        }
    }

    /// Whether a datum is its own key.
    #[inline(always)]
    pub fn is_identity(self) -> bool {
        matches!(self, Self::Int4 | Self::Int8 | Self::FourBytes | Self::Hashval)
    }

    /// The hash of `value`.
    ///
    /// # Safety
    ///
    /// `value` is a datum of the type that this rule is for.
    pub unsafe fn hash(self, value: Datum) -> u64 {
        // SAFETY: the caller's promise.
        self.format().hash(unsafe { self.key(value) })
    }

    /// The key of `value`, in [`Self::format`].
    ///
    /// # Safety
    ///
    /// As for [`Self::hash`].
    #[inline(always)]
    pub unsafe fn key(self, value: Datum) -> u64 {
        // SAFETY: the caller's promise.
        unsafe { self.plain_key(value).unwrap_or_else(|| self.any_key(value)) }
    }

    /// The key of a value of one of the commonest types, where that cannot fail. It is inlined per row.
    ///
    /// # Safety
    ///
    /// As for [`Self::hash`].
    #[inline(always)]
    pub unsafe fn plain_key(self, value: Datum) -> Option<u64> {
        if self.is_identity() {
            return Some(value.value() as u64);
        }
        match self {
            // SAFETY: the caller's promise.
            Self::Bytes => Some(hash_bytes(unsafe { Varlena::from_datum(value) }.plain()?, 0)),
            // SAFETY: the caller's promise; a uuid is a pointer to 16 bytes.
            Self::Uuid => Some(hash_bytes(unsafe { &*value.cast_mut_ptr::<[u8; 16]>() }, 0)),
            _ => None,
        }
    }

    /// # Safety
    ///
    /// As for [`Self::hash`].
    unsafe fn any_key(self, value: Datum) -> u64 {
        let bits = value.value() as u64;
        // SAFETY: each arm reads `value` as the type that its rule is for.
        unsafe {
            match self {
                Self::Int2 => bits as i16 as u64,
                Self::ObjectId => bits as u32 as u64,
                Self::OneByte => hash_word(bits & 0xff, 1, 0),
                Self::Float4 => float_key(f32::from_bits(bits as u32).into()),
                Self::Float8 => float_key(f64::from_bits(bits)),
                Self::Numeric => Varlena::from_datum(value).read(numeric::hash),
                Self::BlankPadded => Varlena::from_datum(value).read(|text| hash_bytes(unpadded(text), 0)),
                Self::CString => hash_bytes(<&CStr>::from_datum(value).to_bytes(), 0),
                Self::Interval => hash_interval(&*value.cast_mut_ptr()),
                Self::TimeWithZone => hash_bytes(&*value.cast_mut_ptr::<[u8; 12]>(), 0),
                Self::Enum => hash_label(value),
                Self::Array { collation } => composite::hash_array(value, collation),
                Self::Row => composite::hash_row(value),
                Self::Json => json::hash(value),
                Self::Range => range::hash_range(value),
                Self::Multirange { type_oid } => range::hash_multirange(value, type_oid),
                Self::Other { type_oid, collation } => hash_other(value, type_oid, collation),
                Self::Bytes => Varlena::from_datum(value).read(|bytes| hash_bytes(bytes, 0)),
                Self::Int4 | Self::Int8 | Self::FourBytes | Self::Hashval | Self::Uuid => self.key(value),
            }
        }
    }
}

fn is_deterministic(collation: Oid) -> bool {
    // SAFETY: PostgreSQL raises an error for an unknown collation.
    collation == Oid::INVALID
        || collation == pg_sys::DEFAULT_COLLATION_OID
        || unsafe { pg_sys::get_collation_isdeterministic(collation) }
}

fn no_hash_function(type_oid: Oid) -> ! {
    // SAFETY: PostgreSQL returns a C string.
    let name = crate::text::decode(unsafe { CStr::from_ptr(pg_sys::format_type_be(type_oid)) });
    raise_with_hint(
        ERRCODE_UNDEFINED_FUNCTION,
        format!("could not identify a hash function for type {name}"),
        "Cast the value to a type that has one, such as text.",
    )
}

/// Adding zero turns -0 into 0.
fn float_key(value: f64) -> u64 {
    if value.is_nan() { 0x7ff8_0000_0000_0000 } else { (value + 0.0).to_bits() }
}

fn unpadded(text: &[u8]) -> &[u8] {
    let len = text.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
    &text[..len]
}

/// Intervals compare by their span, with 30 days to the month.
fn hash_interval(interval: &pg_sys::Interval) -> u64 {
    let days = i128::from(interval.month) * 30 + i128::from(interval.day);
    hash_bytes(&(days * MICROSECONDS_PER_DAY + i128::from(interval.time)).to_le_bytes(), 0)
}

/// An enum's OIDs change on restore, and its labels do not.
///
/// # Safety
///
/// `value` is of an enum type.
unsafe fn hash_label(value: Datum) -> u64 {
    // SAFETY: `enum_out` takes any enum, and returns a C string in a chunk of its own.
    unsafe {
        let label = pgrx::direct_function_call_as_datum(pg_sys::enum_out, &[Some(value)])
            .expect("enum_out is strict");
        let hash = Hasher::CString.hash(label);
        pg_sys::pfree(label.cast_mut_ptr());
        hash
    }
}

/// PostgreSQL's hashes only have to spread values over a table's slots, so they are mixed once more.
///
/// # Safety
///
/// `value` is of the type `type_oid`.
unsafe fn hash_other(value: Datum, type_oid: Oid, collation: Oid) -> u64 {
    // SAFETY: the function is checked to exist, and takes a value of the type and a seed. A name is a
    // C string, and the text made here is a chunk of its own.
    unsafe {
        let hash_as_text = |bytes: &[u8]| {
            let text = pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), bytes.len() as i32);
            let hash = hash_other(text.into(), pg_sys::TEXTOID, collation);
            pg_sys::pfree(text.cast());
            hash
        };
        // Unlike their equality, the hash function of `name` ignores the collation, and on PostgreSQL 15
        // that of `char(n)` takes in the padding.
        match type_oid {
            pg_sys::NAMEOID => return hash_as_text(<&CStr>::from_datum(value).to_bytes()),
            pg_sys::BPCHAROID => return Varlena::from_datum(value).read(|text| hash_as_text(unpadded(text))),
            _ => {}
        }
        let entry = pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO as i32);
        if (*entry).hash_extended_proc == Oid::INVALID {
            no_hash_function(type_oid);
        }
        let function = &raw mut (*entry).hash_extended_proc_finfo;
        Hasher::Int8.hash(pg_sys::FunctionCall2Coll(function, collation, value, 0.into()))
    }
}
