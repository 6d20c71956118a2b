//! Asks a foreign data wrapper to have its server aggregate.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, GroupPathExtraData, Oid, PlannerInfo, RelOptInfo, RelOptKind, UpperRelationKind};

use super::{Path, Planner, Rel, Target};
use crate::pg::guard;
use crate::pg::node::{Expr, Node, Relids, fields};

const GROUPING: UpperRelationKind::Type = UpperRelationKind::UPPERREL_GROUP_AGG;

fields! {
    PlannerInfo {
        /// The relations that the query names.
        base_members: all_baserels -> Relids<'a>,
    }
}

/// Given what a wrapper has offered to send to a server, gives equal expressions to write the SQL from instead.
pub type Restate = for<'a> fn(server: Oid, exprs: &[Expr<'a>]) -> Option<Vec<Expr<'a>>>;

thread_local! {
    static RESTATE: Cell<Option<Restate>> = const { Cell::new(None) };
    static NEXT: Cell<pg_sys::create_upper_paths_hook_type> = const { Cell::new(None) };
}

impl Rel<'_> {
    /// Whether it is foreign, with a wrapper that can have the server aggregate.
    pub fn aggregates_remotely(self) -> bool {
        self.upper_paths_method().is_some()
    }

    fn upper_paths_method(self) -> pg_sys::GetForeignUpperPaths_function {
        // SAFETY: the field is null or the wrapper's table of methods.
        unsafe { self.fdwroutine.as_ref() }?.GetForeignUpperPaths
    }
}

impl<'a> Planner<'a> {
    /// A scan for which the server of a foreign partition computes `target`, grouped by the query's keys.
    pub fn remote_aggregate(self, partition: Rel<'a>, target: Target<'a>) -> Option<Path<'a>> {
        assert!(partition.reloptkind == RelOptKind::RELOPT_OTHER_MEMBER_REL);
        let add_paths = partition.upper_paths_method()?;
        let grouped = RelOptInfo {
            reloptkind: RelOptKind::RELOPT_OTHER_UPPER_REL,
            reltarget: target.as_ptr(),
            relids: partition.relids,
            fdwroutine: partition.fdwroutine,
            serverid: partition.serverid,
            userid: partition.userid,
            useridiscurrent: partition.useridiscurrent,
            ..Default::default()
        };
        // SAFETY: these are the fields that core fills in for the groups of a partition.
        let grouped = unsafe { self.arena().make(grouped) };
        let patype = pg_sys::PartitionwiseAggregateType::PARTITIONWISE_AGGREGATE_FULL;
        let mut extra = GroupPathExtraData { patype, ..Default::default() };
        let extra = (&raw mut extra).cast();
        // SAFETY: the wrapper is called as core calls it for a partition that holds whole groups.
        unsafe {
            pg_guard_ffi_boundary(|| {
                add_paths(self.as_ptr(), GROUPING, partition.as_ptr(), grouped.as_ptr(), extra)
            })
        };
        grouped.paths().first().copied()
    }
}

/// Has `restate` see each aggregation that a wrapper offers by itself.
pub fn install_restate_hook(restate: Restate) {
    assert!(RESTATE.replace(Some(restate)).is_none(), "the hook is installed once");
    // SAFETY: a backend has one thread that touches the variable.
    NEXT.set(unsafe { (&raw mut pg_sys::create_upper_paths_hook).replace(Some(entry)) });
}

unsafe extern "C-unwind" fn entry(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    if stage == GROUPING {
        // SAFETY: at this stage the planner passes both relations, and `extra` is such a struct.
        let work =
            || unsafe { restate_offer(Node::new(root), Node::new(input), Node::new(output), *extra.cast()) };
        // SAFETY: the planner is the caller, and this frame has nothing to drop.
        unsafe { guard(work) };
    }
    if let Some(next) = NEXT.get() {
        // SAFETY: the arguments are the planner's, and this frame has nothing to drop if an error jumps over it.
        unsafe { next(root, stage, input, output, extra) };
    }
}

/// The wrapper keeps its own copy of the expressions in the relation, and writes the SQL from that later. So it is
/// asked again on a copy of the relation, and only that state is taken over.
///
/// # Safety
///
/// The arguments are those of the hook at the grouping stage.
unsafe fn restate_offer<'a>(
    planner: Planner<'a>,
    input: Rel<'a>,
    grouped: Rel<'a>,
    mut extra: GroupPathExtraData,
) -> Option<()> {
    let add_paths = grouped.upper_paths_method().filter(|_| !grouped.fdw_private.is_null())?;
    let mut exprs = grouped.target().exprs();
    let output_count = exprs.len();
    // SAFETY: `HAVING` is null or a list of the query's expressions, which counts as a node.
    exprs.extend(unsafe { Expr::optional(extra.havingQual) });
    let restated = RESTATE.get()?(grouped.serverid, &exprs)?;
    assert!(restated == exprs);
    let (outputs, having) = restated.split_at(output_count);
    extra.havingQual = having.first().map_or(null_mut(), |having| having.as_ptr());
    let extra = (&raw mut extra).cast();

    let reltarget = grouped.target().with_exprs(outputs).as_ptr();
    let again = RelOptInfo { reltarget, pathlist: null_mut(), fdw_private: null_mut(), ..*grouped };
    // SAFETY: the copy shares the relation's lists, apart from the one that is added to.
    let again = unsafe { planner.arena().make(again) };
    // SAFETY: the wrapper is called as core has just called it, with equal expressions.
    unsafe {
        pg_guard_ffi_boundary(|| add_paths(planner.as_ptr(), GROUPING, input.as_ptr(), again.as_ptr(), extra))
    };
    if !again.paths().is_empty() {
        // SAFETY: the new state describes the same scan as the old, and no reference to the relation is alive.
        unsafe { (*grouped.as_ptr::<RelOptInfo>()).fdw_private = again.fdw_private };
    }
    Some(())
}
