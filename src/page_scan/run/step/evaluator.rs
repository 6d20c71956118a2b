//! Expressions that PostgreSQL evaluates for each row.

use batch::Vector;
use pgrx::pg_sys;

use super::{Batch, Evaluate};
use crate::page_scan::description::Piece;
use crate::pg::Context;

/// Gives the expression a slot that has only the columns that it reads.
pub struct OnColumns {
    piece: Piece,
    columns: &'static mut [(usize, Vector)],
}

impl OnColumns {
    pub fn new(piece: Piece, columns: &[usize], memory: Context) -> Self {
        Self { piece, columns: memory.keep_all(columns.iter().map(|&column| (column, Vector::default()))) }
    }
}

impl Evaluate for OnColumns {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        for (column, values) in self.columns.iter_mut() {
            batch.rows.read(*column, rows, values);
        }
        out.reset(rows.len());
        let slot = batch.pieces.columns;
        // SAFETY: the slot is virtual, counts as filled, and has a place for each of the table's columns.
        unsafe {
            (*batch.pieces.context).ecxt_scantuple = slot;
            for at in 0..rows.len() {
                for (column, values) in self.columns.iter() {
                    *(*slot).tts_values.add(*column) = values.values()[at].into();
                    *(*slot).tts_isnull.add(*column) = values.nulls()[at];
                }
                out.set(at, batch.pieces.evaluate(self.piece, batch.scratch));
                if at % 8 == 0 {
                    batch.rows.ahead.step();
                }
            }
        }
    }
}

/// Gives it the row as a sequential scan would, for its system columns or for the whole of it.
pub struct OnRow(pub Piece);

impl Evaluate for OnRow {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        let (page, slot) = (batch.page.expect("the batch has started"), batch.pieces.row);
        // Others may add line pointers, but cannot change that of a visible row. Rows are mostly in their order.
        let (count, mut last) = (page.line_count(), 0);
        out.reset(rows.len());
        for (at, &row) in rows.iter().enumerate() {
            let start = batch.rows.start_of(row);
            let leads_here =
                |&number: &u16| page.line(number).is_row() && page.line(number).offset() == start;
            last = (last + 1..=count).chain(1..=last).find(leads_here).expect("a row has a line pointer");
            let mut tuple = pg_sys::HeapTupleData {
                t_len: page.line(last).row_len(),
                t_tableOid: batch.table,
                ..Default::default()
            };
            tuple.t_data = page.address(start).cast_mut().cast();
            pgrx::itemptr::item_pointer_set_all(&mut tuple.t_self, batch.block, last);
            // SAFETY: the row is of the slot's table, on a pinned page. The slot does not own it, and is not read
            // again before it gets another.
            unsafe {
                pg_sys::ExecStoreHeapTuple(&mut tuple, slot, false);
                pg_sys::slot_getallattrs(slot);
                (*batch.pieces.context).ecxt_scantuple = slot;
            }
            out.set(at, batch.pieces.evaluate(self.0, batch.scratch));
        }
    }
}
