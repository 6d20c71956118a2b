//! Paths of our own, and the plans that are made of them.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, Agg, AggSplit, BitmapHeapScan, Const, CustomPath, CustomPathMethods, CustomScan, CustomScanMethods,
    List, NodeTag, Oid, PlannerInfo, RelOptInfo, TargetEntry,
};

use super::{Cost, Path, Planner, Rel, Target};
use crate::pg::callback;
use crate::pg::node::{Expr, Field, Node, fields, list_of, tagged};

pub type Plan<'a> = Node<'a, pg_sys::Plan>;

tagged!(Agg: T_Agg, BitmapHeapScan: T_BitmapHeapScan, CustomScan: T_CustomScan, Result: T_Result);

fields! {
    pg_sys::Plan {
        outputs: targetlist -> Vec<Node<'a, TargetEntry>>,
        /// In the order in which they are tested, which respects row security.
        conditions: qual -> Vec<Expr<'a>>,
        input: lefttree -> Option<Plan<'a>>,
    }
    BitmapHeapScan { index_conditions: bitmapqualorig -> Vec<Expr<'a>>, }
    Agg { stages: chain -> Vec<Node<'a, Agg>>, }
}

impl<'a> Plan<'a> {
    /// The conditions that it tests once, before it runs its input.
    pub fn gates(self) -> Vec<Expr<'a>> {
        let gates = self.get::<pg_sys::Result>().map_or(null_mut(), |result| result.resconstantqual);
        // SAFETY: the field is null or a list of expressions.
        unsafe { Field::read(gates.cast::<List>()) }
    }

    /// Makes grouping sets combine partial aggregates, which core's executor can do but its planner never asks for.
    /// Their aggregates are marked to match when core finishes the plan.
    pub fn combine_partials(self) {
        let Some(first) = self.get::<Agg>() else { return };
        for stage in first.stages().into_iter().chain([first]) {
            // SAFETY: it is a plain number, and no reference to the node is alive.
            unsafe { (*stage.as_ptr::<Agg>()).aggsplit = AggSplit::AGGSPLIT_FINAL_DESERIAL };
        }
    }
}

/// What the planner has to know of a path.
pub struct Outline<'a> {
    pub rel: Rel<'a>,
    pub target: Target<'a>,
    pub inputs: Vec<Path<'a>>,
    pub cost: Cost,
    pub is_parallel_safe: bool,
    /// How many workers run it at once, or 0 if it gives all the rows.
    pub workers: i32,
    /// Whether the processes share the work out through this node itself.
    pub is_parallel_aware: bool,
    /// Whether its rows keep the order of its first input.
    pub keeps_order: bool,
}

/// What core has made for a path that it chose.
pub struct Parts<'a> {
    pub inputs: Vec<Plan<'a>>,
}

/// A plan of ours.
pub struct Blueprint<'a> {
    /// That under which the executor's half is registered.
    pub name: &'static CStr,
    /// The table that core opens for it.
    pub table: Option<Rel<'a>>,
    pub inputs: Vec<Plan<'a>>,
    /// What `EXPLAIN` shows as its filter. Core does not test these.
    pub filter: Vec<Expr<'a>>,
    /// Any more expressions whose parameters and subplans it needs.
    pub depends_on: Vec<Expr<'a>>,
    /// For the executor's half. Core finishes these as it does a scan's, but matches nothing in them with an output.
    pub exprs: Vec<Expr<'a>>,
    pub private: Vec<u8>,
}

/// Turns a path into a plan, if core chooses it.
pub trait Maker<'a> {
    fn make(&self, parts: Parts<'a>) -> Blueprint<'a>;
}

struct Methods(CustomPathMethods);

// SAFETY: it holds only pointers to a function and to a constant name, and never changes.
unsafe impl Sync for Methods {}

static METHODS: Methods = Methods(CustomPathMethods {
    CustomName: c"hll_accel".as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

impl<'a> Planner<'a> {
    pub fn custom_path(self, outline: Outline<'a>, maker: impl Maker<'a> + 'a) -> Path<'a> {
        let context = self.arena().context();
        let maker: &'a dyn Maker<'a> = context.own(maker);
        let address = std::ptr::from_mut(context.keep(maker));
        // SAFETY: it only fills in a node, here with a value that is passed as it is.
        let held: Expr = unsafe {
            Node::new(pg_sys::makeConst(pg_sys::INT8OID, -1, Oid::INVALID, 8, address.into(), false, true))
        };
        let order = outline.inputs.first().filter(|_| outline.keeps_order);
        let path = pg_sys::Path {
            pathtype: NodeTag::T_CustomScan,
            parent: outline.rel.as_ptr(),
            pathtarget: outline.target.as_ptr(),
            parallel_safe: outline.is_parallel_safe,
            parallel_aware: outline.is_parallel_aware,
            parallel_workers: outline.workers,
            pathkeys: order.map_or(null_mut(), |input| input.pathkeys),
            #[cfg(feature = "pg18")]
            disabled_nodes: outline.inputs.iter().map(|input| input.disabled()).sum(),
            ..Default::default()
        };
        let custom = CustomPath {
            path,
            custom_paths: list_of(outline.inputs),
            custom_private: list_of([held]),
            methods: &METHODS.0,
            ..Default::default()
        };
        // SAFETY: each pointer in it is null or comes from a node, and a custom path starts with a path.
        unsafe { Node::<pg_sys::Path>::new(self.arena().make(custom).as_ptr::<CustomPath>()) }
            .with_cost(outline.cost)
    }
}

impl Path<'_> {
    pub fn is_ours(self) -> bool {
        self.get::<CustomPath>().is_some_and(|custom| std::ptr::eq(custom.methods, &METHODS.0))
    }
}

callback! {
    fn make_plan(root: *mut PlannerInfo, _rel: *mut RelOptInfo, path: *mut CustomPath, outputs: *mut List, _conditions: *mut List, inputs: *mut List) -> *mut pg_sys::Plan {
        // SAFETY: the planner passes itself, a list of target entries and a list of plans, in its own memory context.
        let (planner, outputs, inputs): (_, Vec<_>, _) = unsafe { (Planner::new(root), Field::read(outputs), Field::read(inputs)) };
        // SAFETY: only `custom_path` makes paths with this method, and it put the address of a maker in this list.
        let maker = unsafe {
            let held: Vec<Node<Const>> = Field::read((*path).custom_private);
            *held[0].constvalue.cast_mut_ptr::<&dyn Maker>()
        };
        custom_scan(planner, &outputs, maker.make(Parts { inputs })).as_ptr()
    }
}

/// Core replaces each expression of a custom scan by a reference into `custom_scan_tlist`, so all of them stand
/// there too: the outputs, the filter, one row of the dependencies, and then the executor's own.
fn custom_scan<'a>(
    planner: Planner<'a>,
    outputs: &[Node<'a, TargetEntry>],
    blueprint: Blueprint<'a>,
) -> Node<'a, CustomScan> {
    let arena = planner.arena();
    let dependencies = arena.row(&blueprint.depends_on);
    let listed = outputs.iter().map(|entry| entry.value()).chain(blueprint.filter.iter().copied());
    let listed = listed.chain([dependencies]).chain(blueprint.exprs);
    // SAFETY: it raises an error for a name that is not registered.
    let methods: *const CustomScanMethods =
        unsafe { pg_sys::GetCustomScanMethods(blueprint.name.as_ptr(), false) };
    let mut scan = CustomScan {
        custom_plans: list_of(blueprint.inputs),
        custom_exprs: list_of([dependencies]),
        custom_private: list_of([arena.bytes(&blueprint.private)]),
        custom_scan_tlist: list_of(listed.enumerate().map(|(position, expr)| expr.copy().as_entry(position))),
        methods,
        ..Default::default()
    };
    scan.scan.scanrelid = blueprint.table.map_or(0, |table| table.relid);
    scan.scan.plan.targetlist = list_of(outputs.iter().copied());
    scan.scan.plan.qual = list_of(blueprint.filter);
    // SAFETY: each pointer in it is null or comes from a node, and the methods are registered ones.
    unsafe { arena.make(scan) }
}
