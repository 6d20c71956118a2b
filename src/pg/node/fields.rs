//! Follows the pointers in a node.

use pgrx::pg_sys::{
    self, Aggref, AlternativeSubPlan, BoolExpr, BooleanTest, CaseExpr, CaseWhen, CoalesceExpr, List,
    NullTest, PlaceHolderVar, RelabelType, RowExpr, ScalarArrayOpExpr, SubPlan, TargetEntry,
};

use super::{Expr, Node, pointers};

/// What a pointer in a node can be read as.
pub trait Field<'a, Raw> {
    /// # Safety
    ///
    /// `raw` is a field of a [`Node`] with this lifetime, and PostgreSQL keeps such a value in it.
    unsafe fn read(raw: *mut Raw) -> Self;
}

impl<'a, T, Raw> Field<'a, Raw> for Node<'a, T> {
    unsafe fn read(raw: *mut Raw) -> Self {
        // SAFETY: a node's invariant covers what it points to.
        unsafe { Self::new(raw) }
    }
}

impl<'a, T, Raw> Field<'a, Raw> for Option<Node<'a, T>> {
    unsafe fn read(raw: *mut Raw) -> Self {
        // SAFETY: as above.
        unsafe { Node::optional(raw) }
    }
}

impl<'a, T> Field<'a, List> for Vec<Node<'a, T>> {
    unsafe fn read(raw: *mut List) -> Self {
        // SAFETY: as above, and the list is copied before anything can change it.
        unsafe { pointers::<T>(raw).map(|item| Node::new(item)).collect() }
    }
}

/// Gives nodes methods that follow their pointers. Each line states what PostgreSQL's header says of the field.
macro_rules! fields {
    ($($type:ty { $($(#[$doc:meta])* $method:ident: $($field:ident).+ -> $result:ty,)+ })+) => {$(
        impl<'a> $crate::pg::node::Node<'a, $type> {$(
            $(#[$doc])*
            pub fn $method(self) -> $result {
                // SAFETY: the field is one of this node's, and the line above gives its type.
                unsafe { $crate::pg::node::Field::read(self.$($field).+) }
            }
        )+}
    )+};
}
pub(in crate::pg) use fields;

fields! {
    Aggref {
        entries: args -> Vec<Node<'a, TargetEntry>>,
        filter: aggfilter -> Option<Expr<'a>>,
    }
    AlternativeSubPlan { choices: subplans -> Vec<Node<'a, SubPlan>>, }
    BoolExpr { arguments: args -> Vec<Expr<'a>>, }
    BooleanTest { argument: arg -> Expr<'a>, }
    CaseExpr {
        subject: arg -> Option<Expr<'a>>,
        arms: args -> Vec<Node<'a, CaseWhen>>,
        otherwise: defresult -> Expr<'a>,
    }
    CaseWhen {
        when: expr -> Expr<'a>,
        then: result -> Expr<'a>,
    }
    CoalesceExpr { arguments: args -> Vec<Expr<'a>>, }
    pg_sys::FuncExpr { arguments: args -> Vec<Expr<'a>>, }
    NullTest { argument: arg -> Expr<'a>, }
    pg_sys::OpExpr { arguments: args -> Vec<Expr<'a>>, }
    PlaceHolderVar { contents: phexpr -> Expr<'a>, }
    RelabelType { argument: arg -> Expr<'a>, }
    RowExpr { fields: args -> Vec<Expr<'a>>, }
    ScalarArrayOpExpr { arguments: args -> Vec<Expr<'a>>, }
    SubPlan { test: testexpr -> Option<Expr<'a>>, }
    TargetEntry { value: expr -> Expr<'a>, }
}

impl<'a> Node<'a, Aggref> {
    /// What it aggregates, and then anything that it is only ordered by.
    pub fn arguments(self) -> Vec<Expr<'a>> {
        self.entries().into_iter().map(|entry| entry.value()).collect()
    }
}
