//! What the catalogs say of functions and extensions. PostgreSQL raises an error for an unknown OID, or gives the
//! invalid one, so any OID may be asked about.

use std::ffi::{CStr, CString, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::callback;
use super::node::Expr;

/// Whether a function or an operator comes with PostgreSQL.
pub fn is_built_in(object: Oid) -> bool {
    object.to_u32() < pg_sys::FirstNormalObjectId
}

/// The functions in any schema that have this name and this many arguments.
pub fn named(name: &CStr, arguments: i16) -> Vec<Oid> {
    let cache = SysCacheIdentifier::PROCNAMEARGSNSP as i32;
    // SAFETY: the cache's first key is a name, which it reads as a C string.
    let list =
        unsafe { pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), Datum::null(), Datum::null()) };
    // SAFETY: the list has that many members, and is pinned until it is released.
    let members = unsafe { (*list).members.as_slice((*list).n_members as usize) };
    let mut found = Vec::new();
    for &member in members {
        // SAFETY: the members of this cache are rows of `pg_proc`.
        let row =
            unsafe { &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(&raw mut (*member).tuple) };
        if row.pronargs == arguments {
            found.push(row.oid);
        }
    }
    // SAFETY: the rows are not read again.
    unsafe { pg_sys::ReleaseCatCacheList(list) };
    found
}

pub fn name_of(function: Oid) -> Option<CString> {
    // SAFETY: it takes only an OID.
    let name = unsafe { pg_sys::get_func_name(function) };
    // SAFETY: it gives null or a C string.
    (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }.into())
}

/// The type that a function gives, if it takes arguments of these types and its result does not depend on them.
pub fn result_for(function: Oid, given: &[Oid]) -> Option<Oid> {
    let mut declared = null_mut();
    let mut count = 0;
    // SAFETY: the pointers are to locals.
    let result = unsafe { pg_sys::get_func_signature(function, &mut declared, &mut count) };
    // SAFETY: it has allocated an array of that many types, even of none.
    let declared = unsafe { std::slice::from_raw_parts(declared, count as usize) };
    // SAFETY: it takes only OIDs.
    let suits = |(&given, &declared)| unsafe { pg_sys::IsBinaryCoercible(given, declared) };
    // SAFETY: it takes only an OID.
    let is_fixed = unsafe { pg_sys::get_typtype(result) } as u8 != pg_sys::TYPTYPE_PSEUDO;
    (is_fixed && given.len() == declared.len() && given.iter().zip(declared).all(suits)).then_some(result)
}

/// Whether the current user may call it.
pub fn may_call(function: Oid) -> bool {
    // SAFETY: it only reads a variable.
    let user = unsafe { pg_sys::GetUserId() };
    let mode = pg_sys::ACL_EXECUTE as pg_sys::AclMode;
    #[cfg(feature = "pg15")]
    // SAFETY: it takes only numbers.
    let result = unsafe { pg_sys::pg_proc_aclcheck(function, user, mode) };
    #[cfg(not(feature = "pg15"))]
    // SAFETY: it takes only numbers.
    let result = unsafe { pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, mode) };
    result == pg_sys::AclResult::ACLCHECK_OK
}

pub fn is_volatile(function: Oid) -> bool {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_VOLATILE }
}

pub fn is_parallel_unsafe(function: Oid) -> bool {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::func_parallel(function) as u8 == pg_sys::PROPARALLEL_UNSAFE }
}

/// The function that estimates how many rows an operator lets through.
pub fn estimator_of(operator: Oid) -> Oid {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::get_oprrest(operator) }
}

/// The extension with this name, if the database has it.
pub fn extension_named(name: &CStr) -> Option<Oid> {
    // SAFETY: the name is a C string.
    Some(unsafe { pg_sys::get_extension_oid(name.as_ptr(), true) }).filter(|&oid| oid != Oid::INVALID)
}

/// The invalid OID for a function that is no extension's.
pub fn extension_of(function: Oid) -> Oid {
    // SAFETY: it takes only OIDs.
    unsafe { pg_sys::getExtensionOfObject(pg_sys::ProcedureRelationId, function) }
}

type Test = fn(Oid) -> bool;

impl Expr<'_> {
    /// Whether this node itself, rather than one below it, calls a function that passes `test`.
    pub fn calls(self, mut test: Test) -> bool {
        // SAFETY: it takes any node, and `check` takes such a context.
        unsafe { pg_sys::check_functions_in_node(self.as_ptr(), Some(check), (&raw mut test).cast()) }
    }
}

callback! {
    fn check(function: Oid, test: *mut c_void) -> bool {
        // SAFETY: the context is the one that `calls` gave.
        let test = unsafe { *test.cast::<Test>() };
        test(function)
    }
}
