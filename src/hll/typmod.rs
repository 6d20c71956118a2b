//! The type modifier `hll(log2m, regwidth, expthresh, sparseon)`. It holds the wire header's two
//! parameter bytes, and is stored in the catalogs, so its layout is permanent.

#![allow(unsafe_code)]

use std::ffi::CString;

use pgrx::IntoDatum;
use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Datum};
use sketch::{Params, Snapshot};

use super::{Stored, store};
use crate::defaults;
use crate::error::{OrRaise, Report, fold_call, raise};
use crate::pg::sql_function;

sql_function! {
    /// `hll_typmod_in`
    fn typmod_in(modifiers: Datum) -> i32 {
        let mut count = 0;
        // SAFETY: the argument is a `cstring[]`, for which PostgreSQL returns `count` integers.
        let values = unsafe {
            let array = pg_sys::pg_detoast_datum(modifiers.cast_mut_ptr());
            let values = pg_sys::ArrayGetIntegerTypmods(array.cast(), &mut count);
            std::slice::from_raw_parts(values, count as usize)
        };
        if values.len() > Params::NAMES.len() {
            raise(ERRCODE_INVALID_PARAMETER_VALUE, format!("hll takes at most 4 type modifiers, not {count}"));
        }
        let params = defaults::override_params(defaults::params(), values.iter().map(|&value| Some(value.into())));
        u16::from_be_bytes(params.into()).into()
    }

    /// `hll_typmod_out`
    fn typmod_out(typmod: i32) -> CString {
        CString::new(params_of(typmod).to_string()).expect("numbers have no NUL")
    }

    /// The cast that applies a type modifier.
    fn apply_typmod(sketch: Stored, typmod: i32) -> Option<Datum> {
        match adopt(typmod, sketch.header().params, || sketch.snapshot()).or_raise() {
            Some(params) => store(&Snapshot::empty(params)).into_datum(),
            None => Some(sketch.0.datum()),
        }
    }
}

/// Checks that a sketch with `params` may be stored under `typmod`. An empty sketch always may, and gets
/// the parameters that this returns.
pub fn adopt(
    typmod: i32,
    params: Params,
    decode: impl FnOnce() -> Snapshot,
) -> Result<Option<Params>, Report> {
    let Some(wanted) = (typmod >= 0).then(|| params_of(typmod)).filter(|&wanted| wanted != params) else {
        return Ok(None);
    };
    let snapshot = decode();
    if snapshot.is_empty() {
        return Ok(Some(wanted));
    }
    let hint = if snapshot.fold(wanted).is_ok() {
        format!("Use {} to convert it, or build it with those parameters.", fold_call(params, wanted))
    } else {
        format!("It has lost the detail for that. Build it again from its rows, or store it as hll{params}.")
    };
    let difference = params.describe_difference(wanted);
    let message = format!("cannot store a sketch of hll{params} as hll{wanted}: {difference}");
    Err(Report::new(ERRCODE_DATA_EXCEPTION, message).hint(hint))
}

fn params_of(typmod: i32) -> Params {
    let params = u16::try_from(typmod).ok().and_then(|bits| bits.to_be_bytes().try_into().ok());
    params.unwrap_or_else(|| {
        raise(ERRCODE_INVALID_PARAMETER_VALUE, format!("invalid hll type modifier {typmod}"))
    })
}
