//! The aggregates over a window frame whose start moves.
//!
//! PostgreSQL removes rows in the order that it added them, so a removal needs to know only whether its row
//! was null. It starts a new state whenever the frame has no row left, and for every row under `EXCLUDE`.

#![allow(unsafe_code)]

mod rows;
mod sketches;

/// Lets a type be an `internal` state. It lives in the aggregate's context with all that it owns.
macro_rules! internal_state {
    ($type:ident) => {
        impl $crate::pg::Argument for &mut $type<'_> {
            #[inline]
            unsafe fn from_datum(datum: pgrx::pg_sys::Datum) -> Self {
                // SAFETY: the script pairs each function with those of the same state, which run one at a time.
                unsafe { &mut *datum.cast_mut_ptr() }
            }
        }

        impl pgrx::IntoDatum for &mut $type<'_> {
            #[inline]
            fn into_datum(self) -> Option<pgrx::pg_sys::Datum> {
                Some(std::ptr::from_mut(self).into())
            }

            fn type_oid() -> pgrx::pg_sys::Oid {
                pgrx::pg_sys::INTERNALOID
            }
        }
    };
}
use internal_state;
