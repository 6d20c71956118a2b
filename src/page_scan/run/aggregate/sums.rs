//! `count`, and `sum` and `avg` of integers and of `numeric`.

use std::ffi::CString;

use batch::decimal::{self, Decimal};
use pgrx::pg_sys;

use super::caller::{Functions, State};
use super::{Batch, Input, Numbers, PerGroup, States, array_of};
use crate::pg::Context;

pub struct Counts(PerGroup<u64>);

impl Counts {
    pub fn new(memory: Context<'static>) -> Self {
        Self(PerGroup::new(memory))
    }
}

impl States for Counts {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        if input.arguments.first().is_some_and(|argument| argument.has_nulls()) {
            return self.0.add(&mut batch.spare, &input, |_, count, _| *count += 1);
        }
        let counts = self.0.all(input.group_count);
        match input.numbers {
            Numbers::Same(group) => counts[group as usize] += input.len as u64,
            Numbers::Each(numbers) => numbers.iter().for_each(|&group| counts[group as usize] += 1),
        }
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        Some(self.0.take(group))
    }
}

/// Of `smallint` and `integer`: a count and a sum, which PostgreSQL too lets wrap around.
pub struct Narrow {
    is_average: bool,
    states: PerGroup<(u64, u64)>,
}

impl Narrow {
    pub fn new(is_average: bool, memory: Context<'static>) -> Self {
        Self { is_average, states: PerGroup::new(memory) }
    }
}

impl States for Narrow {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        self.states.add(&mut batch.spare, &input, |_, (count, sum), value| {
            (*count, *sum) = (*count + 1, sum.wrapping_add(value))
        });
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        let (count, sum) = self.states.take(group);
        if self.is_average {
            Some(array_of(pg_sys::INT8OID, [count, sum]))
        } else {
            (count > 0).then_some(sum)
        }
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
}

impl Subtotal for i64 {
    #[inline(always)]
    unsafe fn add(&mut self, value: u64) -> bool {
        self.checked_add(value as i64).map(|sum| *self = sum).is_some()
    }

    fn datum(self) -> u64 {
        self as u64
    }
}

impl Subtotal for decimal::Sum {
    #[inline(always)]
    unsafe fn add(&mut self, value: u64) -> bool {
        // SAFETY: a numeric is a varlena.
        unsafe { batch::plain(value) }.is_some_and(|stored| self.add(Decimal::new(stored)))
    }

    fn datum(self) -> u64 {
        let text = CString::new(self.to_string()).expect("a number has no NUL");
        let arguments = [Some(text.as_ptr().into()), Some(0.into()), Some((-1).into())];
        // SAFETY: these are the arguments of an input function.
        unsafe { pgrx::direct_function_call_as_datum(pg_sys::numeric_in, &arguments) }
            .expect("it is strict")
            .value() as u64
    }
}

/// Of `bigint` and `numeric`, whose states are private to PostgreSQL. Its transition function gets each subtotal
/// as one value, and any value that fits in none. What it has not counted is added to its serialized state,
/// which begins with the count.
pub struct Wide<T> {
    functions: &'static Functions,
    subtotals: PerGroup<(T, u64)>,
    states: PerGroup<State>,
}

impl<T: Subtotal> Wide<T> {
    pub fn new(functions: &'static Functions) -> Self {
        Self {
            functions,
            subtotals: PerGroup::new(functions.memory()),
            states: PerGroup::new(functions.memory()),
        }
    }
}

impl<T: Subtotal> States for Wide<T> {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        let Self { functions, subtotals, states } = self;
        // SAFETY: the values are the aggregate's argument.
        subtotals.add(&mut batch.spare, &input, |group, (subtotal, count), value| unsafe {
            if subtotal.add(value) {
                *count += 1;
                return;
            }
            let state = &mut states.all(group + 1)[group];
            let mut fresh = T::default();
            // If the value fits a new subtotal, it is the old one that goes. Either way one more is counted there.
            let handed_over =
                if fresh.add(value) { std::mem::replace(subtotal, fresh).datum() } else { value };
            functions.advance(state, [Some(handed_over)].into_iter());
        });
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        let ((subtotal, count), mut state) = (self.subtotals.take(group), self.states.take(group));
        if count == 0 {
            return self.functions.partial(state);
        }
        // SAFETY: a subtotal is of the argument's type. The serialized state is a new `bytea` with a header of four
        // bytes, and then the count in network order.
        unsafe {
            self.functions.advance(&mut state, [Some(subtotal.datum())].into_iter());
            let serialized = self.functions.partial(state)?;
            let counted = &mut *((serialized as usize + pg_sys::VARHDRSZ) as *mut [u8; 8]);
            *counted = (u64::from_be_bytes(*counted) + count - 1).to_be_bytes();
            Some(serialized)
        }
    }
}
