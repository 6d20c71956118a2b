//! Makes expressions.

use std::ptr::null_mut;

use pgrx::IntoDatum;
use pgrx::pg_sys::{
    self, AggSplit, Aggref, AlternativeSubPlan, BooleanTest, CoercionForm, Oid, RowExpr, SortGroupClause,
    SubPlan, TargetEntry,
};

use super::{Arena, Expr, Node, list_of};
use crate::pg::types;

impl<'a> Arena<'a> {
    /// A literal `bytea`.
    pub fn bytes(self, bytes: &[u8]) -> Expr<'a> {
        let datum = bytes.into_datum().expect("bytes are not null");
        // SAFETY: the datum is a new varlena in this arena, as the other arguments say.
        unsafe { Expr::new(pg_sys::makeConst(pg_sys::BYTEAOID, -1, Oid::INVALID, -1, datum, false, false)) }
    }

    /// `ROW(fields)`.
    pub fn row(self, fields: &[Expr<'a>]) -> Expr<'a> {
        let row = RowExpr {
            args: list_of(fields.iter().copied()),
            row_typeid: pg_sys::RECORDOID,
            row_format: CoercionForm::COERCE_EXPLICIT_CALL,
            location: -1,
            ..Default::default()
        };
        // SAFETY: its only pointers are to expressions, and to no names of fields, which is allowed.
        unsafe { self.make(row) }.erased()
    }
}

impl<'a> Expr<'a> {
    /// A column of its type, at `position` of the slot that an expression is given. Core's renumbering of
    /// relations leaves it alone.
    pub fn as_input(self, position: usize) -> Self {
        let number = i16::try_from(position + 1).expect("an expression has few inputs");
        let type_oid = self.type_oid();
        let modifier = self.type_modifier();
        // SAFETY: this only fills in a new node. The executor checks a column's type against its slot's.
        unsafe {
            Self::new(pg_sys::makeVar(pg_sys::INDEX_VAR, number, type_oid, modifier, self.collation(), 0))
        }
    }

    /// `self IS TRUE`, for a condition.
    pub fn is_true(self) -> Self {
        assert!(types::base_type(self.type_oid()) == pg_sys::BOOLOID);
        let booltesttype = pg_sys::BoolTestType::IS_TRUE;
        let test = BooleanTest { arg: self.as_ptr(), booltesttype, location: -1, ..Default::default() };
        // SAFETY: its only pointer is to a boolean expression.
        unsafe { self.arena().make(test) }.erased()
    }

    /// A call of the hash function that goes with one side of a hashable operator, of which this is that side.
    pub fn hashed(self, function: types::HashFunction, collation: Oid) -> Self {
        let form = CoercionForm::COERCE_EXPLICIT_CALL;
        let arguments = list_of([self]);
        // SAFETY: a `HashFunction` takes one value and gives an integer.
        unsafe {
            Self::new(pg_sys::makeFuncExpr(
                function.oid(),
                pg_sys::INT4OID,
                arguments,
                Oid::INVALID,
                collation,
                form,
            ))
        }
    }

    /// An entry of a target list, whose first has the position 0.
    pub fn as_entry(self, position: usize) -> Node<'a, TargetEntry> {
        let number = i16::try_from(position + 1).expect("a target list is checked to be short");
        // SAFETY: this only fills in a new node, which needs no name.
        unsafe { Node::new(pg_sys::makeTargetEntry(self.as_ptr(), number, null_mut(), false)) }
    }

    /// A clause that groups by it under `label`, if its type can be hashed.
    pub fn hashed_group_clause(self, label: u32) -> Option<Node<'a, SortGroupClause>> {
        let eqop = types::hashable_equality(self.type_oid())?;
        let clause = SortGroupClause { tleSortGroupRef: label, eqop, hashable: true, ..Default::default() };
        // SAFETY: it has no pointers.
        Some(unsafe { self.arena().make(clause) })
    }
}

impl<'a> Node<'a, Aggref> {
    /// A copy that gives its serialized state.
    pub fn partial(self) -> Expr<'a> {
        let copy = self.erased().copy();
        // SAFETY: the copy is an `Aggref` that nothing else has yet.
        unsafe { pg_sys::mark_partial_aggref(copy.as_ptr(), AggSplit::AGGSPLIT_INITIAL_SERIAL) };
        copy
    }

    /// A copy that is printed as the user wrote it.
    pub fn as_written(self) -> Expr<'a> {
        let copy = self.erased().copy();
        // SAFETY: the copy is an `Aggref` that nothing else has yet.
        unsafe { (*copy.as_ptr::<Aggref>()).aggsplit = AggSplit::AGGSPLIT_SIMPLE };
        copy
    }
}

impl<'a> Node<'a, AlternativeSubPlan> {
    /// A copy that leaves core only one choice.
    pub fn narrowed_to(self, choice: Node<'a, SubPlan>) -> Expr<'a> {
        // SAFETY: its only pointer is to a list of subplans.
        unsafe { self.arena().make(AlternativeSubPlan { subplans: list_of([choice]), ..*self }) }.erased()
    }
}

impl<'a> Node<'a, SubPlan> {
    /// For that of `x IN (SELECT …)` which reads no column of its query: `ARRAY(SELECT …)` of the same plan.
    pub fn as_array(self) -> Option<Expr<'a>> {
        let is_plain = self.subLinkType == pg_sys::SubLinkType::ANY_SUBLINK && self.parParam.is_null();
        // SAFETY: it takes only an OID.
        let array_type = unsafe { pg_sys::get_promoted_array_type(self.firstColType) };
        let array = SubPlan {
            subLinkType: pg_sys::SubLinkType::ARRAY_SUBLINK,
            testexpr: null_mut(),
            paramIds: null_mut(),
            useHashTable: false,
            unknownEqFalse: false,
            ..*self
        };
        // SAFETY: its pointers are the original's, or null where that kind of subplan has none.
        (is_plain && array_type != Oid::INVALID).then(|| unsafe { self.arena().make(array) }.erased())
    }
}
