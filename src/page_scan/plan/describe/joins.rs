//! Sorts the conditions of a join into keys, the bounds of a range, and the rest.

use batch::Layout;
use pgrx::pg_sys::{self, OpExpr};

use super::Described;
use super::comparisons::{EQUAL, Operator};
use super::range::{self, Limit};
use crate::page_scan::description::{Domain, Join, JoinKind, Order, PieceUse, Range, Step};
use crate::page_scan::plan::chain::Link;
use crate::pg::node::{Expr, Node};
use crate::pg::types::{self, HashFunction};

/// With fewer rows for each key, trying them all is quicker than searching a range.
const FEWEST_SEARCHED: f64 = 8.0;
/// An input that is expected to have no more rows than this may well have none.
const FEW_ROWS: f64 = 10.0;
/// What core takes an inequality to let through.
const BOUND_SELECTIVITY: f64 = 1.0 / 3.0;

/// A comparison of the rows so far with the input.
#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub call: Node<'a, OpExpr>,
    pub probe: Expr<'a>,
    pub build: Expr<'a>,
    /// Whether the input is its left side.
    pub is_reversed: bool,
}

struct Key<'a> {
    probe: Expr<'a>,
    build: Expr<'a>,
    layout: Layout,
    /// False if it is only a hash.
    is_exact: bool,
}

impl<'a> Described<'_, 'a> {
    /// For the input that is the source with this number.
    pub(super) fn join(&mut self, source: usize, link: &Link<'a>) -> Join {
        let mut keys = Vec::new();
        let mut others = Vec::new();
        for &(condition, is_hashable) in &link.matching {
            let comparison = self.comparison(condition, source);
            let key = comparison.filter(|_| is_hashable).and_then(Comparison::key);
            match &key {
                Some(key) if key.is_exact => self.stands_in_for_operator(comparison),
                Some(_) => others.push((condition, None)),
                None => others.push((condition, comparison)),
            }
            keys.extend(key);
        }
        let built: Vec<_> = keys.iter().map(|key| key.build).collect();
        let rows_per_key = link.input.rows / self.planner.count_groups(&built, link.input.rows);
        let wants_range = keys.is_empty() || rows_per_key >= FEWEST_SEARCHED;
        let comparisons: Vec<_> = others.iter().map(|&(_, comparison)| comparison).collect();
        let limits =
            if wants_range { range::best_limits(&comparisons, !keys.is_empty()) } else { Vec::new() };
        for limit in &limits {
            self.stands_in_for_operator(Some(limit.comparison));
            others.retain(|(_, comparison)| {
                !comparison.is_some_and(|own| own.call.is_same(limit.comparison.call))
            });
        }
        let share = match &limits[..] {
            [] => 1.0,
            [limit] if limit.accepts == EQUAL => {
                1.0 / self.planner.count_groups(&[limit.bound], link.input.rows)
            }
            limits => BOUND_SELECTIVITY.powi(limits.len() as i32),
        };
        let probed: Vec<_> = keys.iter().map(|key| key.probe).collect();
        let rows_per_probe = link.input.rows / self.planner.count_groups(&probed, link.rows_before);
        self.candidates.push(rows_per_key.min(rows_per_probe) * share);

        let bounds: Vec<_> = limits.iter().flat_map(Limit::bounds).collect();
        let probe: Vec<_> =
            keys.iter().map(|key| key.probe).chain(limits.first().map(|limit| limit.point)).collect();
        let build: Vec<_> = built.into_iter().chain(bounds.iter().map(|&(bound, _)| bound)).collect();
        let is_of_words = match (&keys[..], limits.first()) {
            ([], Some(limit)) => matches!(limit.order, Order::Words { .. }),
            ([key], None) => key.is_exact && key.layout == Layout::WORD,
            _ => false,
        };
        let drops_rows = matches!(link.kind, JoinKind::Inner | JoinKind::Semi | JoinKind::Right);
        if source == 1 && is_of_words && drops_rows {
            self.joined_by = Some(probe[0]).filter(|column| column.is_column());
        }
        Join {
            narrows: source == 1 && self.work.narrowed_by.is_some(),
            kind: link.kind,
            is_eager: link.kind == JoinKind::Right || (drops_rows && link.input.rows <= FEW_ROWS),
            gates: self.gates(&link.gates),
            is_reusable: !build.iter().any(|expr| expr.contains(&Expr::is::<pg_sys::Param>)),
            probe: self.steps(probe),
            build: self.steps(build),
            keys: keys.iter().map(|key| key.layout).collect(),
            range: limits.first().map(|limit| Range {
                order: limit.order,
                bounds: bounds.into_iter().map(|(_, bound)| bound).collect(),
            }),
            matching: others.into_iter().map(|(condition, _)| self.part(condition)).collect(),
            after: link.after.iter().map(|&condition| self.part(condition)).collect(),
            carried: Vec::new(),
            stored: Vec::new(),
            conditions: link
                .exprs()
                .into_iter()
                .map(|condition| self.piece_for(condition, PieceUse::Shown))
                .collect(),
        }
    }

    /// Once all steps are known, says which columns have to outlive their page or their batch.
    pub(super) fn list_columns_to_keep(&mut self) {
        let description = &self.description;
        let last: Vec<&Step> = description
            .grouping
            .iter()
            .flat_map(|grouping| grouping.key_steps().chain(grouping.later_steps()))
            .collect();
        let read_from = |join: usize| {
            description
                .columns(description.joins[join..].iter().flat_map(Join::steps).chain(last.iter().copied()))
        };
        let read: Vec<_> = (0..description.joins.len()).map(read_from).collect();
        let spilled =
            description.columns(description.grouping.iter().flat_map(|grouping| grouping.later_steps()));
        for (number, (join, read)) in self.description.joins.iter_mut().zip(read).enumerate() {
            join.carried = read.iter().copied().filter(|column| column.source <= number).collect();
            join.stored = read
                .iter()
                .filter(|column| column.source == number + 1)
                .map(|column| column.number)
                .collect();
        }
        if let Some(grouping) = &mut self.description.grouping {
            grouping.spilled = spilled;
        }
    }

    fn comparison(&self, condition: Expr<'a>, source: usize) -> Option<Comparison<'a>> {
        let call =
            self.work.resolved(condition).get::<OpExpr>().filter(|call| call.erased().is_repeatable())?;
        let [left, right] = call.arguments().try_into().ok()?;
        let is_before = |side| self.sources_of(side).is_some_and(|(_, last)| last < source);
        let is_input = |side| self.sources_of(side) == Some((source, source));
        let is_reversed = is_input(left);
        let (probe, build) = if is_reversed { (right, left) } else { (left, right) };
        let is_usable =
            is_before(probe) && is_input(build) && types::is_strict(types::function_of(call.opno));
        is_usable.then_some(Comparison { call, probe, build, is_reversed })
    }

    fn stands_in_for_operator(&mut self, comparison: Option<Comparison<'a>>) {
        comparison
            .into_iter()
            .for_each(|comparison| self.stands_in_for(types::function_of(comparison.call.opno)));
    }
}

impl<'a> Comparison<'a> {
    fn key(self) -> Option<Key<'a>> {
        let Self { call, probe, build, .. } = self;
        let exact = |layout| Some(Key { probe, build, layout, is_exact: true });
        match Operator::of(call.opno, call.inputcollid)
            .filter(|known| known.accepts == EQUAL && known.left == known.right)
        {
            Some(known) if known.left.is_integer() => return exact(Layout::WORD),
            Some(Operator { left: Domain::Uuid | Domain::Bytes, .. }) => return exact(probe.layout()),
            _ => {}
        }
        let mut functions = HashFunction::of(call.opno)?;
        if self.is_reversed {
            functions.reverse();
        }
        let [probe, build] =
            [probe.hashed(functions[0], call.inputcollid), build.hashed(functions[1], call.inputcollid)];
        Some(Key { probe, build, layout: Layout::WORD, is_exact: false })
    }
}
