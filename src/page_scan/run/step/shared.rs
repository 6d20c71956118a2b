//! An expression that is used in several places.

use std::cell::RefCell;
use std::rc::Rc;

use batch::{MAX_ROWS, Selection, Vector};

use super::{Batch, Evaluate, Evaluated, Step};

#[derive(Clone)]
pub struct Shared<'d>(Rc<RefCell<Known<'d>>>);

struct Known<'d> {
    step: Step<'d>,
    /// By their positions in the frame: the values in this round, and which rows have one yet.
    round: u64,
    values: Vector,
    is_known: [bool; MAX_ROWS],
    missing: Selection,
}

impl<'d> Shared<'d> {
    pub fn new(step: Step<'d>) -> Self {
        let known = Known {
            step,
            round: u64::MAX,
            values: Vector::default(),
            is_known: [false; MAX_ROWS],
            missing: Selection::default(),
        };
        Self(Rc::new(RefCell::new(known)))
    }
}

impl Evaluate for Shared<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let Known { step, round, values, is_known, missing } = &mut *self.0.borrow_mut();
        if std::mem::replace(round, batch.round()) != batch.round() {
            is_known.fill(false);
            values.reset(MAX_ROWS);
        }
        if !missing.fill(rows.iter().map(|&row| (row, !is_known[usize::from(row)]))).is_empty() {
            step.evaluate(batch, missing, out)?;
            values.scatter(missing, out);
            missing.iter().for_each(|&row| is_known[usize::from(row)] = true);
        }
        if missing.len() < rows.len() {
            out.gather(values, rows);
        }
        Ok(())
    }
}
