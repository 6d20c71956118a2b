//! `<`, `<=`, `=`, `<>`, `>=` and `>`.

use std::cmp::Ordering;

use batch::Vector;
use batch::decimal::Decimal;

use super::{Batch, Evaluate, Evaluated, Judge, Step, member, read};
use crate::page_scan::bucket;
use crate::page_scan::description::{Accepts, Domain};
use crate::page_scan::run::float::float_order;

/// A kernel that compares values of the domain `input` with an operand, unless only the operator itself can.
///
/// # Safety
///
/// The operand is of its domain, and the kernel will get values of the other.
pub(super) unsafe fn judge(
    input: Domain,
    (operand, domain): (u64, Domain),
    accepts: Accepts,
) -> Option<Box<dyn Judge>> {
    Some(match input {
        // SAFETY: a uuid is compared only with a uuid.
        Domain::Uuid => Box::new(Uuid(unsafe { uuid_order(operand) }, accepts)),
        // SAFETY: and a numeric with a numeric.
        Domain::Numeric => Box::new(Numeric(unsafe { read(operand, <[u8]>::to_vec) }, accepts)),
        // SAFETY: and a varlena with a varlena.
        Domain::Bytes => unsafe { member::of_value(operand, accepts[0]) },
        Domain::Float4 | Domain::Float8 => {
            let order = float_order(operand, domain);
            Box::new(Float(input, Range::new((order, order), accepts)))
        }
        _ => Box::new(Range::new(bucket::locate(operand as i64, domain, input)?, accepts)),
    })
}

fn verdict(accepts: Accepts, order: Ordering) -> u64 {
    accepts[(order as i8 + 1) as usize].into()
}

/// The integers that pass: those from `low` to `low + width`, or all others.
#[derive(Clone, Copy)]
struct Range {
    low: i64,
    width: u64,
    is_inverted: bool,
}

impl Range {
    /// From the first and the last value that equal the operand. If there is none, `first` is `last + 1`.
    fn new((first, last): (i64, i64), accepts: Accepts) -> Self {
        let (low, high, is_inverted) = match accepts {
            [true, false, false] => (first, i64::MAX, true),
            [true, true, false] => (i64::MIN, last, false),
            [false, true, true] => (first, i64::MAX, false),
            [false, false, true] => (i64::MIN, last, true),
            _ if first > last => (i64::MIN, i64::MAX, !accepts[0]),
            _ => (first, last, accepts[0]),
        };
        Self { low, width: high.abs_diff(low), is_inverted }
    }

    #[inline(always)]
    fn verdict(self, value: i64) -> u64 {
        ((value.wrapping_sub(self.low) as u64 <= self.width) != self.is_inverted).into()
    }
}

impl Judge for Range {
    fn judge(&mut self, _: &mut Batch<'_>, values: &mut Vector) {
        let range = *self;
        values.values_mut().iter_mut().for_each(|value| *value = range.verdict(*value as i64));
    }
}

struct Float(Domain, Range);

impl Judge for Float {
    fn judge(&mut self, _: &mut Batch<'_>, values: &mut Vector) {
        let Self(domain, range) = *self;
        values.values_mut().iter_mut().for_each(|value| *value = range.verdict(float_order(*value, domain)));
    }
}

struct Uuid(u128, Accepts);

/// # Safety
///
/// `datum` is a uuid.
#[inline(always)]
unsafe fn uuid_order(datum: u64) -> u128 {
    // SAFETY: a uuid is a pointer to 16 bytes.
    u128::from_be_bytes(unsafe { *(datum as *const [u8; 16]) })
}

impl Judge for Uuid {
    fn judge(&mut self, batch: &mut Batch<'_>, values: &mut Vector) {
        let Self(operand, accepts) = *self;
        // SAFETY: the input is a uuid.
        values.map(&mut batch.spare, |value| verdict(accepts, unsafe { uuid_order(value) }.cmp(&operand)));
    }
}

struct Numeric(Vec<u8>, Accepts);

impl Judge for Numeric {
    fn judge(&mut self, batch: &mut Batch<'_>, values: &mut Vector) {
        let operand = Decimal::new(&self.0);
        // SAFETY: the input is a numeric.
        let order = |value| unsafe { read(value, |stored| Decimal::new(stored).compare(operand)) };
        values.map(&mut batch.spare, |value| verdict(self.1, order(value)));
    }
}

/// Compares two integers that both vary.
pub struct Pair<'d> {
    sides: [Step<'d>; 2],
    accepts: Accepts,
    right: Vector,
}

impl<'d> Pair<'d> {
    pub fn new(sides: [Step<'d>; 2], accepts: Accepts) -> Self {
        Self { sides, accepts, right: Vector::default() }
    }
}

impl Evaluate for Pair<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.sides[0].evaluate(batch, rows, out)?;
        self.sides[1].evaluate(batch, rows, &mut self.right)?;
        out.add_nulls_of(&self.right);
        for (left, &right) in out.values_mut().iter_mut().zip(self.right.values()) {
            *left = verdict(self.accepts, (*left as i64).cmp(&(right as i64)));
        }
        Ok(())
    }
}
