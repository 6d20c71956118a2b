//! Comparisons, `IN` and `LIKE`, for the types whose operators the kernels know.

use pgrx::pg_sys::{self, Const, Oid, OpExpr, Param, ScalarArrayOpExpr, SubPlan};

use super::Described;
use crate::page_scan::description::{Accepts, Domain, PieceUse, Step, Test, TestKind};
use crate::pg::node::{Expr, Node};
use crate::pg::settings;
use crate::pg::types::{self, is_bytewise};

/// The btree operator families of boolean, bytea, dates and timestamps, floats, integers, numeric, text, time,
/// uuid and enums. Their OIDs are fixed.
const FAMILIES: [u32; 10] = [424, 428, 434, 1970, 1976, 1988, 1994, 1996, 2968, 3522];

pub(super) const EQUAL: Accepts = [false, true, false];
const UNEQUAL: Accepts = [true, false, true];

/// A built-in comparison operator.
pub(super) struct Operator {
    pub left: Domain,
    pub right: Domain,
    pub accepts: Accepts,
}

impl<'a> Described<'_, 'a> {
    pub(super) fn test(&mut self, expr: Expr<'a>) -> Option<Step> {
        if let Some(list) = expr.get::<ScalarArrayOpExpr>() {
            return self.member(list);
        }
        if let Some(subplan) = expr.get::<SubPlan>() {
            return self.member_of_subquery(subplan);
        }
        let call = expr.get::<OpExpr>()?;
        let (function, sides) = expr.call()?;
        let [left, right] = sides.try_into().ok()?;
        if let pg_sys::F_TEXTLIKE | pg_sys::F_TEXTNLIKE = function.to_u32() {
            return self.like(expr, [left, right], call.inputcollid, function);
        }

        let Operator { left: left_domain, right: right_domain, mut accepts } =
            Operator::of(call.opno, call.inputcollid)?;
        let (input, operand, domains) = if right.is_same_for_all_rows() {
            (left, right, (left_domain, right_domain))
        } else if left.is_same_for_all_rows() {
            accepts.reverse();
            (right, left, (right_domain, left_domain))
        } else if left_domain == right_domain && left_domain.is_integer() {
            self.stands_in_for(function);
            return Some(Step::Compare(Box::new([self.step(left), self.step(right)]), accepts));
        } else {
            return None;
        };
        // Near a change of the clocks, only the operator itself can compare times of different types.
        let may_fall_back = domains.0 != domains.1 && domains.0.is_integer();
        if may_fall_back && !expr.is_repeatable() {
            return None;
        }
        self.stands_in_for(function);
        let fallback = may_fall_back.then(|| self.without_kernel(expr));
        let kind = TestKind::Compare(domains.0, domains.1, accepts);
        Some(Step::Test(Box::new(Test {
            input: self.step(input),
            operand: self.piece(operand),
            kind,
            fallback,
        })))
    }

    /// `= ANY`, and `<> ALL`, which is its negation.
    fn member(&mut self, list: Node<'a, ScalarArrayOpExpr>) -> Option<Step> {
        let [input, array] = list.arguments().try_into().ok()?;
        let Operator { left, right, accepts } = Operator::of(list.opno, list.inputcollid)?;
        if !(has_keys(left, right)
            && accepts == if list.useOr { EQUAL } else { UNEQUAL }
            && array.is_same_for_all_rows())
        {
            return None;
        }
        self.stands_in_for(types::function_of(list.opno));
        let test = Test {
            input: self.step(input),
            operand: self.piece(array),
            kind: TestKind::Member(left, right),
            fallback: None,
        };
        Some(Step::Test(Box::new(test)).negated_if(!list.useOr))
    }

    /// `IN (SELECT …)` that core would hash is `= ANY` of the subquery's rows.
    fn member_of_subquery(&mut self, subplan: Node<'a, SubPlan>) -> Option<Step> {
        let call = subplan.test().filter(|_| subplan.useHashTable)?.get::<OpExpr>()?;
        let [input, row] = call.arguments().try_into().ok()?;
        let Operator { left, right, accepts } = Operator::of(call.opno, call.inputcollid)?;
        // Core would not evaluate the input if there are no rows, so it must be unable to fail.
        let is_plain = self.column(input).is_some() && row.unlabelled().is::<Param>();
        // Core would keep its table from one scan to the next, where we run the subquery again.
        let is_trivial = || subplan.startup_cost < self.work.rows * settings::cpu_operator_cost();
        let may_repeat = self.planner.query_level == 1
            || (is_trivial() && !self.planner.query_of(subplan).erased().is_volatile());
        if !(is_plain && may_repeat && accepts == EQUAL && has_keys(left, right)) {
            return None;
        }
        let operand = self.piece_for(subplan.as_array()?, PieceUse::EachRow);
        self.stands_in_for(types::function_of(call.opno));
        Some(Step::Test(Box::new(Test {
            input: self.step(input),
            operand,
            kind: TestKind::Member(left, right),
            fallback: None,
        })))
    }

    fn like(
        &mut self,
        expr: Expr<'a>,
        [input, pattern]: [Expr<'a>; 2],
        collation: Oid,
        function: Oid,
    ) -> Option<Step> {
        let literal = pattern.get::<Const>().and_then(|pattern| pattern.bytes());
        let has_kernel =
            literal.map(|pattern| batch::Pattern::new(&pattern, allocator_api2::alloc::Global).is_some());
        if !(types::has_plain_encoding()
            && has_kernel != Some(false)
            && is_bytewise(collation)
            && pattern.is_same_for_all_rows()
            && expr.is_repeatable())
        {
            return None;
        }
        self.stands_in_for(function);
        let is_negated = function.to_u32() == pg_sys::F_TEXTNLIKE;
        let fallback = has_kernel.is_none().then(|| self.without_kernel(expr).negated_if(is_negated));
        let test =
            Test { input: self.step(input), operand: self.piece(pattern), kind: TestKind::Like, fallback };
        Some(Step::Test(Box::new(test)).negated_if(is_negated))
    }
}

/// Whether equal values of the two can be given the same bytes.
fn has_keys(left: Domain, right: Domain) -> bool {
    if left.is_integer() { left == right } else { left != Domain::Numeric }
}

/// What an operator accepts, by its number in a btree family.
pub(super) fn accepts_in(operator: Oid, family: Oid) -> Option<Accepts> {
    const BY_STRATEGY: [Accepts; 5] =
        [[true, false, false], [true, true, false], EQUAL, [false, true, true], [false, false, true]];
    BY_STRATEGY.get(types::strategy_in(operator, family)? - 1).copied()
}

impl Operator {
    pub fn of(operator: Oid, collation: Oid) -> Option<Self> {
        if operator.to_u32() >= pg_sys::FirstNormalObjectId {
            return None;
        }
        let in_family =
            |operator| FAMILIES.into_iter().find_map(|family| accepts_in(operator, family.into()));
        let negated = || in_family(types::negator_of(operator)?);
        let accepts = in_family(operator).or_else(|| (negated() == Some(EQUAL)).then_some(UNEQUAL))?;
        let [left, right] = types::sides_of(operator);
        let is_equality = accepts[0] == accepts[2];
        let domain = |type_oid| match type_oid {
            pg_sys::ANYENUMOID if is_equality => Some(Domain::Integer),
            pg_sys::BYTEAOID if is_equality => Some(Domain::Bytes),
            pg_sys::TEXTOID if is_equality && is_bytewise(collation) => Some(Domain::Bytes),
            _ => ordered_domain(type_oid),
        };
        Some(Self { left: domain(left)?, right: domain(right)?, accepts })
    }
}

pub(super) fn ordered_domain(type_oid: Oid) -> Option<Domain> {
    Some(match type_oid {
        pg_sys::BOOLOID | pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID | pg_sys::TIMEOID => {
            Domain::Integer
        }
        pg_sys::DATEOID => Domain::Date,
        pg_sys::TIMESTAMPOID => Domain::Timestamp,
        pg_sys::TIMESTAMPTZOID => Domain::TimestampTz,
        pg_sys::FLOAT4OID => Domain::Float4,
        pg_sys::FLOAT8OID => Domain::Float8,
        pg_sys::UUIDOID => Domain::Uuid,
        pg_sys::NUMERICOID => Domain::Numeric,
        _ => return None,
    })
}
