//! Finding the extension's functions, in whichever schema they are, and never a namesake of someone else's.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use crate::pg::pointers;

/// Under its own name, or in the place of postgresql-hll.
const NAMES: [&CStr; 2] = [c"hll_accel", c"hll"];

/// The extension, as this database has it.
#[derive(Clone, Copy)]
pub struct Extension {
    oid: Oid,
    name: &'static CStr,
    /// `approx_count_distinct(x)`, which postgresql-hll lacks.
    pub count: Oid,
}

impl Extension {
    pub fn find() -> Option<Self> {
        NAMES.into_iter().find_map(|name| {
            // SAFETY: the name is a C string.
            let oid = unsafe { pg_sys::get_extension_oid(name.as_ptr(), true) };
            let found = Some(Self { oid, name, count: Oid::INVALID }).filter(|_| oid != Oid::INVALID)?;
            Some(Self { count: found.function(c"approx_count_distinct", 1)?, ..found })
        })
    }

    /// Its function with this name and this many arguments, if the user may call it.
    pub fn function(self, name: &CStr, arguments: i16) -> Option<Oid> {
        let (cache, none) = (SysCacheIdentifier::PROCNAMEARGSNSP as i32, Datum::null());
        // SAFETY: the list holds rows of `pg_proc`, and is released once they have been read.
        let namesakes: Vec<Oid> = unsafe {
            let list = pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), none, none);
            let rows = (*list).members.as_slice((*list).n_members as usize).iter();
            let rows = rows.map(|row| {
                &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_proc>(&raw mut (**row).tuple)
            });
            let found = rows.filter(|row| row.pronargs == arguments).map(|row| row.oid).collect();
            pg_sys::ReleaseCatCacheList(list);
            found
        };
        namesakes.into_iter().find(|&function| self.has(function) && may_call(function))
    }

    /// The name of `function`, if it is the extension's and the user may call it.
    pub fn name_of(self, function: Oid) -> Option<&'static CStr> {
        let is_ours =
            function.to_u32() >= pg_sys::FirstNormalObjectId && self.has(function) && may_call(function);
        // SAFETY: the function exists, and its name is copied into the query's memory.
        is_ours.then(|| unsafe { CStr::from_ptr(pg_sys::get_func_name(function)) })
    }

    /// Whether a foreign server lists it in the option `extensions`, and so may be sent its functions.
    pub fn is_on_server(self, server: Oid) -> bool {
        // SAFETY: PostgreSQL raises an error for an unknown server, whose options are names with strings.
        unsafe {
            pointers::<pg_sys::DefElem>((*pg_sys::GetForeignServer(server)).options)
                .filter(|&option| CStr::from_ptr((*option).defname) == c"extensions")
                .map(|option| CStr::from_ptr(pg_sys::defGetString(option)).to_bytes())
                .flat_map(|names| names.split(|byte| b", \"".contains(byte)))
                .any(|name| name.eq_ignore_ascii_case(self.name.to_bytes()))
        }
    }

    fn has(self, function: Oid) -> bool {
        // SAFETY: this gives the invalid OID for whatever is no extension's.
        unsafe { pg_sys::getExtensionOfObject(pg_sys::ProcedureRelationId, function) == self.oid }
    }
}

fn may_call(function: Oid) -> bool {
    // SAFETY: the function exists.
    unsafe {
        let (user, mode) = (pg_sys::GetUserId(), pg_sys::ACL_EXECUTE as pg_sys::AclMode);
        #[cfg(feature = "pg15")]
        let result = pg_sys::pg_proc_aclcheck(function, user, mode);
        #[cfg(not(feature = "pg15"))]
        let result = pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, mode);
        result == pg_sys::AclResult::ACLCHECK_OK
    }
}
