//! What the catalogs say of types, operators and collations. PostgreSQL raises an error for an unknown OID, or
//! gives the invalid one, so any OID may be asked about.

use std::ptr::null_mut;

use batch::Layout;
use pgrx::pg_sys::{self, Oid};

fn valid(oid: Oid) -> Option<Oid> {
    (oid != Oid::INVALID).then_some(oid)
}

pub fn layout(type_oid: Oid) -> Layout {
    let mut len = 0;
    let mut is_by_value = false;
    let mut align = 0;
    // SAFETY: the pointers are to locals.
    unsafe { pg_sys::get_typlenbyvalalign(type_oid, &mut len, &mut is_by_value, &mut align) };
    Layout::new(len, is_by_value, align as u8)
}

/// The type itself, or that under a domain.
pub fn base_type(type_oid: Oid) -> Oid {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::getBaseType(type_oid) }
}

pub fn has_extended_hash(type_oid: Oid) -> bool {
    // SAFETY: PostgreSQL never frees an entry of its cache of types.
    let entry = unsafe { &*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_HASH_EXTENDED_PROC as i32) };
    entry.hash_extended_proc != Oid::INVALID
}

/// Whether it has an extended hash function that agrees with the equality of `DISTINCT`.
pub fn has_extended_hash_for_equality(type_oid: Oid) -> bool {
    // Asking for the operator too makes the cache pass over a function that goes with another.
    let flags = pg_sys::TYPECACHE_EQ_OPR | pg_sys::TYPECACHE_HASH_EXTENDED_PROC;
    // SAFETY: PostgreSQL never frees an entry of its cache of types.
    let entry = unsafe { &*pg_sys::lookup_type_cache(type_oid, flags as i32) };
    entry.hash_extended_proc != Oid::INVALID
}

/// The operator that `GROUP BY` uses for a type, if it can be hashed.
pub fn hashable_equality(type_oid: Oid) -> Option<Oid> {
    let mut equality = Oid::INVALID;
    let mut is_hashable = false;
    // SAFETY: the pointers are to locals, or null for what is not wanted.
    unsafe {
        pg_sys::get_sort_group_operators(
            type_oid,
            false,
            false,
            false,
            null_mut(),
            &mut equality,
            null_mut(),
            &mut is_hashable,
        )
    };
    valid(equality).filter(|_| is_hashable)
}

/// Whether equal texts have equal bytes. Without a collation, the operators raise an error.
pub fn is_bytewise(collation: Oid) -> bool {
    // SAFETY: it takes only an OID.
    collation != Oid::INVALID && unsafe { pg_sys::get_collation_isdeterministic(collation) }
}

/// Whether a byte of the database's text is never part of a character that it does not start or continue.
pub fn has_plain_encoding() -> bool {
    // SAFETY: both only read which encoding the database has.
    unsafe {
        pg_sys::pg_database_encoding_max_length() == 1
            || pg_sys::GetDatabaseEncoding() == pg_sys::pg_enc::PG_UTF8 as i32
    }
}

/// The function behind an operator.
pub fn function_of(operator: Oid) -> Oid {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::get_opcode(operator) }
}

pub fn operator_name(operator: Oid) -> Vec<u8> {
    // SAFETY: it takes only an OID, and gives null or a C string.
    let name = unsafe { pg_sys::get_opname(operator) };
    // SAFETY: it is not null.
    if name.is_null() { Vec::new() } else { unsafe { std::ffi::CStr::from_ptr(name) }.to_bytes().to_vec() }
}

pub fn negator_of(operator: Oid) -> Option<Oid> {
    // SAFETY: it takes only an OID.
    valid(unsafe { pg_sys::get_negator(operator) })
}

pub fn is_strict(function: Oid) -> bool {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::func_strict(function) }
}

/// The types that an operator is declared for.
pub fn sides_of(operator: Oid) -> [Oid; 2] {
    let mut left = Oid::INVALID;
    let mut right = Oid::INVALID;
    // SAFETY: the pointers are to locals.
    unsafe { pg_sys::op_input_types(operator, &mut left, &mut right) };
    [left, right]
}

/// An operator's number in a family, from 1.
pub fn strategy_in(operator: Oid, family: Oid) -> Option<usize> {
    // SAFETY: it takes only OIDs.
    let strategy = unsafe { pg_sys::get_op_opfamily_strategy(operator, family) };
    (strategy > 0).then_some(strategy as usize)
}

/// The btree family of a type's default order, and the function that compares two of its values by it.
pub fn default_order(type_oid: Oid) -> Option<(Oid, Oid)> {
    let flags = pg_sys::TYPECACHE_BTREE_OPFAMILY | pg_sys::TYPECACHE_CMP_PROC;
    // SAFETY: PostgreSQL never frees an entry of its cache of types.
    let entry = unsafe { &*pg_sys::lookup_type_cache(type_oid, flags as i32) };
    valid(entry.btree_opf).zip(valid(entry.cmp_proc))
}

/// Invariant: it is the standard support function of a hash operator class.
#[derive(Clone, Copy)]
pub struct HashFunction(Oid);

impl HashFunction {
    /// Those for the two sides of an operator, which give equal values equal hashes.
    pub fn of(operator: Oid) -> Option<[Self; 2]> {
        let mut left = Oid::INVALID;
        let mut right = Oid::INVALID;
        // SAFETY: the pointers are to locals.
        unsafe { pg_sys::get_op_hash_functions(operator, &mut left, &mut right) }
            .then_some([Self(left), Self(right)])
    }

    pub fn oid(self) -> Oid {
        self.0
    }
}
