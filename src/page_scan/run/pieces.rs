//! The expressions that PostgreSQL evaluates for a page scan.

use std::ffi::c_int;
use std::ptr::null_mut;

use batch::Layout;
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, MemoryContext, ScanState, TupleTableSlot};

use crate::page_scan::description::{Description, Piece};
use crate::pg::{Context, Expr};

pub struct Pieces {
    prepared: &'static [(*mut ExprState, Layout)],
    pub context: *mut ExprContext,
    /// In the shape of the table: one that is given the columns that a piece reads, and one for a whole row.
    pub columns: *mut TupleTableSlot,
    pub row: *mut TupleTableSlot,
    pub evaluations: u64,
}

impl Pieces {
    /// Prepares them, and checks the privileges to call functions as preparing the whole query would.
    ///
    /// # Safety
    ///
    /// `node` is an initialised page scan with this description, and `query` is its query's context, and current.
    pub unsafe fn new(
        node: *mut ScanState,
        description: &Description,
        exprs: &[Expr],
        query: Context,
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

    /// The value of a piece for the row or the input that is in the context. One that is passed by reference
    /// is copied to `keep`, and all else that the evaluation allocated is freed.
    #[inline]
    pub fn evaluate(&mut self, piece: Piece, keep: Context) -> Option<u64> {
        unsafe extern "C-unwind" {
            fn datumCopy(value: Datum, is_by_value: bool, len: c_int) -> Datum;
            fn MemoryContextReset(context: MemoryContext);
        }
        pgrx::check_for_interrupts!();
        self.evaluations += 1;
        let ((state, layout), context, mut is_null) = (self.prepared[piece], self.context, false);
        // SAFETY: the piece is prepared for this query. The closure has nothing to drop, and one guard for its
        // three calls is what makes it as quick as the executor.
        let value = unsafe {
            let evaluate = (*state).evalfunc.expect("the piece is ready to run");
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                let (previous, memory) = (pg_sys::CurrentMemoryContext, (*context).ecxt_per_tuple_memory);
                pg_sys::CurrentMemoryContext = memory;
                let mut value = evaluate(state, context, &mut is_null);
                if !(is_null || layout.is_by_value) {
                    pg_sys::CurrentMemoryContext = keep.as_ptr();
                    value = datumCopy(value, false, layout.len.into());
                }
                pg_sys::CurrentMemoryContext = previous;
                if !(*memory).isReset {
                    MemoryContextReset(memory);
                }
                value
            })
        };
        (!is_null).then(|| layout.normalise(value.value() as u64))
    }

    /// The same for a piece that has a hole for one input.
    #[inline]
    pub fn evaluate_at(&mut self, piece: Piece, input: Option<u64>, keep: Context) -> Option<u64> {
        // SAFETY: the context is valid.
        let context = unsafe { &mut *self.context };
        (context.domainValue_datum, context.domainValue_isNull) =
            (input.unwrap_or(0).into(), input.is_none());
        self.evaluate(piece, keep)
    }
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
