//! Reading PostgreSQL's expression trees and lists.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, Node, NodeTag};

/// A node of a planner or executor tree. The tree lasts as long as the query, and so longer than we do.
#[derive(Clone, Copy)]
pub struct Expr(*mut Node);

/// A struct that starts with this tag.
pub trait Tagged {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($type:ident: $tag:ident),+) => {
        $(impl Tagged for pg_sys::$type { const TAG: NodeTag = NodeTag::$tag; })+
    };
}
tagged!(
    Aggref: T_Aggref, Const: T_Const, FuncExpr: T_FuncExpr, OpExpr: T_OpExpr, Param: T_Param,
    RelabelType: T_RelabelType, TargetEntry: T_TargetEntry, Var: T_Var
);

impl Expr {
    /// # Safety
    ///
    /// `node` is a valid node for as long as the result is used.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast())
    }

    /// The expressions in a list, looking through target entries.
    ///
    /// # Safety
    ///
    /// `list` is null or a list of nodes that are valid as for [`Self::new`].
    pub unsafe fn list(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller's promise; a target entry holds an expression.
        let unwrap =
            |node: Self| node.get::<pg_sys::TargetEntry>().map_or(node, |entry| Self(entry.expr.cast()));
        // SAFETY: the caller's promise.
        unsafe { pointers(list) }.map(Self).map(unwrap).collect()
    }

    pub fn as_ptr<T>(self) -> *mut T {
        self.0.cast()
    }

    /// The node as a `T`, if it is one.
    pub fn get<T: Tagged>(self) -> Option<&'static T> {
        // SAFETY: the node is valid, and its tag says which struct it is.
        unsafe { ((*self.0).type_ == T::TAG).then(|| &*self.0.cast()) }
    }

    /// Looks through casts that change nothing, such as from `varchar` or a domain.
    pub fn unlabelled(self) -> Self {
        self.get::<pg_sys::RelabelType>().map_or(self, |cast| Self(cast.arg.cast()).unlabelled())
    }

    pub fn type_oid(self) -> pg_sys::Oid {
        // SAFETY: the node is a valid expression.
        unsafe { pg_sys::exprType(self.0) }
    }

    /// Whether it has one value for the whole of a scan.
    pub fn is_same_for_all_rows(self) -> bool {
        // SAFETY: the node is a valid expression.
        unsafe {
            !(pg_sys::contain_var_clause(self.0)
                || pg_sys::contain_volatile_functions(self.0)
                || pg_sys::contain_subplans(self.0))
        }
    }

    /// Prepares it for [`Prepared::evaluate`], which checks the privilege to call its functions.
    pub fn prepare(self) -> Prepared {
        // SAFETY: the node is a valid expression. Only subplans need a parent node, and callers pass none.
        Prepared(unsafe { pg_sys::ExecInitExpr(self.as_ptr(), null_mut()) })
    }
}

/// An expression that is ready to run.
#[derive(Clone, Copy)]
pub struct Prepared(*mut pg_sys::ExprState);

impl Prepared {
    /// Runs an expression that needs no row.
    pub fn evaluate(self, context: &mut pg_sys::ExprContext) -> pg_sys::NullableDatum {
        let mut isnull = false;
        // SAFETY: the expression was prepared for this query, whose parameters the context has.
        let value = unsafe { pg_sys::ExecEvalExprSwitchContext(self.0, context, &mut isnull) };
        pg_sys::NullableDatum { value, isnull }
    }
}

/// The pointers in a list.
///
/// # Safety
///
/// `list` is null or a list of pointers, and does not change while the iterator lives.
pub unsafe fn pointers<T>(list: *mut List) -> impl Iterator<Item = *mut T> {
    // SAFETY: the caller's promise.
    let cells = unsafe {
        list.as_ref().map_or(&[][..], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    };
    // SAFETY: the cells hold pointers.
    cells.iter().map(|cell| unsafe { cell.ptr_value }.cast())
}

/// A new list in the current memory context.
pub fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: appending only stores the pointer, and null is the empty list.
    items.into_iter().fold(null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.cast()) })
}
