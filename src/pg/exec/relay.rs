//! A node that passes its child's rows on. It is of use only while the plan is made, when it tells grouping sets
//! to combine partial aggregates.

use std::ffi::{CStr, c_int};

use pgrx::PgBox;
use pgrx::pg_sys::{self, CustomScanState, NodeTag, PlanState};

use super::child;
use super::node::Methods;
use crate::pg::callback;
use crate::pg::node::pointers;

pub const NAME: &CStr = c"HllRelay";

pub(super) static SCAN_METHODS: Methods<pg_sys::CustomScanMethods> =
    Methods(pg_sys::CustomScanMethods { CustomName: NAME.as_ptr(), CreateCustomScanState: Some(create) });

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    MarkPosCustomScan: None,
    RestrPosCustomScan: None,
    EstimateDSMCustomScan: None,
    InitializeDSMCustomScan: None,
    ReInitializeDSMCustomScan: None,
    InitializeWorkerCustomScan: None,
    ShutdownCustomScan: None,
    ExplainCustomScan: None,
});

/// # Safety
///
/// The node has begun.
unsafe fn child_of(node: *mut CustomScanState) -> *mut PlanState {
    // SAFETY: the field is a list of nodes.
    unsafe { pointers((*node).custom_ps) }.next().expect("it has a child")
}

callback! {
    fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
        // SAFETY: zeros are valid for every field.
        let mut node = unsafe { PgBox::<CustomScanState>::alloc_node(NodeTag::T_CustomScanState) };
        node.methods = &EXEC_METHODS.0;
        node.into_pg().cast()
    }

    fn execute(node: *mut CustomScanState) -> *mut pg_sys::TupleTableSlot {
        // SAFETY: the node has begun. Its child has the same columns.
        unsafe { pg_sys::ExecProcNode(child_of(node)) }
    }

    fn begin(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
        // SAFETY: the arguments are core's.
        unsafe {
            child::begin_all(node, query, flags);
            // The parent gets the child's slots, and so must not count on their being of any one kind.
            (*node).ss.ps.resultopsset = true;
            (*node).ss.ps.resultopsfixed = false;
        }
    }

    fn end(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe { child::end_all(node) }
    }

    fn rescan(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe {
            child::pass_on_changes(node);
            child::restart(child_of(node));
        }
    }
}
