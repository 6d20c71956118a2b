//! Offers the planner paths with the page scan in them, to compete on cost with its own:
//!
//! ```text
//! Finalize Aggregate → [joins] → [Gather] → [Append] → HllPageScan, one for each table → [bitmap of an index]
//! ```
//!
//! An aggregate that has a combine function can be cut in two anywhere: aggregate early and by finer keys, and
//! combine late. [`grouping`] makes that cut. [`partial`] builds what is below it, [`join`] puts any joins in
//! between, and [`finalize`] builds what is above, grouping sets included. Core calls no hook for the partial
//! stage alone, so all of it happens at the final one.

mod chunk_append;
mod cost;
mod create;
mod describe;
mod finalize;
mod grouping;
mod index;
mod join;
mod partial;
mod paths;
mod statistics;
mod tables;

use std::cell::RefCell;
use std::ffi::c_void;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::ENABLED;
use crate::pg;
use grouping::Grouping;

/// Why the page scan leaves a query to the ordinary plan.
type Declined = &'static str;

type Hook = unsafe extern "C-unwind" fn(
    *mut PlannerInfo,
    UpperRelationKind::Type,
    *mut RelOptInfo,
    *mut RelOptInfo,
    *mut c_void,
);

/// Our hook has to run last: Timescale's takes every aggregate path that it finds for one of core's. So when a
/// library is loaded after ours, we add the next of these after it, and the earlier ones only pass the call on.
const HOOKS: [Hook; 4] = [hook::<0>, hook::<1>, hook::<2>, hook::<3>];

thread_local! {
    /// For each of `HOOKS` that is installed, the one that it replaced.
    static PREVIOUS: RefCell<Vec<Option<Hook>>> = const { RefCell::new(Vec::new()) };
}

/// Makes our hook the last to run. False if it was already, or cannot be again.
pub fn install_hook() -> bool {
    PREVIOUS.with_borrow_mut(|previous| {
        // SAFETY: a backend has one thread that touches the hook.
        let current = unsafe { pg_sys::create_upper_paths_hook };
        let ours = previous.len().checked_sub(1).map(|last| HOOKS[last]);
        let is_last = current.zip(ours).is_some_and(|(current, ours)| std::ptr::fn_addr_eq(current, ours));
        let Some(&next) = HOOKS.get(previous.len()).filter(|_| !is_last) else { return false };
        previous.push(current);
        // SAFETY: as above.
        unsafe { pg_sys::create_upper_paths_hook = Some(next) };
        true
    })
}

unsafe extern "C-unwind" fn hook<const NUMBER: usize>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: the planner is the caller. At the grouping stage `extra` is a `GroupPathExtraData`.
    unsafe {
        pg::guard(|| {
            let (previous, count) = PREVIOUS.with_borrow(|previous| (previous[NUMBER], previous.len()));
            if let Some(previous) = previous {
                pg_sys::ffi::pg_guard_ffi_boundary(|| previous(root, stage, input, output, extra));
            }
            let is_wanted =
                stage == UpperRelationKind::UPPERREL_GROUP_AGG && ENABLED.get() && (*(*root).parse).hasAggs;
            if is_wanted
                && count == NUMBER + 1
                && !install_hook()
                && let Err(reason) = add_paths(root, input, output, &*extra.cast())
            {
                pgrx::debug1!("no page scan: {reason}");
            }
        });
    }
}

/// # Safety
///
/// The arguments are those of the hook at the grouping stage.
unsafe fn add_paths(
    root: *mut PlannerInfo,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: &pg_sys::GroupPathExtraData,
) -> Result<(), Declined> {
    // SAFETY: the caller's promise.
    unsafe {
        let grouping = Grouping::new(root, input, output, extra)?;
        let paths = match (*input).reloptkind {
            pg_sys::RelOptKind::RELOPT_BASEREL => partial::paths(root, input, grouping.target)?,
            pg_sys::RelOptKind::RELOPT_JOINREL => vec![join::path(&grouping)?],
            _ => return Err("the rows are those of one partition"),
        };
        finalize::add_paths(&grouping, paths);
    }
    Ok(())
}
