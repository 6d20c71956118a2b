//! Null tests, and the expressions that choose which of their inputs to evaluate for a row.

use batch::{Selection, Vector};

use super::{Batch, Evaluate, Step};

pub struct IsNull(pub Step);

impl Evaluate for IsNull {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.0.evaluate(batch, rows, out);
        out.decide(|_, is_null| is_null);
    }
}

pub struct Is(pub Step, pub bool);

impl Evaluate for Is {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.0.evaluate(batch, rows, out);
        out.decide(|value, is_null| ((value != 0) == self.1) & !is_null);
    }
}

pub struct Not(pub Step);

impl Evaluate for Not {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.0.evaluate(batch, rows, out);
        out.values_mut().iter_mut().for_each(|value| *value = u64::from(*value == 0));
    }
}

/// Some of a step's rows, and the values of an input for them.
#[derive(Default)]
struct Subset {
    /// Among the step's rows.
    positions: Selection,
    rows: Selection,
    values: Vector,
}

impl Subset {
    fn take_all(&mut self, rows: &[u16]) {
        self.positions.copy_from(Selection::all(rows.len()));
    }

    /// False if it has no rows.
    fn evaluate(&mut self, input: &mut Step, batch: &mut Batch, rows: &[u16]) -> bool {
        if self.positions.is_empty() {
            return false;
        }
        let rows = if self.positions.len() == rows.len() {
            rows
        } else {
            self.rows.fill(self.positions.iter().map(|&at| (rows[usize::from(at)], true)))
        };
        input.evaluate(batch, rows, &mut self.values);
        true
    }
}

pub struct Junction {
    decider: bool,
    inputs: &'static mut [Step],
    open: Subset,
}

impl Junction {
    pub fn new(decider: bool, inputs: &'static mut [Step]) -> Self {
        Self { decider, inputs, open: Subset::default() }
    }
}

impl Evaluate for Junction {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        let (first, rest) = self.inputs.split_first_mut().expect("it has inputs");
        first.evaluate(batch, rows, out);
        self.open.positions.fill((0..).zip(out.is(self.decider).map(|is_decided| !is_decided)));
        for input in rest {
            if !self.open.evaluate(input, batch, rows) {
                break;
            }
            // A null leaves the result null, unless a later input decides it.
            let Subset { positions, values, .. } = &mut self.open;
            if out.has_nulls() || values.has_nulls() {
                let nulls = out.nulls_mut();
                for ((&at, &is_null), is_decided) in
                    positions.iter().zip(values.nulls()).zip(values.is(self.decider))
                {
                    nulls[usize::from(at)] = (nulls[usize::from(at)] | is_null) & !is_decided;
                }
            }
            let results = out.values_mut();
            positions.iter().zip(values.values()).for_each(|(&at, &value)| results[usize::from(at)] = value);
            positions.retain(values.is(self.decider).map(|is_decided| !is_decided));
        }
    }
}

pub struct Case {
    arms: &'static mut [(Step, Step)],
    otherwise: Option<Step>,
    open: Subset,
    taken: Subset,
}

impl Case {
    pub fn new(arms: &'static mut [(Step, Step)], otherwise: Option<Step>) -> Self {
        Self { arms, otherwise, open: Subset::default(), taken: Subset::default() }
    }
}

impl Evaluate for Case {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        let Self { arms, otherwise, open, taken } = self;
        out.repeat(otherwise.as_ref().map(|_| 0), rows.len());
        open.take_all(rows);
        let last = arms.len() - usize::from(otherwise.is_none());
        for (at, (when, then)) in arms.iter_mut().enumerate() {
            if !open.evaluate(when, batch, rows) {
                return;
            }
            taken.positions.fill(open.positions.iter().copied().zip(open.values.is(true)));
            if taken.evaluate(then, batch, rows) {
                out.scatter(&taken.positions, &taken.values);
                if at < last {
                    open.positions.retain(open.values.is(true).map(|is_taken| !is_taken));
                }
            }
        }
        if otherwise.as_mut().is_some_and(|otherwise| open.evaluate(otherwise, batch, rows)) {
            out.scatter(&open.positions, &open.values);
        }
    }
}

pub struct Coalesce {
    inputs: &'static mut [Step],
    open: Subset,
}

impl Coalesce {
    pub fn new(inputs: &'static mut [Step]) -> Self {
        Self { inputs, open: Subset::default() }
    }
}

impl Evaluate for Coalesce {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        let (first, rest) = self.inputs.split_first_mut().expect("it has inputs");
        first.evaluate(batch, rows, out);
        for input in rest {
            self.open.positions.fill((0..).zip(out.nulls().iter().copied()));
            if !self.open.evaluate(input, batch, rows) {
                break;
            }
            out.scatter(&self.open.positions, &self.open.values);
        }
    }
}
