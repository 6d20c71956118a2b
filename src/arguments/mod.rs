//! What the arguments of an aggregate over rows mean, for whichever code runs it.

#![allow(unsafe_code)]

pub mod standard_error;
mod traps;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{NullableDatum, Oid};
use sketch::Params;

use crate::defaults::{self, param_arguments, try_override_params};
use crate::error::{OrRaise, Report};
use crate::hashing::{self, Hasher};
use crate::pg::{Call, catalog};
pub use standard_error::log2m_of;

/// In other systems, a second argument is a second column to count.
const PAIRS_HINT: &str = "The second argument sets the precision. To count distinct pairs, make them one argument: \
                          approx_count_distinct((a, b)).";

/// The arguments that an aggregate takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    /// `(value [, log2m])`
    Values,
    /// `(value, standard_error)`
    ValuesWithError,
    /// `(hash [, log2m [, regwidth [, expthresh [, sparseon]]]])`
    Hashes,
}

impl Signature {
    /// The signature of the aggregates with this transition function, if it is ours and reads rows.
    pub fn of_function(transition: Oid) -> Option<Self> {
        let known = [
            ("value_trans", Self::Values),
            ("error_trans", Self::ValuesWithError),
            ("hash_trans", Self::Hashes),
        ];
        known.into_iter().find(|&(name, _)| catalog::is_ours(transition, &[name])).map(|(_, known)| known)
    }

    /// The parameters that the arguments after the first ask for. Raises an error if they are invalid.
    pub fn params(self, given: &[NullableDatum]) -> Params {
        self.try_params(given).or_raise()
    }

    fn try_params(self, given: &[NullableDatum]) -> Result<Params, Report> {
        match self {
            Self::Values => with_given(Params::DEFAULT, given),
            Self::ValuesWithError => with_given(Params::DEFAULT, &[standard_error::as_log2m(given[0])?]),
            Self::Hashes => with_given(defaults::params(), given),
        }
    }

    /// Warns, once in a query, if counting values of this type is probably a mistake.
    pub fn check_value(self, type_oid: Oid) {
        if self != Self::Hashes {
            traps::check_type(type_oid);
        }
    }
}

/// The parameters and the hasher for a group's first row, in a transition function of [`Signature::Values`].
/// That function must cache nothing else.
pub fn start_values(call: Call) -> (Params, Hasher) {
    let given = &call.arguments()[2..];
    let params = Signature::Values.params(given);
    let prepare = || {
        let type_oid = hashing::argument_type(call, 1);
        let hasher = Hasher::of(type_oid, call.collation());
        Signature::Values.check_value(type_oid);
        if !given.is_empty() {
            traps::check_precision(call);
        }
        hasher
    };
    // SAFETY: this is all that the function caches.
    (params, unsafe { call.cached(prepare) })
}

/// Whether a later row's integer arguments still ask for `params`.
#[inline(always)]
pub fn match_params(params: Params, given: &[NullableDatum]) -> bool {
    param_arguments(given).zip(params.values()).all(|(given, held)| given == Some(held))
}

/// Raises the error for a row that fails [`match_params`].
#[cold]
pub fn reject_change(params: Params, given: &[NullableDatum]) -> ! {
    parameters_changed(params, with_given(params, given).or_raise())
}

/// Raises the error for rows of one group that ask for different parameters.
#[cold]
pub fn parameters_changed(first: Params, second: Params) -> ! {
    let message =
        format!("parameters must not change within a group, found {}", first.describe_difference(second));
    let pairs = if first.log2m() == second.log2m() { "" } else { PAIRS_HINT };
    Report::new(ERRCODE_INVALID_PARAMETER_VALUE, message)
        .hint(format!("Pass constants. {pairs}").trim_end())
        .raise()
}

fn with_given(base: Params, given: &[NullableDatum]) -> Result<Params, Report> {
    try_override_params(base, param_arguments(given))
        .map_err(|report| if given.len() == 1 { report.hint(PAIRS_HINT) } else { report })
}
