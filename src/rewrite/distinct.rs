//! `count(DISTINCT x)` as `approx_count_distinct(x)`. Both give a `bigint`, so the call is changed in its place.

use std::ptr::null_mut;

use pgrx::debug1;
use pgrx::pg_sys::{self, Aggref, NodeTag, Query, RangeTblEntry};

use super::functions::Extension;
use super::nodes::{self, Reach};
use super::statement;
use crate::hll;
use crate::pg::{Expr, pointers};

/// Changes each count that may be an estimate. Returns whether `query` has any distinct count.
///
/// # Safety
///
/// `query` is valid, has not been planned, and may be changed.
pub unsafe fn approximate(query: *mut Query) -> bool {
    // SAFETY: the caller's promise. A distinct count has one argument, and can be ordered by nothing else.
    unsafe {
        // A setting that any user can change must not alter what a policy or a barrier lets through.
        let nodes = nodes::all(query, Reach::Unprotected);
        let counts: Vec<_> = nodes::tagged::<Aggref>(&nodes, NodeTag::T_Aggref)
            .filter(|&call| {
                (*call).aggfnoid.to_u32() == pg_sys::F_COUNT_ANY && !(*call).aggdistinct.is_null()
            })
            .collect();
        if counts.is_empty() {
            return false;
        }
        let Some(extension) = Extension::find() else {
            return stays_exact("the extension is not in this database, or may not be called");
        };
        if !statement::only_reads(query) {
            return stays_exact("the statement may write");
        }
        if nodes::tagged(&nodes, NodeTag::T_RangeTblEntry).any(|entry| counts_elsewhere(&*entry, extension)) {
            return stays_exact("a foreign server can count, but does not list the extension");
        }
        for count in counts {
            let argument = Expr::list((*count).args)[0];
            // Counting sketches with a sketch draws a warning, about a function that the user never wrote.
            if !is_hashable(argument) || hll::is_sketch_type(argument.type_oid()) {
                stays_exact("its type has no suitable hash function");
                continue;
            }
            (*count).aggfnoid = extension.count;
            ((*count).aggdistinct, (*count).aggorder) = (null_mut(), null_mut());
            pointers::<pg_sys::TargetEntry>((*count).args).for_each(|entry| (*entry).ressortgroupref = 0);
        }
        true
    }
}

fn stays_exact(reason: &str) -> bool {
    debug1!("count(DISTINCT) stays exact: {reason}");
    true
}

/// PostgreSQL's cache of types looks into domains, arrays, ranges and named rows, and takes only a hash function
/// that agrees with the equality of `DISTINCT`. It cannot know the fields of a row that has no type.
fn is_hashable(value: Expr) -> bool {
    // SAFETY: the tag says which struct the node is, and PostgreSQL never frees an entry of its cache.
    unsafe {
        let row = value.as_ptr::<pg_sys::RowExpr>();
        if (*row).xpr.type_ == NodeTag::T_RowExpr && (*row).row_typeid == pg_sys::RECORDOID {
            return Expr::list((*row).args).into_iter().all(is_hashable);
        }
        let flags = pg_sys::TYPECACHE_EQ_OPR | pg_sys::TYPECACHE_HASH_EXTENDED_PROC;
        (*pg_sys::lookup_type_cache(value.type_oid(), flags as i32)).hash_extended_proc
            != pg_sys::Oid::INVALID
    }
}

/// Whether this is a foreign table whose server could be sent the exact count, but not ours, or has such a
/// partition. Estimating would then mean fetching every row.
fn counts_elsewhere(entry: &RangeTblEntry, extension: Extension) -> bool {
    if entry.rtekind != pg_sys::RTEKind::RTE_RELATION {
        return false;
    }
    crate::pg::import! {
        fn find_all_inheritors(parent: pg_sys::Oid, lock: i32, parents: *mut *mut pg_sys::List) -> *mut pg_sys::List;
    }
    // SAFETY: a table is looked up as foreign only once it is locked and known to be so. The list holds OIDs.
    unsafe {
        let is_foreign = |table| pg_sys::get_rel_relkind(table) as u8 == pg_sys::RELKIND_FOREIGN_TABLE;
        let takes_only_exact = |table| {
            !extension.is_on_server((*pg_sys::GetForeignTable(table)).serverid)
                && (*pg_sys::GetFdwRoutineByRelId(table)).GetForeignUpperPaths.is_some()
        };
        if entry.relkind as u8 != pg_sys::RELKIND_PARTITIONED_TABLE || !entry.inh {
            return is_foreign(entry.relid) && takes_only_exact(entry.relid);
        }
        // Local partitions are left unlocked, since the planner may prune most of them.
        let tables = &*find_all_inheritors(entry.relid, pg_sys::NoLock as i32, null_mut());
        let tables = (0..tables.length as usize).map(|place| (*tables.elements.add(place)).oid_value);
        tables.filter(|&table| is_foreign(table)).any(|table| {
            pg_sys::LockRelationOid(table, pg_sys::AccessShareLock as i32);
            is_foreign(table) && takes_only_exact(table)
        })
    }
}
