//! What `ANALYZE` has found.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, AttStatsSlot, HeapTuple, Oid, VariableStatData};

use super::Planner;
use crate::pg::node::{Expr, list_of};

impl<'a> Planner<'a> {
    /// Core's estimate of the groups in so many rows.
    pub fn count_groups(self, keys: &[Expr<'a>], rows: f64) -> f64 {
        let keys = list_of(keys.iter().copied());
        // SAFETY: it takes a list of expressions, and null for what is not wanted.
        unsafe { pg_sys::estimate_num_groups(self.as_ptr(), keys, rows, null_mut(), null_mut()) }
    }

    pub fn has_statistics(self, expr: Expr<'a>) -> bool {
        self.with_statistics(expr, |_| ()).is_some()
    }

    /// The bounds of the histogram of a column that is passed by value. About as many rows lie in each bin.
    pub fn histogram(self, column: Expr<'a>) -> Option<Vec<i64>> {
        self.values(column, pg_sys::STATISTIC_KIND_HISTOGRAM)
    }

    /// The same together with its commonest values, in order. There are none without statistics.
    pub fn quantiles(self, column: Expr<'a>) -> Vec<i64> {
        let kinds = [pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::STATISTIC_KIND_MCV];
        let mut values: Vec<_> =
            kinds.into_iter().filter_map(|kind| self.values(column, kind)).flatten().collect();
        values.sort_unstable();
        values
    }

    /// Whether `ANALYZE` has found only values of a kilobyte or more, which it does not keep, or none at all.
    pub fn has_only_wide_values(self, column: Expr<'a>) -> bool {
        let kinds = [pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::STATISTIC_KIND_MCV];
        let lacks = |row, kind: u32| {
            // SAFETY: the row is of `pg_statistic`. With no flags, nothing is put in the slot that has to be freed.
            !unsafe {
                pg_sys::get_attstatsslot(&mut AttStatsSlot::default(), row, kind as i32, Oid::INVALID, 0)
            }
        };
        self.with_statistics(column, |row| kinds.into_iter().all(|kind| lacks(row, kind))) == Some(true)
    }

    fn values(self, column: Expr<'a>, kind: u32) -> Option<Vec<i64>> {
        let layout = Some(column.layout()).filter(|layout| layout.is_by_value)?;
        self.with_statistics(column, |row| {
            let mut slot = AttStatsSlot::default();
            // SAFETY: the row is of `pg_statistic`. Without that kind the slot is left with no values.
            unsafe {
                pg_sys::get_attstatsslot(
                    &mut slot,
                    row,
                    kind as i32,
                    Oid::INVALID,
                    pg_sys::ATTSTATSSLOT_VALUES as i32,
                )
            };
            // SAFETY: the slot has that many values.
            let bound = |at| layout.normalise(unsafe { *slot.values.add(at) }.value() as u64) as i64;
            let bounds = (0..slot.nvalues as usize).map(bound).collect();
            // SAFETY: the values are not read again.
            unsafe { pg_sys::free_attstatsslot(&mut slot) };
            bounds
        })
    }

    fn with_statistics<T>(self, expr: Expr<'a>, read: impl FnOnce(HeapTuple) -> T) -> Option<T> {
        let mut found = VariableStatData::default();
        // SAFETY: the last pointer is to a local.
        unsafe { pg_sys::examine_variable(self.as_ptr(), expr.as_ptr(), 0, &mut found) };
        let row = Some(found.statsTuple).filter(|row| !row.is_null())?;
        let release = found.freefunc?;
        let result = read(row);
        // SAFETY: statistics come with the function that releases them, and are not read again.
        unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| release(row)) };
        Some(result)
    }
}
