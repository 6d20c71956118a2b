//! Hands batches from one page scan to another above it.
//!
//! Between the two there may be an `Append`, which prunes partitions and shares them out among workers, and which
//! knows only rows. So a feeder posts its batch, and returns a row of nulls to announce it. Nothing runs between
//! that and the collection but the way up through those nodes.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use batch::Vector;

use super::batch::Batch;
use super::frame::vectors;
use super::step::{Builder, Step};
use crate::page_scan::description::Description;

/// Its values last until the feeder is next called. Whoever collects it may swap the vectors for as many others.
pub struct Letter {
    pub columns: Vec<Vector>,
    pub len: usize,
}

thread_local! {
    static POSTED: Cell<Option<Rc<RefCell<Letter>>>> = const { Cell::new(None) };
}

/// What a feeder has posted since the last call.
#[inline]
pub fn collect() -> Option<Rc<RefCell<Letter>>> {
    POSTED.take()
}

pub struct Feeder<'q> {
    steps: Vec<Step<'q>>,
    letter: Rc<RefCell<Letter>>,
}

impl<'q> Feeder<'q> {
    pub fn new(description: &'q Description, builder: &mut Builder<'q>) -> Self {
        let letter = Letter { columns: vectors(description.fed.len()), len: 0 };
        Self { steps: builder.all(&description.fed), letter: Rc::new(RefCell::new(letter)) }
    }

    /// Posts the first of `rows`, and returns how many.
    pub fn post(&mut self, batch: &mut Batch<'q>, rows: &[u16]) -> usize {
        let letter = &mut *self.letter.borrow_mut();
        letter.len = batch.next_part(rows.len(), |batch, len| {
            let mut columns = self.steps.iter_mut().zip(&mut letter.columns);
            columns.try_for_each(|(step, values)| step.evaluate(batch, &rows[..len], values))
        });
        POSTED.set(Some(Rc::clone(&self.letter)));
        letter.len
    }
}
