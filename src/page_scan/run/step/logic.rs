//! Null tests, and the expressions that choose which of their inputs to evaluate for a row.

use batch::{Selection, Vector};

use super::{Batch, Evaluate, Evaluated, Step};
use crate::pg::exec::TooLarge;

pub struct IsNull<'d>(pub Step<'d>);

impl Evaluate for IsNull<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.0.evaluate(batch, rows, out)?;
        out.decide(|_, is_null| is_null);
        Ok(())
    }
}

pub struct Is<'d>(pub Step<'d>, pub bool);

impl Evaluate for Is<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.0.evaluate(batch, rows, out)?;
        out.decide(|value, is_null| ((value != 0) == self.1) & !is_null);
        Ok(())
    }
}

pub struct Not<'d>(pub Step<'d>);

impl Evaluate for Not<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.0.evaluate(batch, rows, out)?;
        out.values_mut().iter_mut().for_each(|value| *value = u64::from(*value == 0));
        Ok(())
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
    fn evaluate(
        &mut self,
        input: &mut Step<'_>,
        batch: &mut Batch<'_>,
        rows: &[u16],
    ) -> Result<bool, TooLarge> {
        if self.positions.is_empty() {
            return Ok(false);
        }
        let rows = if self.positions.len() == rows.len() {
            rows
        } else {
            self.rows.fill(self.positions.iter().map(|&at| (rows[usize::from(at)], true)))
        };
        input.evaluate(batch, rows, &mut self.values)?;
        Ok(true)
    }
}

pub struct Junction<'d> {
    decider: bool,
    inputs: Vec<Step<'d>>,
    open: Subset,
}

impl<'d> Junction<'d> {
    pub fn new(decider: bool, inputs: Vec<Step<'d>>) -> Self {
        Self { decider, inputs, open: Subset::default() }
    }
}

impl Evaluate for Junction<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let (first, rest) = self.inputs.split_first_mut().expect("it has inputs");
        first.evaluate(batch, rows, out)?;
        self.open.positions.fill((0..).zip(out.is(self.decider).map(|is_decided| !is_decided)));
        for input in rest {
            if !self.open.evaluate(input, batch, rows)? {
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
        Ok(())
    }
}

pub struct Case<'d> {
    arms: Vec<(Step<'d>, Step<'d>)>,
    otherwise: Option<Step<'d>>,
    open: Subset,
    taken: Subset,
}

impl<'d> Case<'d> {
    pub fn new(arms: Vec<(Step<'d>, Step<'d>)>, otherwise: Option<Step<'d>>) -> Self {
        Self { arms, otherwise, open: Subset::default(), taken: Subset::default() }
    }
}

impl Evaluate for Case<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let Self { arms, otherwise, open, taken } = self;
        out.repeat(otherwise.as_ref().map(|_| 0), rows.len());
        open.take_all(rows);
        let last = arms.len() - usize::from(otherwise.is_none());
        for (at, (when, then)) in arms.iter_mut().enumerate() {
            if !open.evaluate(when, batch, rows)? {
                return Ok(());
            }
            taken.positions.fill(open.positions.iter().copied().zip(open.values.is(true)));
            if taken.evaluate(then, batch, rows)? {
                out.scatter(&taken.positions, &taken.values);
                if at < last {
                    open.positions.retain(open.values.is(true).map(|is_taken| !is_taken));
                }
            }
        }
        if let Some(otherwise) = otherwise
            && open.evaluate(otherwise, batch, rows)?
        {
            out.scatter(&open.positions, &open.values);
        }
        Ok(())
    }
}

pub struct Coalesce<'d> {
    inputs: Vec<Step<'d>>,
    open: Subset,
}

impl<'d> Coalesce<'d> {
    pub fn new(inputs: Vec<Step<'d>>) -> Self {
        Self { inputs, open: Subset::default() }
    }
}

impl Evaluate for Coalesce<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        let (first, rest) = self.inputs.split_first_mut().expect("it has inputs");
        first.evaluate(batch, rows, out)?;
        for input in rest {
            self.open.positions.fill((0..).zip(out.nulls().iter().copied()));
            if !self.open.evaluate(input, batch, rows)? {
                break;
            }
            out.scatter(&self.open.positions, &self.open.values);
        }
        Ok(())
    }
}
