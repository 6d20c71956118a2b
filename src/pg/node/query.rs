//! A whole query, with its subqueries, CTEs and views.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Alias, CommonTableExpr, FromExpr, RangeTblEntry, TargetEntry};

use super::{
    Expr, Field, Mutator, Node, Walker, expression_tree_mutator, expression_tree_walker, fields, list_of,
    tagged,
};
use crate::pg::callback;

pub type Query<'a> = Node<'a, pg_sys::Query>;
/// One query of a `WITH`.
pub type Cte<'a> = Node<'a, CommonTableExpr>;

tagged!(CommonTableExpr: T_CommonTableExpr);

fields! {
    pg_sys::Query {
        entries: rtable -> Vec<Node<'a, RangeTblEntry>>,
        target_entries: targetList -> Vec<Node<'a, TargetEntry>>,
        from: jointree -> Option<Node<'a, FromExpr>>,
    }
    FromExpr { restriction: quals -> Option<Expr<'a>>, }
    CommonTableExpr {
        name: ctename -> &'a CStr,
        query: ctequery -> Query<'a>,
    }
    RangeTblEntry { names: eref -> Node<'a, Alias>, }
    Alias { name: aliasname -> &'a CStr, }
}

impl<'a> Field<'a, c_char> for &'a CStr {
    unsafe fn read(raw: *mut c_char) -> Self {
        assert!(!raw.is_null());
        // SAFETY: a node's invariant covers its strings, which PostgreSQL never changes in place.
        unsafe { CStr::from_ptr(raw) }
    }
}

// pgrx declares these differently for each version.
unsafe extern "C-unwind" {
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_walker_impl")]
    fn query_tree_walker(
        query: *mut pg_sys::Query,
        walker: Walker,
        context: *mut c_void,
        flags: c_int,
    ) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "range_table_entry_walker_impl")]
    fn range_table_entry_walker(
        entry: *mut RangeTblEntry,
        walker: Walker,
        context: *mut c_void,
        flags: c_int,
    ) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "query_tree_mutator_impl")]
    fn query_tree_mutator(
        query: *mut pg_sys::Query,
        mutator: Mutator,
        context: *mut c_void,
        flags: c_int,
    ) -> *mut pg_sys::Query;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Everything,
    /// Not the policies of row security, nor the insides of `security_barrier` views.
    Unprotected,
}

/// What takes the place of an expression, whose own parts have been replaced already.
type Replacement<'r, 'a> = &'r dyn Fn(Expr<'a>) -> Option<Expr<'a>>;

impl<'a> Query<'a> {
    /// The query, its subqueries, their range table entries and their expressions. A copy of the query has its
    /// nodes in the same order.
    pub fn nodes(self, reach: Reach) -> Vec<Expr<'a>> {
        let mut all = vec![self.erased()];
        let mut done = 0;
        while let Some(&node) = all.get(done) {
            add_children(node, reach, &mut all);
            done += 1;
        }
        all
    }

    /// Whether it reads a column of a query around it.
    pub fn is_correlated(self) -> bool {
        let columns = self.nodes(Reach::Everything).into_iter().filter_map(|node| node.get::<pg_sys::Var>());
        let farthest = columns.map(|column| column.varlevelsup).max().unwrap_or(0);
        // SAFETY: it takes any query, and only reads it.
        (1..=farthest).any(|level| unsafe { pg_sys::contain_vars_of_level(self.as_ptr(), level as c_int) })
    }

    pub fn copy(self) -> Self {
        self.erased().copy().get().expect("a copy has the same tag")
    }

    /// A copy with every expression replaced for which `replacement` has another of the same type.
    pub fn replace(self, replacement: Replacement<'_, 'a>) -> Self {
        let context = (&raw const replacement).cast_mut().cast();
        // SAFETY: `mutate` takes such a context, and the mutator makes a whole query.
        unsafe { Self::new(pg_guard_ffi_boundary(|| query_tree_mutator(self.as_ptr(), mutate, context, 0))) }
    }

    /// Gives the only table of a query another alias, which a plan keeps for each scan of it or of a partition.
    pub fn rename_table(self, name: &CStr) {
        let entry = self.only_table().expect("the query reads one table").as_ptr::<RangeTblEntry>();
        // SAFETY: `makeAlias` copies the name, and the columns keep theirs. No reference to the entry is alive.
        unsafe {
            (*entry).alias = pg_sys::makeAlias(name.as_ptr(), null_mut());
            (*entry).eref = pg_sys::makeAlias(name.as_ptr(), (*(*entry).eref).colnames);
        }
    }

    /// Makes the `WHERE` of a query on one table count as a policy of row security does. Wherever the planner then
    /// merges the query, it tests that before any other condition that could fail.
    pub fn test_condition_first(self) {
        let entry = self.only_table().expect("the query reads one table");
        assert!(entry.securityQuals.is_null() && !self.hasSubLinks);
        let Some(condition) = self.from().and_then(Node::restriction) else { return };
        // SAFETY: the condition reads only this entry, as a policy does. No reference to either node is alive.
        unsafe {
            (*entry.as_ptr::<RangeTblEntry>()).securityQuals = list_of([condition]);
            (*self.jointree).quals = null_mut();
        }
    }

    /// The table in its `FROM`, if that has nothing else.
    pub fn only_table(self) -> Option<Node<'a, RangeTblEntry>> {
        let [entry] = self.entries()[..] else { return None };
        (entry.rtekind == pg_sys::RTEKind::RTE_RELATION).then_some(entry)
    }
}

impl Cte<'_> {
    /// Marks it `NOT MATERIALIZED`.
    pub fn ask_to_inline(self) {
        let never = pg_sys::CTEMaterialize::CTEMaterializeNever;
        // SAFETY: it is a plain number, and no reference to the node is alive.
        unsafe { (*self.as_ptr::<CommonTableExpr>()).ctematerialized = never };
    }
}

fn add_children<'a>(node: Expr<'a>, reach: Reach, all: &mut Vec<Expr<'a>>) {
    if let Some(query) = node.get::<pg_sys::Query>() {
        all.extend(query.entries().into_iter().map(Node::erased));
        let all = std::ptr::from_mut(all).cast();
        let flags = pg_sys::QTW_IGNORE_RANGE_TABLE as c_int;
        // SAFETY: the node is a query, and `collect` takes such a vector.
        unsafe { pg_guard_ffi_boundary(|| query_tree_walker(query.as_ptr(), collect, all, flags)) };
    } else if let Some(entry) = node.get::<RangeTblEntry>() {
        let mut reached = *entry;
        if reach == Reach::Unprotected {
            if reached.security_barrier {
                return;
            }
            reached.securityQuals = null_mut();
        }
        let reached = &raw mut reached;
        let all = std::ptr::from_mut(all).cast();
        // SAFETY: without flags the walker passes on only what the entry points to, and never the local copy.
        unsafe { pg_guard_ffi_boundary(|| range_table_entry_walker(reached, collect, all, 0)) };
    } else {
        let all = std::ptr::from_mut(all).cast();
        // SAFETY: `collect` takes such a vector, and the walker raises an error for a node that it does not know.
        unsafe { pg_guard_ffi_boundary(|| expression_tree_walker(node.as_ptr(), collect, all)) };
    }
}

callback! {
    fn collect(node: *mut pg_sys::Node, all: *mut c_void) -> bool {
        // SAFETY: a walker passes null or a child of the node, and the vector that `add_children` gave it.
        unsafe { (*all.cast::<Vec<Expr>>()).extend(Expr::optional(node)) };
        false
    }

    fn mutate(node: *mut pg_sys::Node, context: *mut c_void) -> *mut pg_sys::Node {
        // SAFETY: a mutator passes null or a child of the node.
        let Some(old) = (unsafe { Expr::optional(node) }) else { return node };
        // SAFETY: it also passes the pointer to a reference that `replace` gave it.
        let replacement = unsafe { *context.cast::<Replacement>() };
        if let Some(query) = old.get::<pg_sys::Query>() {
            return query.replace(replacement).as_ptr();
        }
        // SAFETY: the context is passed on as it came. The mutator checks the stack's depth, and makes a whole node.
        let copy = unsafe { Expr::new(pg_guard_ffi_boundary(|| expression_tree_mutator(node, mutate, context))) };
        let Some(new) = replacement(copy) else { return copy.as_ptr() };
        assert!(new.type_oid() == copy.type_oid());
        new.as_ptr()
    }
}
