//! `->>` on a `jsonb` column.

use batch::{Selection, Vector, jsonb};

use super::{Batch, Evaluate};
use crate::page_scan::description::JsonField;
use crate::pg::Context;

pub struct Field {
    described: &'static JsonField,
    path: &'static [&'static [u8]],
    present: Selection,
}

impl Field {
    pub fn new(described: &'static JsonField, memory: Context<'static>) -> Self {
        Self {
            described,
            path: memory.keep_all(described.path.iter().map(Vec::as_slice)),
            present: Selection::default(),
        }
    }
}

impl Evaluate for Field {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        batch.rows.read(self.described.column, rows, out);
        for &at in out.present(&mut self.present) {
            let document = out.values()[usize::from(at)];
            // SAFETY: the column is a varlena.
            let text = match unsafe { batch::plain(document) }.map(|stored| jsonb::field(stored, self.path)) {
                Some(jsonb::Field::Null) => None,
                Some(jsonb::Field::Text(text)) => Some(batch.text(text)),
                // With a toasted document, fetching it is nearly all the work.
                Some(jsonb::Field::Other) | None => {
                    batch.pieces.evaluate_at(self.described.piece, Some(document), batch.scratch)
                }
            };
            out.set(at.into(), text);
        }
        batch.rows.ahead.step();
    }
}
