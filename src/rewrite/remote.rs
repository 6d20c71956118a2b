//! Has the server of a `postgres_fdw` partition aggregate its rows.
//!
//! `postgres_fdw` sends whole aggregates and never partial ones. But a finished sketch serves as a partial state,
//! and so does the result of an aggregate with no final function, such as `count`. So it is asked for the whole
//! aggregates of the partition, which then take the places of the partial ones.

use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, Aggref, NodeTag, Oid, Path, PathTarget, PlannerInfo, RelOptInfo, RelOptKind};

use super::casts;
use super::functions::Extension;
use super::spelling::Spelling;
use crate::pg::{Expr, catalog, list_of, pointers};

/// A foreign scan that gives `target`, if `rel` is a partition whose server can compute all of that.
///
/// # Safety
///
/// `rel` belongs to the query that `root` is planning, and `target` has keys and partial aggregates of its columns.
pub unsafe fn partial_path(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    target: *mut PathTarget,
) -> Option<*mut Path> {
    // SAFETY: the caller's promise, and only new structures are changed. The wrapper is called as core calls it for
    // a partition that holds whole groups.
    unsafe {
        let add_paths = (*rel).fdwroutine.as_ref()?.GetForeignUpperPaths?;
        if (*rel).reloptkind != RelOptKind::RELOPT_OTHER_MEMBER_REL || !has_keys_of_query(root, target) {
            return None;
        }
        let spelling =
            Spelling::find(null_mut()).filter(|found| found.extension.is_on_server((*rel).serverid))?;
        let whole = pg_sys::create_empty_pathtarget();
        for (expr, label) in labelled(target) {
            let expr = expr.get().map_or(Some(expr), |partial| in_full(&spelling, partial))?;
            if !expr.find(&casts::changes_collation).is_empty() {
                return None;
            }
            pg_sys::add_column_to_pathtarget(whole, casts::shown(expr).as_ptr(), label);
        }

        let mut grouped = PgBox::<RelOptInfo>::alloc_node(NodeTag::T_RelOptInfo);
        grouped.reloptkind = RelOptKind::RELOPT_OTHER_UPPER_REL;
        grouped.reltarget = pg_sys::set_pathtarget_cost_width(root, whole);
        (grouped.relids, grouped.fdwroutine, grouped.serverid) =
            ((*rel).relids, (*rel).fdwroutine, (*rel).serverid);
        (grouped.userid, grouped.useridiscurrent) = ((*rel).userid, (*rel).useridiscurrent);
        let (grouped, stage) = (grouped.into_pg(), pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG);
        let mut extra = pg_sys::GroupPathExtraData {
            patype: pg_sys::PartitionwiseAggregateType::PARTITIONWISE_AGGREGATE_FULL,
            ..Default::default()
        };
        let extra = (&raw mut extra).cast();
        pg_sys::ffi::pg_guard_ffi_boundary(|| add_paths(root, stage, rel, grouped, extra));

        // Pruning at run time knows a partition's path by its relation.
        let scan = pointers::<Path>((*grouped).pathlist).next()?;
        Some(pg_sys::create_projection_path(root, rel, scan, whole).cast())
    }
}

/// Where `postgres_fdw` has offered by itself to send whole aggregates of ours, has it send their casts too.
///
/// # Safety
///
/// The arguments are those of the hook at the grouping stage.
pub unsafe fn show_casts(
    root: *mut PlannerInfo,
    input: *mut RelOptInfo,
    grouped: *mut RelOptInfo,
    extra: &pg_sys::GroupPathExtraData,
) -> Option<()> {
    // SAFETY: the caller's promise. The wrapper is called as core has just called it, with equal expressions.
    unsafe {
        let add_paths = (*grouped).fdwroutine.as_ref()?.GetForeignUpperPaths?;
        let having = Expr::optional(extra.havingQual);
        let mut exprs = Expr::list((*(*grouped).reltarget).exprs);
        let has = |is_wanted: &dyn Fn(Expr) -> bool| {
            exprs.iter().chain(&having).any(|expr| !expr.find(&is_wanted).is_empty())
        };
        if (*grouped).fdw_private.is_null() || !has(&casts::is_hidden) {
            return None;
        }
        let extension = Extension::find().filter(|found| found.is_on_server((*grouped).serverid))?;
        if !has(&|node| node.get::<Aggref>().is_some_and(|call| extension.name_of(call.aggfnoid).is_some())) {
            return None;
        }

        // The wrapper keeps its own copy of the expressions in the relation, and writes the SQL from that later.
        let before = *grouped;
        exprs.iter_mut().for_each(|expr| *expr = casts::shown(*expr));
        (*grouped).reltarget = pg_sys::copy_pathtarget(before.reltarget);
        (*(*grouped).reltarget).exprs = list_of(exprs.iter().map(|expr| expr.as_ptr::<pg_sys::Node>()));
        (*grouped).pathlist = null_mut();
        (*grouped).fdw_private = null_mut();
        let mut extra = *extra;
        extra.havingQual = having.map_or(null_mut(), |having| casts::shown(having).as_ptr());
        let extra = (&raw mut extra).cast();
        let stage = pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG;
        pg_sys::ffi::pg_guard_ffi_boundary(|| add_paths(root, stage, input, grouped, extra));
        let state = if (*grouped).pathlist.is_null() { before.fdw_private } else { (*grouped).fdw_private };
        *grouped = RelOptInfo { fdw_private: state, ..before };
        Some(())
    }
}

/// The wrapper takes its `GROUP BY` from the query, so the target must have those keys and no others.
unsafe fn has_keys_of_query(root: *mut PlannerInfo, target: *mut PathTarget) -> bool {
    // SAFETY: the planner's structures are valid.
    unsafe {
        let query = &*(*root).parse;
        let keys = labelled(target).into_iter().filter(|(expr, _)| !expr.is::<Aggref>());
        let wanted = pointers::<pg_sys::SortGroupClause>(query.groupClause).map(|key| (*key).tleSortGroupRef);
        query.groupingSets.is_null()
            && pg_sys::bms_num_members((*root).all_baserels) == 1
            && keys.map(|(_, label)| label).eq(wanted)
    }
}

/// Each expression, with the number by which `GROUP BY` refers to it, or 0.
unsafe fn labelled(target: *mut PathTarget) -> Vec<(Expr, u32)> {
    // SAFETY: a target has a label for each expression, or none at all.
    unsafe {
        let labels = (*target).sortgrouprefs;
        let label = |place| if labels.is_null() { 0 } else { *labels.add(place) };
        Expr::list((*target).exprs)
            .into_iter()
            .enumerate()
            .map(|(place, expr)| (expr, label(place)))
            .collect()
    }
}

/// A whole aggregate whose result is the state of `partial`.
fn in_full(spelling: &Spelling, partial: &Aggref) -> Option<Expr> {
    // SAFETY: each branch makes a new `Aggref`. The column holds an OID.
    unsafe {
        let copy = || pg_sys::copyObjectImpl((&raw const *partial).cast()).cast::<Aggref>();
        let whole = match spelling.extension.name_of(partial.aggfnoid).map(|name| name.to_bytes()) {
            Some(b"approx_count_distinct" | b"approx_distinct" | b"hll_agg") => {
                spelling.sketch(partial)?.cast()
            }
            Some(b"hll_union_agg") => copy(),
            // With fewer arguments it would take the other server's defaults.
            Some(b"hll_add_agg") if Expr::list(partial.args).len() == 5 => copy(),
            _ => (catalog::Aggregate::of(partial.aggfnoid).final_function == Oid::INVALID).then(copy)?,
        };
        // A sketch arrives as text, which is also that of a `bytea` in the form of the storage specification.
        ((*whole).aggsplit, (*whole).aggtype) = (pg_sys::AggSplit::AGGSPLIT_SIMPLE, partial.aggtype);
        Some(Expr::new(whole))
    }
}
