//! The expressions that have a kernel, apart from the [`super::comparisons`].

use pgrx::pg_sys::{self, BoolExprType, BoolTestType, CaseTestExpr, CaseWhen, Const, NullTestType};

use super::{Described, layout_of, with_hole};
use crate::page_scan::description::{Arithmetic, JsonField, Step};
use crate::pg::{Argument, Expr, Varlena};

impl Described {
    /// A kernel for the outermost node of `expr`. What is below it may need other means.
    pub(super) fn kernel(&mut self, expr: Expr) -> Option<Step> {
        self.logic(expr)
            .or_else(|| self.test(expr))
            .or_else(|| self.integer(expr))
            .or_else(|| self.json_field(expr))
    }

    fn logic(&mut self, expr: Expr) -> Option<Step> {
        // SAFETY: the fields that are read are expressions, or lists of them.
        unsafe {
            if let Some(junction) = expr.get::<pg_sys::BoolExpr>() {
                let mut inputs = self.steps(Expr::list(junction.args));
                return Some(match junction.boolop {
                    BoolExprType::NOT_EXPR => Step::Not(Box::new(inputs.remove(0))),
                    operator => Step::Junction(operator == BoolExprType::OR_EXPR, inputs),
                });
            }
            if let Some(test) = expr.get::<pg_sys::NullTest>().filter(|test| !test.argisrow) {
                let is_null = Step::IsNull(self.boxed(Expr::new(test.arg)));
                return Some(is_null.negated_if(test.nulltesttype == NullTestType::IS_NOT_NULL));
            }
            if let Some(test) = expr.get::<pg_sys::BooleanTest>() {
                let input = self.boxed(Expr::new(test.arg));
                return Some(match test.booltesttype {
                    kind @ (BoolTestType::IS_TRUE | BoolTestType::IS_NOT_TRUE) => {
                        Step::Is(input, true).negated_if(kind == BoolTestType::IS_NOT_TRUE)
                    }
                    kind @ (BoolTestType::IS_FALSE | BoolTestType::IS_NOT_FALSE) => {
                        Step::Is(input, false).negated_if(kind == BoolTestType::IS_NOT_FALSE)
                    }
                    kind => Step::IsNull(input).negated_if(kind == BoolTestType::IS_NOT_UNKNOWN),
                });
            }
            if let Some(coalesce) = expr.get::<pg_sys::CoalesceExpr>() {
                return Some(Step::Coalesce(self.steps(Expr::list(coalesce.args))));
            }
            let case = expr.get::<pg_sys::CaseExpr>()?;
            let arms = Expr::list(case.args).into_iter().filter_map(Expr::get::<CaseWhen>);
            let arms = arms.map(|arm| {
                Some((searched(Expr::new(arm.expr), Expr::optional(case.arg))?, Expr::new(arm.result)))
            });
            let arms: Vec<_> = arms.collect::<Option<_>>()?;
            let arms = arms.into_iter().map(|(when, then)| (self.step(when), self.step(then))).collect();
            Some(Step::Case(arms, self.boxed(Expr::new(case.defresult))))
        }
    }

    fn integer(&mut self, expr: Expr) -> Option<Step> {
        use pg_sys::*;

        use crate::page_scan::description::Operator;
        let (function, arguments) = expr.call()?;
        let operator = match function.to_u32() {
            // Values are held sign-extended, so a cast to a wider integer has nothing left to do.
            F_INT8_INT4 | F_INT8_INT2 | F_INT4_INT2 => None,
            F_INT2PL | F_INT4PL | F_INT8PL | F_INT24PL | F_INT42PL | F_INT48PL | F_INT84PL => {
                Some(Operator::Add)
            }
            F_INT2MI | F_INT4MI | F_INT8MI | F_INT24MI | F_INT42MI | F_INT48MI | F_INT84MI => {
                Some(Operator::Subtract)
            }
            F_INT2MUL | F_INT4MUL | F_INT8MUL | F_INT24MUL | F_INT42MUL | F_INT48MUL | F_INT84MUL => {
                Some(Operator::Multiply)
            }
            F_INT2DIV | F_INT4DIV | F_INT8DIV | F_INT24DIV | F_INT42DIV | F_INT48DIV | F_INT84DIV => {
                Some(Operator::Divide)
            }
            F_INT2MOD | F_INT4MOD | F_INT8MOD => Some(Operator::Remainder),
            _ => return None,
        };
        self.stands_in_for(function);
        let first = self.step(arguments[0]);
        let Some(operator) = operator else { return Some(first) };
        let operands = [first, self.step(arguments[1])];
        Some(Step::Arithmetic(Box::new(Arithmetic {
            operands,
            operator,
            result: layout_of(expr),
            function: function.to_u32(),
        })))
    }

    fn json_field(&mut self, expr: Expr) -> Option<Step> {
        let (document, path) = json_path(expr)?;
        Some(Step::JsonField(JsonField {
            column: self.column(document)?,
            path,
            piece: self.piece(with_hole(expr, document)),
        }))
    }
}

impl Step {
    pub(super) fn negated_if(self, is_negated: bool) -> Self {
        if is_negated { Self::Not(Box::new(self)) } else { self }
    }
}

/// The condition of an arm of `CASE subject WHEN …`, as it would be written without a subject.
fn searched(condition: Expr, subject: Option<Expr>) -> Option<Expr> {
    let Some(subject) = subject else { return Some(condition) };
    // An inner `CASE` or an array cast would use such a node for its own ends.
    let (_, sides) = condition.call()?;
    let is_plain =
        sides[0].unlabelled().is::<CaseTestExpr>() && condition.find(&Expr::is::<CaseTestExpr>).len() == 1;
    let cannot_fail = subject.unlabelled().is::<pg_sys::Var>() || json_path(subject).is_some();
    (is_plain && cannot_fail).then(|| condition.replace(&|node| node.is::<CaseTestExpr>().then_some(subject)))
}

/// The user column and the keys of `column -> … ->> key`, on `jsonb`.
pub(super) fn json_path(expr: Expr) -> Option<(Expr, Vec<Vec<u8>>)> {
    let (mut expr, mut wanted, mut path) = (expr, pg_sys::F_JSONB_OBJECT_FIELD_TEXT, Vec::new());
    loop {
        let (_, arguments) = expr.call().filter(|(function, _)| function.to_u32() == wanted)?;
        let key = arguments[1].get::<Const>().filter(|key| !key.constisnull)?;
        // SAFETY: the key is text.
        path.insert(0, unsafe { Varlena::from_datum(key.constvalue) }.read(<[u8]>::to_vec));
        (expr, wanted) = (arguments[0].unlabelled(), pg_sys::F_JSONB_OBJECT_FIELD);
        if let Some(var) = expr.get::<pg_sys::Var>() {
            return (var.varattno > 0).then_some((expr, path));
        }
    }
}
