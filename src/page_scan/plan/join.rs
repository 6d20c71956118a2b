//! Aggregates one table of a join first, by what the rest of the query needs of it, and joins the groups.
//!
//! A group that matches several rows is combined that many times, just as its rows would be counted. But the
//! scan now sees rows that the join would have removed, so nothing in it may be able to fail.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Aggref, JoinType, NodeTag, Path, PathTarget, PlannerInfo, RelOptInfo, Var};

use super::describe::{self, Described};
use super::grouping::{Grouping, keys_and_aggregates};
use super::paths::cheapest;
use super::{Declined, create, partial, statistics, tables};
use crate::page_scan::description::{Aggregate, Hash, Method, Operator, Step, TestKind};
use crate::pg::{Context, Expr, import, list_of, pointers};

/// The join is planned a second time, which for more tables could take longer than it saves.
const MAX_TABLES: usize = 8;

import! {
    fn make_placeholder_expr(root: *mut PlannerInfo, expr: *mut pg_sys::Expr, rels: pg_sys::Relids) -> *mut pg_sys::PlaceHolderVar;
}

/// A path with the target of `grouping`.
///
/// # Safety
///
/// The input of `grouping` is a join.
pub unsafe fn path(grouping: &Grouping) -> Result<*mut Path, Declined> {
    let root = grouping.root;
    // SAFETY: the planner's structures are valid.
    unsafe {
        let rels = base_rels(root, grouping.input)?;
        let (keys, aggregates) = keys_and_aggregates(grouping.target);
        let owner = |exprs: &[Expr]| {
            let mut owners = exprs.iter().flat_map(|expr| expr.vars()).map(|var| var.varno);
            owners.next().filter(|&first| owners.all(|other| other == first))
        };
        let number = owner(&aggregates).ok_or("the aggregates do not read one table of the join")?;
        let rel = pg_sys::find_base_rel(root, number);
        let is_nullable = check_joins(root, rel)?;
        if keys
            .iter()
            .chain(&aggregates)
            .any(|&expr| expr.is_volatile() || !expr.find(&Expr::is::<pg_sys::PlaceHolderVar>).is_empty())
        {
            return Err("a key or an aggregate over a join is volatile, or comes from a subquery");
        }
        let early = Described::new(&aggregates, &[]);
        for aggregate in &early.description.aggregates {
            let call = aggregates[aggregate.output].get().expect("it is an aggregate");
            if !cannot_fail(&early, aggregate) {
                return Err("an aggregate might fail on a row that the join removes");
            } else if is_nullable && !ignores_null_rows(call, aggregate) {
                return Err("an aggregate would count the nulls of an outer join");
            }
        }

        // A key such as a day of times is computed early. Any other is computed after the join, from its columns.
        let is_early = |&key: &Expr| {
            let described = Described::new(&[key], &[]);
            owner(&[key]) == Some(number)
                && !key.is::<Var>()
                && is_safe(&described, &described.description.keys[0].0)
                && !(is_nullable && pg_sys::contain_nonstrict_functions(key.as_ptr()))
        };
        let (mut carried, late): (Vec<Expr>, Vec<Expr>) = keys.into_iter().partition(is_early);
        carried.extend(aggregates);
        let columns = columns_needed(rel, &late)?;
        let target = extended(root, columns, &carried);
        check_partitions(root, rel, target)?;

        let mut scan = cheapest(partial::paths(root, rel, target)?).expect("there is a serial path");
        let mut output = grouping.target;
        if is_nullable {
            let held: Vec<_> = carried
                .iter()
                .map(|expr| Expr::new(make_placeholder_expr(root, expr.as_ptr(), (*rel).relids)))
                .collect();
            let hold = |expr: Expr| carried.iter().position(|&own| own == expr).map_or(expr, |at| held[at]);
            let holding = |target| {
                let copy = pg_sys::copy_pathtarget(target);
                (*copy).exprs = list_of(
                    Expr::list((*copy).exprs).into_iter().map(|expr| hold(expr).as_ptr::<pg_sys::Expr>()),
                );
                copy
            };
            (scan, output) = (create::relay_path(scan, holding(target)), holding(output));
            carried = held;
        }
        let joined = plan_again(root, &rels, rel, columns, scan);
        let path = (*joined).cheapest_total_path;
        if !carry(root, path, scan, &carried) {
            return Err("the join is another extension's, or runs again for each row of another");
        }
        let path = pg_sys::create_projection_path(root, joined, path, output).cast();
        Ok(if is_nullable { create::relay_path(path, grouping.target) } else { path })
    }
}

unsafe fn base_rels(root: *mut PlannerInfo, join: *mut RelOptInfo) -> Result<Vec<*mut RelOptInfo>, Declined> {
    // SAFETY: the planner's structures are valid. From 16, outer joins have numbers too, but no relation.
    unsafe {
        let numbers = (1..(*root).simple_rel_array_size)
            .filter(|&number| pg_sys::bms_is_member(number, (*join).relids));
        let rels: Vec<_> = numbers
            .map(|number| *(*root).simple_rel_array.add(number as usize))
            .filter(|rel| !rel.is_null())
            .collect();
        if pg_sys::is_dummy_rel(join) {
            Err("the join has no rows")
        } else if rels.len() > MAX_TABLES {
            Err("the join has too many tables")
        } else if rels.iter().any(|&rel| !(*rel).lateral_relids.is_null())
            || pg_sys::contain_volatile_functions((*(*root).parse).jointree.cast())
        {
            Err("the join is lateral, or has a volatile condition")
        } else {
            Ok(rels)
        }
    }
}

/// Whether an outer join can put nulls in the place of `rel`.
unsafe fn check_joins(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Result<bool, Declined> {
    // SAFETY: the planner's structures are valid.
    unsafe {
        pointers::<pg_sys::SpecialJoinInfo>((*root).join_info_list).try_fold(
            false,
            |is_nullable, join| match (
                (*join).jointype,
                pg_sys::bms_overlap((*join).syn_righthand, (*rel).relids),
            ) {
                (JoinType::JOIN_FULL, _) | (JoinType::JOIN_ANTI | JoinType::JOIN_SEMI, true) => {
                    Err("the join is full, or excludes the table's rows")
                }
                (_, is_right) => Ok(is_nullable || is_right),
            },
        )
    }
}

/// The columns of `rel` that a join tests, or that `keys` read.
unsafe fn columns_needed(rel: *mut RelOptInfo, keys: &[Expr]) -> Result<*mut PathTarget, Declined> {
    // SAFETY: the planner's structures are valid. It notes for each column which relations need it, with 0 for the output.
    unsafe {
        let (target, read) =
            (pg_sys::create_empty_pathtarget(), keys.iter().flat_map(|key| key.vars()).collect::<Vec<_>>());
        for expr in Expr::list((*(*rel).reltarget).exprs) {
            let var = expr.get::<Var>().ok_or("the table comes from a subquery")?;
            let needed_by = *(*rel).attr_needed.add((var.varattno - (*rel).min_attr) as usize);
            if pg_sys::bms_next_member(needed_by, 0) > 0
                || read.iter().any(|key| (key.varno, key.varattno) == (var.varno, var.varattno))
            {
                pg_sys::add_column_to_pathtarget(target, expr.as_ptr(), 0);
            }
        }
        Ok(target)
    }
}

/// Core may aggregate some partitions. It groups by SQL's equality, and a join could tell equal values apart.
unsafe fn check_partitions(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    target: *mut PathTarget,
) -> Result<(), Declined> {
    // SAFETY: the planner's structures are valid.
    unsafe {
        let mut found = Vec::new();
        tables::find(root, rel, target, &mut found);
        let is_exact = |key: &Expr| match pg_sys::getBaseType(key.type_oid()) {
            pg_sys::TEXTOID | pg_sys::VARCHAROID => describe::is_bytewise(key.collation()),
            pg_sys::FLOAT4OID | pg_sys::FLOAT8OID => false,
            other => other == pg_sys::UUIDOID || pg_sys::get_typbyval(other),
        };
        let keys = keys_and_aggregates(target).0;
        let is_table = found.iter().all(|table| table.rel == rel);
        if is_table || keys.iter().all(is_exact) {
            Ok(())
        } else {
            Err("partitions are joined on a type whose equal values can differ")
        }
    }
}

unsafe fn extended(root: *mut PlannerInfo, target: *mut PathTarget, more: &[Expr]) -> *mut PathTarget {
    // SAFETY: the planner's structures are valid, and only the copy is changed.
    unsafe {
        let copy = pg_sys::copy_pathtarget(target);
        more.iter().for_each(|expr| pg_sys::add_new_column_to_pathtarget(copy, expr.as_ptr()));
        pg_sys::set_pathtarget_cost_width(root, copy)
    }
}

/// Has core plan the join with `scan` as the only way to read `rel`, which then has only `columns`.
unsafe fn plan_again(
    root: *mut PlannerInfo,
    rels: &[*mut RelOptInfo],
    rel: *mut RelOptInfo,
    columns: *mut PathTarget,
    scan: *mut Path,
) -> *mut RelOptInfo {
    // SAFETY: the planner's structures are valid. Its known joins are set aside meanwhile, as its genetic
    // optimizer does between attempts. After an error they are not used again.
    unsafe {
        let grouped = Context::new(pg_sys::CurrentMemoryContext).keep(RelOptInfo {
            rows: (*scan).rows,
            reltarget: pg_sys::set_pathtarget_cost_width(root, columns),
            pathlist: list_of([scan]),
            partial_pathlist: null_mut(),
            consider_parallel: false,
            consider_partitionwise_join: false,
            part_scheme: null_mut(),
            ..*rel
        });
        pg_sys::set_cheapest(grouped);
        let grouped = std::ptr::from_mut(grouped);
        let all = list_of(rels.iter().map(|&other| if other == rel { grouped } else { other }));
        let known = ((*root).join_rel_list, (*root).join_rel_hash, (*root).initial_rels);
        ((*root).join_rel_list, (*root).join_rel_hash, (*root).initial_rels) = (null_mut(), null_mut(), all);
        let joined = pg_sys::standard_join_search(root, rels.len() as i32, all);
        ((*root).join_rel_list, (*root).join_rel_hash, (*root).initial_rels) = known;
        joined
    }
}

/// Core's joins carry only columns. This adds `exprs` to each on the way from `scan` up to `path`, if there is one.
unsafe fn carry(root: *mut PlannerInfo, path: *mut Path, scan: *mut Path, exprs: &[Expr]) -> bool {
    // SAFETY: a path's tag says which struct it is. Those above `scan` are new, and used nowhere else.
    unsafe {
        let below = match (*path).type_ {
            _ if path == scan => return true,
            _ if !(*path).param_info.is_null() => vec![],
            NodeTag::T_NestPath | NodeTag::T_HashPath | NodeTag::T_MergePath => {
                let join = &*path.cast::<pg_sys::JoinPath>();
                vec![join.outerjoinpath, join.innerjoinpath]
            }
            NodeTag::T_MaterialPath => vec![(*path.cast::<pg_sys::MaterialPath>()).subpath],
            _ => vec![],
        };
        let is_above = below.into_iter().any(|input| carry(root, input, scan, exprs));
        if is_above {
            (*path).pathtarget = extended(root, (*path).pathtarget, exprs);
        }
        is_above
    }
}

fn cannot_fail(described: &Described, aggregate: &Aggregate) -> bool {
    let is_total = match &aggregate.method {
        Method::Count | Method::Sum | Method::Average | Method::Extreme(..) | Method::WideSum(_) => true,
        Method::Sketch(sketch) => {
            let is_hashable = match &sketch.hash {
                Hash::Value(type_oid, _) => describe::has_hash_function((*type_oid).into()),
                Hash::Row(fields) => {
                    fields.iter().all(|&(type_oid, _)| describe::has_hash_function(type_oid.into()))
                }
                Hash::Seeded(_, seed) => described.literal(*seed).is_some(),
            };
            is_hashable && describe::has_valid_params(described, aggregate.transition.into(), sketch)
        }
        _ => false,
    };
    is_total && aggregate.steps().all(|step| is_safe(described, step))
}

/// Whether a step gives a value for any row. A time bucket does unless its start is out of the range of times.
fn is_safe(described: &Described, step: &Step) -> bool {
    let piece = |piece: usize| described.pieces[piece];
    let own = match step {
        Step::Constant(constant) => piece(*constant).is_literal(),
        Step::Test(test) => {
            piece(test.operand).is_literal()
                && (test.fallback.is_none() || !matches!(test.kind, TestKind::Like))
        }
        Step::Memo(memo) => memo.is_floor && statistics::width_of(described, memo).is_some(),
        Step::Arithmetic(arithmetic) => {
            let divisor = if let Step::Constant(divisor) = arithmetic.operands[1] {
                described.literal(divisor)
            } else {
                None
            };
            matches!(arithmetic.operator, Operator::Divide | Operator::Remainder)
                && divisor.is_some_and(|divisor| divisor as i64 > 0)
        }
        Step::Evaluator { .. } => false,
        _ => true,
    };
    own && step.inputs().into_iter().all(|input| is_safe(described, input))
}

/// Whether a row of nulls leaves the aggregate as no row does. An outer join gives it a null state for that row.
fn ignores_null_rows(call: &Aggref, aggregate: &Aggregate) -> bool {
    // SAFETY: the arguments are a list of expressions.
    let (arguments, is_strict) =
        unsafe { (Expr::list(call.args), !pg_sys::contain_nonstrict_functions(call.args.cast())) };
    let reads_column = arguments.first().is_some_and(|value| !value.vars().is_empty());
    // Our other aggregates learn their parameters from such a row.
    is_strict
        && reads_column
        && (!matches!(aggregate.method, Method::Sketch(_)) || describe::is_sketch_count(call))
}
