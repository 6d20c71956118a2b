//! The expressions that PostgreSQL evaluates for a page scan.

use std::ffi::c_int;
use std::ptr::null_mut;

use batch::{Layout, Vector};
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, MemoryContext, ScanState, TupleTableSlot};

use crate::page_scan::description::{Description, Piece};
use crate::pg::{Context, Expr};

pub struct Pieces {
    prepared: &'static [(*mut ExprState, Layout)],
    context: *mut ExprContext,
    /// In the shape of the table: one that is given the columns that a piece reads, and one for a whole row.
    pub columns: *mut TupleTableSlot,
    pub row: *mut TupleTableSlot,
    pub evaluations: u64,
}

impl Pieces {
    pub fn layout(&self, piece: Piece) -> Layout {
        self.prepared[piece].1
    }

    /// Prepares them, and checks the privileges to call functions as preparing the whole query would.
    ///
    /// # Safety
    ///
    /// `node` is an initialised page scan with this description, and `query` is its query's context, and current.
    pub unsafe fn new(
        node: *mut ScanState,
        description: &Description,
        exprs: &[Expr],
        query: Context<'static>,
    ) -> Self {
        // SAFETY: the caller's promise. Core takes the node's scan slot to be virtual, so an expression that is
        // prepared for the node expects its columns to have been filled in.
        unsafe {
            for &(function, role) in &description.functions {
                check_privilege(function.into(), role.map_or_else(|| pg_sys::GetUserId(), Into::into));
            }
            let prepared = query.keep_all(exprs.iter().zip(&description.pieces).map(|(expr, used)| {
                (
                    pg_sys::ExecInitExpr(
                        expr.as_ptr(),
                        if used.is_for_each_row { node.cast() } else { null_mut() },
                    ),
                    used.layout,
                )
            }));
            let slot = |kind| {
                pg_sys::ExecInitExtraTupleSlot((*node).ps.state, (*(*node).ss_currentRelation).rd_att, kind)
            };
            let (columns, row) =
                (slot(&raw const pg_sys::TTSOpsVirtual), slot(&raw const pg_sys::TTSOpsHeapTuple));
            pg_sys::ExecStoreAllNullTuple(columns);
            Self {
                prepared,
                context: pg_sys::CreateExprContext((*node).ps.state),
                columns,
                row,
                evaluations: 0,
            }
        }
    }

    /// Evaluates a piece `len` times, each after `prepare` has put a row or an input into the context, and gives
    /// `store` the values. One that is passed by reference is copied to `keep`, and all else that an evaluation
    /// allocated is freed.
    ///
    /// A guard against errors costs as much as a simple expression, so there is one for all evaluations.
    ///
    /// # Safety
    ///
    /// Neither closure panics, owns anything, or calls PostgreSQL through a guard of its own.
    #[inline(always)]
    pub unsafe fn evaluate_each(
        &mut self,
        piece: Piece,
        len: usize,
        keep: Context<'static>,
        mut prepare: impl FnMut(usize, &mut ExprContext),
        mut store: impl FnMut(usize, Option<u64>),
    ) {
        unsafe extern "C-unwind" {
            fn datumCopy(value: Datum, is_by_value: bool, len: c_int) -> Datum;
            fn MemoryContextReset(context: MemoryContext);
            fn ProcessInterrupts();
        }
        self.evaluations += len as u64;
        let ((state, layout), context) = (self.prepared[piece], self.context);
        // SAFETY: the caller's promise. The piece is prepared for this query, and so has a function to run it,
        // which may replace itself. Nothing here has to be dropped.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                let memory = Context::new((*context).ecxt_per_tuple_memory);
                for at in 0..len {
                    if (&raw const pg_sys::InterruptPending).read_volatile() != 0 {
                        ProcessInterrupts();
                    }
                    prepare(at, &mut *context);
                    let mut is_null = false;
                    let mut value =
                        memory.within(|| (*state).evalfunc.unwrap_unchecked()(state, context, &mut is_null));
                    if !(is_null || layout.is_by_value) {
                        value = keep.within(|| datumCopy(value, false, layout.len.into()));
                    }
                    store(at, (!is_null).then(|| layout.normalise(value.value() as u64)));
                    if !(*memory.as_ptr()).isReset {
                        MemoryContextReset(memory.as_ptr());
                    }
                }
            });
        }
    }

    /// The value of a piece that has a hole for `input`, or needs none.
    #[inline]
    pub fn evaluate_at(&mut self, piece: Piece, input: Option<u64>, keep: Context<'static>) -> Option<u64> {
        let mut result = None;
        // SAFETY: the closures only assign.
        unsafe {
            self.evaluate_each(
                piece,
                1,
                keep,
                |_, context| fill_hole(context, input),
                |_, value| result = value,
            )
        };
        result
    }

    /// The same for each of `inputs`.
    pub fn evaluate_all(&mut self, piece: Piece, inputs: &Vector, keep: Context<'static>, out: &mut Vector) {
        out.reset(inputs.len());
        // SAFETY: the closures only assign, within both vectors.
        unsafe {
            self.evaluate_each(
                piece,
                inputs.len(),
                keep,
                |at, context| fill_hole(context, inputs.get(at)),
                |at, value| out.set(at, value),
            )
        };
    }
}

#[inline(always)]
fn fill_hole(context: &mut ExprContext, input: Option<u64>) {
    (context.domainValue_datum, context.domainValue_isNull) = (input.unwrap_or(0).into(), input.is_none());
}

fn check_privilege(function: pg_sys::Oid, role: pg_sys::Oid) {
    // SAFETY: PostgreSQL raises an error for an unknown function.
    unsafe {
        #[cfg(feature = "pg15")]
        let verdict = pg_sys::pg_proc_aclcheck(function, role, pg_sys::ACL_EXECUTE as _);
        #[cfg(not(feature = "pg15"))]
        let verdict =
            pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, role, pg_sys::ACL_EXECUTE.into());
        if verdict != pg_sys::AclResult::ACLCHECK_OK {
            pg_sys::aclcheck_error(
                verdict,
                pg_sys::ObjectType::OBJECT_FUNCTION,
                pg_sys::get_func_name(function),
            );
        }
    }
}
