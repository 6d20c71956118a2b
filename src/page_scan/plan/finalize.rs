//! Puts core's final aggregate on top of partial rows, and readies finished groups for the plan above.

use pgrx::pg_sys::{AggSplit, GroupingSetsPath, PathKey};

use super::create::RelayMaker;
use super::grouping::Grouping;
use super::{cost, statistics};
use crate::pg::node::Node;
use crate::pg::planner::{Aggregation, Cost, Outline, Path, Strategy};

const SPLIT: AggSplit::Type = AggSplit::AGGSPLIT_FINAL_DESERIAL;

/// `partial` has the grouping's partial target.
pub fn paths<'a>(grouping: &Grouping<'a>, partial: Path<'a>) -> Vec<Path<'a>> {
    if grouping.has_sets() { grouping_sets(grouping, partial) } else { groups(grouping, partial) }
}

fn groups<'a>(grouping: &Grouping<'a>, partial: Path<'a>) -> Vec<Path<'a>> {
    let planner = grouping.planner;
    let clauses = if grouping.is_distinct {
        planner.query().distinct_clauses()
    } else {
        planner.needed_group_clauses()
    };
    let keys: Vec<_> = clauses.iter().map(|&clause| planner.key_of(clause)).collect();
    let groups = statistics::groups(planner, &keys, grouping.input.rows).min(partial.rows).max(1.0);
    let path = |strategy, input| {
        let split = if grouping.is_distinct { AggSplit::AGGSPLIT_SIMPLE } else { SPLIT };
        let aggregation = Aggregation {
            target: grouping.target,
            strategy,
            split,
            keys: &clauses,
            having: &grouping.having,
            groups,
        };
        planner.aggregate(grouping.output, input, &aggregation)
    };
    if grouping.keys.is_empty() {
        return vec![path(Strategy::Plain, partial)];
    }
    // With no clause, the planner has found every key to be constant: one group, but none without a row.
    let can_hash = !clauses.is_empty() && clauses.iter().all(|clause| clause.hashable);
    let can_sort =
        !grouping.is_distinct && clauses.iter().all(|clause| clause.sortop != pgrx::pg_sys::Oid::INVALID);
    let hashed = can_hash.then(|| path(Strategy::Hashed, partial));
    let sorted = can_sort.then(|| path(Strategy::Sorted, sorted(grouping, partial)));
    hashed.into_iter().chain(sorted).collect()
}

/// Core has worked out which sets to hash and which to sort, so we do as each of its paths does.
fn grouping_sets<'a>(grouping: &Grouping<'a>, partial: Path<'a>) -> Vec<Path<'a>> {
    let planner = grouping.planner;
    let copy = |model: Node<'a, GroupingSetsPath>| {
        let first_sorted = model.rollups().into_iter().find(|rollup| !rollup.is_hashed);
        let needs_order = first_sorted.is_some_and(|rollup| !rollup.groupClause.is_null());
        let sets = planner.grouping_sets(
            model,
            if needs_order { sorted(grouping, partial) } else { partial },
            SPLIT,
        );
        let outline = Outline {
            rel: grouping.output,
            target: sets.target(),
            inputs: vec![sets],
            cost: sets.cost(),
            is_parallel_safe: sets.parallel_safe,
            workers: 0,
            is_parallel_aware: false,
            keeps_order: true,
        };
        planner.custom_path(outline, RelayMaker)
    };
    grouping.output.paths().into_iter().filter_map(Path::get).map(copy).collect()
}

fn sorted<'a>(grouping: &Grouping<'a>, partial: Path<'a>) -> Path<'a> {
    // A sort moves whole sketches, which core takes to be as short as any `bytea`.
    let sketch = cost::partial_sketch_bytes(grouping.input.rows / partial.rows) as i32;
    grouping.planner.sort(grouping.output, partial, &grouping.planner.group_order(), sketch)
}

/// Each of `paths`, in the order that the query asks for if nothing else comes in between.
///
/// Our estimate of the groups is a guess that prices only our own nodes, and that sort. Above them the plan goes by
/// core's, as it would without us.
pub fn with_orders<'a>(grouping: &Grouping<'a>, paths: Vec<Path<'a>>) -> Vec<Path<'a>> {
    let query = grouping.planner.query();
    let is_last = !(query.hasWindowFuncs || query.hasTargetSRFs)
        && (grouping.is_distinct || query.distinctClause.is_null());
    let order = if is_last { grouping.planner.sort_order() } else { Vec::new() };
    paths.into_iter().map(|path| in_order(grouping, path, &order)).collect()
}

pub fn in_order<'a>(grouping: &Grouping<'a>, path: Path<'a>, order: &[Node<'a, PathKey>]) -> Path<'a> {
    let sorted =
        if is_in_order(path, order) { path } else { grouping.planner.sort(grouping.output, path, order, 0) };
    sorted.with_cost(Cost { rows: grouping.rival.rows, ..sorted.cost() })
}

pub fn is_in_order<'a>(path: Path<'a>, order: &[Node<'a, PathKey>]) -> bool {
    let own = path.order();
    own.len() >= order.len() && own.iter().zip(order).all(|(own, &wanted)| own.is_same(wanted))
}
