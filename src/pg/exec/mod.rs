//! Handles on the executor, for a custom scan that is written in safe Rust.
//!
//! Core makes a node of each plan that [`super::planner::Blueprint`] describes. That gives a [`Host`] to the
//! function that was registered, and from then on calls the [`Running`] that it gets back.

mod aggregate;
mod child;
mod explain;
mod expression;
mod function;
mod node;
mod pool;
pub mod relay;

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Const, CustomScan, CustomScanState, Oid, PlanState, TupleTableSlot};

use super::Context;
use super::heap::{Link, Table};
use super::node::{Expr, Field, Node, Relids, pointers};
pub use aggregate::Aggregate;
pub use child::Child;
pub use explain::Explain;
pub use expression::{Evaluator, Expression, RowExpression, TooLarge};
pub use function::{Function, check_privilege};
pub use node::{COUNTERS, NAME, register};
pub use pool::Pool;

/// What a node does once it has begun. Core's memory context is restored after each call.
pub trait Running {
    /// Fills in the next row, unless there is none.
    fn next(&mut self, row: &mut Row<'_>) -> bool;

    /// Makes the next row the first again.
    fn restart(&mut self);

    /// Lets go of pages, files and memory, and gives no more rows unless it is restarted.
    fn finish(&mut self);

    /// Numbers that the processes of a parallel query add up in their leader.
    fn counters(&mut self) -> &mut [u64; COUNTERS];

    fn explain(&self, explain: &mut Explain<'_>);
}

/// Makes the running half of a node. That is dropped with the query's memory, so its `Drop` must not call PostgreSQL.
pub type Begin = for<'q> fn(Host<'q>) -> Box<dyn Running + 'q>;

/// Invariant: `node` is one of our custom scans that core has initialised, with its children, in a query that
/// lasts for `'q`.
#[derive(Clone, Copy)]
pub struct Host<'q> {
    node: *mut CustomScanState,
    link: &'q Link,
    memory: Context<'q>,
    flags: u32,
}

impl<'q> Host<'q> {
    /// The memory that lasts as long as the query.
    pub fn memory(self) -> Context<'q> {
        self.memory
    }

    fn plan(self) -> Node<'q, CustomScan> {
        // SAFETY: a node's plan outlasts it.
        unsafe { Node::new((*self.node).ss.ps.plan) }
    }

    fn query(self) -> *mut pg_sys::EState {
        // SAFETY: the node is initialised.
        unsafe { (*self.node).ss.ps.state }
    }

    /// Whether it is likely to be restarted.
    pub fn expects_restarts(self) -> bool {
        self.flags & pg_sys::EXEC_FLAG_REWIND != 0 || !self.plan().scan.plan.extParam.is_null()
    }

    /// While it is being restarted: the numbers of the parameters that have changed.
    pub fn changed_parameters(self) -> Vec<u32> {
        // SAFETY: the node is initialised, and the set is read at once.
        let changed: Relids = unsafe { Field::read((*self.node).ss.ps.chgParam) };
        changed.members().collect()
    }

    /// The blueprint's private bytes.
    pub fn private(self) -> Vec<u8> {
        // SAFETY: the plan was made with a list of one literal there.
        let held: Vec<Node<Const>> = unsafe { Field::read(self.plan().custom_private) };
        held[0].bytes().expect("it is a bytea")
    }

    /// The last `count` of the blueprint's expressions, as core has finished them.
    pub fn exprs(self, count: usize) -> Vec<Expr<'q>> {
        let mut all = self.all_exprs();
        all.split_off(all.len() - count)
    }

    fn all_exprs(self) -> Vec<Expr<'q>> {
        // SAFETY: the field is a list of target entries.
        let entries: Vec<Node<pg_sys::TargetEntry>> = unsafe { Field::read(self.plan().custom_scan_tlist) };
        entries.into_iter().map(|entry| entry.value()).collect()
    }

    /// The table that core has opened for the node, if it has one.
    pub fn table(self) -> Option<Table<'q>> {
        // SAFETY: the node is initialised, in a running query.
        let (relation, snapshot) =
            unsafe { ((*self.node).ss.ss_currentRelation, (*self.query()).es_snapshot) };
        // SAFETY: a blueprint's table is a heap, and only a bitmap of that table is ever a child.
        (!relation.is_null())
            .then(|| unsafe { Table::new(relation, snapshot, self.index(), self.link, self.memory) })
    }

    /// The children that give rows.
    pub fn children(self) -> Vec<Child<'q>> {
        let children = self.all_children().into_iter().filter(|&child| Some(child) != self.index());
        // SAFETY: they are initialised, and all but a bitmap give rows.
        children.map(|child| unsafe { Child::new(child, self.memory) }).collect()
    }

    fn all_children(self) -> Vec<*mut PlanState> {
        // SAFETY: the field is a list of nodes.
        unsafe { pointers((*self.node).custom_ps) }.collect()
    }

    /// The first child, if it gives a bitmap.
    fn index(self) -> Option<*mut PlanState> {
        use pg_sys::NodeTag::{T_BitmapAndState, T_BitmapIndexScanState, T_BitmapOrState};
        // SAFETY: a child is a node.
        let tag_of = |child: *mut PlanState| unsafe { (*child).type_ };
        let first = self.all_children().first().copied();
        first.filter(|&child| {
            matches!(tag_of(child), T_BitmapAndState | T_BitmapIndexScanState | T_BitmapOrState)
        })
    }

    /// For `EXPLAIN ANALYZE`: rows that the filter has removed, and rows that were given without being returned.
    #[inline]
    pub fn count_rows(self, removed: usize, given: usize) {
        // SAFETY: the node has null there, or counters that only this process changes.
        if let Some(instrument) = unsafe { (*self.node).ss.ps.instrument.as_mut() } {
            instrument.nfiltered1 += removed as f64;
            instrument.tuplecount += given as f64;
        }
    }

    /// A virtual slot for values of these types, which counts as filled.
    fn slot_for(self, types: &[Oid]) -> *mut TupleTableSlot {
        // SAFETY: the descriptor has a place for each type, and it and the slot are made in the query's memory.
        self.memory.within(|| unsafe {
            let descriptor = pg_sys::CreateTemplateTupleDesc(types.len() as i32);
            for (number, &type_oid) in (1..).zip(types) {
                pg_sys::TupleDescInitEntry(descriptor, number, null_mut(), type_oid, -1, 0);
            }
            let slot =
                pg_sys::ExecInitExtraTupleSlot(self.query(), descriptor, &raw const pg_sys::TTSOpsVirtual);
            pg_sys::ExecStoreAllNullTuple(slot)
        })
    }
}

/// The row that a node is about to return. It starts as all nulls.
pub struct Row<'r> {
    values: &'r mut [pg_sys::Datum],
    nulls: &'r mut [bool],
}

impl Row<'_> {
    /// # Safety
    ///
    /// The value is of that output's type, and lasts until the node is next called.
    #[inline]
    pub unsafe fn set(&mut self, position: usize, value: Option<u64>) {
        self.values[position] = value.unwrap_or(0).into();
        self.nulls[position] = value.is_none();
    }
}
