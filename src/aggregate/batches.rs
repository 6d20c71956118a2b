//! Adding a batch of values to a stored sketch.

#![allow(unsafe_code)]

use pgrx::pg_sys::Datum;
use sketch::{Params, Sketch, disk, joint};

use crate::arguments::Signature;
use crate::defaults::{override_params, param_arguments};
use crate::error::OrRaise;
use crate::hashing::Hasher;
use crate::hll::Stored;
use crate::pg::{Array, Call, sql_function};

/// The keys that are hashed at once.
const BATCH: usize = 256;

sql_function! {
    /// `hll_of_array`. A null array has no elements either, and must not make a stored sketch null.
    fn of_array(call: Call, values: Option<Array>, _log2m: Option<Datum>) -> Vec<u8> {
        let mut sketch = Sketch::new(override_params(Params::DEFAULT, param_arguments(&call.arguments()[1..])));
        if let Some(values) = values {
            insert_all(call, values, &mut sketch);
        }
        // Ignoring `hll_accel.max_sparse` lets it be immutable.
        disk::encode(&sketch.snapshot(), None)
    }

    /// `hll_would_change`
    fn would_change(sketch: Stored, batch: Stored) -> bool {
        let is_stored_alike = sketch.0.read(|sketch| batch.0.read(|batch| sketch == batch));
        !(is_stored_alike || joint::absorbs(&sketch.snapshot(), &batch.snapshot()).or_raise())
    }
}

fn insert_all(call: Call, values: Array, sketch: &mut Sketch) {
    let prepare = || {
        Signature::Values.check_value(values.element_type());
        Hasher::of(values.element_type(), call.collation())
    };
    // SAFETY: this is all that the function caches, and one place in a query has one type of element.
    let hasher = unsafe { call.cached(prepare) };
    let mut keys = Vec::with_capacity(BATCH);
    let mut flush = |keys: &mut Vec<u64>| {
        hasher.format().batches(keys, |keys| sketch.insert_keys(keys));
        keys.clear();
    };
    values.for_each(|value| {
        // SAFETY: the hasher was chosen for the elements' type.
        keys.extend(value.map(|value| unsafe { hasher.key(value) }));
        if keys.len() == BATCH {
            flush(&mut keys);
        }
    });
    flush(&mut keys);
}
