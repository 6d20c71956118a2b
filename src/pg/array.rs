//! Arrays that come as arguments.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::check_for_interrupts;
use pgrx::pg_sys::{self, Datum, Oid};

use super::Argument;

/// A detoasted array of any type. A copy made for that goes with the current memory context.
///
/// Invariant: it is well formed, and lasts for `'a`.
#[derive(Clone, Copy)]
pub struct Array<'a>(*mut pg_sys::ArrayType, PhantomData<&'a [u8]>);

impl Argument for Array<'_> {
    unsafe fn from_datum(datum: Datum) -> Self {
        // SAFETY: an array is a varlena.
        Self(unsafe { pg_sys::pg_detoast_datum(datum.cast_mut_ptr()) }.cast(), PhantomData)
    }
}

impl Array<'_> {
    pub fn element_type(self) -> Oid {
        // SAFETY: the array is valid.
        unsafe { (*self.0).elemtype }
    }

    /// The number of elements in all dimensions.
    pub fn len(self) -> usize {
        // SAFETY: the header is followed by the length of each dimension.
        unsafe { pg_sys::ArrayGetNItems((*self.0).ndim, self.0.add(1).cast()) as usize }
    }

    /// Visits the elements in storage order. They last as long as the array.
    pub fn for_each(self, mut visit: impl FnMut(Option<Datum>)) {
        let mut element = Datum::null();
        let mut is_null = false;
        // SAFETY: the array is valid, and the iterator is not used after it is freed.
        unsafe {
            let iterator = pg_sys::array_create_iterator(self.0, 0, null_mut());
            while pg_sys::array_iterate(iterator, &mut element, &mut is_null) {
                check_for_interrupts!();
                visit((!is_null).then_some(element));
            }
            pg_sys::array_free_iterator(iterator);
        }
    }
}
