//! `->>` on a `jsonb` column.

use batch::{Selection, Vector, jsonb};

use super::{Batch, Evaluate, read};
use crate::page_scan::description::JsonField;
use crate::pg::Context;

pub struct Field {
    described: &'static JsonField,
    path: &'static [&'static [u8]],
    present: Selection,
}

impl Field {
    pub fn new(described: &'static JsonField, memory: Context) -> Self {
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
            let text = |stored: &[u8]| match jsonb::field(stored, self.path) {
                jsonb::Field::Null => None,
                jsonb::Field::Text(text) => Some(batch.text(text)),
                // SAFETY: the document is a varlena. A toasted one is passed on as it was fetched, with its header.
                jsonb::Field::Other => unsafe {
                    let whole = batch::plain(document).map_or_else(|| batch.text(stored), |_| document);
                    batch.pieces.evaluate_at(self.described.piece, Some(whole), batch.scratch)
                },
            };
            // SAFETY: the column is a varlena.
            out.set(at.into(), unsafe { read(document, text) });
        }
        batch.rows.ahead.step();
    }
}
