//! How many groups some keys make.
//!
//! Core takes an expression to have as many values as its columns, so that a day of timestamps seems to be as
//! many groups as rows. But most expressions that people group by are much coarser than their columns.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid, PlannerInfo};

use super::describe::Described;
use crate::page_scan::bucket::{Operand, Spans};
use crate::page_scan::description::{Memo, Operator, Step};
use crate::pg::{Expr, list_of, node};

/// Core's guess for a column without statistics.
const USUAL_VALUES: f64 = 200.0;

/// # Safety
///
/// The keys belong to the query that `root` is planning.
pub unsafe fn groups(root: *mut PlannerInfo, keys: &[Expr], rows: f64) -> f64 {
    // SAFETY: the caller's promise.
    unsafe {
        let by_core = |keys: &[Expr]| {
            pg_sys::estimate_num_groups(
                root,
                list_of(keys.iter().map(|key| key.as_ptr::<pg_sys::Expr>())),
                rows,
                null_mut(),
                null_mut(),
            )
        };
        let (known, others): (Vec<Expr>, Vec<Expr>) = keys
            .iter()
            .partition(|&&key| keeps_values_apart(key) || with_statistics(root, key, |_| ()).is_some());
        let guess = |&key: &Expr| {
            buckets(root, key)
                .or_else(|| divided(key, by_core(&[key])))
                .unwrap_or_else(|| (by_core(&[key]) * USUAL_VALUES).sqrt())
                .min(by_core(&[key]))
        };
        (by_core(&known) * others.iter().map(guess).product::<f64>()).min(by_core(keys)).ceil()
    }
}

/// Whether an expression has about as many values as its columns.
fn keeps_values_apart(expr: Expr) -> bool {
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
    let merges = |node: crate::pg::Expr| match node.call() {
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
    expr.find(&merges).is_empty()
}

/// The values of an integer's quotient or remainder by a literal.
fn divided(key: Expr, values: f64) -> Option<f64> {
    let described = Described::new(&[key], &[]);
    let Step::Arithmetic(arithmetic) = &described.description.keys[0].0 else { return None };
    let Step::Constant(divisor) = arithmetic.operands[1] else { return None };
    let divisor = (described.literal(divisor)? as i64 as f64).abs().max(1.0);
    match arithmetic.operator {
        Operator::Divide => Some((values / divisor).max(USUAL_VALUES)),
        Operator::Remainder => Some(divisor),
        _ => None,
    }
}

/// How many spans of a time bucket have a row, by the histogram of its column.
unsafe fn buckets(root: *mut PlannerInfo, key: Expr) -> Option<f64> {
    let described = Described::new(&[key], &[]);
    let Step::Memo(memo) = &described.description.keys[0].0 else { return None };
    let width = width_of(&described, memo)? as f64;
    // SAFETY: the caller's promise. The column holds times, and so does its histogram.
    let bounds: Vec<f64> = unsafe {
        with_statistics(root, key.find(&Expr::is::<pg_sys::Var>)[0], |statistics| {
            let mut slot = pg_sys::AttStatsSlot::default();
            let (kind, flags) = (pg_sys::STATISTIC_KIND_HISTOGRAM as i32, pg_sys::ATTSTATSSLOT_VALUES as i32);
            pg_sys::get_attstatsslot(&mut slot, statistics, kind, Oid::INVALID, flags);
            let bounds =
                (0..slot.nvalues as usize).map(|at| (*slot.values.add(at)).value() as i64 as f64).collect();
            pg_sys::free_attstatsslot(&mut slot);
            bounds
        })
    }
    .filter(|bounds: &Vec<f64>| bounds.len() > 1)?;
    // The middle bin stands for all, since a few far-off times are usual.
    let mut bins: Vec<_> = bounds.windows(2).map(|bin| bin[1] - bin[0]).collect();
    bins.sort_by(f64::total_cmp);
    Some(bins[bins.len() / 2] * bins.len() as f64 / width + 1.0)
}

/// The width of a bucket's spans, if its operands are valid literals.
pub fn width_of(described: &Described, memo: &Memo) -> Option<i64> {
    // SAFETY: a piece is an expression of the query that is being planned.
    let piece = |piece: usize| unsafe { node::Expr::new(described.pieces[piece].as_ptr::<pg_sys::Node>()) };
    let spans = Spans::new(memo.bucket.as_ref()?, &mut |number| Operand::of_literal(piece(number).get()?))?;
    Some(spans.width())
}

unsafe fn with_statistics<T>(
    root: *mut PlannerInfo,
    expr: Expr,
    read: impl FnOnce(pg_sys::HeapTuple) -> T,
) -> Option<T> {
    let mut found = pg_sys::VariableStatData::default();
    // SAFETY: the caller's promise. Statistics come with the function that releases them.
    unsafe {
        pg_sys::examine_variable(root, expr.as_ptr(), 0, &mut found);
        let (row, release) = (Some(found.statsTuple).filter(|row| !row.is_null())?, found.freefunc?);
        let result = read(row);
        pg_sys::ffi::pg_guard_ffi_boundary(|| release(row));
        Some(result)
    }
}
