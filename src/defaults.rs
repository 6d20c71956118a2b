//! postgresql-hll's defaults and its `hll_set_*` functions. They are settings here, so that parallel
//! workers see them.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_int, c_void};

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Datum, NullableDatum};
use pgrx::{GucContext, GucRegistry, GucSetting};
use sketch::{Params, wire};

use crate::error::{OrRaise, Report, raise};
use crate::pg::{self, Call, sql_function};

struct Setting {
    name: &'static CStr,
    value: GucSetting<i32>,
}

/// In the order of [`Params::values`].
static PARAMS: [Setting; 4] = [
    Setting { name: c"hll_accel.default_log2m", value: GucSetting::<i32>::new(11) },
    Setting { name: c"hll_accel.default_regwidth", value: GucSetting::<i32>::new(5) },
    Setting { name: c"hll_accel.default_expthresh", value: GucSetting::<i32>::new(-1) },
    Setting { name: c"hll_accel.default_sparseon", value: GucSetting::<i32>::new(1) },
];
static MAX_SPARSE: Setting = Setting { name: c"hll_accel.max_sparse", value: GucSetting::<i32>::new(-1) };

pub fn init() {
    let [log2m, regwidth, expthresh, sparseon] = &PARAMS;
    log2m.define(c"Default log2m of hll_add_agg, hll_empty and type modifiers.", 4, 20, None);
    regwidth.define(c"Default regwidth of hll_add_agg, hll_empty and type modifiers.", 1, 8, None);
    let description =
        c"Default expthresh of hll_add_agg, hll_empty and type modifiers: -1, 0 or a power of two.";
    expthresh.define(description, -1, i32::MAX, Some(is_valid_expthresh));
    sparseon.define(c"Default sparseon of hll_add_agg, hll_empty and type modifiers.", 0, 1, None);
    let description = c"Most registers that a sketch lists in the sparse form, or -1 for the shorter form.";
    MAX_SPARSE.define(description, -1, i32::MAX, None);
}

pg::callback! {
    fn is_valid_expthresh(value: *mut c_int, _extra: *mut *mut c_void, _source: pg_sys::GucSource::Type) -> bool {
        // SAFETY: PostgreSQL passes the proposed value.
        Params::new(11, 5, unsafe { *value }.into(), 1).is_ok()
    }
}

impl Setting {
    fn define(&'static self, description: &'static CStr, min: i32, max: i32, check: pg_sys::GucIntCheckHook) {
        let context = GucContext::Userset;
        let flags = pg::setting_flags();
        // SAFETY: the only hook is guarded.
        unsafe {
            GucRegistry::define_int_guc_with_hooks(
                self.name,
                description,
                c"",
                &self.value,
                min,
                max,
                context,
                flags,
                check,
                None,
                None,
            );
        }
    }

    /// Does what `SET` would, and returns the old value.
    fn replace(&self, value: i64) -> i32 {
        let old = self.value.get();
        let text = CString::new(value.to_string()).expect("a number has no NUL");
        let context = pg_sys::GucContext::PGC_USERSET;
        let source = pg_sys::GucSource::PGC_S_SESSION;
        // SAFETY: both are C strings, which PostgreSQL copies.
        unsafe { pg_sys::SetConfigOption(self.name.as_ptr(), text.as_ptr(), context, source) };
        old
    }
}

/// The parameters of postgresql-hll's functions, for those that the caller leaves out.
pub fn params() -> Params {
    let [log2m, regwidth, expthresh, sparseon] = PARAMS.each_ref().map(|setting| setting.value.get().into());
    Params::new(log2m, regwidth, expthresh, sparseon).or_raise()
}

/// The most registers in the sparse form, unless that goes by size.
pub fn max_sparse() -> Option<usize> {
    MAX_SPARSE.value.get().try_into().ok()
}

/// `base`, with its first parameters replaced by `given`.
pub fn override_params(base: Params, given: impl IntoIterator<Item = Option<i64>>) -> Params {
    try_override_params(base, given).or_raise()
}

/// The same, for a caller that has something to add to the error.
pub fn try_override_params(
    base: Params,
    given: impl IntoIterator<Item = Option<i64>>,
) -> Result<Params, Report> {
    let mut values = base.values();
    for ((value, given), name) in values.iter_mut().zip(given).zip(Params::NAMES) {
        *value = given
            .ok_or_else(|| Report::new(ERRCODE_NULL_VALUE_NOT_ALLOWED, format!("{name} must not be null")))?;
    }
    Ok(Params::new(values[0], values[1], values[2], values[3])?)
}

/// The numbers in a list of arguments `(log2m integer, regwidth integer, expthresh bigint, sparseon integer)`,
/// or the start of one.
#[inline]
pub fn param_arguments(arguments: &[NullableDatum]) -> impl Iterator<Item = Option<i64>> {
    arguments.iter().enumerate().map(|(position, argument)| {
        let bits = argument.value.value() as i64;
        (!argument.isnull).then_some(if position == 2 { bits } else { (bits as i32).into() })
    })
}

sql_function! {
    /// `hll_set_defaults`
    fn set_defaults(call: Call) -> Datum {
        let new = override_params(params(), param_arguments(call.arguments())).values();
        call.row::<4>(std::array::from_fn(|at| Some(i64::from(PARAMS[at].replace(new[at])).into())))
    }

    /// `hll_set_max_sparse`
    fn set_max_sparse(registers: i32) -> i32 {
        if registers < -1 {
            raise(ERRCODE_DATA_EXCEPTION, format!("sparse threshold must be -1 or more, not {registers}"));
        }
        MAX_SPARSE.replace(registers.into())
    }

    /// `hll_set_output_version`. There is one version, so there is nothing to remember.
    fn set_output_version(version: i32) -> i32 {
        if version != i32::from(wire::VERSION) {
            raise(ERRCODE_DATA_EXCEPTION, format!("output version must be {}, not {version}", wire::VERSION));
        }
        version
    }
}
