//! `count`, and `sum` and `avg` of integers and of `numeric`.

use batch::Meter;
use batch::decimal::{self, Decimal};
use pgrx::pg_sys;

use super::{Batch, Calls, Input, Numbers, PerGroup, States};
use crate::pg::{new_array, new_varlena};

pub struct Counts(PerGroup<u64>);

impl Counts {
    pub fn new(meter: Meter) -> Self {
        Self(PerGroup::new(meter))
    }
}

impl<'q> States<'q> for Counts {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, input: Input<'_>) {
        if input.arguments.first().is_some_and(|argument| argument.has_nulls()) {
            return self.0.add(&mut batch.spare, &input, |_, count, _| *count += 1);
        }
        let counts = self.0.all(input.group_count);
        match input.numbers {
            Numbers::Same(group) => counts[group as usize] += input.len as u64,
            Numbers::Each(numbers) => numbers.iter().for_each(|&group| counts[group as usize] += 1),
        }
    }

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        Some(self.0.take(group))
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}

/// Of `smallint` and `integer`: a count and a sum, which PostgreSQL too lets wrap around.
pub struct Narrow {
    is_average: bool,
    states: PerGroup<(u64, u64)>,
}

impl Narrow {
    pub fn new(is_average: bool, meter: Meter) -> Self {
        Self { is_average, states: PerGroup::new(meter) }
    }
}

impl<'q> States<'q> for Narrow {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, input: Input<'_>) {
        self.states.add(&mut batch.spare, &input, |_, (count, sum), value| {
            *count += 1;
            *sum = sum.wrapping_add(value);
        });
    }

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        let (count, sum) = self.states.take(group);
        if self.is_average {
            Some(new_array::of_bigints([count as i64, sum as i64]))
        } else {
            (count > 0).then_some(sum)
        }
    }

    fn clear(&mut self) {
        self.states.clear();
    }
}

/// An exact sum that can be full.
pub trait Subtotal: Default + Copy {
    /// False, with nothing added, if the value does not fit.
    ///
    /// # Safety
    ///
    /// The value is of the type that this adds.
    unsafe fn add(&mut self, value: u64) -> bool;

    /// As a value of that type.
    fn datum(self) -> u64;

    fn decimal(self) -> decimal::Sum;
}

impl Subtotal for i64 {
    #[inline(always)]
    unsafe fn add(&mut self, value: u64) -> bool {
        self.checked_add(value as i64).map(|sum| *self = sum).is_some()
    }

    fn datum(self) -> u64 {
        self as u64
    }

    fn decimal(self) -> decimal::Sum {
        self.into()
    }
}

impl Subtotal for decimal::Sum {
    #[inline(always)]
    unsafe fn add(&mut self, value: u64) -> bool {
        // SAFETY: a numeric is a varlena.
        unsafe { batch::plain(value) }.is_some_and(|stored| self.add(Decimal::new(stored)))
    }

    fn datum(self) -> u64 {
        new_varlena(&self.stored())
    }

    fn decimal(self) -> decimal::Sum {
        self
    }
}

/// Of `bigint` and `numeric`, whose states are private to PostgreSQL. Its transition function gets each subtotal
/// as one value, and any value that fits in none. What it has not counted is added to its serialized state,
/// which begins with the count.
pub struct Wide<T> {
    is_average: bool,
    subtotals: PerGroup<(T, u64)>,
}

impl<T: Subtotal> Wide<T> {
    pub fn new(is_average: bool, meter: Meter) -> Self {
        Self { is_average, subtotals: PerGroup::new(meter) }
    }
}

impl<'q, T: Subtotal> States<'q> for Wide<T> {
    fn add(&mut self, batch: &mut Batch<'q>, calls: &mut Calls<'q>, input: Input<'_>) {
        self.subtotals.add(&mut batch.spare, &input, |group, (subtotal, count), value| {
            // SAFETY: the values are the aggregate's argument.
            let add_to = |subtotal: &mut T| unsafe { subtotal.add(value) };
            if add_to(subtotal) {
                *count += 1;
                return;
            }
            let mut fresh = T::default();
            // If the value fits a new subtotal, it is the old one that goes. Either way one more is counted there.
            let handed_over =
                if add_to(&mut fresh) { std::mem::replace(subtotal, fresh).datum() } else { value };
            // SAFETY: a subtotal is of the argument's type.
            unsafe { calls.get().advance(group, [Some(handed_over)].into_iter()) };
        });
    }

    fn partial(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        let (subtotal, count) = self.subtotals.take(group);
        let calls = calls.get();
        if count == 0 {
            return calls.partial(group);
        }
        // SAFETY: a subtotal is of the argument's type.
        unsafe { calls.advance(group, [Some(subtotal.datum())].into_iter()) };
        let serialized = calls.partial(group)?;
        // SAFETY: it is a new `bytea` with a header of four bytes, and then the count in network order.
        let counted = unsafe { &mut *((serialized as usize + pg_sys::VARHDRSZ) as *mut [u8; 8]) };
        *counted = (u64::from_be_bytes(*counted) + count - 1).to_be_bytes();
        Some(serialized)
    }

    fn result(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        if calls.made.as_ref().is_some_and(|calls| calls.has_started(group)) {
            let partial = self.partial(calls, group);
            // SAFETY: it is the aggregate's own partial result.
            unsafe { calls.get().combine(group, partial) };
            return calls.get().finish(group);
        }
        let (subtotal, count) = self.subtotals.take(group);
        let sum = (count > 0).then(|| subtotal.decimal().datum())?;
        if !self.is_average {
            return Some(sum);
        }
        let operands = [sum, (count as i64).decimal().datum()].map(|operand| Some(operand.into()));
        // SAFETY: both are numerics.
        unsafe { pgrx::direct_function_call_as_datum(pg_sys::numeric_div, &operands) }
            .map(|mean| mean.value() as u64)
    }

    fn clear(&mut self) {
        self.subtotals.clear();
    }
}
