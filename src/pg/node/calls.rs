//! Makes and changes calls of functions and aggregates. Each is checked against the function's declaration.

use std::ptr::null_mut;

use batch::Layout;
use pgrx::pg_sys::{self, Aggref, CoalesceExpr, CoercionForm, FuncExpr, Oid, RelabelType};

use super::{Arena, Expr, Node, list_of, tagged};
use crate::pg::{catalog, functions};

tagged!(CollateExpr: T_CollateExpr, WindowFunc: T_WindowFunc);

impl<'a> Arena<'a> {
    pub fn integer(self, value: i32) -> Expr<'a> {
        // SAFETY: these are the type's length and way of passing.
        unsafe {
            Expr::new(pg_sys::makeConst(pg_sys::INT4OID, -1, Oid::INVALID, 4, value.into(), false, true))
        }
    }

    pub fn bigint(self, value: i64) -> Expr<'a> {
        // SAFETY: these are the type's length and way of passing.
        unsafe {
            Expr::new(pg_sys::makeConst(pg_sys::INT8OID, -1, Oid::INVALID, 8, value.into(), false, true))
        }
    }

    /// A call of a function whose result has no collation. `collation` is that of the arguments.
    pub fn call(self, function: Oid, arguments: &[Expr<'a>], collation: Oid) -> Expr<'a> {
        let result = checked_result(function, arguments);
        let arguments = list_of(arguments.iter().copied());
        let form = CoercionForm::COERCE_EXPLICIT_CALL;
        // SAFETY: the function takes these arguments, and gives that type.
        unsafe { Expr::new(pg_sys::makeFuncExpr(function, result, arguments, Oid::INVALID, collation, form)) }
    }

    /// `coalesce(value, otherwise)`, for a type that has no collation.
    pub fn coalesce(self, value: Expr<'a>, otherwise: Expr<'a>) -> Expr<'a> {
        let coalescetype = value.type_oid();
        assert!(otherwise.type_oid() == coalescetype);
        let args = list_of([value, otherwise]);
        // SAFETY: its only pointer is to expressions of its type.
        unsafe { self.make(CoalesceExpr { coalescetype, args, location: -1, ..Default::default() }) }.erased()
    }
}

/// The type that `function` gives. Panics unless it takes `arguments`.
fn checked_result(function: Oid, arguments: &[Expr]) -> Oid {
    let types: Vec<_> = arguments.iter().map(|argument| argument.type_oid()).collect();
    functions::result_for(function, &types).expect("the function takes these arguments")
}

impl Expr<'_> {
    /// Has an implicit cast be written out in SQL. It computes what it did before.
    pub fn make_cast_explicit(self) {
        let explicit = CoercionForm::COERCE_EXPLICIT_CAST;
        if self.is::<FuncExpr>() {
            // SAFETY: it is a plain number of that struct, and no reference to the node is alive.
            unsafe { (*self.as_ptr::<FuncExpr>()).funcformat = explicit };
        } else if self.is::<RelabelType>() {
            // SAFETY: as above.
            unsafe { (*self.as_ptr::<RelabelType>()).relabelformat = explicit };
        }
    }
}

impl<'a> Node<'a, Aggref> {
    /// What it aggregates, without anything that it is only ordered by.
    pub fn given(self) -> Vec<Expr<'a>> {
        self.entries().into_iter().filter(|entry| !entry.resjunk).map(|entry| entry.value()).collect()
    }

    /// A call of another aggregate over the same rows, with no `DISTINCT` or `ORDER BY`. `collation` is that of the
    /// arguments.
    pub fn with_function(self, function: Oid, arguments: &[Expr<'a>], collation: Oid) -> Self {
        // The planner fills in the type of the state, once.
        assert!([Oid::INVALID, catalog::state_type(function)].contains(&self.aggtranstype));
        let aggtype = checked_result(function, arguments);
        // SAFETY: appending only stores the number, and null is the empty list.
        let append = |list, argument: &Expr| unsafe { pg_sys::lappend_oid(list, argument.type_oid()) };
        let aggargtypes = arguments.iter().fold(null_mut(), append);
        let entries = arguments.iter().enumerate().map(|(position, argument)| argument.as_entry(position));
        let args = list_of(entries);
        let call = Aggref {
            aggfnoid: function,
            aggtype,
            inputcollid: collation,
            aggargtypes,
            args,
            aggorder: null_mut(),
            aggdistinct: null_mut(),
            ..*self
        };
        // SAFETY: the aggregate takes these arguments and gives that type, and the other pointers are a node's.
        unsafe { self.arena().make(call) }
    }

    /// Turns it into `other`, which gives the same type, wherever it stands.
    pub fn change_to(self, other: Self) {
        assert!(other.aggtype == self.aggtype);
        let other = *other;
        // SAFETY: what holds the node depends only on its type, and no reference to it is alive.
        unsafe { self.as_ptr::<Aggref>().write(other) };
    }

    /// A copy whose result, which is of variable length, is taken for a `bytea`.
    pub fn as_bytea(self) -> Self {
        assert!(self.erased().layout().len == Layout::VARLENA);
        // SAFETY: any value of variable length is also a valid `bytea`.
        unsafe { self.arena().make(Aggref { aggtype: pg_sys::BYTEAOID, ..*self }) }
    }
}
