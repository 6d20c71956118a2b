//! What the catalogs say of tables and foreign servers. PostgreSQL raises an error for an unknown OID, or gives the
//! invalid one, so any OID may be asked about.

use std::ffi::{CStr, CString};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, DefElem, List, Oid, SysCacheIdentifier};

use super::import;
use super::node::pointers;

const READ_LOCK: i32 = pg_sys::AccessShareLock as i32;

/// What `VACUUM` or `ANALYZE` last found.
#[derive(Clone, Copy)]
pub struct Size {
    pub pages: f64,
    pub rows: f64,
}

/// `None` if neither has found any rows.
pub fn size_of(table: Oid) -> Option<Size> {
    // SAFETY: the cache's key is an OID.
    let tuple = unsafe { pg_sys::SearchSysCache1(SysCacheIdentifier::RELOID as i32, table.into()) };
    if tuple.is_null() {
        return None;
    }
    // SAFETY: the rows of this cache are those of `pg_class`.
    let row = unsafe { &*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_class>(tuple) };
    let size = Size { pages: row.relpages.into(), rows: row.reltuples.into() };
    // SAFETY: the row is not read again.
    unsafe { pg_sys::ReleaseSysCache(tuple) };
    (size.pages > 0.0 && size.rows > 0.0).then_some(size)
}

/// Whether a column is computed whenever it is read, as one can be from 18 on.
pub fn is_virtual(table: Oid, column: i16) -> bool {
    // SAFETY: it takes only numbers.
    unsafe { pg_sys::get_attgenerated(table, column) as u8 == b'v' }
}

pub fn is_foreign(table: Oid) -> bool {
    // SAFETY: it takes only an OID.
    unsafe { pg_sys::get_rel_relkind(table) as u8 == pg_sys::RELKIND_FOREIGN_TABLE }
}

/// Keeps a table from being dropped until the transaction ends.
pub fn lock(table: Oid) {
    // SAFETY: it takes only numbers.
    unsafe { pg_sys::LockRelationOid(table, READ_LOCK) }
}

/// A table and its partitions at every level, which are not locked.
pub fn with_partitions(table: Oid) -> Vec<Oid> {
    import! {
        fn find_all_inheritors(parent: Oid, lock: i32, parents: *mut *mut List) -> *mut List;
    }
    // SAFETY: it takes null for what is not wanted, and its list has at least the table itself.
    let list = unsafe { &*find_all_inheritors(table, pg_sys::NoLock as i32, null_mut()) };
    // SAFETY: the list has that many cells, which hold OIDs.
    (0..list.length as usize).map(|place| unsafe { (*list.elements.add(place)).oid_value }).collect()
}

/// The server of a foreign table.
pub fn server_of(table: Oid) -> Oid {
    // SAFETY: it raises an error rather than return null.
    unsafe { (*pg_sys::GetForeignTable(table)).serverid }
}

/// Whether the wrapper of a foreign table can have its server aggregate.
pub fn aggregates_remotely(table: Oid) -> bool {
    // SAFETY: it raises an error rather than return null.
    unsafe { (*pg_sys::GetFdwRoutineByRelId(table)).GetForeignUpperPaths.is_some() }
}

pub fn server_option(server: Oid, name: &CStr) -> Option<CString> {
    // SAFETY: it raises an error rather than return null, and makes a list of options that nothing else has.
    let mut options = unsafe { pointers::<DefElem>((*pg_sys::GetForeignServer(server)).options) };
    // SAFETY: each option has a name.
    let option = options.find(|&option| unsafe { CStr::from_ptr((*option).defname) } == name)?;
    // SAFETY: it gives a C string, or raises an error.
    Some(unsafe { CStr::from_ptr(pg_sys::defGetString(option)) }.into())
}

/// A table in `pg_catalog` whose first column names tables.
///
/// Invariant: that column is an `oid` or a `regclass`.
#[derive(Clone, Copy)]
pub struct TableList {
    catalog: Oid,
    /// On that column, or invalid.
    index: Oid,
}

impl TableList {
    /// Citus's documented list of its tables, if the database has it.
    pub fn of_citus() -> Option<Self> {
        let catalog = Some(in_pg_catalog(c"pg_dist_partition")).filter(|&oid| oid != Oid::INVALID)?;
        // SAFETY: it takes only numbers.
        let first_type = unsafe { pg_sys::get_atttype(catalog, 1) };
        let index = in_pg_catalog(c"pg_dist_partition_logical_relid_index");
        [pg_sys::OIDOID, pg_sys::REGCLASSOID].contains(&first_type).then_some(Self { catalog, index })
    }

    pub fn has(self, table: Oid) -> bool {
        let equal = pg_sys::BTEqualStrategyNumber as u16;
        let mut key = pg_sys::ScanKeyData::default();
        // SAFETY: the pointer is to a local.
        unsafe { pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), table.into()) };
        let has_index = self.index != Oid::INVALID;
        // SAFETY: by the invariant the key suits the column. After an error, the abort closes the scan and the table.
        unsafe {
            let relation = pg_sys::table_open(self.catalog, READ_LOCK);
            let scan = pg_sys::systable_beginscan(relation, self.index, has_index, null_mut(), 1, &mut key);
            let is_found = !pg_sys::systable_getnext(scan).is_null();
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(relation, READ_LOCK);
            is_found
        }
    }
}

fn in_pg_catalog(name: &CStr) -> Oid {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::get_relname_relid(name.as_ptr(), pg_sys::PG_CATALOG_NAMESPACE.into()) }
}
