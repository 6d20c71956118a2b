//! Handles on the planner. They are [`Node`]s, and exist while it runs our hook or turns a path into a plan.

mod build;
pub mod chunk_append;
mod custom;
mod entry;
mod foreign;
mod hook;
mod index;
mod join;
mod open_bitmap;
mod path;
mod planned;
mod planning;
mod rel;
mod statistics;

use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, AggClauseCosts, AggSplit, AppendRelInfo, Oid, PathKey, PathTarget, PlannerInfo, QualCost, Query,
    RangeTblEntry, SortGroupClause, SpecialJoinInfo, TargetEntry,
};

use super::import;
use super::node::{Expr, Node, fields, list_of};
pub use build::{Aggregation, Strategy};
pub use custom::{Blueprint, Maker, Outline, Parts, Plan};
pub use entry::{Rewritten, StatementHooks};
pub use foreign::install_restate_hook;
pub use hook::{Stage, StageKind, install_hook};
pub use index::Bitmap;
pub use join::{Clause, JoinKind};
pub use path::{Cost, Path};
pub use planned::Planned;
pub use planning::{Parameters, Planning};
pub use rel::Rel;

/// The planning of one query, without its subqueries.
pub type Planner<'a> = Node<'a, PlannerInfo>;
/// What a path computes.
pub type Target<'a> = Node<'a, PathTarget>;
/// One key of a `GROUP BY` or a `DISTINCT`.
pub type GroupClause<'a> = Node<'a, SortGroupClause>;
/// The order of some rows.
pub type Order<'a> = Vec<Node<'a, PathKey>>;

fields! {
    PlannerInfo {
        query: parse -> Node<'a, Query>,
        outputs: processed_tlist -> Vec<Node<'a, TargetEntry>>,
        /// The order that a sorted aggregate needs.
        group_order: group_pathkeys -> Order<'a>,
        /// The order that `ORDER BY` asks for.
        sort_order: sort_pathkeys -> Order<'a>,
        links: append_rel_list -> Vec<Node<'a, AppendRelInfo>>,
        special_joins: join_info_list -> Vec<Node<'a, SpecialJoinInfo>>,
    }
    Query {
        group_clauses: groupClause -> Vec<GroupClause<'a>>,
        distinct_clauses: distinctClause -> Vec<GroupClause<'a>>,
    }
    PathTarget { exprs: exprs -> Vec<Expr<'a>>, }
}

impl<'a> Planner<'a> {
    /// The relation with this number, unless it is pruned or is an outer join.
    pub fn rel(self, number: u32) -> Option<Rel<'a>> {
        assert!(number < self.simple_rel_array_size as u32);
        // SAFETY: the array has that many places, each null or a relation.
        unsafe { Node::optional(*self.simple_rel_array.add(number as usize)) }
    }

    /// What the query says of a relation that is no join.
    pub fn entry(self, rel: Rel<'a>) -> Node<'a, RangeTblEntry> {
        assert!((1..self.simple_rel_array_size as u32).contains(&rel.relid));
        // SAFETY: the array has that many places, and an entry in each but the first.
        unsafe { Node::new(*self.simple_rte_array.add(rel.relid as usize)) }
    }

    /// `exprs`, which read a parent, in terms of one child.
    pub fn translate(self, exprs: &[Expr<'a>], link: Node<'a, AppendRelInfo>) -> Vec<Expr<'a>> {
        let translate = |expr: &Expr<'a>| {
            // SAFETY: the array has the one link that it is said to have, and the result is a copy.
            unsafe {
                Expr::new(pg_sys::adjust_appendrel_attrs(self.as_ptr(), expr.as_ptr(), 1, &mut link.as_ptr()))
            }
        };
        exprs.iter().map(translate).collect()
    }

    /// What the final aggregate groups by. Keys that the planner has found to be redundant are left out.
    pub fn needed_group_clauses(self) -> Vec<GroupClause<'a>> {
        #[cfg(feature = "pg15")]
        return self.query().group_clauses();
        #[cfg(not(feature = "pg15"))]
        // SAFETY: the field is a list of such clauses.
        unsafe {
            super::node::Field::read(self.processed_groupClause)
        }
    }

    /// The expression of a clause of this query.
    pub fn key_of(self, clause: GroupClause<'a>) -> Expr<'a> {
        let mut outputs = self.outputs().into_iter();
        let entry = outputs.find(|entry| entry.ressortgroupref == clause.tleSortGroupRef);
        self.below_grouping(entry.expect("a clause refers to an output").value())
    }

    /// From 18, the keys of grouping sets are marked as nullable by the grouping, which they are not below it.
    pub fn below_grouping(self, expr: Expr<'a>) -> Expr<'a> {
        #[cfg(feature = "pg18")]
        if self.group_rtindex > 0 {
            // SAFETY: the first makes a set, and the second a copy of the expression.
            return unsafe {
                let grouping = pg_sys::bms_make_singleton(self.group_rtindex);
                Expr::new(pg_sys::remove_nulling_relids(expr.as_ptr(), grouping, std::ptr::null()))
            };
        }
        expr
    }

    /// A target of expressions, each with the label by which a clause refers to it, or 0.
    pub fn target(self, columns: impl IntoIterator<Item = (Expr<'a>, u32)>) -> Target<'a> {
        // SAFETY: it makes a target with no columns.
        let target = unsafe { pg_sys::create_empty_pathtarget() };
        for (expr, label) in columns {
            // SAFETY: nothing else has the target yet.
            unsafe { pg_sys::add_column_to_pathtarget(target, expr.as_ptr(), label) };
        }
        // SAFETY: it returns the target that it is given.
        unsafe { Node::new(pg_sys::set_pathtarget_cost_width(self.as_ptr(), target)) }
    }

    /// A target that no clause refers to.
    pub fn plain_target(self, exprs: &[Expr<'a>]) -> Target<'a> {
        self.target(exprs.iter().map(|&expr| (expr, 0)))
    }

    /// Whether a worker may evaluate these.
    pub fn is_parallel_safe(self, exprs: &[Expr<'a>]) -> bool {
        // SAFETY: it takes a list of expressions as a node.
        unsafe { pg_sys::is_parallel_safe(self.as_ptr(), list_of(exprs.iter().copied()).cast()) }
    }

    /// What core charges for an expression.
    pub fn cost_of(self, expr: Expr<'a>) -> QualCost {
        let mut cost = QualCost::default();
        // SAFETY: the first pointer is to a local.
        unsafe { pg_sys::cost_qual_eval_node(&mut cost, expr.as_ptr(), self.as_ptr()) };
        cost
    }

    /// What core charges for one call of a function.
    pub fn cost_of_call(self, function: Oid) -> f64 {
        let mut cost = QualCost::default();
        // SAFETY: the last pointer is to a local, and the call itself may be left out.
        unsafe { pg_sys::add_function_cost(self.as_ptr(), function, null_mut(), &mut cost) };
        cost.per_tuple
    }

    /// What core charges for one stage of all the query's aggregates.
    pub fn cost_of_aggregates(self, split: AggSplit::Type) -> AggClauseCosts {
        import! {
            fn get_agg_clause_costs(root: *mut PlannerInfo, split: AggSplit::Type, costs: *mut AggClauseCosts);
        }
        let mut costs = AggClauseCosts::default();
        // SAFETY: the last pointer is to a local.
        unsafe { get_agg_clause_costs(self.as_ptr(), split, &mut costs) };
        costs
    }
}

impl<'a> Target<'a> {
    /// Each expression, with the label by which a clause refers to it, or 0.
    pub fn labelled(self) -> Vec<(Expr<'a>, u32)> {
        let labels = self.sortgrouprefs;
        // SAFETY: a target has a label for each expression, or none at all.
        let label = |place| if labels.is_null() { 0 } else { unsafe { *labels.add(place) } };
        self.exprs().into_iter().enumerate().map(|(place, expr)| (expr, label(place))).collect()
    }

    /// A copy with the same labels on other expressions.
    pub fn with_exprs(self, exprs: &[Expr<'a>]) -> Self {
        assert_eq!(exprs.len(), self.exprs().len());
        // SAFETY: the copy is ours to change, and keeps as many expressions as labels.
        unsafe {
            let copy = pg_sys::copy_pathtarget(self.as_ptr());
            (*copy).exprs = list_of(exprs.iter().copied());
            Node::new(copy)
        }
    }
}
