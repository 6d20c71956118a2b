//! Handles on the structures of PostgreSQL's parser and planner.
//!
//! A [`Node`] is made only where PostgreSQL calls us, from a pointer that it vouches for, or else by following a
//! field of another. Holding one is the proof that it may be read, so its methods are safe.

mod calls;
mod expr;
mod fields;
mod list;
mod make;
mod query;
mod walk;

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

use pgrx::pg_sys::{self, NodeTag};

use super::Context;
pub(super) use fields::{Field, fields};
pub use list::Relids;
pub(super) use list::{list_of, pointers};
pub use query::{Cte, Query, Reach};
pub(super) use walk::{Mutator, Walker, expression_tree_mutator, expression_tree_walker};

/// Where the nodes of a query are made.
///
/// Invariant: the context lasts for `'a`, and it is the current one whenever an arena or a [`Node`] with that
/// lifetime is used to make something.
#[derive(Clone, Copy)]
pub struct Arena<'a>(Context<'a>);

impl<'a> Arena<'a> {
    /// # Safety
    ///
    /// The current memory context meets the invariant.
    pub unsafe fn current() -> Self {
        // SAFETY: by the invariant, it is not reset within `'a`.
        Self(unsafe { Context::new(pg_sys::CurrentMemoryContext) })
    }

    pub fn context(self) -> Context<'a> {
        self.0
    }

    /// A node with this tag and these fields.
    ///
    /// # Safety
    ///
    /// `value` meets the invariant of a [`Node`], once it has its tag.
    pub(super) unsafe fn make<T: Tagged>(self, value: T) -> Node<'a, T> {
        let node = NonNull::from(self.0.keep(value));
        // SAFETY: a `Tagged` struct starts with its tag.
        unsafe { node.cast().write(T::TAG) };
        Node(node, PhantomData)
    }
}

/// One of PostgreSQL's structs. Its plain fields are read through `Deref`, and its pointers through methods.
///
/// Invariant: it and all that it points to are well formed, in memory that lasts for `'a`. PostgreSQL may change
/// a node in any call that is given it, so a reference from `Deref` is never kept across one.
pub struct Node<'a, T>(NonNull<T>, PhantomData<&'a T>);

/// A node of any kind, which is usually an expression.
pub type Expr<'a> = Node<'a, pg_sys::Node>;

impl<T> Clone for Node<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Node<'_, T> {}

impl<T> Deref for Node<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: by the invariant it is live, and unchanged while the reference is.
        unsafe { self.0.as_ref() }
    }
}

impl<'a, T> Node<'a, T> {
    /// # Safety
    ///
    /// `pointer` is not null, and meets the invariant.
    pub unsafe fn new<Raw>(pointer: *mut Raw) -> Self {
        Self(NonNull::new(pointer.cast()).expect("PostgreSQL gives a node here"), PhantomData)
    }

    /// # Safety
    ///
    /// `pointer` is null or meets the invariant.
    pub unsafe fn optional<Raw>(pointer: *mut Raw) -> Option<Self> {
        NonNull::new(pointer.cast()).map(|pointer| Self(pointer, PhantomData))
    }

    pub fn as_ptr<Raw>(self) -> *mut Raw {
        self.0.as_ptr().cast()
    }

    /// Whether the two are one node, rather than equal ones.
    pub fn is_same(self, other: Self) -> bool {
        self.0 == other.0
    }

    /// Where to make more nodes for the same query.
    pub fn arena(self) -> Arena<'a> {
        // SAFETY: a node with this lifetime is used only while the query's context is current.
        unsafe { Arena::current() }
    }
}

impl<'a, T: Family> Node<'a, T> {
    pub fn tag(self) -> NodeTag {
        // SAFETY: a `Family` starts with a tag.
        unsafe { self.0.cast().read() }
    }

    /// The node as a `Kind`, if it is one.
    pub fn get<Kind: Tagged>(self) -> Option<Node<'a, Kind>> {
        self.is::<Kind>().then_some(Node(self.0.cast(), PhantomData))
    }

    pub fn is<Kind: Tagged>(self) -> bool {
        self.tag() == Kind::TAG
    }
}

impl<'a, T: Tagged> Node<'a, T> {
    /// The node as one of any kind.
    pub fn erased(self) -> Expr<'a> {
        Node(self.0.cast(), PhantomData)
    }
}

/// The first part of several structs.
///
/// # Safety
///
/// It starts with a tag, which says which struct the whole is.
pub unsafe trait Family {}

// SAFETY: PostgreSQL's `nodeTag` reads these three in that way.
unsafe impl Family for pg_sys::Node {}
// SAFETY: as above.
unsafe impl Family for pg_sys::Path {}
// SAFETY: as above.
unsafe impl Family for pg_sys::Plan {}

/// # Safety
///
/// The struct starts with a tag, and a node with `TAG` is such a struct.
pub unsafe trait Tagged: 'static {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($type:ident: $tag:ident),+ $(,)?) => {$(
        // SAFETY: PostgreSQL names each tag after its struct.
        unsafe impl $crate::pg::node::Tagged for pgrx::pg_sys::$type {
            const TAG: pgrx::pg_sys::NodeTag = pgrx::pg_sys::NodeTag::$tag;
        }
    )+};
}
pub(super) use tagged;

tagged!(
    Aggref: T_Aggref, AlternativeSubPlan: T_AlternativeSubPlan, BoolExpr: T_BoolExpr, BooleanTest: T_BooleanTest,
    CaseExpr: T_CaseExpr, CaseTestExpr: T_CaseTestExpr, CaseWhen: T_CaseWhen, CoalesceExpr: T_CoalesceExpr,
    CoerceViaIO: T_CoerceViaIO, Const: T_Const, FuncExpr: T_FuncExpr, GroupingFunc: T_GroupingFunc,
    NullTest: T_NullTest, OpExpr: T_OpExpr, Param: T_Param, PlaceHolderVar: T_PlaceHolderVar, Query: T_Query,
    RangeTblEntry: T_RangeTblEntry, RelabelType: T_RelabelType, RowExpr: T_RowExpr,
    ScalarArrayOpExpr: T_ScalarArrayOpExpr, SortGroupClause: T_SortGroupClause, SubPlan: T_SubPlan,
    TargetEntry: T_TargetEntry, Var: T_Var,
);
