//! Finds the steps that lead from a time to a rounded number.

use pgrx::pg_sys::{self, Const};

use super::{Epoch, Number, NumberType, Rounding, Step};
use crate::page_scan::bucket::floor::Slot;
use crate::pg::node::Expr;

/// No bucket that people write has more.
const MAX_STEPS: usize = 16;

/// Registers an operand, if it is one that a bucket may have.
type Register<'r, 'a> = &'r mut dyn FnMut(Expr<'a>) -> Option<Slot>;

impl Epoch {
    /// The time that `expr` reads and what it does to it, if that divides the seconds and ends by rounding.
    pub fn read<'a>(expr: Expr<'a>, operand: Register<'_, 'a>) -> Option<(Expr<'a>, Self)> {
        let mut steps = Vec::new();
        let mut number = expr;
        let seconds_of = loop {
            if let Some(input) = epoch_of(number) {
                break input;
            }
            let (input, own) = last_steps(number, operand)?;
            let is_outermost = steps.is_empty();
            if (is_outermost && !own.iter().any(|step| matches!(step, Step::Round(_))))
                || steps.len() > MAX_STEPS
            {
                return None;
            }
            steps.splice(..0, own);
            number = input;
        };
        steps.iter().find(|step| matches!(step, Step::Divide(_)))?;

        if seconds_of.type_oid() != pg_sys::INTERVALOID {
            return Some((seconds_of, Self { since: None, steps }));
        }
        let (function, arguments) = seconds_of.call()?;
        match (function.to_u32(), &arguments[..]) {
            (pg_sys::F_TIMESTAMP_MI | pg_sys::F_TIMESTAMPTZ_MI, &[time, since]) => {
                Some((time, Self { since: Some(operand(since)?), steps }))
            }
            _ => None,
        }
    }
}

/// The time or the interval whose seconds `expr` is.
fn epoch_of(expr: Expr<'_>) -> Option<Expr<'_>> {
    use pg_sys::*;
    const FUNCTIONS: [u32; 6] = [
        F_EXTRACT_TEXT_TIMESTAMP,
        F_EXTRACT_TEXT_TIMESTAMPTZ,
        F_EXTRACT_TEXT_INTERVAL,
        F_DATE_PART_TEXT_TIMESTAMP,
        F_DATE_PART_TEXT_TIMESTAMPTZ,
        F_DATE_PART_TEXT_INTERVAL,
    ];
    let (_, arguments) = expr.call().filter(|(function, _)| FUNCTIONS.contains(&function.to_u32()))?;
    let field = arguments[0].get::<Const>()?.bytes()?;
    field.eq_ignore_ascii_case(b"epoch").then_some(arguments[1])
}

/// The number that the call `expr` works on, and what it does to it.
fn last_steps<'a>(expr: Expr<'a>, operand: Register<'_, 'a>) -> Option<(Expr<'a>, Vec<Step>)> {
    let (function, arguments) = expr.call()?;
    let (input, mut steps) = match arguments[..] {
        [input] => (input, vec![unary(function.to_u32())?]),
        [left, right] => binary(function.to_u32(), left, right, operand)?,
        _ => return None,
    };
    if expr.type_oid() == pg_sys::INT4OID {
        steps.push(Step::Narrow);
    }
    Some((input, steps))
}

fn unary(function: u32) -> Option<Step> {
    use pg_sys::*;
    Some(match function {
        F_FLOOR_NUMERIC | F_FLOOR_FLOAT8 => Step::Round(Rounding::Down),
        F_CEIL_NUMERIC | F_CEIL_FLOAT8 | F_CEILING_NUMERIC | F_CEILING_FLOAT8 => Step::Round(Rounding::Up),
        F_TRUNC_NUMERIC | F_TRUNC_FLOAT8 => Step::Round(Rounding::TowardZero),
        F_ROUND_NUMERIC | F_ROUND_FLOAT8 => Step::Round(Rounding::Nearest),
        F_INT8_NUMERIC | F_INT8_FLOAT8 | F_INT4_NUMERIC | F_INT4_FLOAT8 => Step::Round(Rounding::Nearest),
        F_FLOAT8_NUMERIC | F_FLOAT8_INT8 | F_FLOAT8_INT4 => Step::Convert,
        F_NUMERIC_INT8 | F_NUMERIC_INT4 | F_INT8_INT4 | F_INT4_INT8 => Step::Convert,
        F_NUMERIC_FLOAT8 => Step::Shorten,
        _ => return None,
    })
}

fn binary<'a>(
    function: u32,
    left: Expr<'a>,
    right: Expr<'a>,
    operand: Register<'_, 'a>,
) -> Option<(Expr<'a>, Vec<Step>)> {
    use pg_sys::*;
    let mut number = |expr| Some(Number { of_type: type_of(expr)?, slot: operand(expr)? });
    let either_way = || if left.has_columns() { (left, right) } else { (right, left) };
    let truncate = Step::Round(Rounding::TowardZero);
    Some(match function {
        F_NUMERIC_ADD | F_FLOAT8PL | F_INT8PL | F_INT84PL | F_INT48PL | F_INT4PL => {
            let (input, term) = either_way();
            (input, vec![Step::Add(number(term)?)])
        }
        F_NUMERIC_MUL | F_FLOAT8MUL | F_INT8MUL | F_INT84MUL | F_INT48MUL | F_INT4MUL => {
            let (input, factor) = either_way();
            (input, vec![Step::Multiply(number(factor)?)])
        }
        F_NUMERIC_SUB | F_FLOAT8MI | F_INT8MI | F_INT84MI | F_INT48MI | F_INT4MI => {
            match divisor_of_remainder(right, left).and_then(&mut number) {
                Some(divisor) => (left, vec![Step::Divide(divisor), truncate, Step::Multiply(divisor)]),
                None => (left, vec![Step::Subtract(number(right)?)]),
            }
        }
        F_NUMERIC_DIV | F_FLOAT8DIV => (left, vec![Step::Divide(number(right)?)]),
        F_DIV | F_INT8DIV | F_INT84DIV | F_INT48DIV | F_INT4DIV => {
            (left, vec![Step::Divide(number(right)?), truncate])
        }
        F_ROUND_NUMERIC_INT4 if is_zero(right) => (left, vec![Step::Round(Rounding::Nearest)]),
        F_TRUNC_NUMERIC_INT4 if is_zero(right) => (left, vec![truncate]),
        _ => return None,
    })
}

/// The `n` of an `expr` that is `dividend % n`.
fn divisor_of_remainder<'a>(expr: Expr<'a>, dividend: Expr<'a>) -> Option<Expr<'a>> {
    use pg_sys::*;
    let (function, arguments) = expr.call()?;
    let has_one_scale = match function.to_u32() {
        F_INT8MOD | F_INT4MOD | F_MOD_INT8_INT8 | F_MOD_INT4_INT4 => true,
        // The difference shows as many decimal places as the dividend, and other dividends vary in that.
        F_NUMERIC_MOD | F_MOD_NUMERIC_NUMERIC => epoch_of(dividend).is_some(),
        _ => false,
    };
    (has_one_scale && arguments[0] == dividend).then(|| arguments[1])
}

fn is_zero(places: Expr<'_>) -> bool {
    places.get::<Const>().and_then(|places| places.value()) == Some(0)
}

fn type_of(number: Expr<'_>) -> Option<NumberType> {
    match number.type_oid() {
        pg_sys::INT4OID => Some(NumberType::Int4),
        pg_sys::INT8OID => Some(NumberType::Int8),
        pg_sys::FLOAT8OID => Some(NumberType::Float8),
        pg_sys::NUMERICOID => Some(NumberType::Numeric),
        _ => None,
    }
}
