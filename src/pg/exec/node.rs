//! The callbacks through which core runs and parallelises a custom scan.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::ptr::{NonNull, null_mut};
use std::slice;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys::{
    self, CustomExecMethods, CustomScanMethods, CustomScanState, List, NodeTag, ParallelContext,
};

use super::{Begin, Explain, Host, Row, Running, child, relay};
use crate::pg::heap::{Link, Sharing};
use crate::pg::{self, Context, callback};

/// The node's name in `EXPLAIN`.
pub const NAME: &CStr = c"HllPageScan";
/// How many numbers a node counts.
pub const COUNTERS: usize = 6;

/// A table of callbacks.
pub(super) struct Methods<T>(pub T);

// SAFETY: the tables hold only function pointers and a pointer to a constant name, and never change.
unsafe impl<T> Sync for Methods<T> {}

static BEGIN: OnceLock<Begin> = OnceLock::new();

static SCAN_METHODS: Methods<CustomScanMethods> =
    Methods(CustomScanMethods { CustomName: NAME.as_ptr(), CreateCustomScanState: Some(create) });

pub(super) static EXEC_METHODS: Methods<CustomExecMethods> = Methods(CustomExecMethods {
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

/// Lets plans, and parallel workers, find the callbacks by name.
pub fn register(begin: Begin) {
    BEGIN.get_or_init(|| begin);
    for methods in [&SCAN_METHODS, &relay::SCAN_METHODS] {
        // SAFETY: the table is static.
        unsafe { pg_sys::RegisterCustomScanMethods(&methods.0) }
    }
}

/// Core's state for the node, with ours behind it.
#[repr(C)]
struct Node<'q> {
    core: CustomScanState,
    /// Set by [`begin`], which core calls first.
    own: Option<&'q mut Own<'q>>,
}

struct Own<'q> {
    host: Host<'q>,
    running: Box<dyn Running + 'q>,
    /// Set while the node is part of a running parallel query.
    shared: Option<NonNull<Shared>>,
}

/// The node's dynamic shared memory.
#[repr(C)]
struct Shared {
    counters: [AtomicU64; COUNTERS],
    /// Only for a node with a table. Its size is known only at run time.
    sharing: Sharing,
}

impl<'q> Own<'q> {
    /// # Safety
    ///
    /// `node` has begun, as it has in every callback but the first two, and core is in one of those.
    unsafe fn of(node: *mut CustomScanState) -> &'q mut Self {
        // SAFETY: `create` made the node, and core calls one callback of it at a time.
        unsafe { (*node.cast::<Node>()).own.as_mut() }.expect("the node has begun")
    }

    fn table(&self) -> Option<(pg_sys::Relation, pg_sys::Snapshot)> {
        // SAFETY: a node that has begun belongs to a running query.
        let (table, snapshot) =
            unsafe { ((*self.host.node).ss.ss_currentRelation, (*self.host.query()).es_snapshot) };
        (!table.is_null()).then_some((table, snapshot))
    }

    /// Returns the part that shares out the table.
    fn attach(&mut self, memory: *mut c_void) -> NonNull<Sharing> {
        let sharing = memory.wrapping_byte_add(std::mem::offset_of!(Shared, sharing));
        let sharing = NonNull::new(sharing.cast()).expect("core gives memory");
        self.shared = NonNull::new(memory.cast());
        self.host.link.set(Some(sharing));
        sharing
    }

    fn counters(&self) -> Option<&'q [AtomicU64; COUNTERS]> {
        // SAFETY: the memory is attached until `shut_down` has finished, and the leader has initialised these.
        self.shared.map(|shared| unsafe { &(*shared.as_ptr()).counters })
    }

    fn within<R>(&mut self, work: impl FnOnce(&mut dyn Running) -> R) -> R {
        self.host.memory.within(|| work(&mut *self.running))
    }
}

callback! {
    fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
        let mut node = Node { core: CustomScanState::default(), own: None };
        node.core.ss.ps.type_ = NodeTag::T_CustomScanState;
        node.core.methods = &EXEC_METHODS.0;
        // SAFETY: the current context is the query's.
        std::ptr::from_mut(unsafe { Context::new(pg_sys::CurrentMemoryContext) }.keep(node)).cast()
    }

    fn begin(node: *mut CustomScanState, query: *mut pg_sys::EState, flags: c_int) {
        // SAFETY: the arguments are core's.
        let memory = unsafe {
            child::begin_all(node, query, flags);
            Context::new((*query).es_query_cxt)
        };
        let link: &Link = memory.keep(Cell::new(None));
        let host = Host { node, link, memory, flags: flags as u32 };
        let running = memory.within(|| BEGIN.get().expect("it is registered")(host));
        let own = memory.own(Own { host, running, shared: None });
        // SAFETY: `create` made the node.
        unsafe { (*node.cast::<Node>()).own = Some(own) };
    }

    fn execute(node: *mut CustomScanState) -> *mut pg_sys::TupleTableSlot {
        // SAFETY: the node has begun.
        let own = unsafe { Own::of(node) };
        // SAFETY: core has given it a virtual slot for its outputs. Clearing frees any copy that a parent made in it.
        let slot = unsafe { &mut *pg_sys::ExecClearTuple((*node).ss.ps.ps_ResultTupleSlot) };
        // SAFETY: a slot has a descriptor, and a place in both arrays for each of its columns.
        let mut row = unsafe {
            let count = (*slot.tts_tupleDescriptor).natts as usize;
            Row { values: slice::from_raw_parts_mut(slot.tts_values, count), nulls: slice::from_raw_parts_mut(slot.tts_isnull, count) }
        };
        row.nulls.fill(true);
        let has_row = own.within(|running| running.next(&mut row));
        if let Some(shared) = own.counters() {
            for (own, shared) in own.running.counters().iter_mut().zip(shared).filter(|(own, _)| **own > 0) {
                shared.fetch_add(std::mem::take(own), Relaxed);
            }
        }
        if !has_row {
            return null_mut();
        }
        // This is all that `ExecStoreVirtualTuple` does.
        slot.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
        slot.tts_nvalid = row.nulls.len() as i16;
        slot
    }

    fn end(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        unsafe { Own::of(node) }.within(|running| running.finish());
        // SAFETY: and so have its children.
        unsafe { child::end_all(node) }
    }

    fn rescan(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        let own = unsafe { Own::of(node) };
        // SAFETY: and so have its children.
        unsafe { child::pass_on_changes(node) };
        own.within(|running| running.restart());
        if let Some(index) = own.host.index() {
            // SAFETY: the index is one of those, and the table has let go of its bitmap.
            unsafe { child::restart(index) };
        }
    }

    fn estimate_shared(node: *mut CustomScanState, _context: *mut ParallelContext) -> usize {
        // SAFETY: the node has begun.
        let table = unsafe { Own::of(node) }.table();
        // SAFETY: the table and the snapshot are the node's.
        size_of::<Shared>() + table.map_or(0, |(table, snapshot)| unsafe { Sharing::trailing_size(table, snapshot) })
    }

    fn initialize_shared(node: *mut CustomScanState, _context: *mut ParallelContext, memory: *mut c_void) {
        // SAFETY: the node has begun.
        let own = unsafe { Own::of(node) };
        let sharing = own.attach(memory);
        // SAFETY: `memory` is as large as `estimate_shared` asked, and no worker has started.
        unsafe { (&raw mut (*memory.cast::<Shared>()).counters).write(Default::default()) };
        if let Some((table, snapshot)) = own.table() {
            // SAFETY: as above.
            unsafe { Sharing::initialize(sharing, table, snapshot, own.host.index().is_some()) };
        }
    }

    fn reinitialize_shared(node: *mut CustomScanState, _context: *mut ParallelContext, memory: *mut c_void) {
        // SAFETY: the node has begun.
        let own = unsafe { Own::of(node) };
        let sharing = own.attach(memory);
        if let Some((table, _)) = own.table() {
            // SAFETY: `memory` is initialised, and the last round's workers have finished.
            unsafe { Sharing::restart(sharing, table) };
        }
    }

    fn initialize_worker(node: *mut CustomScanState, _toc: *mut pg_sys::shm_toc, memory: *mut c_void) {
        // SAFETY: the node has begun.
        unsafe { Own::of(node) }.attach(memory);
    }

    /// The leader's last chance to read the shared memory.
    fn shut_down(node: *mut CustomScanState) {
        // SAFETY: the node has begun.
        let own = unsafe { Own::of(node) };
        let Some(shared) = own.counters() else { return };
        own.within(|running| running.finish());
        if pg::parallel_worker_number().is_none() {
            for (own, shared) in own.running.counters().iter_mut().zip(shared) {
                *own += shared.swap(0, Relaxed);
            }
        }
        own.shared = None;
        own.host.link.set(None);
    }

    fn explain(node: *mut CustomScanState, ancestors: *mut List, state: *mut pg_sys::ExplainState) {
        // SAFETY: the node has begun, and the other arguments are core's.
        let (own, mut explain) = unsafe { (Own::of(node), Explain::new((*node).ss.ps.plan, ancestors, state)) };
        own.host.show_original_subplans();
        own.running.explain(&mut explain);
    }
}
