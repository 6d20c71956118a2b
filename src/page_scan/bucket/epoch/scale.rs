//! Follows the steps, to find the times at which the rounded number changes.
//!
//! The steps are followed exactly. PostgreSQL's floats and divisions are not exact, so its edges lie a little
//! to either side of ours, by no more than the grid's [`Blur`]. That also covers which way a tie goes.

use batch::bucket::{DAY, LIMIT, SECOND, Span};

use super::{Epoch, Rounding, Step};
use crate::page_scan::bucket::grid::{Blur, Grid, Shift};
use crate::page_scan::bucket::values::Values;

/// The start of 1970.
const UNIX_EPOCH: i64 = -10_957 * DAY;

/// How many microseconds one step can move an edge. No time is over 2^58 of them from an origin, and a float or a
/// quotient is within 2^-53 of its value. That is 32 for the result and as many for the operand, and we double it.
const STEP_ERROR: i64 = 128;
/// The same for rounding to 15 digits.
const SHORTENING_ERROR: i64 = 2048;
/// A whole number of such units is below 10^15, so that floats, casts and quotients all keep it exactly.
const FINEST_UNIT: i64 = SECOND / 1000;

impl Epoch {
    /// The grid of the last rounding that can be followed. Whatever comes after that sees only its result.
    pub fn grid(&self, values: &mut Values) -> Option<Grid> {
        let origin = self.since.map_or(Some(UNIX_EPOCH), |since| values.word(since))?;
        let mut scale = Scale {
            shifts: vec![Shift::Within(Span::ALL)],
            origin: in_range(origin.into())?,
            unit: SECOND,
            form: Form::Real,
            is_divided: false,
            margin: STEP_ERROR,
        };
        let mut last = None;
        for &step in &self.steps {
            if scale.follow(step, values).is_none() {
                break;
            }
            // Whole seconds are no bucket: most rows have one of their own.
            if scale.form == Form::Whole && scale.is_divided {
                let blur = Blur { margin: scale.margin, until: i64::MAX };
                last = Some((Grid { blur, ..Grid::new(scale.unit, scale.origin) }, scale.shifts.len()));
            }
        }
        let (grid, shift_count) = last.filter(|(grid, _)| grid.width > 16 * grid.blur.margin)?;
        scale.shifts.truncate(shift_count);
        Some(Grid { shifts: scale.shifts, ..grid })
    }
}

/// A number as a function of time. It counts the `unit`s from `origin` to the time after the `shifts`.
struct Scale {
    shifts: Vec<Shift>,
    origin: i64,
    unit: i64,
    form: Form,
    is_divided: bool,
    margin: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// With its fraction.
    Real,
    /// Rounded down.
    Whole,
    /// Rounded down, and then divided by this.
    Quotient(i64),
}

impl Scale {
    fn follow(&mut self, step: Step, values: &mut Values) -> Option<()> {
        match self.form {
            Form::Real => self.follow_real(step, values),
            Form::Whole => self.follow_whole(step, values),
            Form::Quotient(divisor) => self.follow_quotient(step, divisor),
        }
    }

    fn follow_real(&mut self, step: Step, values: &mut Values) -> Option<()> {
        self.margin += STEP_ERROR;
        match step {
            Step::Add(term) => self.add(values.thousandths(term)?)?,
            Step::Subtract(term) => self.add(values.thousandths(term)?.checked_neg()?)?,
            Step::Multiply(factor) => self.stretch(1000, values.thousandths(factor)?)?,
            Step::Divide(divisor) => {
                self.stretch(values.thousandths(divisor)?, 1000)?;
                self.is_divided = true;
            }
            Step::Round(rounding) => self.round(rounding)?,
            Step::Convert => {}
            Step::Shorten => self.margin += SHORTENING_ERROR,
            Step::Narrow => return None,
        }
        Some(())
    }

    fn follow_whole(&mut self, step: Step, values: &mut Values) -> Option<()> {
        let mut whole = |number| values.thousandths(number).filter(|thousandths| thousandths % 1000 == 0);
        match step {
            Step::Add(term) => self.add(whole(term)?)?,
            Step::Subtract(term) => self.add(whole(term)?.checked_neg()?)?,
            Step::Multiply(_) => return None,
            Step::Divide(divisor) => self.form = Form::Quotient(whole(divisor)? / 1000),
            Step::Round(_) | Step::Convert | Step::Shorten => {}
            Step::Narrow => {
                // A later step must not make one span of times that fail here and times that do not.
                let reach = self.unit.saturating_mul(1 << 31);
                let range =
                    Span { start: self.origin.saturating_sub(reach), end: self.origin.saturating_add(reach) };
                self.shifts.push(Shift::Within(range.within(Span::ALL)));
            }
        }
        Some(())
    }

    /// Rounding down twice is rounding down once.
    fn follow_quotient(&mut self, step: Step, divisor: i64) -> Option<()> {
        let Step::Round(rounding @ (Rounding::Down | Rounding::TowardZero)) = step else { return None };
        let fine_unit = self.unit;
        self.stretch(divisor, 1)?;
        if rounding == Rounding::TowardZero {
            self.shifts.push(Shift::AddBefore { at: self.origin, amount: self.unit - fine_unit });
        }
        self.form = Form::Whole;
        self.is_divided = true;
        Some(())
    }

    /// Away from the edges, each way of rounding is rounding down after adding something.
    fn round(&mut self, rounding: Rounding) -> Option<()> {
        if self.unit < FINEST_UNIT {
            return None;
        }
        // A negative float that is rounded to zero keeps its sign, so zero is an edge even if nothing is added.
        let below_zero = |amount| Shift::AddBefore { at: self.origin, amount };
        match rounding {
            Rounding::Down => {}
            Rounding::TowardZero => self.shifts.push(below_zero(self.unit)),
            Rounding::Up | Rounding::Nearest => {
                self.shifts.push(below_zero(0));
                self.add(if rounding == Rounding::Up { 1000 } else { 500 })?;
            }
        }
        self.form = Form::Whole;
        Some(())
    }

    fn add(&mut self, thousandths: i64) -> Option<()> {
        let amount = exact_quotient(i128::from(thousandths) * i128::from(self.unit), 1000)?;
        self.origin = in_range(i128::from(self.origin) - amount)?;
        Some(())
    }

    /// Makes the unit longer by a ratio.
    fn stretch(&mut self, numerator: i64, denominator: i64) -> Option<()> {
        let unit = exact_quotient(i128::from(self.unit) * i128::from(numerator), denominator)?;
        // It is under 70 years, as the interval of any other bucket is.
        self.unit = in_range(unit).filter(|unit| (1..LIMIT / 64).contains(unit))?;
        Some(())
    }
}

fn exact_quotient(dividend: i128, divisor: i64) -> Option<i128> {
    let divisor = i128::from(divisor);
    (divisor > 0 && dividend % divisor == 0).then(|| dividend / divisor)
}

fn in_range(time: i128) -> Option<i64> {
    i64::try_from(time).ok().filter(|&time| Span::ALL.contains(time))
}
