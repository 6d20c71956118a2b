//! Keys, aggregates and outputs.

use pgrx::pg_sys::{self, Aggref};

use super::comparisons::Operator;
use super::{Described, distinct, with_inputs};
use crate::page_scan::description::{
    Equality, Formula, Grouping, Hash, Join, JoinKind, Key, Method, Mode, Output, Part, PieceUse, Step, Value,
};
use crate::page_scan::plan::grouping::{is_value, key_at};
use crate::page_scan::plan::work::{Final, FinalKey};
use crate::pg::node::{Expr, Node};
use crate::pg::types::{self, HashFunction};

/// Whether two values of a key are equal just if their bytes are.
pub fn is_bytewise_key(key: FinalKey<'_>) -> bool {
    use crate::page_scan::description::Domain::{Bytes, Uuid};
    let known = Operator::of(key.equality, key.expr.collation());
    let is_plain = matches!(types::sides_of(key.equality)[0], pg_sys::OIDOID | pg_sys::CHAROID);
    is_plain || known.is_some_and(|known| known.left.is_integer() || matches!(known.left, Uuid | Bytes))
}

/// A grouping that is being described, with the expressions of what it has so far.
#[derive(Default)]
struct Groups<'a> {
    described: Grouping,
    keys: Vec<Expr<'a>>,
    carried: Vec<Expr<'a>>,
    calls: Vec<Node<'a, Aggref>>,
}

impl<'a> Described<'_, 'a> {
    pub(super) fn partial_groups(&mut self, outputs: &[(Expr<'a>, u32)]) {
        let mut groups = Groups::default();
        let is_by_span = self.could_go_by_span();
        groups.described.mode = if is_by_span { Mode::BySpan } else { Mode::Partial };
        let is_key = |&(expr, label): &(Expr<'a>, u32)| label != 0 || (is_by_span && !expr.is::<Aggref>());
        self.together(|this| {
            outputs
                .iter()
                .filter(|output| is_key(output))
                .for_each(|&(key, _)| this.key(&mut groups, key, None))
        });
        let mut keys = 0..;
        for output in outputs {
            let value = if is_key(output) {
                Value::Key(keys.next().unwrap_or(0))
            } else {
                self.value(&mut groups, output.0)
            };
            groups.described.outputs.push(Output::Value(value));
        }
        self.may_share = self.may_share_rows(&groups);
        self.finish_groups(groups);
    }

    pub(super) fn final_groups(&mut self, finished: &Final<'a>) {
        let mut groups = Groups::default();
        groups.described.mode = Mode::Final;
        self.together(|this| {
            for &key in &finished.keys {
                let equal = types::function_of(key.equality);
                let hash = HashFunction::of(key.equality).expect("the key can be hashed")[0].oid().to_u32();
                let equality =
                    Equality { hash, equal: equal.to_u32(), collation: key.expr.collation().to_u32() };
                this.stands_in_for(equal);
                this.key(&mut groups, key.expr, (!is_bytewise_key(key)).then_some(equality));
            }
        });
        for &(output, label) in &finished.outputs {
            // Two volatile keys can be equal expressions, and only their labels tell them apart.
            let key = finished
                .keys
                .iter()
                .position(|key| key.label == label)
                .or_else(|| key_at(&groups.keys, output));
            let output = match key {
                Some(key) => Output::Value(Value::Key(key)),
                None if is_value(output) => Output::Value(self.value(&mut groups, output)),
                None => {
                    // `EXPLAIN` looks for the originals of its subplans.
                    if output.has_subplans() {
                        self.piece_for(output, PieceUse::Shown);
                    }
                    Output::Formula(self.formula(&mut groups, output))
                }
            };
            groups.described.outputs.push(output);
        }
        // This is the executor's order.
        let mut having = finished.having.clone();
        having.sort_by(|&first, &second| {
            self.planner.cost_of(first).per_tuple.total_cmp(&self.planner.cost_of(second).per_tuple)
        });
        for condition in having {
            let formula = self.formula(&mut groups, condition);
            groups.described.having.push(formula);
            groups.described.shown_having.push(self.piece_for(condition, PieceUse::Shown));
        }
        let aggregates = groups.calls.iter().zip(&groups.described.aggregates);
        let mut called: Vec<_> = aggregates
            .filter(|(_, described)| matches!(described.method, Method::Transition))
            .map(|(call, _)| call.aggtransno)
            .collect();
        called.sort_unstable();
        self.suits_partial = self.could_go_by_span() || called.windows(2).any(|pair| pair[0] == pair[1]);
        self.may_share = false;
        self.finish_groups(groups);
    }

    fn key(&mut self, groups: &mut Groups<'a>, expr: Expr<'a>, equality: Option<Equality>) {
        let step = self.part(expr);
        let last = self.work.links.len();
        let is_of_input =
            groups.described.mode == Mode::BySpan && self.sources_of(expr) == Some((last, last));
        groups.described.keys.push(Key {
            step,
            layout: expr.layout(),
            equality,
            is_of_input,
            shown: self.pieces.len() - 1,
        });
        groups.keys.push(expr);
    }

    /// For an aggregate, or a column that is no key.
    fn value(&mut self, groups: &mut Groups<'a>, expr: Expr<'a>) -> Value {
        let Some(call) = expr.get::<Aggref>() else {
            return Value::Carried(groups.carried.iter().position(|&known| known == expr).unwrap_or_else(
                || {
                    groups.described.carried.push((self.step(self.work.resolved(expr)), expr.layout()));
                    groups.carried.push(expr);
                    groups.carried.len() - 1
                },
            ));
        };
        // The planner has numbered the aggregates, and their states, of which `sum(x)` and `avg(x)` may share one.
        let number_of = |call: Node<'a, Aggref>| {
            if groups.described.mode == Mode::Final { call.aggno } else { call.aggtransno }
        };
        let known = groups.calls.iter().position(|&known| number_of(known) == number_of(call));
        if let Some(known) = known.filter(|&known| groups.calls[known].aggno != call.aggno) {
            let own = groups.described.aggregates[known].call;
            let part =
                self.description.parts.iter().find(|part| part.shown == own).expect("it is shown").clone();
            let shown = self.piece_for(expr, PieceUse::Shown);
            self.description.parts.push(Part { shown, ..part });
        }
        Value::Aggregate(known.unwrap_or_else(|| {
            groups.described.aggregates.push(self.aggregate(call));
            groups.calls.push(call);
            groups.calls.len() - 1
        }))
    }

    fn formula(&mut self, groups: &mut Groups<'a>, expr: Expr<'a>) -> Formula {
        let found = distinct(expr.find(&|node| is_value(node) || key_at(&groups.keys, node).is_some()));
        let value_of = |&node: &Expr<'a>| {
            key_at(&groups.keys, node).map(Value::Key).unwrap_or_else(|| self.value(groups, node))
        };
        let inputs = found.iter().map(value_of).collect();
        Formula { piece: self.piece_for(with_inputs(expr, &found), PieceUse::EachRow), inputs }
    }

    fn finish_groups(&mut self, Groups { mut described, keys, carried, .. }: Groups<'a>) {
        // Carried values are evaluated together with the keys.
        let is_computed = |(step, _): &(Step, _)| !matches!(step, Step::Column(_));
        let has_effects = keys.iter().chain(&carried).any(|expr| expr.has_effects());
        self.description.is_row_at_a_time |= has_effects && described.carried.iter().any(is_computed);
        let mut sources = keys.iter().chain(&carried).filter_map(|&expr| self.sources_of(expr));
        let only = sources
            .next()
            .filter(|&(first, last)| first == last && sources.all(|other| other == (first, last)));
        if described.mode != Mode::BySpan && keys.iter().all(|key| key.is_repeatable()) {
            described.decided_by = only.and_then(|(source, _)| source.checked_sub(1));
        }
        self.description.grouping = Some(described);
    }

    /// Whether the last join only hands the rows of each span to its matches.
    fn could_go_by_span(&self) -> bool {
        let is_plain = |join: &&Join| {
            join.range.is_some()
                && join.matching.is_empty()
                && join.after.is_empty()
                && matches!(join.kind, JoinKind::Inner | JoinKind::Right)
        };
        if self.description.joins.last().filter(is_plain).is_none() {
            return false;
        }
        let input = self.description.joins.len();
        let join_exprs = self.work.links.iter().map(|link| link.exprs().len()).sum();
        let above = self.work.row_exprs().split_off(join_exprs);
        above.into_iter().all(|expr| {
            let sources = self.sources_of(expr);
            let is_before = sources.is_none_or(|(_, last)| last < input);
            expr.is_repeatable()
                && match expr.get::<Aggref>() {
                    Some(call) => is_before && !rounds_by_order(call),
                    None => is_before || sources == Some((input, input)),
                }
        })
    }

    /// A process knows only which rows of a preserved input it has found no match for itself. Another may have, so the
    /// row of nulls that it makes must change no result.
    fn may_share_rows(&self, groups: &Groups<'a>) -> bool {
        let links = &self.work.links;
        let Some(preserved) = links.iter().position(|link| link.kind == JoinKind::Right) else { return true };
        let input = preserved + 1;
        let is_of_input = |expr: &Expr<'a>| {
            expr.is_repeatable() && self.sources_of(*expr).is_none_or(|sources| sources == (input, input))
        };
        let is_strict = |expr: Expr<'a>| expr.is_repeatable() && passes_nulls_on(self.work.resolved(expr));
        let ignores_nulls = groups.calls.iter().zip(&groups.described.aggregates).all(|(call, described)| {
            let skips_nulls = match &described.method {
                Method::Sketch(sketch) => !matches!(sketch.hash, Hash::Row(_)),
                Method::Transition => false,
                _ => true,
            };
            let is_null = |argument: &Expr<'a>| {
                is_strict(*argument) && self.sources_of(*argument).is_some_and(|(first, _)| first < input)
            };
            skips_nulls
                && call.arguments().first().is_some_and(is_null)
                && call.filter().is_none_or(is_strict)
        });
        input == links.len()
            && ignores_nulls
            && groups.keys.iter().chain(&groups.carried).chain(&links[preserved].after).all(is_of_input)
    }
}

/// Whether its result can depend on the order in which it adds floats.
fn rounds_by_order(call: Node<'_, Aggref>) -> bool {
    use pg_sys::*;
    let is_extreme =
        matches!(call.aggfnoid.to_u32(), F_MIN_FLOAT4 | F_MAX_FLOAT4 | F_MIN_FLOAT8 | F_MAX_FLOAT8);
    !is_extreme && matches!(call.aggtranstype, FLOAT4OID | FLOAT8OID | FLOAT8ARRAYOID)
}

/// Whether it is null if any of its columns is. Core's test for that passes `NULL = ANY('{}')`, which is false.
fn passes_nulls_on(expr: Expr<'_>) -> bool {
    use pg_sys::{CoerceViaIO, Const, Param, RelabelType};
    let is_plain = |node: Expr<'_>| {
        node.is::<Const>() || node.is::<Param>() || node.is::<RelabelType>() || node.is::<CoerceViaIO>()
    };
    expr.operations()
        .into_iter()
        .all(|node| node.call().map_or(is_plain(node), |(function, _)| types::is_strict(function)))
}
