//! Goes through an expression, or makes a changed copy of it.

use std::ffi::c_void;

use pgrx::pg_sys::{self, ffi::pg_guard_ffi_boundary};

use super::Expr;
use crate::pg::callback;

pub type Walker = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> bool;
pub type Mutator = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> *mut pg_sys::Node;

// pgrx declares these differently for each version.
unsafe extern "C-unwind" {
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_walker_impl")]
    pub fn expression_tree_walker(node: *mut pg_sys::Node, walker: Walker, context: *mut c_void) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_mutator_impl")]
    pub fn expression_tree_mutator(
        node: *mut pg_sys::Node,
        mutator: Mutator,
        context: *mut c_void,
    ) -> *mut pg_sys::Node;
}

type Replacement<'r, 'a> = &'r dyn Fn(Expr<'a>) -> Option<Expr<'a>>;

callback! {
    fn collect(node: *mut pg_sys::Node, found: *mut c_void) -> bool {
        // SAFETY: the walker passes null or a child of the node, and the vector that `children` gave it.
        unsafe { (*found.cast::<Vec<Expr>>()).extend(Expr::optional(node)) };
        false
    }

    fn mutate(node: *mut pg_sys::Node, replacement: *mut c_void) -> *mut pg_sys::Node {
        // SAFETY: the mutator passes null or a child of the node.
        let Some(child) = (unsafe { Expr::optional(node) }) else { return node };
        // SAFETY: it also passes the pointer to a reference that `replace` gave it.
        child.replace(unsafe { *replacement.cast::<Replacement>() }).as_ptr()
    }
}

impl<'a> Expr<'a> {
    /// The nodes directly below it. A list may count as a node.
    pub fn children(self) -> Vec<Self> {
        let mut found = Vec::<Self>::new();
        let context = (&raw mut found).cast();
        // SAFETY: `collect` takes such a vector, and the walker raises an error for a node that it does not know.
        unsafe { pg_guard_ffi_boundary(|| expression_tree_walker(self.as_ptr(), collect, context)) };
        found
    }

    /// The outermost nodes in it that `is_wanted` takes, from left to right.
    pub fn find(self, is_wanted: &impl Fn(Self) -> bool) -> Vec<Self> {
        let mut found = Vec::new();
        let mut open = vec![self];
        while let Some(node) = open.pop() {
            if is_wanted(node) {
                found.push(node);
            } else {
                open.extend(node.children().into_iter().rev());
            }
        }
        found
    }

    pub fn contains(self, is_wanted: &impl Fn(Self) -> bool) -> bool {
        !self.find(is_wanted).is_empty()
    }

    /// All its nodes, apart from columns and what is in them, and from lists.
    pub fn operations(self) -> Vec<Self> {
        let mut found = Vec::new();
        let mut open = vec![self];
        while let Some(node) = open.pop() {
            if !node.is_column() {
                open.extend(node.children());
                found.extend(Some(node).filter(|node| node.tag() != pg_sys::NodeTag::T_List));
            }
        }
        found
    }

    /// The most nodes on a way down from it.
    pub fn depth(self) -> usize {
        let below = |level: &Vec<Self>| {
            let next: Vec<_> = level.iter().flat_map(|node| node.children()).collect();
            Some(next).filter(|next| !next.is_empty())
        };
        std::iter::successors(Some(vec![self]), below).count()
    }

    /// A copy with the outermost nodes replaced for which `replacement` has one, which is of the same type.
    pub fn replace(self, replacement: Replacement<'_, 'a>) -> Self {
        replacement(self).unwrap_or_else(|| {
            let context = (&raw const replacement).cast_mut().cast();
            // SAFETY: `mutate` takes such a context. The mutator checks the stack's depth, and makes a whole node.
            unsafe {
                Self::new(pg_guard_ffi_boundary(|| expression_tree_mutator(self.as_ptr(), mutate, context)))
            }
        })
    }

    pub fn copy(self) -> Self {
        // SAFETY: a copy of a node is as well formed as the node.
        unsafe { Self::new(pg_sys::copyObjectImpl(self.as_ptr())) }
    }
}
