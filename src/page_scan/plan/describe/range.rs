//! Chooses the comparisons of a join that make its range.

use pgrx::pg_sys::{self, CoercionForm, FuncExpr, OpExpr, RelabelType};

use super::comparisons::{self, EQUAL, Operator};
use super::joins::Comparison;
use crate::page_scan::description::{Accepts, Bound, Domain, Order};
use crate::pg::node::{Expr, Node};
use crate::pg::types;

/// One comparison of a point with the input.
#[derive(Clone, Copy)]
pub struct Limit<'a> {
    pub comparison: Comparison<'a>,
    pub point: Expr<'a>,
    pub bound: Expr<'a>,
    pub order: Order,
    pub domain: Domain,
    pub accepts: Accepts,
}

/// An equality if there is one, or else two opposite bounds, or else one. `conditions` are those of a join that are no
/// keys, in the executor's order, each if it is a comparison.
pub fn best_limits<'a>(conditions: &[Option<Comparison<'a>>], has_keys: bool) -> Vec<Limit<'a>> {
    // A range evaluates its sides for all rows. The executor does so only for its first condition, which guards the rest.
    let first = conditions.first().copied().flatten().filter(|_| !has_keys);
    let is_safe = |limit: &Limit<'a>| {
        let has_safe_point =
            limit.point.unlabelled().is_column() || first.is_some_and(|first| first.probe == limit.point);
        has_safe_point
            && (can_only_overflow(limit.bound) || first.is_some_and(|first| first.build == limit.bound))
    };
    let limits: Vec<_> =
        conditions.iter().filter_map(|comparison| comparison.as_ref()?.limit()).filter(is_safe).collect();
    let equality = limits.iter().find(|limit| limit.accepts == EQUAL).map(|&limit| vec![limit]);
    let pair =
        || limits.iter().find_map(|&one| Some(vec![one, *limits.iter().find(|other| one.goes_with(other))?]));
    equality.or_else(pair).unwrap_or_else(|| limits.first().copied().into_iter().collect())
}

/// Whether it only adds, subtracts, multiplies, widens and rounds times.
fn can_only_overflow(expr: Expr<'_>) -> bool {
    let is_harmless = |node: Expr<'_>| {
        let is_arithmetic = |call: Node<'_, OpExpr>| {
            call.opno.to_u32() < pg_sys::FirstNormalObjectId
                && [&b"+"[..], b"-", b"*"].contains(&&types::operator_name(call.opno)[..])
        };
        let is_conversion = |call: Node<'_, FuncExpr>| {
            let rounds = [
                pg_sys::F_DATE_TRUNC_TEXT_TIMESTAMP,
                pg_sys::F_DATE_TRUNC_TEXT_TIMESTAMPTZ,
                pg_sys::F_DATE_TIMESTAMP,
                pg_sys::F_DATE_TIMESTAMPTZ,
            ];
            let widens = call.funcformat == CoercionForm::COERCE_IMPLICIT_CAST
                && call.funcid.to_u32() < pg_sys::FirstNormalObjectId;
            widens || rounds.contains(&call.funcid.to_u32())
        };
        node.is::<pg_sys::Const>()
            || node.is::<pg_sys::Param>()
            || node.is::<RelabelType>()
            || node.get().is_some_and(is_arithmetic)
            || node.get().is_some_and(is_conversion)
    };
    expr.operations().into_iter().all(is_harmless)
}

impl<'a> Comparison<'a> {
    fn limit(self) -> Option<Limit<'a>> {
        let Self { call, probe, build, .. } = self;
        let known = Operator::of(call.opno, call.inputcollid)
            .filter(|known| known.left.is_integer() || known.left.is_float());
        let (order, domain, mut accepts) = match known {
            Some(Operator { left, right, accepts }) => {
                let (point, domain) = if self.is_reversed { (right, left) } else { (left, right) };
                (Order::Words { point, common: left.max(right) }, domain, accepts)
            }
            None => {
                let type_oid = types::base_type(probe.type_oid());
                let (family, function) = types::default_order(type_oid)
                    .filter(|_| types::base_type(build.type_oid()) == type_oid)?;
                let order = Order::Called {
                    function: function.to_u32(),
                    collation: call.inputcollid.to_u32(),
                    layout: probe.layout(),
                };
                (order, Domain::Bytes, comparisons::accepts_in(call.opno, family)?)
            }
        };
        if self.is_reversed {
            accepts.reverse();
        }
        (!(accepts[0] && accepts[2])).then_some(Limit {
            comparison: self,
            point: probe,
            bound: build,
            order,
            domain,
            accepts,
        })
    }
}

impl<'a> Limit<'a> {
    /// An equality is both a lower and an upper one.
    pub fn bounds(&self) -> Vec<(Expr<'a>, Bound)> {
        let [takes_less, is_inclusive, takes_greater] = self.accepts;
        let sides =
            [(true, !takes_less), (false, !takes_greater)].into_iter().filter(|&(_, is_bounded)| is_bounded);
        sides
            .map(|(is_lower, _)| (self.bound, Bound { is_lower, is_inclusive, domain: self.domain }))
            .collect()
    }

    /// Whether the two bound one point from opposite sides.
    fn goes_with(&self, other: &Self) -> bool {
        let are_opposite = self.accepts[0] != other.accepts[0] && self.accepts[2] != other.accepts[2];
        are_opposite && self.point == other.point && self.order == other.order
    }
}
