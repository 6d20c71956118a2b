//! Expressions that PostgreSQL evaluates.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr::null_mut;

use batch::{Layout, Vector};
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, HeapTupleData, MemoryContext, TupleTableSlot, Var};

use super::{Host, Pool};
use crate::pg::Context;
use crate::pg::heap::Table;
use crate::pg::node::Expr;

/// The values of several rows take too much memory together, and fewer have to be evaluated at once.
pub struct TooLarge;

/// An expression whose columns are all inputs: see [`Expr::as_input`].
///
/// Invariant: `state` is prepared for a query that lasts for `'q`, and `slot` has a place for each input.
#[derive(Clone, Copy)]
pub struct Expression<'q> {
    state: *mut ExprState,
    slot: *mut TupleTableSlot,
    input_count: usize,
    layout: Layout,
    query: PhantomData<&'q ()>,
}

/// An expression that reads the node's table itself, for its system columns or its whole rows.
///
/// Invariant: `slot` takes rows of that table, and no column beyond `input_count` is read by its number.
#[derive(Clone, Copy)]
pub struct RowExpression<'q>(Expression<'q>);

impl<'q> Host<'q> {
    /// Only one that `is_for_each_row` may have subplans, or is worth compiling.
    pub fn prepare(self, expr: Expr<'q>, is_for_each_row: bool) -> Expression<'q> {
        let mut types = Vec::new();
        for input in expr.columns().into_iter().filter_map(Expr::get::<Var>) {
            assert!(input.varno == pg_sys::INDEX_VAR && input.varattno > 0);
            types.resize(types.len().max(input.varattno as usize), pg_sys::BOOLOID);
            types[input.varattno as usize - 1] = input.vartype;
        }
        let slot = if types.is_empty() { null_mut() } else { self.slot_for(&types) };
        self.prepare_with(expr, is_for_each_row, slot, types.len())
    }

    pub fn prepare_for_rows(self, expr: Expr<'q>) -> RowExpression<'q> {
        let columns = expr.columns().into_iter().filter_map(Expr::get::<Var>);
        let count = columns.map(|column| column.varattno.max(0) as usize).max().unwrap_or(0);
        // SAFETY: the node is initialised.
        let table = unsafe { (*self.node).ss.ss_currentRelation.as_ref() }.expect("the node has a table");
        // SAFETY: an open table has a descriptor, and the slot is made in the query's memory.
        let slot = self.memory.within(|| unsafe {
            pg_sys::ExecInitExtraTupleSlot(self.query(), table.rd_att, &raw const pg_sys::TTSOpsHeapTuple)
        });
        RowExpression(self.prepare_with(expr, true, slot, count))
    }

    fn prepare_with(
        self,
        expr: Expr<'q>,
        is_for_each_row: bool,
        slot: *mut TupleTableSlot,
        input_count: usize,
    ) -> Expression<'q> {
        let parent = if is_for_each_row { self.node.cast() } else { null_mut() };
        // SAFETY: core takes the node's scan slot to be virtual, so the result expects its columns to be filled in.
        let state = self.memory.within(|| unsafe { pg_sys::ExecInitExpr(expr.as_ptr(), parent) });
        Expression { state, slot, input_count, layout: expr.layout(), query: PhantomData }
    }
}

impl Expression<'_> {
    pub fn layout(self) -> Layout {
        self.layout
    }

    /// # Safety
    ///
    /// `input` gives values of the inputs' types.
    #[inline(always)]
    unsafe fn fill(self, input: impl Fn(usize) -> Option<u64>) {
        for number in 0..self.input_count {
            let value = input(number);
            // SAFETY: the slot has a place for each input.
            unsafe {
                *(*self.slot).tts_values.add(number) = value.unwrap_or(0).into();
                *(*self.slot).tts_isnull.add(number) = value.is_none();
            }
        }
    }
}

/// A value that it gives is in the pool that it was given, if it is passed by reference, and is never expanded.
/// All else that an evaluation allocated is freed.
///
/// Invariant: `context` belongs to a query that lasts for `'q`.
pub struct Evaluator<'q> {
    context: *mut ExprContext,
    pub evaluations: u64,
    query: PhantomData<&'q ()>,
}

impl<'q> Evaluator<'q> {
    pub fn new(host: Host<'q>) -> Self {
        // SAFETY: the query is running.
        let context = unsafe { pg_sys::CreateExprContext(host.query()) };
        Self { context, evaluations: 0, query: PhantomData }
    }

    /// Of an expression without inputs.
    pub fn constant(&mut self, expression: Expression<'q>, keep: &Pool<'_>) -> Option<u64> {
        assert_eq!(expression.input_count, 0);
        // SAFETY: it has no inputs.
        unsafe { self.once(expression, |_| None, keep) }
    }

    /// # Safety
    ///
    /// `input` gives a value of each input's type.
    #[inline]
    pub unsafe fn once(
        &mut self,
        expression: Expression<'q>,
        input: impl Fn(usize) -> Option<u64>,
        keep: &Pool<'_>,
    ) -> Option<u64> {
        let mut result = None;
        // SAFETY: the values have the right types, and the closures only assign.
        unsafe {
            expression.fill(input);
            let _ = self.repeat(expression, 1, keep, usize::MAX, |_| {}, |_, value| result = value);
        }
        result
    }

    /// For each of `len` rows, unless `keep` grows beyond `limit` before the last.
    ///
    /// # Safety
    ///
    /// The vectors have values of the inputs' types.
    pub unsafe fn each(
        &mut self,
        expression: Expression<'q>,
        (inputs, len): (&[Vector], usize),
        (keep, limit): (&Pool<'_>, usize),
        out: &mut Vector,
    ) -> Result<(), TooLarge> {
        assert!(inputs.len() >= expression.input_count && inputs.iter().all(|input| input.len() == len));
        out.reset(len);
        // SAFETY: the values have the right types, and the closures only assign, within the vectors.
        unsafe {
            let prepare = |at| expression.fill(|number| inputs[number].get(at));
            self.repeat(expression, len, keep, limit, prepare, |at, value| out.set(at, value))
        }
    }

    /// The same for the visible rows that begin at `starts`, on the current page of the node's table.
    pub fn each_row(
        &mut self,
        RowExpression(expression): RowExpression<'q>,
        (table, starts): (&Table<'q>, impl Iterator<Item = u16>),
        (keep, limit): (&Pool<'_>, usize),
        out: &mut Vector,
    ) -> Result<(), TooLarge> {
        unsafe extern "C-unwind" {
            fn ExecStoreHeapTuple(
                tuple: *mut HeapTupleData,
                slot: *mut TupleTableSlot,
                is_owned: bool,
            ) -> *mut TupleTableSlot;
            fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: c_int);
        }
        let mut tuples: Vec<HeapTupleData> = Vec::new();
        for start in starts {
            // Rows are mostly in the order of their lines.
            tuples.push(table.tuple(start, tuples.last().map_or(0, |last| last.t_self.ip_posid)));
        }
        let len = out.reset(tuples.len()).len();
        let first = tuples.as_mut_ptr();
        // SAFETY: the rows are of the slot's table, on a pinned page. The slot does not own one, and is not read
        // again before it gets another. The closures call PostgreSQL only unguarded.
        unsafe {
            let prepare = |at| {
                ExecStoreHeapTuple(first.add(at), expression.slot, false);
                if expression.input_count > 0 {
                    slot_getsomeattrs_int(expression.slot, expression.input_count as c_int);
                }
            };
            self.repeat(expression, len, keep, limit, prepare, |at, value| out.set(at, value))
        }
    }

    /// A guard against errors costs as much as a simple expression, so there is one for all evaluations.
    ///
    /// # Safety
    ///
    /// `prepare` fills the expression's slot. Neither closure panics, owns anything, or calls PostgreSQL through
    /// a guard of its own.
    #[inline(always)]
    unsafe fn repeat(
        &mut self,
        Expression { state, slot, layout, .. }: Expression<'q>,
        len: usize,
        keep: &Pool<'_>,
        limit: usize,
        mut prepare: impl FnMut(usize),
        mut store: impl FnMut(usize, Option<u64>),
    ) -> Result<(), TooLarge> {
        unsafe extern "C-unwind" {
            fn datumCopy(value: Datum, is_by_value: bool, len: c_int) -> Datum;
            fn MemoryContextReset(context: MemoryContext);
            fn ProcessInterrupts();
        }
        let context = self.context;
        let keep = keep.context();
        let evaluations = &mut self.evaluations;
        // SAFETY: a prepared expression has a function to run it, which may replace itself. Nothing here has to be dropped.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                let temporary = (*context).ecxt_per_tuple_memory;
                (*context).ecxt_scantuple = slot;
                for at in 0..len {
                    if (&raw const pg_sys::InterruptPending).read_volatile() != 0 {
                        ProcessInterrupts();
                    }
                    if !layout.is_by_value && at > 0 && keep.allocated() > limit {
                        return Err(TooLarge);
                    }
                    prepare(at);
                    *evaluations += 1;
                    let mut is_null = false;
                    let run = || (*state).evalfunc.unwrap_unchecked()(state, context, &mut is_null);
                    let mut value = Context::new(temporary).within(run);
                    if !(is_null || layout.is_by_value) {
                        value = keep.within(|| datumCopy(value, false, layout.len.into()));
                    }
                    store(at, (!is_null).then(|| layout.normalise(value.value() as u64)));
                    // An expanded object is a child context, and leaves the flag as it was.
                    if !((*temporary).isReset && (*temporary).firstchild.is_null()) {
                        MemoryContextReset(temporary);
                    }
                }
                Ok(())
            })
        }
    }
}
