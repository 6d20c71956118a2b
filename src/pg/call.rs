//! The calling convention of SQL functions.
//!
//! `#[pg_extern]` has no form for optional trailing arguments or for `internal` state in PostgreSQL's
//! own memory, and its wrapper costs more per row than hashing does.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::{self, Datum, FunctionCallInfo, NullableDatum, Oid};

use super::Context;
use crate::error::raise;

/// A function as PostgreSQL calls it.
pub type Entry = unsafe extern "C-unwind" fn(FunctionCallInfo) -> Datum;

/// Defines functions for the SQL script, each exported as `hll_accel_<name>`. The prefix keeps them apart
/// from postgresql-hll's symbols, which share one namespace with ours when both are loaded.
///
/// The parameters are [`Argument`]s and must agree with the script. Those that are not an `Option` need a
/// `STRICT` function. None is `'static`, so the body can keep nothing that it is lent. One that returns an
/// aggregate's state names the lifetime of its [`Call`], which is that of the aggregate's memory.
///
/// A function that runs for every row may name a `[shortcut: …]` before its body. That runs in its place,
/// outside the guard, so it must neither call PostgreSQL nor panic. It gets the guarded body to fall back on.
macro_rules! sql_function {
    ($(
        $(#[$doc:meta])*
        fn $name:ident$(<$life:lifetime>)?($($argument:ident: $type:ty),* $(,)?) -> $result:ty
        $([shortcut: $shortcut:expr])? $body:block
    )+) => {$(
        $(#[$doc])*
        #[allow(unsafe_code)]
        #[unsafe(export_name = concat!("hll_accel_", stringify!($name)))]
        pub unsafe extern "C-unwind" fn $name(fcinfo: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
            #[unsafe(export_name = concat!("pg_finfo_hll_accel_", stringify!($name)))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }

            #[inline(always)]
            fn body$(<$life>)?($($argument: $type),*) -> $result $body

            #[inline(never)]
            fn guarded(call: $crate::pg::Call) -> pgrx::pg_sys::Datum {
                // SAFETY: the arguments have the declared types, and PostgreSQL is the caller.
                unsafe {
                    $crate::pg::guard(move || {
                        let mut _position = 0;
                        $(let $argument = $crate::pg::Argument::next(call, &mut _position);)*
                        call.finish(pgrx::IntoDatum::into_datum(body($($argument),*)))
                    })
                }
            }

            // SAFETY: PostgreSQL calls with a valid `fcinfo`, whose arguments are what a shortcut expects.
            unsafe {
                let call = $crate::pg::Call::new(fcinfo);
                let run = guarded;
                $(let run = |call| $shortcut(call, run);)?
                run(call)
            }
        }
    )+};
}
pub(crate) use sql_function;

/// The call in progress.
///
/// Invariant: throughout `'a` the call is valid, and the memory of any aggregate that makes it is not reset.
#[derive(Clone, Copy)]
pub struct Call<'a>(FunctionCallInfo, PhantomData<&'a ()>);

impl<'a> Call<'a> {
    /// # Safety
    ///
    /// `fcinfo` is that of a call in progress, and the result is not kept beyond it.
    #[inline]
    pub unsafe fn new(fcinfo: FunctionCallInfo) -> Self {
        Self(fcinfo, PhantomData)
    }

    /// All arguments.
    #[inline]
    pub fn arguments(&self) -> &[NullableDatum] {
        // SAFETY: `fcinfo` is valid, and has `nargs` arguments.
        unsafe { (*self.0).args.as_slice((*self.0).nargs as usize) }
    }

    /// Sets the null flag for `result`, and returns the datum.
    #[inline]
    pub fn finish(self, result: Option<Datum>) -> Datum {
        // SAFETY: `fcinfo` is valid.
        unsafe { (*self.0).isnull = result.is_none() };
        result.unwrap_or(Datum::null())
    }

    /// The call as PostgreSQL's functions take it.
    pub fn as_ptr(self) -> FunctionCallInfo {
        self.0
    }

    /// The executor node that is calling, such as an `AggState`, or null.
    pub fn node(self) -> *mut pg_sys::Node {
        // SAFETY: `fcinfo` is valid.
        unsafe { (*self.0).context }
    }

    /// Hands the call on to `function`, with `argument` in place of the one at `position`.
    ///
    /// # Safety
    ///
    /// The call has such an argument, the arguments then suit `function`, and its errors may jump over the
    /// caller.
    #[inline(always)]
    pub unsafe fn forward(self, function: Entry, position: usize, argument: NullableDatum) -> Datum {
        // SAFETY: the caller's promise.
        unsafe {
            let place = (&raw mut (*self.0).args).cast::<NullableDatum>().add(position);
            let original = place.replace(argument);
            let result = function(self.0);
            place.write(original);
            result
        }
    }

    /// The collation of the arguments.
    pub fn collation(self) -> Oid {
        // SAFETY: `fcinfo` is valid.
        unsafe { (*self.0).fncollation }
    }

    /// The actual type of a polymorphic argument, if the caller has left an expression to tell it from.
    pub fn argument_type(self, position: i32) -> Option<Oid> {
        // SAFETY: `fcinfo` is valid, and PostgreSQL allows for a null `flinfo`.
        let oid = unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, position) };
        (oid != Oid::INVALID).then_some(oid)
    }

    /// Computes a value on the first call from one place in a query, and remembers it for the others.
    ///
    /// # Safety
    ///
    /// A function always asks for the same `T`.
    pub unsafe fn cached<T: Copy + 'static>(self, compute: impl FnOnce() -> T) -> T {
        // SAFETY: `flinfo` is null or valid, and `fn_extra` is null or the `T` that was put there, in memory
        // that lasts as long as `flinfo`.
        unsafe {
            let Some(function) = (*self.0).flinfo.as_mut() else { return compute() };
            if function.fn_extra.is_null() {
                function.fn_extra = std::ptr::from_mut(Context::new(function.fn_mcxt).keep(compute())).cast();
            }
            *function.fn_extra.cast()
        }
    }

    /// The memory in which the calling aggregate keeps its state.
    pub fn aggregate_context(self) -> Context<'a> {
        let mut context = null_mut();
        // SAFETY: by the invariant, `fcinfo` is valid and the context is not reset within `'a`.
        unsafe {
            if pg_sys::AggCheckCallContext(self.0, &mut context) == 0 {
                raise(
                    ERRCODE_FEATURE_NOT_SUPPORTED,
                    "aggregate support function called outside an aggregate",
                );
            }
            Context::new(context)
        }
    }

    /// The result of a function with `OUT` parameters.
    pub fn row<const N: usize>(self, values: [Option<Datum>; N]) -> Datum {
        let mut nulls = values.map(|value| value.is_none());
        let mut values = values.map(|value| value.unwrap_or(Datum::null()));
        let mut descriptor = null_mut();
        // SAFETY: `fcinfo` is valid, and the descriptor is checked to have as many columns as the arrays.
        unsafe {
            let class = pg_sys::get_call_result_type(self.0, null_mut(), &mut descriptor);
            assert!(class == pg_sys::TypeFuncClass::TYPEFUNC_COMPOSITE && (*descriptor).natts as usize == N);
            let descriptor = pg_sys::BlessTupleDesc(descriptor);
            let tuple = pg_sys::heap_form_tuple(descriptor, values.as_mut_ptr(), nulls.as_mut_ptr());
            pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data)
        }
    }
}

/// A parameter of a [`sql_function`].
pub trait Argument: Sized {
    /// # Safety
    ///
    /// `datum` is a value of the matching SQL type, and outlives the result.
    unsafe fn from_datum(datum: Datum) -> Self;

    /// Takes the argument at `position`, and moves on.
    ///
    /// # Safety
    ///
    /// As for [`Self::from_datum`].
    #[inline]
    unsafe fn next(call: Call, position: &mut usize) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Option::next(call, position) }.expect("a strict function has all its arguments")
    }
}

/// `None` for a null, and for an argument that this overload lacks.
impl<T: Argument> Argument for Option<T> {
    #[inline]
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: the caller's promise.
        Some(unsafe { T::from_datum(datum) })
    }

    #[inline]
    unsafe fn next(call: Call, position: &mut usize) -> Self {
        *position += 1;
        let argument = call.arguments().get(*position - 1).filter(|argument| !argument.isnull)?;
        // SAFETY: the caller's promise.
        unsafe { Self::from_datum(argument.value) }
    }
}

/// The call itself, which takes no position.
impl Argument for Call<'_> {
    unsafe fn from_datum(datum: Datum) -> Self {
        Self(datum.cast_mut_ptr(), PhantomData)
    }

    #[inline]
    unsafe fn next(call: Call, _: &mut usize) -> Self {
        Self(call.0, PhantomData)
    }
}

impl Argument for &CStr {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: a `cstring` is a pointer to a C string.
        unsafe { CStr::from_ptr(datum.cast_mut_ptr()) }
    }
}

macro_rules! by_value {
    ($($type:ty: $convert:expr),+) => {$(
        impl Argument for $type {
            #[inline]
            unsafe fn from_datum(datum: Datum) -> Self {
                $convert(datum.value() as u64)
            }
        }
    )+};
}
by_value!(Datum: Datum::from, i32: |bits| bits as i32, i64: u64::cast_signed, u64: u64::from, f64: f64::from_bits);
