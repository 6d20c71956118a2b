//! Errors and warnings as PostgreSQL shows them: a SQLSTATE, a message, and perhaps a detail and a hint.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::fmt::Display;
use std::ptr::null;

use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::panic::{CaughtError, ErrorReport, ErrorReportWithLevel};
use pgrx::{PgLogLevel, pg_sys};
use sketch::{Error, Params};

use crate::text;

/// Stands for the file and the function in a verbose report.
const LOCATION: &CStr = c"hll_accel";

// pgrx's own reports take only UTF-8, and cannot be soft.
unsafe extern "C-unwind" {
    fn errstart(level: c_int, domain: *const c_char) -> bool;
    fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
    fn errcode(code: c_int) -> c_int;
    fn errmsg_internal(format: *const c_char, ...) -> c_int;
    fn errdetail_internal(format: *const c_char, ...) -> c_int;
    fn errhint(format: *const c_char, ...) -> c_int;
    #[cfg(not(feature = "pg15"))]
    fn errsave_start(context: *mut pg_sys::Node, domain: *const c_char) -> bool;
    #[cfg(not(feature = "pg15"))]
    fn errsave_finish(context: *mut pg_sys::Node, file: *const c_char, line: c_int, function: *const c_char);
}

/// pgrx carries errors as panics. Under `RUST_BACKTRACE` its hook would add a stack trace to each, which
/// is slow and means nothing to the user who mistyped an argument. Real panics keep theirs.
pub fn init() {
    let previous = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let payload = panic.payload();
        if !(payload.is::<ErrorReport>()
            || payload.is::<ErrorReportWithLevel>()
            || payload.is::<CaughtError>())
        {
            previous(panic);
        }
    }));
}

/// Something to tell the user. Text of the server's comes into it through [`text::decode`].
#[must_use]
pub struct Report {
    code: PgSqlErrorCode,
    message: CString,
    detail: Option<CString>,
    hint: Option<CString>,
}

impl Report {
    #[cold]
    pub fn new(code: PgSqlErrorCode, message: impl Display) -> Self {
        Self { code, message: text::encode(&message.to_string()), detail: None, hint: None }
    }

    pub fn detail(self, detail: impl Display) -> Self {
        Self { detail: Some(text::encode(&detail.to_string())), ..self }
    }

    pub fn hint(self, hint: impl Display) -> Self {
        Self { hint: Some(text::encode(&hint.to_string())), ..self }
    }

    /// Aborts the statement.
    pub fn raise(self) -> ! {
        self.send(PgLogLevel::ERROR);
        unreachable!("an error does not return")
    }

    pub fn warn(self) {
        self.send(PgLogLevel::WARNING);
    }

    /// Aborts the statement, unless `context` asks for errors to be saved in it, as `pg_input_is_valid` does.
    ///
    /// # Safety
    ///
    /// `context` is null or a node.
    pub unsafe fn save(self, context: *mut pg_sys::Node) {
        #[cfg(feature = "pg15")]
        {
            let _ = context;
            self.raise()
        }
        #[cfg(not(feature = "pg15"))]
        // SAFETY: this is what the macro `errsave` does, and the closure owns nothing.
        unsafe {
            pg_guard_ffi_boundary(|| {
                if errsave_start(context, null()) {
                    self.fill();
                    errsave_finish(context, LOCATION.as_ptr(), 0, LOCATION.as_ptr());
                }
            })
        }
    }

    fn send(&self, level: PgLogLevel) {
        // SAFETY: this is what the macro `ereport` does, and the closure owns nothing.
        unsafe {
            pg_guard_ffi_boundary(|| {
                if errstart(level as c_int, null()) {
                    self.fill();
                    errfinish(LOCATION.as_ptr(), 0, LOCATION.as_ptr());
                }
            })
        }
    }

    /// # Safety
    ///
    /// A report has been started.
    unsafe fn fill(&self) {
        let format = c"%s".as_ptr();
        // SAFETY: the caller's promise, and each argument is a C string.
        unsafe {
            errcode(self.code as c_int);
            errmsg_internal(format, self.message.as_ptr());
            if let Some(detail) = &self.detail {
                errdetail_internal(format, detail.as_ptr());
            }
            if let Some(hint) = &self.hint {
                errhint(format, hint.as_ptr());
            }
        }
    }
}

/// Aborts the statement.
#[cold]
pub fn raise(code: PgSqlErrorCode, message: impl Display) -> ! {
    Report::new(code, message).raise()
}

/// Aborts the statement, and says what to do instead.
#[cold]
pub fn raise_with_hint(code: PgSqlErrorCode, message: impl Display, hint: impl Display) -> ! {
    Report::new(code, message).hint(hint).raise()
}

/// Turns the `sketch` crate's errors into PostgreSQL's.
pub trait OrRaise<T> {
    fn or_raise(self) -> T;
}

impl<T, E: Into<Report>> OrRaise<T> for Result<T, E> {
    #[inline]
    fn or_raise(self) -> T {
        match self {
            Ok(value) => value,
            Err(error) => error.into().raise(),
        }
    }
}

/// Malformed bytes count as damage on disk here, since every way into the database checks them.
impl From<Error> for Report {
    #[cold]
    fn from(error: Error) -> Self {
        match error {
            Error::Parameter { .. } => Self::new(ERRCODE_INVALID_PARAMETER_VALUE, error),
            Error::Refine { .. } | Error::Widen { .. } => Self::new(ERRCODE_INVALID_PARAMETER_VALUE, error)
                .hint(
                    "Fold the other sketches down to this one's parameters, or build it again from its rows.",
                ),
            Error::Mismatch(first, second) => {
                Self::new(ERRCODE_DATA_EXCEPTION, error).hint(merge_hint(first, second))
            }
            Error::Malformed(cause) => {
                Self::new(ERRCODE_DATA_CORRUPTED, format!("damaged hll sketch: {cause}"))
            }
        }
    }
}

fn merge_hint(first: Params, second: Params) -> String {
    let coarse = if first < second { first } else { second };
    let fine = if first < second { second } else { first };
    let which = if first < second { "second" } else { "first" };
    // Widening fails once a register has overflowed, so both must come down to the narrower.
    if coarse.max_rank() > fine.max_rank() + (fine.log2m() - coarse.log2m()) {
        let common = coarse.with_regwidth(fine.regwidth().into()).expect("a width that a sketch has");
        let for_fine = fold_call(fine, common);
        let for_coarse = fold_call(coarse, common);
        return format!("Use {for_fine} on the {which}, and {for_coarse} on the other.");
    }
    let goal = if fine.log2m() > coarse.log2m() { "lower the precision" } else { "change the parameters" };
    format!("Use {} to {goal} of the {which}.", fold_call(fine, coarse))
}

/// The shortest call of `hll_fold` that turns the parameters `from` into `to`.
pub fn fold_call(from: Params, to: Params) -> String {
    let from = from.values();
    let to = to.values();
    let last = (0..to.len()).rfind(|&at| from[at] != to[at]).unwrap_or(0);
    let arguments: Vec<_> = to[..=last].iter().map(i64::to_string).collect();
    format!("hll_fold(sketch, {})", arguments.join(", "))
}
