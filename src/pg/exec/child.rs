//! Core leaves it to a custom scan to run its children.

use std::ffi::c_int;
use std::slice;

use batch::Layout;
use pgrx::pg_sys::{self, CustomScanState, NodeTag, PlanState, TupleTableSlot};

use super::node::EXEC_METHODS;
use crate::pg::Context;
use crate::pg::node::pointers;

/// Invariant: `node` is an initialised node that gives rows, in the query whose memory this is.
pub struct Child<'q> {
    node: *mut PlanState,
    memory: Context<'q>,
}

/// The row that a child has just given.
pub struct Given<'c> {
    values: &'c [pg_sys::Datum],
    nulls: &'c [bool],
}

impl<'q> Child<'q> {
    /// # Safety
    ///
    /// The arguments meet the invariant.
    pub(super) unsafe fn new(node: *mut PlanState, memory: Context<'q>) -> Self {
        Self { node, memory }
    }

    /// It must be restarted before it is asked again after its last row.
    #[inline]
    pub fn next(&mut self) -> Option<Given<'_>> {
        unsafe extern "C-unwind" {
            fn ExecReScan(node: *mut PlanState);
            fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: c_int);
        }
        let node = self.node;
        // SAFETY: this is what `ExecProcNode` and `slot_getallattrs` do, under one guard and in the memory that a
        // node expects. The closure owns nothing, and the slot keeps its row until the node is next called.
        self.memory.within(|| unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                if !(*node).chgParam.is_null() {
                    ExecReScan(node);
                }
                let slot = (*node).ExecProcNode.unwrap_unchecked()(node);
                if slot.is_null() || (*slot).tts_flags & pg_sys::TTS_FLAG_EMPTY as u16 != 0 {
                    return None;
                }
                let count = (*(*slot).tts_tupleDescriptor).natts;
                if c_int::from((*slot).tts_nvalid) < count {
                    slot_getsomeattrs_int(slot, count);
                }
                Some(Given {
                    values: slice::from_raw_parts((*slot).tts_values, count as usize),
                    nulls: slice::from_raw_parts((*slot).tts_isnull, count as usize),
                })
            })
        })
    }

    /// Whether a parameter that it reads has changed since it last ran.
    pub fn has_changed(&self) -> bool {
        // SAFETY: the node is initialised.
        !unsafe { (*self.node).chgParam }.is_null()
    }

    pub fn restart(&mut self) {
        // SAFETY: the node is initialised.
        self.memory.within(|| unsafe { restart(self.node) });
    }

    /// For `EXPLAIN ANALYZE`: rows that came through it without being returned. Our own nodes count those themselves.
    pub fn count_rows(&self, given: usize) {
        // SAFETY: the node is initialised, and its tag says which struct it is.
        unsafe {
            let is_ours = (*self.node).type_ == NodeTag::T_CustomScanState
                && std::ptr::eq((*self.node.cast::<CustomScanState>()).methods, &EXEC_METHODS.0);
            if let Some(instrument) = (*self.node).instrument.as_mut().filter(|_| !is_ours) {
                instrument.tuplecount += given as f64;
            }
        }
    }
}

impl Given<'_> {
    /// A column's value. One that is expanded, or points into memory, is flattened into the current context.
    ///
    /// # Safety
    ///
    /// The column has this layout.
    #[inline]
    pub unsafe fn get(&self, column: usize, layout: Layout) -> Option<u64> {
        let datum = (!self.nulls[column]).then(|| self.values[column])?;
        if layout.len != Layout::VARLENA {
            return Some(layout.normalise(datum.value() as u64));
        }
        let bytes = datum.cast_mut_ptr::<u8>();
        // SAFETY: a varlena whose first byte is 1 is a pointer, and its second says of which kind.
        let flat = unsafe {
            let is_in_memory =
                *bytes == 1 && u32::from(*bytes.add(1)) != pg_sys::vartag_external::VARTAG_ONDISK;
            if is_in_memory { pg_sys::pg_detoast_datum(bytes.cast()).cast() } else { bytes }
        };
        Some(flat as u64)
    }
}

/// # Safety
///
/// The arguments are those of `BeginCustomScan`.
pub(super) unsafe fn begin_all(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
    // SAFETY: the node's plan is a custom scan, which has a list of plans.
    unsafe {
        for plan in pointers((*(*node).ss.ps.plan.cast::<pg_sys::CustomScan>()).custom_plans) {
            (*node).custom_ps =
                pg_sys::lappend((*node).custom_ps, pg_sys::ExecInitNode(plan, query, flags).cast());
        }
    }
}

/// # Safety
///
/// The node has been through [`begin_all`].
pub(super) unsafe fn end_all(node: *mut CustomScanState) {
    // SAFETY: its list is of initialised nodes.
    unsafe { pointers((*node).custom_ps).for_each(|child| pg_sys::ExecEndNode(child)) }
}

/// Tells the children which of their parameters have changed.
///
/// # Safety
///
/// The node has been through [`begin_all`].
pub(super) unsafe fn pass_on_changes(node: *mut CustomScanState) {
    // SAFETY: its list is of initialised nodes.
    unsafe {
        let changed = (*node).ss.ps.chgParam;
        for child in pointers((*node).custom_ps).filter(|_| !changed.is_null()) {
            pg_sys::UpdateChangedParamSet(child, changed);
        }
    }
}

/// # Safety
///
/// The node is initialised.
pub(super) unsafe fn restart(child: *mut PlanState) {
    // SAFETY: it needs no more than that. A node with changed parameters restarts by itself when it next runs.
    unsafe {
        if (*child).chgParam.is_null() {
            pg_sys::ExecReScan(child);
        }
    }
}
