//! A node that passes its child's rows on. It is of use only while the plan is made: see `plan/create.rs`.

use std::ffi::{CStr, c_int};

use pgrx::PgBox;
use pgrx::pg_sys::{self, CustomScanState, NodeTag};

use super::children;
use crate::page_scan::Methods;
use crate::pg::callback;

pub const NAME: &CStr = c"HllRelay";

pub static SCAN_METHODS: Methods<pg_sys::CustomScanMethods> =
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

callback! {
    fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
        // SAFETY: zeros are valid for every field.
        let mut node = unsafe { PgBox::<CustomScanState>::alloc_node(NodeTag::T_CustomScanState) };
        node.methods = &EXEC_METHODS.0;
        node.into_pg().cast()
    }

    fn execute(node: *mut CustomScanState) -> *mut pg_sys::TupleTableSlot {
        // SAFETY: the node has begun. Its child has the same columns.
        unsafe { pg_sys::ExecProcNode(children::first(node).expect("it has a child")) }
    }

    fn begin(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
        // SAFETY: the arguments are core's.
        unsafe {
            children::begin(node, query, flags);
            // The parent gets the child's slots, and so must not count on their being of any one kind.
            ((*node).ss.ps.resultopsset, (*node).ss.ps.resultopsfixed) = (true, false);
        }
    }

    fn end(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe { children::end(node) }
    }

    fn rescan(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe { children::rescan(node) }
    }
}
