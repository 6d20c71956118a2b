//! Respells our aggregates in a statement on Citus's tables, so that shards send sketches and not rows.
//!
//! Citus splits `hll_add_agg` by name, into itself on each shard and `hll_union_agg` on the coordinator.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Aggref, NodeTag, Oid, ParamListInfo, Query, RangeTblEntry};

use super::casts;
use super::nodes::{self, Reach};
use super::spelling::Spelling;
use crate::pg::Expr;

/// `query`, or a respelled copy of it.
///
/// # Safety
///
/// These are the planner's arguments.
pub unsafe fn respell(query: *mut Query, parameters: ParamListInfo) -> *mut Query {
    // SAFETY: the caller's promise, and each replacement has the type of its aggregate.
    unsafe {
        let catalog = in_pg_catalog(c"pg_dist_partition");
        if catalog == Oid::INVALID {
            return query;
        }
        let nodes = nodes::all(query, Reach::Everything);
        let mut aggregates = nodes::tagged::<Aggref>(&nodes, NodeTag::T_Aggref);
        let mut tables = nodes::tagged::<RangeTblEntry>(&nodes, NodeTag::T_RangeTblEntry)
            .filter(|&entry| (*entry).rtekind == pg_sys::RTEKind::RTE_RELATION);
        let is_wanted = aggregates.any(|call| (*call).aggfnoid.to_u32() >= pg_sys::FirstNormalObjectId)
            && tables.any(|entry| is_listed(catalog, (*entry).relid))
            && !nodes.iter().any(|&node| casts::is_lost_by_citus(Expr::new(node)));
        let Some(spelling) = is_wanted.then(|| Spelling::find(parameters)).flatten() else {
            return query;
        };
        nodes::replace(query, &|node| {
            Expr::new(node).get().and_then(|call| spelling.of(call)).unwrap_or(node)
        })
    }
}

fn in_pg_catalog(name: &std::ffi::CStr) -> Oid {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::get_relname_relid(name.as_ptr(), pg_sys::PG_CATALOG_NAMESPACE.into()) }
}

/// Whether `pg_dist_partition`, Citus's documented list of its tables, has `table` in its first column.
fn is_listed(catalog: Oid, table: Oid) -> bool {
    let index = in_pg_catalog(c"pg_dist_partition_logical_relid_index");
    let (lock, equal) = (pg_sys::AccessShareLock as i32, pg_sys::BTEqualStrategyNumber as u16);
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: the scan and the table are closed here, or by the abort after an error.
    unsafe {
        pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), table.into());
        let relation = pg_sys::table_open(catalog, lock);
        let scan =
            pg_sys::systable_beginscan(relation, index, index != Oid::INVALID, null_mut(), 1, &mut key);
        let is_found = !pg_sys::systable_getnext(scan).is_null();
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(relation, lock);
        is_found
    }
}
