//! Whether a CTE only filters one table, cheaply.
//!
//! The planner charges a regular expression what it charges a comparison, so what is cheap is listed here.

use pgrx::pg_sys::{
    self, BoolExpr, BooleanTest, CTEMaterialize, CmdType, Const, FuncExpr, NodeTag, NullTest, Oid, OpExpr,
    ScalarArrayOpExpr, Var,
};

use crate::pg::functions::{self, is_built_in};
use crate::pg::node::{Cte, Expr, Query};
use crate::pg::planner::Parameters;
use crate::pg::{tables, types};

/// An operator is known for a comparison by the function that estimates it.
const EQUALITIES: [u32; 2] = [pg_sys::F_EQSEL, pg_sys::F_NEQSEL];
const ORDERINGS: [u32; 4] =
    [pg_sys::F_SCALARLTSEL, pg_sys::F_SCALARLESEL, pg_sys::F_SCALARGTSEL, pg_sys::F_SCALARGESEL];

/// Functions of a column that cost the page scan next to nothing. The column is their last argument.
const CONVERSIONS: [u32; 7] = [
    pg_sys::F_DATE_TRUNC_TEXT_TIMESTAMP,
    pg_sys::F_DATE_TRUNC_TEXT_TIMESTAMPTZ,
    pg_sys::F_DATE_TIMESTAMP,
    pg_sys::F_DATE_TIMESTAMPTZ,
    pg_sys::F_INT4_INT2,
    pg_sys::F_INT8_INT2,
    pg_sys::F_INT8_INT4,
];

#[derive(Clone, Copy, PartialEq)]
pub enum Outputs {
    Columns,
    /// Some are worked out from a column, which the executor would do again for each use.
    Converted,
}

/// What `cte` gives, if it is such a filter and the user has left the choice to the planner.
pub fn of_filter(cte: Cte, parameters: Parameters) -> Option<Outputs> {
    if cte.cterecursive || cte.ctematerialized != CTEMaterialize::CTEMaterializeDefault {
        return None;
    }
    let query = Some(cte.query()).filter(|&query| only_selects(query))?;
    let entry = query.only_table()?;
    let is_plain = [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_PARTITIONED_TABLE]
        .contains(&(entry.relkind as u8))
        && entry.tablesample.is_null()
        && entry.securityQuals.is_null();
    let scope = Scope { table: entry.relid, has_parameters: parameters.are_known() };
    if !(is_plain && query.from()?.restriction().is_none_or(|condition| scope.is_condition(condition))) {
        return None;
    }
    // A constant is no output to inline: the planner would fold a reader's `1 / zero` that no row reaches.
    let outputs = query.target_entries().into_iter().map(|entry| entry.value());
    let computed: Vec<_> = outputs.filter(|&output| !scope.is_column(output)).collect();
    if computed.is_empty() {
        return Some(Outputs::Columns);
    }
    computed.into_iter().all(|output| scope.is_conversion(output)).then_some(Outputs::Converted)
}

fn only_selects(query: Query) -> bool {
    let clauses = [
        query.cteList,
        query.distinctClause,
        query.groupClause,
        query.groupingSets,
        query.rowMarks,
        query.sortClause,
        query.windowClause,
    ];
    let expressions = [query.havingQual, query.limitCount, query.limitOffset];
    query.commandType == CmdType::CMD_SELECT
        && clauses.iter().all(|clause| clause.is_null())
        && expressions.iter().all(|expression| expression.is_null())
        && !(query.hasAggs || query.hasSubLinks || query.hasTargetSRFs)
}

#[derive(Clone, Copy)]
struct Scope {
    table: Oid,
    /// Without their values, the number of rows that pass a condition is a guess.
    has_parameters: bool,
}

impl Scope {
    fn is_condition(self, expr: Expr) -> bool {
        if let Some(logic) = expr.get::<BoolExpr>() {
            logic.arguments().into_iter().all(|argument| self.is_condition(argument))
        } else if let Some(test) = expr.get::<BooleanTest>() {
            self.is_condition(test.argument())
        } else if let Some(test) = expr.get::<NullTest>().filter(|test| !test.argisrow) {
            self.is_column(test.argument()) || self.is_constant(expr)
        } else if let Some(call) = expr.get::<OpExpr>() {
            self.is_comparison(call.opno, call.inputcollid, &call.arguments()) || self.is_constant(expr)
        } else if let Some(call) = expr.get::<ScalarArrayOpExpr>() {
            let arguments = call.arguments();
            self.is_column(arguments[0]) && self.is_comparison(call.opno, call.inputcollid, &arguments)
        } else {
            self.is_column(expr) || self.is_constant(expr)
        }
    }

    /// Whether a column is compared with a constant, in a time that does not depend on its value.
    fn is_comparison(self, operator: Oid, collation: Oid, arguments: &[Expr]) -> bool {
        let &[left, right] = arguments else { return false };
        let (column, other) = if self.is_column(left) { (left, right) } else { (right, left) };
        if !(is_built_in(operator) && self.is_column(column) && self.is_constant(other)) {
            return false;
        }
        let estimator = functions::estimator_of(operator).to_u32();
        let is_equality = EQUALITIES.contains(&estimator);
        let is_comparison = is_equality || ORDERINGS.contains(&estimator);
        match types::base_type(column.type_oid()) {
            pg_sys::TEXTOID => is_equality && types::is_bytewise(collation),
            pg_sys::NUMERICOID => is_comparison,
            _ => is_comparison && collation == Oid::INVALID && column.layout().len > 0,
        }
    }

    fn is_conversion(self, expr: Expr) -> bool {
        let Some(call) = expr.get::<FuncExpr>() else { return false };
        let arguments = call.arguments();
        let Some((&last, others)) = arguments.split_last() else { return false };
        CONVERSIONS.contains(&call.funcid.to_u32())
            && self.is_column(last)
            && others.iter().all(|other| other.is::<Const>() && !other.is_null())
    }

    fn is_column(self, expr: Expr) -> bool {
        let column = expr.unlabelled().get::<Var>();
        column.is_some_and(|column| {
            column.varlevelsup == 0 && column.varattno > 0 && !tables::is_virtual(self.table, column.varattno)
        })
    }

    /// Whether it has one value for the whole statement, and runs none of a user's functions to find it.
    fn is_constant(self, expr: Expr) -> bool {
        use NodeTag::*;
        let is_allowed = |node: Expr| match node.tag() {
            T_Param => self.has_parameters && node.is_literal(),
            T_FuncExpr | T_OpExpr => {
                !node.calls(|function| !is_built_in(function) || functions::is_volatile(function))
            }
            T_ArrayExpr | T_BoolExpr | T_CoalesceExpr | T_Const | T_List | T_NullTest | T_RelabelType
            | T_SQLValueFunction => true,
            T_ArrayCoerceExpr | T_CaseTestExpr | T_CoerceViaIO => !node.is_volatile(),
            _ => false,
        };
        !expr.contains(&|node| !is_allowed(node))
    }
}
