//! A [`Walk`] that keeps its page, for a caller whose pages all outlive it.

use std::ops::{Deref, DerefMut};

use allocator_api2::alloc::Allocator;

use crate::{Layout, Page, Vector, Walk};

/// Some rows of one table, on one page.
pub struct Rows<'a, A: Allocator> {
    walk: Walk<A>,
    page: Option<Page<'a>>,
}

impl<'a, A: Allocator + Clone> Rows<'a, A> {
    /// See [`Walk::new`].
    pub fn new(table: impl IntoIterator<Item = (Layout, Option<u64>)>, allocator: A) -> Self {
        Self { walk: Walk::new(table, allocator), page: None }
    }

    /// See [`Walk::start`].
    pub fn start(&mut self, page: Page<'a>, starts: &[u16]) {
        self.page = Some(page);
        self.walk.start(page, starts);
    }

    /// See [`Walk::read`].
    pub fn read(&mut self, column: usize, rows: &[u16], out: &mut Vector) {
        self.walk.read(self.page.expect("the batch has started"), column, rows, out);
    }
}

impl<A: Allocator> Deref for Rows<'_, A> {
    type Target = Walk<A>;

    fn deref(&self) -> &Walk<A> {
        &self.walk
    }
}

impl<A: Allocator> DerefMut for Rows<'_, A> {
    fn deref_mut(&mut self) -> &mut Walk<A> {
        &mut self.walk
    }
}
