//! Expressions that PostgreSQL evaluates for each row.

use std::ffi::c_int;

use batch::{MAX_ROWS, Vector};
use pgrx::pg_sys::{ExprContext, HeapTupleData, TupleTableSlot};

use super::{Batch, Evaluate};
use crate::page_scan::description::Piece;
use crate::page_scan::run::pages;
use crate::pg::Context;

/// Gives the expression a slot that has only the columns that it reads.
pub struct OnColumns {
    piece: Piece,
    columns: &'static mut [(usize, Vector)],
}

impl OnColumns {
    pub fn new(piece: Piece, columns: &[usize], memory: Context<'static>) -> Self {
        Self { piece, columns: memory.keep_all(columns.iter().map(|&column| (column, Vector::default()))) }
    }
}

impl Evaluate for OnColumns {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        for (column, values) in self.columns.iter_mut() {
            batch.rows.read(*column, rows, values);
        }
        out.reset(rows.len());
        let (slot, ahead) = (batch.pieces.columns, &mut batch.rows.ahead);
        // SAFETY: the slot is virtual, counts as filled, and has a place for each of the table's columns. The
        // closures only assign, within the vectors.
        unsafe {
            let prepare = |at: usize, context: &mut ExprContext| {
                context.ecxt_scantuple = slot;
                for (column, values) in self.columns.iter() {
                    *(*slot).tts_values.add(*column) = values.values()[at].into();
                    *(*slot).tts_isnull.add(*column) = values.nulls()[at];
                }
                if at % 16 == 8 {
                    ahead.step();
                }
            };
            batch.pieces.evaluate_each(self.piece, rows.len(), batch.scratch, prepare, |at, value| {
                out.set(at, value)
            });
        }
    }
}

/// Gives it the row as a sequential scan would, for its system columns or for the whole of it.
pub struct OnRow {
    piece: Piece,
    /// How many columns, from the first, it also reads by number.
    column_count: usize,
    lines: [u16; MAX_ROWS],
}

impl OnRow {
    pub fn new(piece: Piece, columns: &[usize]) -> Self {
        Self { piece, column_count: columns.last().map_or(0, |last| last + 1), lines: [0; MAX_ROWS] }
    }
}

impl Evaluate for OnRow {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        unsafe extern "C-unwind" {
            fn ExecStoreHeapTuple(
                tuple: *mut HeapTupleData,
                slot: *mut TupleTableSlot,
                is_owned: bool,
            ) -> *mut TupleTableSlot;
            fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: c_int);
        }
        let (page, slot) = (batch.page.expect("the batch has started"), batch.pieces.row);
        // Others may add line pointers, but cannot change that of a visible row. Rows are mostly in their order.
        let (count, mut last) = (page.line_count(), 0);
        for (line, &row) in self.lines.iter_mut().zip(rows) {
            let start = batch.rows.start_of(row);
            let leads_here =
                |&number: &u16| page.line(number).is_row() && page.line(number).offset() == start;
            last =
                (last + 1..count + 1).chain(1..last + 1).find(leads_here).expect("a row has a line pointer");
            *line = last;
        }

        out.reset(rows.len());
        let mut tuple = HeapTupleData::default();
        // SAFETY: the rows are of the slot's table, on a pinned page. The slot does not own one, and is not read
        // again before it gets another. The closures call PostgreSQL only unguarded.
        unsafe {
            let prepare = |at: usize, context: &mut ExprContext| {
                tuple = pages::tuple(batch.table, page, batch.block, self.lines[at]);
                context.ecxt_scantuple = ExecStoreHeapTuple(&mut tuple, slot, false);
                if self.column_count > 0 {
                    slot_getsomeattrs_int(slot, self.column_count as c_int);
                }
            };
            batch.pieces.evaluate_each(self.piece, rows.len(), batch.scratch, prepare, |at, value| {
                out.set(at, value)
            });
        }
    }
}
