//! Finds the tables behind a relation, and which of them the page scan can read.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, NodeTag, Path, PathTarget, PlannerInfo, RelOptInfo};

use super::paths::scan_under;
use super::{Declined, chunk_append};
use crate::pg::pointers;

/// A relation without children, and what to compute in terms of its own columns.
pub struct Table {
    pub rel: *mut RelOptInfo,
    pub target: *mut PathTarget,
    pub is_readable: Result<(), Declined>,
}

/// Collects `rel` itself, or its partitions and children that pruning has left.
///
/// # Safety
///
/// `rel` and `target` belong to the query that `root` is planning. `rel` is null if it has been pruned.
pub unsafe fn find(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    target: *mut PathTarget,
    found: &mut Vec<Table>,
) {
    // SAFETY: the caller's promise. The planner's arrays have a place for every relation.
    unsafe {
        if rel.is_null() || pg_sys::is_dummy_rel(rel) {
            return;
        }
        let entry = &**(*root).simple_rte_array.add((*rel).relid as usize);
        // An extension that plans a table's scans itself may keep the rows somewhere other than in its heap.
        let is_core =
            pointers::<Path>((*rel).pathlist).map(|path| scan_under(path)).all(|path| {
                match (*path).pathtype {
                    NodeTag::T_Append | NodeTag::T_MergeAppend => entry.inh,
                    NodeTag::T_CustomScan => entry.inh && chunk_append::only_appends(path.cast()),
                    _ => true,
                }
            });
        if !(entry.inh && is_core) {
            let is_readable =
                if is_core { check_heap(entry) } else { Err("another extension scans the table") };
            return found.push(Table { rel, target, is_readable });
        }
        pg_sys::check_stack_depth();
        for mut link in pointers::<pg_sys::AppendRelInfo>((*root).append_rel_list) {
            let child = *(*root).simple_rel_array.add((*link).child_relid as usize);
            if (*link).parent_relid == (*rel).relid && !child.is_null() {
                let own = pg_sys::copy_pathtarget(target);
                (*own).exprs =
                    pg_sys::adjust_appendrel_attrs(root, (*target).exprs.cast(), 1, &mut link).cast();
                find(root, child, own, found);
            }
        }
    }
}

fn check_heap(entry: &pg_sys::RangeTblEntry) -> Result<(), Declined> {
    if entry.rtekind != pg_sys::RTEKind::RTE_RELATION || !entry.tablesample.is_null() {
        return Err("the rows come from a subquery, a function or a sample");
    }
    // SAFETY: the planner holds a lock on the relation.
    let (method, heap) =
        unsafe { (PgRelation::open(entry.relid).rd_tableam, pg_sys::GetHeapamTableAmRoutine()) };
    if method != heap || entry.relkind as u8 == pg_sys::RELKIND_SEQUENCE {
        return Err("the table is foreign, or has another access method");
    }
    Ok(())
}
