//! Rows that are kept in memory, a column at a time, and read by their numbers.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Copies, Layout, Vector};

struct Column<A: Allocator> {
    layout: Layout,
    values: Vec<u64, A>,
    /// Ends at the last null.
    nulls: Vec<bool, A>,
}

/// A datum that it gives lasts for as long as it does.
pub struct Columns<A: Allocator> {
    columns: Vec<Column<A>, A>,
    copies: Copies<A>,
}

impl<A: Allocator + Clone> Columns<A> {
    pub fn new(layouts: impl IntoIterator<Item = Layout>, allocator: A) -> Self {
        let mut columns = Vec::new_in(allocator.clone());
        columns.extend(layouts.into_iter().map(|layout| Column {
            layout,
            values: Vec::new_in(allocator.clone()),
            nulls: Vec::new_in(allocator.clone()),
        }));
        Self { columns, copies: Copies::new(allocator) }
    }

    /// Adds the values at `positions` to one column.
    ///
    /// # Safety
    ///
    /// They have the column's layout, and are not expanded.
    pub unsafe fn append(&mut self, column: usize, from: &Vector, positions: &[u16]) {
        let Column { layout, values, nulls } = &mut self.columns[column];
        make_room(values, positions.len());
        if layout.is_by_value && !from.has_nulls() {
            return values.extend(positions.iter().map(|&at| from.values()[usize::from(at)]));
        }
        for &at in positions {
            let value = from.get(at.into());
            if value.is_none() {
                nulls.resize(values.len(), false);
                nulls.push(true);
            }
            // SAFETY: the caller's promise.
            values.push(value.map_or(0, |value| unsafe { self.copies.copy(value, *layout) }));
        }
    }

    /// A row that it does not have, such as [`crate::ABSENT`], is all nulls.
    #[inline]
    pub fn get(&self, column: usize, number: u32) -> Option<u64> {
        let Column { values, nulls, .. } = &self.columns[column];
        values.get(number as usize).copied().filter(|_| nulls.get(number as usize) != Some(&true))
    }

    /// Reads the rows that `numbers` has at `positions`, as [`Self::get`] does.
    pub fn read(&self, column: usize, numbers: &[u32], positions: &[u16], out: &mut Vector) {
        let Column { values, nulls, .. } = &self.columns[column];
        let numbers = || positions.iter().map(|&at| numbers[usize::from(at)] as usize);
        let mut has_all = true;
        for (value, number) in out.reset(positions.len()).iter_mut().zip(numbers()) {
            has_all &= number < values.len();
            *value = values.get(number).copied().unwrap_or(0);
        }
        if !(has_all && nulls.is_empty()) {
            for (is_null, number) in out.nulls_mut().iter_mut().zip(numbers()) {
                *is_null = nulls.get(number).copied().unwrap_or(number >= values.len());
            }
        }
    }
}

/// Grows by a quarter rather than doubling, since a budget counts what is reserved.
#[inline]
pub(crate) fn make_room<T, A: Allocator>(items: &mut Vec<T, A>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more.max(items.len() / 4).max(64));
    }
}
