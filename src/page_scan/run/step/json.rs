//! `->>` on a `jsonb` column.

use batch::{Selection, Vector, jsonb};

use super::{Batch, Evaluate, Evaluated};
use crate::page_scan::description::JsonField;

pub struct Field<'d> {
    described: &'d JsonField,
    path: Vec<&'d [u8]>,
    present: Selection,
}

impl<'d> Field<'d> {
    pub fn new(described: &'d JsonField) -> Self {
        Self {
            described,
            path: described.path.iter().map(Vec::as_slice).collect(),
            present: Selection::default(),
        }
    }
}

impl Evaluate for Field<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        batch.frame.read(self.described.column, rows, out);
        for &at in out.present(&mut self.present) {
            let document = out.values()[usize::from(at)];
            // SAFETY: the column is a varlena.
            let text = match unsafe { batch::plain(document) }.map(|stored| jsonb::field(stored, &self.path))
            {
                Some(jsonb::Field::Null) => None,
                Some(jsonb::Field::Text(text)) => Some(batch.text(text)),
                // With a toasted document, fetching it is nearly all the work.
                Some(jsonb::Field::Other) | None => {
                    batch.check_room(rows.len())?;
                    let expression = batch.pieces.on_values(self.described.piece);
                    // SAFETY: the piece's input is the document.
                    unsafe { batch.evaluator.once(expression, |_| Some(document), &batch.scratch) }
                }
            };
            out.set(at.into(), text);
        }
        batch.frame.walk.ahead.step();
        Ok(())
    }
}
