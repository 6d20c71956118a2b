//! Keeps an expression's types and collations when it is written out as SQL for another server.
//!
//! An implicit cast is left out of that SQL, on the grounds that the other parser will put it back. But the reason
//! for it may be gone: `CASE WHEN true THEN date ELSE timestamp END` is folded to a cast of the date. A hash takes
//! any type, so the other server would hash the date.

use pgrx::pg_sys::{self, CoercionForm, Oid};

use crate::pg::node::Expr;
use crate::pg::types;

/// A copy of `expr` whose casts are all explicit. To the planner it is equal to `expr`.
pub fn shown(expr: Expr) -> Expr {
    fn show(node: Expr) {
        if is_hidden(node) {
            node.make_cast_explicit();
        }
        node.children().into_iter().for_each(show);
    }
    let copy = expr.copy();
    show(copy);
    copy
}

/// Whether `node` is an implicit cast that may be made explicit.
pub fn is_hidden(node: Expr) -> bool {
    // `CASE x WHEN` has no place to write a cast of `x`, and the other parser does put that one back.
    implicitly_cast(node).is_some_and(|value| !is_case_operand(value)) && !checks_length(node)
}

fn implicitly_cast(node: Expr) -> Option<Expr> {
    let implicit = CoercionForm::COERCE_IMPLICIT_CAST;
    let is_implicit = node.get::<pg_sys::FuncExpr>().is_some_and(|cast| cast.funcformat == implicit)
        || node.get::<pg_sys::RelabelType>().is_some_and(|cast| cast.relabelformat == implicit);
    is_implicit.then(|| node.children()[0])
}

fn is_case_operand(node: Expr) -> bool {
    node.is::<pg_sys::CaseTestExpr>() || implicitly_cast(node).is_some_and(is_case_operand)
}

/// Whether a cast refuses a value that is too long, which an explicit one would cut. Its third argument says so.
fn checks_length(cast: Expr) -> bool {
    let is_explicit = cast.call().and_then(|(_, arguments)| arguments.get(2)?.get::<pg_sys::Const>());
    is_explicit.is_some_and(|flag| flag.constvalue.value() == 0)
}

/// Whether `node` is what the planner has made of a `COLLATE`, which `postgres_fdw` never writes.
pub fn changes_collation(node: Expr) -> bool {
    if !node.is::<pg_sys::RelabelType>() {
        return false;
    }
    let collations = [node.collation(), node.unlabelled().collation()];
    !collations.contains(&Oid::INVALID) && collations[0] != collations[1]
}

/// Whether Citus would write `node` with another type or collation. The planner merges casts that keep the bytes
/// with each `COLLATE` around them. Citus then writes only the type if the collation is the default, and else only
/// the collation.
pub fn is_lost_by_citus(node: Expr) -> bool {
    let mut value = node;
    while value.is::<pg_sys::RelabelType>() || value.is::<pg_sys::CollateExpr>() {
        value = value.children()[0];
    }
    if value.is_same(node) || value.is::<pg_sys::Const>() {
        return false;
    }
    match node.collation() {
        Oid::INVALID => false,
        pg_sys::DEFAULT_COLLATION_OID => ![Oid::INVALID, node.collation()].contains(&value.collation()),
        _ => hashed_type(node) != hashed_type(value),
    }
}

fn hashed_type(value: Expr) -> Oid {
    match types::base_type(value.type_oid()) {
        pg_sys::VARCHAROID => pg_sys::TEXTOID,
        other => other,
    }
}
