//! Working memory that the groups take turns with, so that it stays in the cache.

use std::cell::Cell;

use sketch::distinct::Distinct;
use sketch::{Kernel, Keys};

use crate::hashing::Format;

/// Memory for more values than this is given back after each use. Only a high `expthresh` needs it.
const KEPT_VALUES: usize = 1 << 15;

thread_local! {
    static KEYS: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
    static HASHES: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
    static DISTINCT: Cell<Option<Box<Distinct>>> = const { Cell::new(None) };
}

/// Lends `work` an empty vector.
pub fn with_keys<R>(work: impl FnOnce(&mut Vec<u64>) -> R) -> R {
    lend(&KEYS, work)
}

/// Lends `work` the hashes of `keys`, which it may add to.
pub fn with_hashes<R>(format: Format, keys: &mut Vec<u64>, work: impl FnOnce(&mut Vec<u64>) -> R) -> R {
    if format == Format::Hashed {
        return work(keys);
    }
    lend(&HASHES, |hashes| {
        let mut add = |keys: Keys<'_>| Kernel::best().hash(keys, |block| hashes.extend_from_slice(block));
        format.batches(keys, &mut add);
        work(hashes)
    })
}

/// Calls `work` with each of `values` once, or with `None` if that would be more than `limit`.
pub fn with_distinct<R>(limit: usize, values: &[u64], work: impl FnOnce(Option<&[u64]>) -> R) -> R {
    let mut distinct = DISTINCT.take().unwrap_or_default();
    let result = work(distinct.at_most(limit, values));
    DISTINCT.set((values.len().min(limit) <= KEPT_VALUES).then_some(distinct));
    result
}

/// A nested call finds the cell empty, and makes a vector of its own.
fn lend<R>(cell: &'static std::thread::LocalKey<Cell<Vec<u64>>>, work: impl FnOnce(&mut Vec<u64>) -> R) -> R {
    let mut values = cell.take();
    let result = work(&mut values);
    if values.capacity() <= KEPT_VALUES {
        values.clear();
        cell.set(values);
    }
    result
}
