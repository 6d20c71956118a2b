//! `<`, `<=`, `=`, `<>`, `>=` and `>`.

use std::cmp::Ordering;

use batch::Vector;
use batch::decimal::Decimal;

use super::{Batch, Evaluate, Judge, Step, member, read};
use crate::page_scan::bucket;
use crate::page_scan::description::{Accepts, Domain};
use crate::page_scan::run::float::float_order;
use crate::pg::Context;

/// A kernel that compares values of the domain `input` with an operand, unless only the operator itself can.
///
/// # Safety
///
/// The operand is of its domain, and the kernel will get values of the other.
pub(super) unsafe fn judge(
    input: Domain,
    (operand, domain): (u64, Domain),
    accepts: Accepts,
    memory: Context<'static>,
) -> Option<&'static mut dyn Judge> {
    // SAFETY: the caller's promise.
    Some(unsafe {
        match input {
            Domain::Uuid => memory.keep(Uuid(uuid_order(operand), accepts)),
            Domain::Numeric => memory.keep(Numeric(
                Decimal::new(read(operand, |stored| memory.keep_all(stored.iter().copied()))),
                accepts,
            )),
            Domain::Bytes => member::of_value(operand, accepts[0], memory),
            Domain::Float4 | Domain::Float8 => {
                let order = float_order(operand, domain);
                memory.keep(Float(input, Range::new((order, order), accepts)))
            }
            _ => memory.keep(Range::new(bucket::locate(operand as i64, domain, input)?, accepts)),
        }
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
    fn judge(&mut self, _: &mut Batch, values: &mut Vector) {
        let range = *self;
        values.values_mut().iter_mut().for_each(|value| *value = range.verdict(*value as i64));
    }
}

struct Float(Domain, Range);

impl Judge for Float {
    fn judge(&mut self, _: &mut Batch, values: &mut Vector) {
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
    fn judge(&mut self, batch: &mut Batch, values: &mut Vector) {
        let Self(operand, accepts) = *self;
        // SAFETY: the input is a uuid.
        values.map(&mut batch.spare, |value| verdict(accepts, unsafe { uuid_order(value) }.cmp(&operand)));
    }
}

struct Numeric(Decimal<'static>, Accepts);

impl Judge for Numeric {
    fn judge(&mut self, batch: &mut Batch, values: &mut Vector) {
        // SAFETY: the input is a numeric.
        let order = |value| unsafe { read(value, |stored| Decimal::new(stored).compare(self.0)) };
        values.map(&mut batch.spare, |value| verdict(self.1, order(value)));
    }
}

/// Compares two integers that both vary.
pub struct Pair {
    sides: [Step; 2],
    accepts: Accepts,
    right: Vector,
}

impl Pair {
    pub fn new(sides: [Step; 2], accepts: Accepts) -> Self {
        Self { sides, accepts, right: Vector::default() }
    }
}

impl Evaluate for Pair {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.sides[0].evaluate(batch, rows, out);
        self.sides[1].evaluate(batch, rows, &mut self.right);
        out.add_nulls_of(&self.right);
        for (left, &right) in out.values_mut().iter_mut().zip(self.right.values()) {
            *left = verdict(self.accepts, (*left as i64).cmp(&(right as i64)));
        }
    }
}
