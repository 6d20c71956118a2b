//! Core leaves it to a custom scan to run its children.

use std::ffi::c_int;

use pgrx::pg_sys::{self, CustomScanState, PlanState};

use crate::pg::{list_of, pointers};

/// # Safety
///
/// The arguments are those of `BeginCustomScan`. The other functions take a node that has been through this.
pub unsafe fn begin(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
    // SAFETY: the caller's promise; the node's plan is a custom scan.
    unsafe {
        let children = pointers((*(*node).ss.ps.plan.cast::<pg_sys::CustomScan>()).custom_plans);
        (*node).custom_ps = list_of(children.map(|child| pg_sys::ExecInitNode(child, query, flags)));
    }
}

pub unsafe fn first(node: *mut CustomScanState) -> Option<*mut PlanState> {
    // SAFETY: the node has begun.
    unsafe { pointers((*node).custom_ps) }.next()
}

pub unsafe fn end(node: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe { pointers((*node).custom_ps).for_each(|child| pg_sys::ExecEndNode(child)) }
}

pub unsafe fn rescan(node: *mut CustomScanState) {
    // SAFETY: the node has begun. A child with changed parameters restarts by itself when it next runs.
    unsafe {
        for child in pointers::<PlanState>((*node).custom_ps) {
            if !(*node).ss.ps.chgParam.is_null() {
                pg_sys::UpdateChangedParamSet(child, (*node).ss.ps.chgParam);
            }
            if (*child).chgParam.is_null() {
                pg_sys::ExecReScan(child);
            }
        }
    }
}
