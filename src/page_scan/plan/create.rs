//! Makes the paths of our two nodes, and turns the chosen ones into plans.

use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, AlternativeSubPlan, CustomPath, CustomPathMethods, CustomScan, List, NodeTag, Path, PathTarget,
    Plan, PlannerInfo, RelOptInfo,
};
use pgrx::{IntoDatum, PgBox};

use super::cost::Estimate;
use super::describe::Described;
use super::index::Bitmap;
use super::tables::Table;
use crate::page_scan::{Methods, run};
use crate::pg::{Expr, callback, list_of, pointers};

/// # Safety
///
/// The arguments belong to the query being planned.
pub unsafe fn scan_path(
    table: &Table,
    bitmap: Option<&Bitmap>,
    estimate: Estimate,
    workers: i32,
    is_parallel_safe: bool,
) -> *mut Path {
    static METHODS: Methods<CustomPathMethods> = Methods(CustomPathMethods {
        CustomName: run::SCAN_NAME.as_ptr(),
        PlanCustomPath: Some(scan_plan),
        ReparameterizeCustomPathByChild: None,
    });
    let path = Path {
        parent: table.rel,
        pathtarget: table.target,
        parallel_safe: is_parallel_safe,
        parallel_aware: workers > 0,
        parallel_workers: workers,
        rows: estimate.rows,
        startup_cost: estimate.startup,
        total_cost: estimate.total,
        ..Default::default()
    };
    custom_path(path, bitmap.map(|bitmap| bitmap.path), &METHODS.0)
}

/// A path that passes on the rows of `input`, with its columns known as those of `target`. It gets round two limits
/// of core's planner that its executor does not have:
///
/// - Grouping sets are built only over rows. If `input` has them, they are told to combine partial aggregates.
/// - An outer join takes only columns and placeholders from its nullable side. So aggregates pass for
///   placeholders below it, and become aggregates again above.
///
/// # Safety
///
/// The two have columns of the same types.
pub unsafe fn relay_path(input: *mut Path, target: *mut PathTarget) -> *mut Path {
    static METHODS: Methods<CustomPathMethods> = Methods(CustomPathMethods {
        CustomName: run::RELAY_NAME.as_ptr(),
        PlanCustomPath: Some(relay_plan),
        ReparameterizeCustomPathByChild: None,
    });
    // SAFETY: the caller's promise.
    custom_path(Path { pathtarget: target, ..unsafe { *input } }, Some(input), &METHODS.0)
}

fn custom_path(path: Path, child: Option<*mut Path>, methods: &'static CustomPathMethods) -> *mut Path {
    // SAFETY: the node starts zeroed, which is valid for the fields that are not set here.
    let mut custom = unsafe { PgBox::<CustomPath>::alloc_node(NodeTag::T_CustomPath) };
    custom.path = Path { type_: NodeTag::T_CustomPath, pathtype: NodeTag::T_CustomScan, ..path };
    (custom.custom_paths, custom.methods) = (list_of(child), methods);
    custom.into_pg().cast()
}

callback! {
    fn scan_plan(_root: *mut PlannerInfo, rel: *mut RelOptInfo, _path: *mut CustomPath, outputs: *mut List, conditions: *mut List, children: *mut List) -> *mut Plan {
        // SAFETY: the arguments are the planner's, and the node starts zeroed. Core has put the conditions in an
        // order that respects row security, and tests the constant ones in a node above each scan.
        unsafe {
            let mut plan = PgBox::<CustomScan>::alloc_node(NodeTag::T_CustomScan);
            let (mut conditions, mut index_conditions) = (Expr::list(pg_sys::extract_actual_clauses(conditions, false)), 0);
            if let Some(mut child) = pointers::<Plan>(children).next() {
                while (*child).type_ != NodeTag::T_BitmapHeapScan {
                    child = (*child).lefttree;
                }
                conditions = Expr::list((*child.cast::<pg_sys::BitmapHeapScan>()).bitmapqualorig);
                index_conditions = conditions.len();
                conditions.extend(Expr::list((*child).qual));
                plan.custom_plans = list_of([(*child).lefttree]);
            }
            let for_rows = |exprs: &[Expr]| exprs.iter().map(|&expr| with_subplans_for(expr, (*rel).rows)).collect::<Vec<_>>();
            let conditions = for_rows(&conditions);
            let Described { mut description, pieces, .. } = Described::new(&for_rows(&Expr::list(outputs)), &conditions);
            description.index_conditions = index_conditions;

            let bytes = description.to_bytes().into_datum().expect("bytes are not null");
            plan.custom_private = list_of([pg_sys::makeConst(pg_sys::BYTEAOID, -1, pg_sys::Oid::INVALID, -1, bytes, false, false)]);
            let slot = Expr::list(outputs).into_iter().chain(conditions.iter().copied()).chain(pieces);
            plan.custom_scan_tlist = list_of(slot.zip(1..).map(|(expr, number)| pg_sys::makeTargetEntry(expr.copy().as_ptr(), number, null_mut(), false)));
            (plan.methods, plan.scan.scanrelid) = (&run::SCAN_METHODS.0, (*rel).relid);
            (plan.scan.plan.targetlist, plan.scan.plan.qual) = (outputs, list_of(conditions.iter().map(|condition| condition.as_ptr::<pg_sys::Expr>())));
            plan.into_pg().cast()
        }
    }

    fn relay_plan(_root: *mut PlannerInfo, _rel: *mut RelOptInfo, _path: *mut CustomPath, outputs: *mut List, _conditions: *mut List, children: *mut List) -> *mut Plan {
        // SAFETY: there is one child. That of grouping sets is an `Agg` with a chain of others.
        unsafe {
            if let Some(first) = pointers::<pg_sys::Agg>(children).find(|&child| (*child.cast::<Plan>()).type_ == NodeTag::T_Agg) {
                for stage in pointers((*first).chain).chain([first]) {
                    (*stage).aggsplit = pg_sys::AggSplit::AGGSPLIT_FINAL_DESERIAL;
                }
            }
            let mut plan = PgBox::<CustomScan>::alloc_node(NodeTag::T_CustomScan);
            (plan.methods, plan.custom_plans) = (&run::RELAY_METHODS.0, children);
            (plan.scan.plan.targetlist, plan.custom_scan_tlist) = (outputs, pg_sys::copyObjectImpl(outputs.cast()).cast());
            plan.into_pg().cast()
        }
    }
}

/// Where a subquery can be hashed or not, core chooses by how often the node will run it. It would go by our few
/// output rows, so this leaves it only the choice that suits the `rows` of the table.
fn with_subplans_for(expr: Expr, rows: f64) -> Expr {
    expr.replace(&|node| {
        let choice = node.get::<AlternativeSubPlan>()?;
        // SAFETY: the alternatives are subplans, and the copy is a node of the same kind.
        unsafe {
            let cost =
                |plan: &*mut pg_sys::SubPlan| (**plan).startup_cost + 2.0 * rows * (**plan).per_call_cost;
            let copy = node.copy();
            (*copy.as_ptr::<AlternativeSubPlan>()).subplans =
                list_of(pointers(choice.subplans).min_by(|a, b| cost(a).total_cmp(&cost(b))));
            Some(copy)
        }
    })
}
