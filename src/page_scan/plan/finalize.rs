//! Puts core's final aggregate on top of partial rows, and enters the results in the competition.

use pgrx::pg_sys::{self, AggSplit, AggStrategy, GroupingSetsPath, NodeTag, Path, RollupData};

use super::grouping::Grouping;
use super::{cost, create, statistics};
use crate::pg::{Expr, pointers};

const SPLIT: AggSplit::Type = AggSplit::AGGSPLIT_FINAL_DESERIAL;

/// # Safety
///
/// Each of `partials` has the target of `grouping`.
pub unsafe fn add_paths(grouping: &Grouping, partials: Vec<*mut Path>) {
    // SAFETY: the caller's promise, and the planner's structures are valid.
    unsafe {
        let has_sets = !(*(*grouping.root).parse).groupingSets.is_null();
        let build = if has_sets { grouping_sets } else { groups };
        // All are built first, since adding one may free the paths of core's that the next would follow.
        let paths: Vec<_> = partials.into_iter().flat_map(|partial| build(grouping, partial)).collect();
        paths.into_iter().for_each(|path| pg_sys::add_path(grouping.output, path));
    }
}

unsafe fn groups(grouping: &Grouping, partial: *mut Path) -> Vec<*mut Path> {
    let (root, rel, clause) = (grouping.root, grouping.output, grouping.clause());
    // SAFETY: as for `add_paths`.
    unsafe {
        let keys = Expr::list(pg_sys::get_sortgrouplist_exprs(clause, (*root).processed_tlist));
        let count = statistics::groups(root, &keys, (*grouping.input).rows).min((*partial).rows).max(1.0);
        let costs = cost::of_aggregates(root, SPLIT);
        let path = |strategy, input| {
            pg_sys::create_agg_path(
                root,
                rel,
                input,
                (*rel).reltarget,
                strategy,
                SPLIT,
                clause,
                grouping.having,
                &costs,
                count,
            )
            .cast()
        };
        if (*(*root).parse).groupClause.is_null() {
            return vec![path(AggStrategy::AGG_PLAIN, partial)];
        }
        // With no clause, the planner has found every key to be constant: one group, but none without a row.
        let hashed = (!clause.is_null() && pg_sys::grouping_is_hashable(clause))
            .then(|| path(AggStrategy::AGG_HASHED, partial));
        let sorted = pg_sys::grouping_is_sortable(clause)
            .then(|| path(AggStrategy::AGG_SORTED, sorted(grouping, partial)));
        hashed.into_iter().chain(sorted).collect()
    }
}

/// Core has worked out which sets to hash and which to sort, so we do as each of its paths does.
unsafe fn grouping_sets(grouping: &Grouping, partial: *mut Path) -> Vec<*mut Path> {
    let (root, rel) = (grouping.root, grouping.output);
    // SAFETY: as for `add_paths`.
    unsafe {
        let costs = cost::of_aggregates(root, SPLIT);
        let models =
            pointers::<Path>((*rel).pathlist).filter(|&path| (*path).type_ == NodeTag::T_GroupingSetsPath);
        let copy = |model: *mut Path| {
            let model = &*model.cast::<GroupingSetsPath>();
            let first_sorted = pointers::<RollupData>(model.rollups).find(|&rollup| !(*rollup).is_hashed);
            let input = if first_sorted.is_some_and(|rollup| !(*rollup).groupClause.is_null()) {
                sorted(grouping, partial)
            } else {
                partial
            };
            let sets = pg_sys::create_groupingsets_path(
                root,
                rel,
                input,
                model.qual,
                model.aggstrategy,
                model.rollups,
                &costs,
                #[cfg(feature = "pg15")]
                model.path.rows,
            );
            create::relay_path(sets.cast(), (*rel).reltarget)
        };
        models.map(copy).collect()
    }
}

unsafe fn sorted(grouping: &Grouping, input: *mut Path) -> *mut Path {
    // SAFETY: as for `add_paths`.
    unsafe {
        let order = (*grouping.root).group_pathkeys;
        if order.is_null() {
            return input;
        }
        // A sort moves whole sketches, which core takes to be as short as any `bytea`. A hash aggregate does not
        // keep them in its table, but core would think so from the width, which is therefore put back.
        let sketch = cost::partial_sketch_bytes((*grouping.input).rows / (*input).rows) as i32;
        (*(*input).pathtarget).width += sketch;
        let sort = pg_sys::create_sort_path(grouping.root, grouping.output, input, order, -1.0);
        (*(*input).pathtarget).width -= sketch;
        sort.cast()
    }
}
