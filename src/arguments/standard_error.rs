//! A standard error as the second argument, as in Spark and Trino.
//!
//! `double precision` is the preferred number, so PostgreSQL also chooses these overloads for a `smallint`
//! and for an argument that has no type. A whole number therefore still means `log2m`.

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{Datum, NullableDatum};

use super::PAIRS_HINT;
use crate::error::Report;
use crate::pg::{Call, Entry};

/// The standard error is this over the square root of the number of registers.
const ERROR_OF_ONE_REGISTER: f64 = 1.04;
const LOWEST: i32 = 4;
const HIGHEST: i32 = 20;

/// The `log2m` that an argument stands for: itself if it is whole, or the least that reaches that error.
#[inline]
pub fn log2m_of(argument: f64) -> Option<i32> {
    if argument > 0.0 && argument < 1.0 {
        let registers = (ERROR_OF_ONE_REGISTER / argument).powi(2);
        // Rounding must not send the very error of one precision on to the next.
        let registers = (registers * (1.0 - 1e-6)) as u32;
        let log2m = (u32::BITS - registers.leading_zeros()) as i32;
        (log2m <= HIGHEST).then_some(log2m.max(LOWEST))
    } else {
        Some(argument as i32).filter(|&whole| f64::from(whole) == argument)
    }
}

/// The argument as the integer overload takes it.
pub fn as_log2m(argument: NullableDatum) -> Result<NullableDatum, Report> {
    convert(argument).ok_or_else(|| refusal(f64::from_bits(argument.value.value() as u64)))
}

#[inline]
fn convert(argument: NullableDatum) -> Option<NullableDatum> {
    if argument.isnull {
        return Some(argument);
    }
    let log2m = log2m_of(f64::from_bits(argument.value.value() as u64))?;
    Some(NullableDatum { value: log2m.into(), isnull: false })
}

/// The error for an argument that stands for no `log2m`.
pub fn refusal(argument: f64) -> Report {
    let least = ERROR_OF_ONE_REGISTER / f64::from(1 << (HIGHEST / 2));
    let message = format!(
        "precision must be a log2m between {LOWEST} and {HIGHEST}, or a standard error from {least} to below 1, \
         not {argument:?}"
    );
    Report::new(ERRCODE_INVALID_PARAMETER_VALUE, message).hint(PAIRS_HINT)
}

/// Runs the integer overload's transition function, or else `in_full` to raise the error.
///
/// # Safety
///
/// The call has the arguments of `with_log2m`, but for a `double precision` as the third.
#[inline(always)]
pub unsafe fn delegate(call: Call, with_log2m: Entry, in_full: fn(Call) -> Datum) -> Datum {
    match call.arguments().get(2).copied().and_then(convert) {
        // SAFETY: the caller's promise, and the third argument is now an integer.
        Some(log2m) => unsafe { call.forward(with_log2m, 2, log2m) },
        None => in_full(call),
    }
}
