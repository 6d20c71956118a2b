//! Expressions that PostgreSQL evaluates for each row.

use batch::Vector;

use super::{Batch, Evaluate, Evaluated, Step};
use crate::page_scan::description::Piece;
use crate::page_scan::run::frame::vectors;

/// A piece, and the steps for its inputs.
pub struct OnValues<'d> {
    pub piece: Piece,
    steps: Vec<Step<'d>>,
    /// Of the rows that were last read.
    pub inputs: Vec<Vector>,
}

impl<'d> OnValues<'d> {
    pub fn new(piece: Piece, steps: Vec<Step<'d>>) -> Self {
        Self { piece, inputs: vectors(steps.len()), steps }
    }

    #[inline]
    pub fn read_inputs(&mut self, batch: &mut Batch<'_>, rows: &[u16]) -> Evaluated {
        self.steps
            .iter_mut()
            .zip(&mut self.inputs)
            .try_for_each(|(step, values)| step.evaluate(batch, rows, values))
    }

    /// For each of the `len` rows that were last read.
    pub fn each(&self, batch: &mut Batch<'_>, len: usize, out: &mut Vector) -> Evaluated {
        let expression = batch.pieces.on_values(self.piece);
        batch.frame.walk.ahead.step();
        // SAFETY: the planner made the piece for these inputs.
        unsafe {
            batch.evaluator.each(expression, (&self.inputs, len), (&batch.scratch, batch.scratch_limit), out)
        }
    }

    /// For one of them.
    #[inline]
    pub fn one(&self, batch: &mut Batch<'_>, at: usize) -> Option<u64> {
        let expression = batch.pieces.on_values(self.piece);
        // SAFETY: the planner made the piece for these inputs.
        unsafe { batch.evaluator.once(expression, |input| self.inputs[input].get(at), &batch.scratch) }
    }
}

impl Evaluate for OnValues<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.read_inputs(batch, rows)?;
        self.each(batch, rows.len(), out)
    }
}

/// Gives the piece the row as a sequential scan would, for its system columns or for the whole of it.
pub struct OnTable(pub Piece);

impl Evaluate for OnTable {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let frame = &batch.frame;
        let table =
            frame.table.as_ref().filter(|_| frame.flat_sources == 0).expect("the rows are on their page");
        let starts = rows.iter().map(|&row| frame.walk.start_of(row));
        batch.evaluator.each_row(
            batch.pieces.on_table(self.0),
            (table, starts),
            (&batch.scratch, batch.scratch_limit),
            out,
        )
    }
}
