//! Visiting and replacing the nodes of a whole query, with its subqueries, CTEs and views.

use std::ffi::{c_int, c_void};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Node, NodeTag, Query, RangeTblEntry};

use crate::pg::tree::{Mutator, Walker, expression_tree_mutator, expression_tree_walker};
use crate::pg::{callback, pointers};

// pgrx declares these differently for each version.
unsafe extern "C-unwind" {
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_walker_impl")]
    fn query_tree_walker(query: *mut Query, walker: Walker, context: *mut c_void, flags: c_int) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "range_table_entry_walker_impl")]
    fn range_table_entry_walker(
        entry: *mut RangeTblEntry,
        walker: Walker,
        context: *mut c_void,
        flags: c_int,
    ) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_mutator_impl")]
    fn query_tree_mutator(
        query: *mut Query,
        mutator: Mutator,
        context: *mut c_void,
        flags: c_int,
    ) -> *mut Query;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Everything,
    /// Not the policies of row security, nor the insides of `security_barrier` views.
    Unprotected,
}

struct Visit {
    reach: Reach,
    found: Vec<*mut Node>,
}

/// The query, its subqueries, their range table entries and their expressions.
///
/// # Safety
///
/// `query` is valid, and has not been planned.
pub unsafe fn all(query: *mut Query, reach: Reach) -> Vec<*mut Node> {
    let mut visit = Visit { reach, found: Vec::new() };
    // SAFETY: the caller's promise.
    unsafe { descend(query.cast(), &raw mut visit) };
    visit.found
}

/// Those of `nodes` that have this tag.
///
/// # Safety
///
/// The nodes are valid for as long as the results are used, and `T` is the tag's struct.
pub unsafe fn tagged<T>(nodes: &[*mut Node], tag: NodeTag) -> impl Iterator<Item = *mut T> {
    // SAFETY: the caller's promise.
    nodes.iter().filter(move |node| unsafe { (***node).type_ } == tag).map(|node| node.cast())
}

/// # Safety
///
/// Both pointers are valid.
unsafe fn descend(node: *mut Node, visit: *mut Visit) {
    // SAFETY: the caller's promise, and the tag says which struct the node is. The walkers check the stack's depth.
    unsafe {
        (*visit).found.push(node);
        if (*node).type_ != NodeTag::T_Query {
            pg_guard_ffi_boundary(|| expression_tree_walker(node, visit_node, visit.cast()));
            return;
        }
        let (query, flags) = (node.cast::<Query>(), pg_sys::QTW_IGNORE_RANGE_TABLE as c_int);
        pg_guard_ffi_boundary(|| query_tree_walker(query, visit_node, visit.cast(), flags));
        for entry in pointers::<RangeTblEntry>((*query).rtable) {
            (*visit).found.push(entry.cast());
            let mut reached = *entry;
            if (*visit).reach == Reach::Unprotected {
                reached.securityQuals = std::ptr::null_mut();
                if reached.security_barrier {
                    continue;
                }
            }
            let reached = &raw mut reached;
            pg_guard_ffi_boundary(|| range_table_entry_walker(reached, visit_node, visit.cast(), 0));
        }
    }
}

/// What takes the place of a node, whose own parts have been replaced already.
pub type Replacement<'a> = &'a dyn Fn(*mut Node) -> *mut Node;

/// A copy of `query` in which each expression is replaced.
///
/// # Safety
///
/// As for [`all`], and each replacement is an expression of the same type.
pub unsafe fn replace(query: *mut Query, replacement: Replacement) -> *mut Query {
    let context = (&raw const replacement).cast_mut().cast();
    // SAFETY: the caller's promise.
    unsafe { pg_guard_ffi_boundary(|| query_tree_mutator(query, replace_node, context, 0)) }
}

callback! {
    fn visit_node(node: *mut Node, visit: *mut c_void) -> bool {
        if !node.is_null() {
            // SAFETY: the walker passes a valid node, and the context that `descend` gave it.
            unsafe {
                pg_sys::check_stack_depth();
                descend(node, visit.cast());
            }
        }
        false
    }

    fn replace_node(node: *mut Node, context: *mut c_void) -> *mut Node {
        // SAFETY: the mutator passes null or a valid node, and the context that `replace` gave it.
        unsafe {
            pg_sys::check_stack_depth();
            let replacement = *context.cast::<Replacement>();
            match node.as_ref().map(|node| node.type_) {
                None => node,
                Some(NodeTag::T_Query) => replace(node.cast(), replacement).cast(),
                _ => replacement(pg_guard_ffi_boundary(|| expression_tree_mutator(node, replace_node, context))),
            }
        }
    }
}
