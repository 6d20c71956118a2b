//! How many groups some keys make.
//!
//! Core takes an expression to have as many values as its columns, so that a day of timestamps seems to be as
//! many groups as rows. But most expressions that people group by are much coarser than their columns.

use pgrx::pg_sys;

use crate::page_scan::bucket::{self, Operand, Spans};
use crate::pg::node::Expr;
use crate::pg::planner::Planner;

/// Core's guess for a column without statistics.
const USUAL_VALUES: f64 = 200.0;

pub fn groups<'a>(planner: Planner<'a>, keys: &[Expr<'a>], rows: f64) -> f64 {
    let by_core = |keys: &[Expr<'a>]| planner.count_groups(keys, rows);
    let (known, others): (Vec<_>, Vec<_>) =
        keys.iter().partition(|&&key| keeps_values_apart(key) || planner.has_statistics(key));
    let guess = |&key: &Expr<'a>| {
        let values = by_core(&[key]);
        let guess = buckets(planner, key, rows).or_else(|| divided(key, values));
        guess.unwrap_or_else(|| (values * USUAL_VALUES).sqrt()).min(values)
    };
    (by_core(&known) * others.iter().map(guess).product::<f64>()).min(by_core(keys)).ceil()
}

/// Whether an expression has about as many values as its columns.
fn keeps_values_apart(expr: Expr<'_>) -> bool {
    use pg_sys::*;
    const SPELLINGS: [u32; 8] = [
        F_LOWER_TEXT,
        F_UPPER_TEXT,
        F_BTRIM_TEXT,
        F_MD5_TEXT,
        F_TEXTCAT,
        F_CONCAT,
        F_CONCAT_WS,
        F_TEXT_BPCHAR,
    ];
    const NUMBERS: [u32; 9] =
        [F_INT4PL, F_INT8PL, F_INT84PL, F_INT4MI, F_INT8MI, F_INT84MI, F_INT4MUL, F_INT8MUL, F_INT84MUL];
    const CASTS: [u32; 6] =
        [F_INT8_INT4, F_INT4_INT8, F_NUMERIC_INT4, F_NUMERIC_INT8, F_FLOAT8_INT4, F_FLOAT8_INT8];
    let merges = |node: crate::pg::node::Expr<'_>| match node.call() {
        Some((function, _)) => {
            !SPELLINGS.iter().chain(&NUMBERS).chain(&CASTS).any(|&known| known == function.to_u32())
        }
        None => {
            node.is::<CaseExpr>()
                || node.is::<BoolExpr>()
                || node.is::<NullTest>()
                || node.is::<ScalarArrayOpExpr>()
        }
    };
    !expr.contains(&merges)
}

/// The values of an integer's quotient or remainder by a literal.
fn divided(key: Expr<'_>, values: f64) -> Option<f64> {
    use pg_sys::*;
    let (function, arguments) = key.unlabelled().call()?;
    let divisor = arguments.get(1)?.get::<Const>().filter(|divisor| divisor.constbyval)?.value()?;
    let divisor = (divisor as i64 as f64).abs().max(1.0);
    match function.to_u32() {
        F_INT2DIV | F_INT4DIV | F_INT8DIV | F_INT24DIV | F_INT42DIV | F_INT48DIV | F_INT84DIV => {
            Some((values / divisor).max(USUAL_VALUES))
        }
        F_INT2MOD | F_INT4MOD | F_INT8MOD => Some(divisor),
        _ => None,
    }
}

/// How many spans of a time bucket have a row, by the histogram of its column.
fn buckets<'a>(planner: Planner<'a>, key: Expr<'a>, rows: f64) -> Option<f64> {
    let columns = key.columns();
    let column = *columns
        .first()
        .filter(|first| key.is_repeatable() && columns.iter().all(|other| other == *first))?;
    let mut operands = Vec::new();
    let bucket = bucket::recognize(key, &mut |operand| {
        operands.push(operand);
        operands.len() - 1
    })?;
    let width =
        Spans::new(&bucket, &mut |operand| Operand::of_literal(operands[operand].get()?))?.width() as f64;
    let bounds = planner.histogram(column).filter(|bounds| bounds.len() > 1)?;
    // A bin with few rows over a long time, such as that of a few far-off times, has no more spans than rows.
    let rows_per_bin = rows / (bounds.len() - 1) as f64;
    let spans = bounds.windows(2).map(|bin| ((bin[1] as f64 - bin[0] as f64) / width).min(rows_per_bin));
    let mut spans: Vec<_> = spans.collect();
    // The bins at the ends reach to the furthest time in the sample, which says little of the rest.
    if let [first, second, .., last_but_one, last] = &mut spans[..] {
        *first = first.min(*second);
        *last = last.min(*last_but_one);
    }
    Some(spans.iter().sum::<f64>() + 1.0)
}
