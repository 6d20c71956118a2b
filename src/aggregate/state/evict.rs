//! Keeps the states of a hash aggregate within their [`Budget`].
//!
//! PostgreSQL admits no new group to a full table, but lets those that it holds grow without end. So when they have
//! outgrown the budget, all of them write what they hold to disk and start again, empty. Their memory is then freed
//! in one piece, and nothing is left fragmented.

use std::ptr::NonNull;

use super::{FIRST_CHECKPOINT, State};
use crate::aggregate::spill::{Budget, Extent};
use crate::pg::{Call, Context};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenancy {
    /// It is one of a few, or its owner watches the memory.
    Unlimited,
    /// It has a budget, and nothing in that budget's memory.
    Away,
    /// It is among its budget's tenants.
    Resident,
}

impl<'a> State<'a> {
    /// Lets a new state spill, if the caller is a hash aggregate. Any other holds one group at a time.
    pub fn within_budget(&'a mut self, call: Call<'a>) -> &'a mut Self {
        if Budget::open(call, self.context) { self.with_budget() } else { self }
    }

    /// Lets a new state spill. Its context has a budget.
    pub(in crate::aggregate) fn with_budget(&'a mut self) -> &'a mut Self {
        self.tenancy = Tenancy::Away;
        self
    }

    /// The context for its chunks and its sketch.
    #[inline]
    pub(super) fn memory(&mut self) -> Context<'a> {
        if self.tenancy == Tenancy::Unlimited {
            return self.context;
        }
        let budget = Budget::of(self.context);
        if std::mem::replace(&mut self.tenancy, Tenancy::Resident) == Tenancy::Away {
            budget.admit(NonNull::from(self).cast());
        }
        budget.memory()
    }

    /// Evicts every tenant if the budget is spent. It is called before a state grows, with nothing of any borrowed.
    #[inline]
    pub(super) fn keep_to_budget(&mut self) {
        if self.tenancy != Tenancy::Unlimited && Budget::of(self.context).is_spent(self.params) {
            self.evict_all();
        }
    }

    #[cold]
    fn evict_all(&mut self) {
        let budget = Budget::of(self.context);
        let evict = |tenant: NonNull<()>| match tenant.cast::<Self>() {
            tenant if std::ptr::eq(tenant.as_ptr(), self) => self.evict(budget),
            // SAFETY: a tenant is a state that lives as long as its budget, and only `self` is in use.
            mut tenant => unsafe { tenant.as_mut() }.evict(budget),
        };
        // SAFETY: an evicted state has neither a chunk nor a sketch in the budget's memory.
        unsafe { budget.clear(evict) }
    }

    fn evict(&mut self, budget: &Budget<'a>) {
        // Without its extent, the state reads as what is in memory.
        let extent = self.extent.take().unwrap_or_else(|| self.context.keep(Extent::default()));
        let params = self.params;
        self.read(|seen| extent.add(&budget.store, params, seen));
        self.list.clear(self.context);
        self.grown = None;
        self.extent = Some(extent);
        self.checkpoint = FIRST_CHECKPOINT;
        self.tenancy = Tenancy::Away;
    }
}
