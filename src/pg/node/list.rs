//! PostgreSQL's lists and sets.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Bitmapset, List};

use super::{Field, Node};

/// The pointers in a list.
///
/// # Safety
///
/// `list` is null or a list of pointers, and does not change while the iterator lives.
pub unsafe fn pointers<T>(list: *mut List) -> impl Iterator<Item = *mut T> {
    // SAFETY: a list that is not null has `length` cells.
    let cells = unsafe {
        list.as_ref().map_or(&[][..], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    };
    // SAFETY: the cells of a list of pointers hold those.
    cells.iter().map(|cell| unsafe { cell.ptr_value }.cast())
}

/// A new list in the current memory context.
pub fn list_of<'a, T: 'a>(items: impl IntoIterator<Item = Node<'a, T>>) -> *mut List {
    // SAFETY: appending only stores the pointer, and null is the empty list.
    items.into_iter().fold(null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.as_ptr()) })
}

/// A set of a query's relations.
///
/// Invariant: the pointer is null, for the empty set, or to a set that lasts for `'a`.
#[derive(Clone, Copy)]
pub struct Relids<'a>(*mut Bitmapset, PhantomData<&'a Bitmapset>);

impl<'a> Field<'a, Bitmapset> for Relids<'a> {
    unsafe fn read(raw: *mut Bitmapset) -> Self {
        Self(raw, PhantomData)
    }
}

impl Relids<'_> {
    pub fn as_ptr(self) -> *mut Bitmapset {
        self.0
    }

    pub fn members(self) -> impl Iterator<Item = u32> {
        // SAFETY: by the invariant it is a set. The function gives a negative number after the last member.
        let after = move |member: i32| u32::try_from(unsafe { pg_sys::bms_next_member(self.0, member) }).ok();
        std::iter::successors(after(-1), move |&member| after(member as i32))
    }

    pub fn is_empty(self) -> bool {
        self.members().next().is_none()
    }

    pub fn is_within(self, other: Self) -> bool {
        // SAFETY: by the invariant both are sets.
        unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }
}

impl PartialEq for Relids<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.is_within(*other) && other.is_within(*self)
    }
}
