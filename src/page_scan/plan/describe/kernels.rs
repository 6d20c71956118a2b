//! The expressions that have a kernel, apart from the [`super::comparisons`].

use pgrx::pg_sys::{self, BoolExprType, BoolTestType, CaseTestExpr, Const, NullTestType, Oid, OpExpr};

use super::{Described, comparisons, with_inputs};
use crate::page_scan::description::{Arithmetic, JsonField, Operator, Step};
use crate::pg::node::Expr;

/// What a function of integers or of days does.
enum Integral {
    /// Values are held sign-extended, so a cast to a wider integer has nothing left to do.
    Nothing,
    ToFloat,
    Arithmetic(Operator),
    OnDates(Operator),
}

impl<'a> Described<'_, 'a> {
    /// A kernel for the outermost node of `expr`. What is below it may need other means.
    pub(super) fn kernel(&mut self, expr: Expr<'a>) -> Option<Step> {
        self.logic(expr)
            .or_else(|| self.test(expr))
            .or_else(|| self.integer(expr))
            .or_else(|| self.json_field(expr))
    }

    fn logic(&mut self, expr: Expr<'a>) -> Option<Step> {
        if let Some(junction) = expr.get::<pg_sys::BoolExpr>() {
            let mut inputs = self.steps(junction.arguments());
            return Some(match junction.boolop {
                BoolExprType::NOT_EXPR => Step::Not(Box::new(inputs.remove(0))),
                operator => Step::Junction(operator == BoolExprType::OR_EXPR, inputs),
            });
        }
        if let Some(test) = expr.get::<pg_sys::NullTest>().filter(|test| !test.argisrow) {
            let is_null = Step::IsNull(self.boxed(test.argument()));
            return Some(is_null.negated_if(test.nulltesttype == NullTestType::IS_NOT_NULL));
        }
        if let Some(test) = expr.get::<pg_sys::BooleanTest>() {
            let input = self.boxed(test.argument());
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
            return Some(Step::Coalesce(self.steps(coalesce.arguments())));
        }
        let case = expr.get::<pg_sys::CaseExpr>()?;
        let arms =
            case.arms().into_iter().map(|arm| Some((searched(arm.when(), case.subject())?, arm.then())));
        let arms: Vec<_> = arms.collect::<Option<_>>()?;
        let arms = arms.into_iter().map(|(when, then)| (self.step(when), self.step(then))).collect();
        Some(Step::Case(arms, self.boxed(case.otherwise())))
    }

    fn integer(&mut self, expr: Expr<'a>) -> Option<Step> {
        let (function, arguments) = expr.call()?;
        let integral = Integral::of(function)?;
        self.stands_in_for(function);
        let first = self.step(arguments[0]);
        let operator = match integral {
            Integral::Nothing => return Some(first),
            Integral::ToFloat => return Some(Step::ToFloat(Box::new(first))),
            Integral::Arithmetic(operator) | Integral::OnDates(operator) => operator,
        };
        Some(Step::Arithmetic(Box::new(Arithmetic {
            operands: [first, self.step(arguments[1])],
            operator,
            result: expr.layout(),
            is_of_dates: matches!(integral, Integral::OnDates(_)),
            function: function.to_u32(),
        })))
    }

    fn json_field(&mut self, expr: Expr<'a>) -> Option<Step> {
        let (document, path) = json_path(expr)?;
        Some(Step::JsonField(JsonField {
            column: self.column(document)?,
            path,
            piece: self.piece(with_inputs(expr, &[document])),
        }))
    }
}

impl Integral {
    fn of(function: Oid) -> Option<Self> {
        use crate::page_scan::description::Operator::*;
        use pg_sys::*;
        Some(match function.to_u32() {
            F_INT8_INT4 | F_INT8_INT2 | F_INT4_INT2 => Self::Nothing,
            F_FLOAT8_INT2 | F_FLOAT8_INT4 | F_FLOAT8_INT8 => Self::ToFloat,
            F_INT2PL | F_INT4PL | F_INT8PL | F_INT24PL | F_INT42PL | F_INT48PL | F_INT84PL => {
                Self::Arithmetic(Add)
            }
            F_INT2MI | F_INT4MI | F_INT8MI | F_INT24MI | F_INT42MI | F_INT48MI | F_INT84MI => {
                Self::Arithmetic(Subtract)
            }
            F_INT2MUL | F_INT4MUL | F_INT8MUL | F_INT24MUL | F_INT42MUL | F_INT48MUL | F_INT84MUL => {
                Self::Arithmetic(Multiply)
            }
            F_INT2DIV | F_INT4DIV | F_INT8DIV | F_INT24DIV | F_INT42DIV | F_INT48DIV | F_INT84DIV => {
                Self::Arithmetic(Divide)
            }
            F_INT2MOD | F_INT4MOD | F_INT8MOD => Self::Arithmetic(Remainder),
            F_DATE_PLI => Self::OnDates(Add),
            F_DATE_MI | F_DATE_MII => Self::OnDates(Subtract),
            _ => return None,
        })
    }
}

/// Whether a call is one that a kernel does sooner than its value could be looked up.
pub(super) fn is_cheap(call: Expr<'_>, function: Oid) -> bool {
    let is_comparison = || {
        call.get::<OpExpr>()
            .is_some_and(|call| comparisons::Operator::of(call.opno, call.inputcollid).is_some())
    };
    let is_json =
        matches!(function.to_u32(), pg_sys::F_JSONB_OBJECT_FIELD | pg_sys::F_JSONB_OBJECT_FIELD_TEXT);
    Integral::of(function).is_some() || is_json || is_comparison()
}

/// The condition of an arm of `CASE subject WHEN …`, as it would be written without a subject.
fn searched<'a>(condition: Expr<'a>, subject: Option<Expr<'a>>) -> Option<Expr<'a>> {
    let Some(subject) = subject else { return Some(condition) };
    // An inner `CASE` or an array cast would use such a node for its own ends.
    let (_, sides) = condition.call()?;
    let is_plain =
        sides[0].unlabelled().is::<CaseTestExpr>() && condition.find(&Expr::is::<CaseTestExpr>).len() == 1;
    let cannot_fail = subject.unlabelled().is_column() || json_path(subject).is_some();
    (is_plain && cannot_fail).then(|| condition.replace(&|node| node.is::<CaseTestExpr>().then_some(subject)))
}

/// The column and the keys of `column -> … ->> key`, on `jsonb`.
pub(super) fn json_path(mut expr: Expr<'_>) -> Option<(Expr<'_>, Vec<Vec<u8>>)> {
    let mut wanted = pg_sys::F_JSONB_OBJECT_FIELD_TEXT;
    let mut path = Vec::new();
    loop {
        let (_, arguments) = expr.call().filter(|(function, _)| function.to_u32() == wanted)?;
        path.insert(0, arguments[1].get::<Const>()?.bytes()?);
        expr = arguments[0].unlabelled();
        wanted = pg_sys::F_JSONB_OBJECT_FIELD;
        if expr.is_column() {
            return Some((expr, path));
        }
    }
}
