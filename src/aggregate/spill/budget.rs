//! One budget for each filling of a hash aggregate's table, shared by its aggregates and grouping sets.
//!
//! It lives in the table's memory context, and so ends with each batch and each rescan.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

use allocator_api2::vec::Vec;
use pgrx::pg_sys::{self, Datum};
use sketch::Params;

use super::store::Store;
use crate::pg::{Call, Context, callback, settings};

/// However low `work_mem` is, there is room for the registers of this many groups.
const FEWEST_SKETCHES: usize = 4;

pub struct Budget<'a> {
    /// Holds all that the states grow by. It is a child of the aggregate's context, which holds the states
    /// themselves, so PostgreSQL counts it towards the table's size.
    memory: Context<'a>,
    pub limit: Cell<usize>,
    /// The states that have something in `memory`.
    tenants: RefCell<Vec<NonNull<()>, Context<'a>>>,
    pub store: Store,
}

/// Invariant: `budget` is a [`Budget`] in the context `owner`, whose reset takes the entry out of [`OPEN`].
#[derive(Clone, Copy)]
struct Entry {
    owner: pg_sys::MemoryContext,
    budget: NonNull<()>,
}

thread_local! {
    /// The budgets of the running hash aggregates, the newest last.
    static OPEN: RefCell<std::vec::Vec<Entry>> = const { RefCell::new(std::vec::Vec::new()) };
}

impl<'a> Budget<'a> {
    /// Gives the aggregate context `owner` a budget, unless it has one. False if it is not that of a hash table.
    pub fn open(call: Call<'a>, owner: Context<'a>) -> bool {
        let Some(table) = hash_table_context(call) else { return false };
        if Self::find(owner).is_some() {
            return true;
        }

        let budget = Self::new(owner, settings::hash_memory());
        // SAFETY: PostgreSQL runs this callback before it resets `owner`, and never after an error. The resource
        // owner removes the file then.
        unsafe {
            pg_sys::RegisterExprContextCallback(table, Some(close_file), std::ptr::from_ref(budget).into())
        };
        true
    }

    /// Gives `owner` a budget. Whoever resets that context has to close the store first.
    pub fn new(owner: Context<'a>, limit: usize) -> &'a Self {
        let budget: &Self = owner.keep(Self {
            memory: owner.child(c"hll_accel values", limit),
            limit: Cell::new(limit),
            tenants: RefCell::new(Vec::new_in(owner)),
            store: Store::default(),
        });
        // The list is gone only while the process exits.
        owner.on_reset(move || {
            let _ = OPEN.try_with(|open| open.borrow_mut().retain(|entry| entry.owner != owner.as_ptr()));
        });
        let entry = Entry { owner: owner.as_ptr(), budget: NonNull::from(budget).cast() };
        OPEN.with_borrow_mut(|open| open.push(entry));
        budget
    }

    /// The budget that was opened for `owner`.
    #[inline]
    pub fn of(owner: Context<'a>) -> &'a Self {
        Self::find(owner).expect("a budget lasts as long as its states")
    }

    #[inline]
    fn find(owner: Context<'a>) -> Option<&'a Self> {
        let entry =
            OPEN.with_borrow(|open| open.iter().rfind(|entry| entry.owner == owner.as_ptr()).copied())?;
        // SAFETY: the entry's budget is in `owner`, which is not reset within `'a`.
        Some(unsafe { entry.budget.cast().as_ref() })
    }

    #[inline]
    pub fn memory(&self) -> Context<'a> {
        self.memory
    }

    #[inline]
    pub fn is_spent(&self, params: Params) -> bool {
        self.memory.allocated() > self.limit.get().max(FEWEST_SKETCHES * params.register_count())
    }

    pub fn admit(&self, tenant: NonNull<()>) {
        self.tenants.borrow_mut().push(tenant);
    }

    /// Calls `evict` for every tenant, and frees their memory.
    ///
    /// # Safety
    ///
    /// `evict` leaves a tenant with no pointer into [`Self::memory`].
    pub unsafe fn clear(&self, mut evict: impl FnMut(NonNull<()>)) {
        for tenant in self.tenants.borrow_mut().drain(..) {
            pgrx::check_for_interrupts!();
            evict(tenant);
        }
        // SAFETY: the caller's promise, and only tenants allocate there.
        unsafe { self.memory.reset() }
    }
}

/// The expression context that holds the caller's hash tables, if the call is for a group in one of them.
fn hash_table_context(call: Call) -> Option<*mut pg_sys::ExprContext> {
    // SAFETY: the caller is null or a node, and is checked to be an aggregate.
    unsafe {
        let is_aggregate = pgrx::is_a(call.node(), pg_sys::NodeTag::T_AggState);
        let node = is_aggregate.then(|| &*call.node().cast::<pg_sys::AggState>())?;
        (node.curaggcontext == node.hashcontext).then_some(node.hashcontext)
    }
}

callback! {
    fn close_file(budget: Datum) {
        // SAFETY: `open` registered this with a budget that is still there.
        unsafe { &*budget.cast_mut_ptr::<Budget>() }.store.close();
    }
}
