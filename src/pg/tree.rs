//! Reading PostgreSQL's expression trees and lists.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, Node, NodeTag, Oid};

/// A node of a planner or executor tree. The tree lasts as long as the query, and so longer than we do.
#[derive(Clone, Copy)]
pub struct Expr(*mut Node);

/// A struct that starts with this tag.
pub trait Tagged: 'static {
    const TAG: NodeTag;
}

macro_rules! tagged {
    ($($type:ident: $tag:ident),+) => {
        $(impl Tagged for pg_sys::$type { const TAG: NodeTag = NodeTag::$tag; })+
    };
}
tagged!(
    Aggref: T_Aggref, AlternativeSubPlan: T_AlternativeSubPlan, BoolExpr: T_BoolExpr, BooleanTest: T_BooleanTest,
    CaseExpr: T_CaseExpr, CaseTestExpr: T_CaseTestExpr, CaseWhen: T_CaseWhen, CoalesceExpr: T_CoalesceExpr,
    CoerceViaIO: T_CoerceViaIO, CollateExpr: T_CollateExpr, Const: T_Const, FuncExpr: T_FuncExpr,
    GroupingFunc: T_GroupingFunc, NullTest: T_NullTest, OpExpr: T_OpExpr, Param: T_Param, PlaceHolderVar: T_PlaceHolderVar,
    RelabelType: T_RelabelType, RowExpr: T_RowExpr, ScalarArrayOpExpr: T_ScalarArrayOpExpr,
    TargetEntry: T_TargetEntry, Var: T_Var
);

pub type Walker = unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> bool;
pub type Mutator = unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> *mut Node;

// pgrx declares these differently for each version.
unsafe extern "C-unwind" {
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_walker_impl")]
    pub fn expression_tree_walker(node: *mut Node, walker: Walker, context: *mut c_void) -> bool;
    #[cfg_attr(not(feature = "pg15"), link_name = "expression_tree_mutator_impl")]
    pub fn expression_tree_mutator(node: *mut Node, mutator: Mutator, context: *mut c_void) -> *mut Node;
}

impl Expr {
    /// # Safety
    ///
    /// `node` is a valid node for as long as the result is used.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast())
    }

    /// # Safety
    ///
    /// As for [`Self::new`], unless it is null.
    pub unsafe fn optional<T>(node: *mut T) -> Option<Self> {
        (!node.is_null()).then_some(Self(node.cast()))
    }

    /// The expressions in a list, looking through target entries.
    ///
    /// # Safety
    ///
    /// `list` is null or a list of nodes that are valid as for [`Self::new`].
    pub unsafe fn list(list: *mut List) -> Vec<Self> {
        let unwrap =
            |node: Self| node.get::<pg_sys::TargetEntry>().map_or(node, |entry| Self(entry.expr.cast()));
        // SAFETY: the caller's promise; a target entry holds an expression.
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

    pub fn is<T: Tagged>(self) -> bool {
        self.get::<T>().is_some()
    }

    /// Looks through casts that change nothing, such as from `varchar` or a domain.
    pub fn unlabelled(self) -> Self {
        self.get::<pg_sys::RelabelType>().map_or(self, |cast| Self(cast.arg.cast()).unlabelled())
    }

    /// The function and the arguments of a call, whether it is written as one, as a cast or as an operator.
    pub fn call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: arguments are a list of expressions, and an operator's function can be looked up.
        unsafe {
            let operator =
                || self.get::<pg_sys::OpExpr>().map(|call| (pg_sys::get_opcode(call.opno), call.args));
            let call = self.get::<pg_sys::FuncExpr>().map(|call| (call.funcid, call.args)).or_else(operator);
            call.map(|(function, arguments)| (function, Self::list(arguments)))
        }
    }

    pub fn type_oid(self) -> Oid {
        // SAFETY: the node is a valid expression.
        unsafe { pg_sys::exprType(self.0) }
    }

    pub fn collation(self) -> Oid {
        // SAFETY: the node is a valid expression.
        unsafe { pg_sys::exprCollation(self.0) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the node is a valid expression.
        unsafe { pg_sys::contain_volatile_functions(self.0) }
    }

    /// Whether its value follows from the columns that it reads, for the whole of a scan.
    pub fn is_repeatable(self) -> bool {
        // SAFETY: the node is a valid expression.
        unsafe { super::node::Expr::new(self.0) }.is_repeatable()
    }

    /// Whether it has one value for the whole of a scan.
    pub fn is_same_for_all_rows(self) -> bool {
        // SAFETY: the node is a valid expression.
        !unsafe { pg_sys::contain_var_clause(self.0) } && self.is_repeatable()
    }

    /// Whether it is a literal or a client's parameter, which cannot fail.
    pub fn is_literal(self) -> bool {
        let param = self.unlabelled().get::<pg_sys::Param>();
        self.is::<pg_sys::Const>()
            || param.is_some_and(|param| param.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
    }

    /// The nodes directly below it. The planner's lists count as nodes.
    pub fn children(self) -> Vec<Self> {
        super::callback! {
            fn collect(node: *mut Node, found: *mut c_void) -> bool {
                // SAFETY: the node is null or valid, and `found` is the vector below.
                unsafe { (*found.cast::<Vec<Expr>>()).extend(Expr::optional(node)) };
                false
            }
        }
        let mut found = Vec::<Self>::new();
        let context = (&raw mut found).cast();
        // SAFETY: the node is valid, and the walker checks the depth of the stack.
        unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| expression_tree_walker(self.0, collect, context)) };
        found
    }

    /// The outermost nodes in it that `is_wanted` takes.
    pub fn find(self, is_wanted: &impl Fn(Self) -> bool) -> Vec<Self> {
        if is_wanted(self) {
            return vec![self];
        }
        self.children().into_iter().flat_map(|child| child.find(is_wanted)).collect()
    }

    /// The columns that it reads, with repeats.
    pub fn vars(self) -> Vec<&'static pg_sys::Var> {
        self.find(&Self::is::<pg_sys::Var>).into_iter().filter_map(Self::get).collect()
    }

    /// A copy with the outermost nodes replaced for which `replacement` has one.
    pub fn replace(self, replacement: &dyn Fn(Self) -> Option<Self>) -> Self {
        super::callback! {
            fn mutate(node: *mut Node, replacement: *mut c_void) -> *mut Node {
                // SAFETY: the node is null or valid, and `replacement` points to the reference below.
                unsafe { Expr::optional(node).map_or(node, |node| node.replace(*replacement.cast::<&dyn Fn(Expr) -> Option<Expr>>()).0) }
            }
        }
        let context = (&raw const replacement).cast_mut().cast();
        replacement(self).unwrap_or_else(|| {
            // SAFETY: the node is valid, and the mutator checks the depth of the stack.
            Self(unsafe {
                pg_sys::ffi::pg_guard_ffi_boundary(|| expression_tree_mutator(self.0, mutate, context))
            })
        })
    }

    pub fn copy(self) -> Self {
        // SAFETY: the node is valid.
        Self(unsafe { pg_sys::copyObjectImpl(self.0.cast()) }.cast())
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        // SAFETY: both nodes are valid.
        unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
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
