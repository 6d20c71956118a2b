//! The callbacks through which core runs and parallelises a page scan.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CustomScanState, List, NodeTag, ParallelContext};

use super::pages::{self, Pages, Sharing};
use super::scan::Scan;
use super::totals::SharedTotals;
use super::{children, explain};
use crate::device;
use crate::page_scan::Methods;
use crate::pg::{self, callback};

/// The node's name in `EXPLAIN`.
pub const NAME: &CStr = c"HllPageScan";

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
    EstimateDSMCustomScan: Some(estimate_shared),
    InitializeDSMCustomScan: Some(initialize_shared),
    ReInitializeDSMCustomScan: Some(reinitialize_shared),
    InitializeWorkerCustomScan: Some(initialize_worker),
    ShutdownCustomScan: Some(shut_down),
    ExplainCustomScan: Some(explain),
});

/// Core's state for the node, with ours behind it.
#[repr(C)]
struct Node {
    core: CustomScanState,
    /// Set by [`begin`], which core calls first.
    scan: *mut Scan,
    /// Set from the first page on.
    pages: Option<&'static mut dyn Pages>,
    /// Set while the node is part of a running parallel query.
    shared: *mut Shared,
}

/// The node's dynamic shared memory.
#[repr(C)]
struct Shared {
    totals: SharedTotals,
    /// Has a size that is known only at run time.
    sharing: Sharing,
}

impl Node {
    /// # Safety
    ///
    /// `node` is a page scan that has begun, as it has in every callback but the first two.
    unsafe fn of<'a>(node: *mut CustomScanState) -> (&'a mut Self, &'a mut Scan) {
        // SAFETY: the caller's promise.
        unsafe { (&mut *node.cast(), &mut *(*node.cast::<Self>()).scan) }
    }

    fn table(&self) -> (pg_sys::Relation, pg_sys::Snapshot) {
        // SAFETY: a node that has begun belongs to a running query.
        (self.core.ss.ss_currentRelation, unsafe { (*self.core.ss.ps.state).es_snapshot })
    }

    fn sharing(&self) -> Option<*mut Sharing> {
        (!self.shared.is_null())
            .then(|| self.shared.wrapping_byte_add(std::mem::offset_of!(Shared, sharing)).cast())
    }

    fn pages(&mut self) -> &mut dyn Pages {
        let ((table, snapshot), sharing, core) = (self.table(), self.sharing(), &raw mut self.core);
        // SAFETY: the table is an open heap, and the snapshot is the query's. Core shuts the node down before it
        // lets go of the shared memory, and that closes the pages.
        *self.pages.get_or_insert_with(|| unsafe {
            pg::Context::new((*(*core).ss.ps.state).es_query_cxt)
                .within(|| pages::open(table, snapshot, children::first(core), sharing))
        })
    }

    fn close_pages(&mut self) {
        if let Some(pages) = self.pages.take() {
            pages.close();
            // SAFETY: it is a chunk of its own, and nothing else points to it.
            unsafe { pg_sys::pfree(std::ptr::from_mut(pages).cast()) };
        }
    }
}

callback! {
    fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
        let mut node = Node { core: CustomScanState::default(), scan: null_mut(), pages: None, shared: null_mut() };
        (node.core.ss.ps.type_, node.core.methods) = (NodeTag::T_CustomScanState, &EXEC_METHODS.0);
        // SAFETY: the current context is the query's.
        std::ptr::from_mut(unsafe { pg::Context::new(pg_sys::CurrentMemoryContext) }.keep(node)).cast()
    }

    fn begin(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
        // SAFETY: `create` made the node, core has initialised it, and the query's context is current.
        unsafe {
            children::begin(node, query, flags);
            (*node.cast::<Node>()).scan = Scan::new(node.cast());
        }
    }

    fn execute(node: *mut CustomScanState) -> *mut pg_sys::TupleTableSlot {
        // SAFETY: the node has begun. Its scan slot is virtual, and starts with a place for each output.
        unsafe {
            let (slot, (node, scan)) = ((*node).ss.ss_ScanTupleSlot, Node::of(node));
            let offloaded = device::rows_offloaded();
            if scan.needs_pages() {
                scan.gather(node.pages());
            }
            let has_group = scan.next_group(|position, value| {
                *(*slot).tts_values.add(position) = value.unwrap_or(0).into();
                *(*slot).tts_isnull.add(position) = value.is_none();
            });
            scan.totals.offloaded += device::rows_offloaded() - offloaded;
            if let Some(shared) = node.shared.as_ref() {
                scan.totals.move_to(&shared.totals);
            }
            if !has_group {
                return null_mut();
            }
            // A virtual slot that owns no memory needs nothing more to hold a row.
            (*slot).tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
            (*slot).tts_nvalid = (*(*slot).tts_tupleDescriptor).natts as i16;
            (*node.core.ss.ps.ps_ExprContext).ecxt_scantuple = slot;
            let projection = node.core.ss.ps.ps_ProjInfo;
            if projection.is_null() { slot } else { pg_sys::ExecProject(projection) }
        }
    }

    fn end(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe {
            let (own, scan) = Node::of(node);
            scan.restart();
            own.close_pages();
            children::end(node);
        }
    }

    fn rescan(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe {
            let (own, scan) = Node::of(node);
            scan.restart();
            own.close_pages();
            children::rescan(node);
        }
    }

    fn estimate_shared(node: *mut CustomScanState, _context: *mut ParallelContext) -> usize {
        // SAFETY: the node has begun.
        unsafe {
            let (table, snapshot) = Node::of(node).0.table();
            size_of::<Shared>() + Sharing::trailing_size(table, snapshot)
        }
    }

    fn initialize_shared(node: *mut CustomScanState, _context: *mut ParallelContext, memory: *mut c_void) {
        // SAFETY: `memory` is as large as `estimate_shared` asked, and no worker has started.
        unsafe {
            let node = Node::of(node).0;
            node.shared = memory.cast();
            (&raw mut (*node.shared).totals).write(SharedTotals::default());
            let (table, snapshot) = node.table();
            Sharing::initialize(&raw mut (*node.shared).sharing, table, snapshot, !node.core.custom_ps.is_null());
        }
    }

    fn reinitialize_shared(node: *mut CustomScanState, _context: *mut ParallelContext, memory: *mut c_void) {
        // SAFETY: `memory` is initialised, and the last round's workers have finished.
        unsafe {
            let node = Node::of(node).0;
            node.shared = memory.cast();
            Sharing::restart(&raw mut (*node.shared).sharing, node.table().0);
        }
    }

    fn initialize_worker(node: *mut CustomScanState, _toc: *mut pg_sys::shm_toc, memory: *mut c_void) {
        // SAFETY: the node has begun, and the leader has initialised `memory`.
        unsafe { Node::of(node).0.shared = memory.cast() }
    }

    /// The leader's last chance to read the shared memory.
    fn shut_down(node: *mut CustomScanState) {
        // SAFETY: the node has begun, and the shared memory is still attached.
        unsafe {
            let (node, scan) = Node::of(node);
            if let Some(shared) = std::mem::take(&mut node.shared).as_ref() {
                node.close_pages();
                scan.finish();
                if pg::parallel_worker_number().is_none() {
                    scan.totals.take_from(&shared.totals);
                }
            }
        }
    }

    fn explain(node: *mut CustomScanState, ancestors: *mut List, state: *mut pg_sys::ExplainState) {
        // SAFETY: the node has begun, and the other arguments are core's.
        unsafe {
            let scan = Node::of(node).1;
            explain::explain(scan.description, &scan.totals, (*node).ss.ps.plan, ancestors, state)
        }
    }
}
