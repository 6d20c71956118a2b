//! Makes core's paths. Each method returns a new one, and changes none that it is given.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, AggSplit, AggStrategy, GroupingSetsPath, PathKey};

use super::{Cost, GroupClause, Path, Planner, Rel, Target};
use crate::pg::node::{Expr, Node, list_of};

#[derive(Clone, Copy)]
pub enum Strategy {
    /// One group, even of no rows.
    Plain,
    Sorted,
    Hashed,
}

/// What one of core's aggregate nodes does.
pub struct Aggregation<'r, 'a> {
    pub target: Target<'a>,
    pub strategy: Strategy,
    pub split: AggSplit::Type,
    pub keys: &'r [GroupClause<'a>],
    pub having: &'r [Expr<'a>],
    pub groups: f64,
}

impl<'a> Planner<'a> {
    /// A sequential scan that gives no columns.
    pub fn bare_scan(self, table: Rel<'a>) -> Path<'a> {
        assert!(self.entry(table).is_heap());
        // SAFETY: the relation is a table, and the path is ours to change.
        unsafe {
            let path = pg_sys::create_seqscan_path(self.as_ptr(), table.as_ptr(), null_mut(), 0);
            (*path).pathtarget = self.plain_target(&[]).as_ptr();
            Node::new(path)
        }
    }

    pub fn projection(self, rel: Rel<'a>, input: Path<'a>, target: Target<'a>) -> Path<'a> {
        // SAFETY: it only reads the four nodes. A column that `input` lacks is an error when the plan is made.
        unsafe {
            Node::new(pg_sys::create_projection_path(
                self.as_ptr(),
                rel.as_ptr(),
                input.as_ptr(),
                target.as_ptr(),
            ))
        }
    }

    /// Sorts rows that are `extra_width` bytes wider than core would think.
    pub fn sort(
        self,
        rel: Rel<'a>,
        input: Path<'a>,
        order: &[Node<'a, PathKey>],
        extra_width: i32,
    ) -> Path<'a> {
        if order.is_empty() {
            return input;
        }
        let target = input.pathtarget;
        let order = list_of(order.iter().copied());
        // SAFETY: only the cost is worked out from the width, which is then put back.
        unsafe {
            (*target).width += extra_width;
            let sort = pg_sys::create_sort_path(self.as_ptr(), rel.as_ptr(), input.as_ptr(), order, -1.0);
            (*target).width -= extra_width;
            Node::new(sort)
        }
    }

    pub fn aggregate(self, rel: Rel<'a>, input: Path<'a>, aggregation: &Aggregation<'_, 'a>) -> Path<'a> {
        let strategy = match aggregation.strategy {
            Strategy::Plain => AggStrategy::AGG_PLAIN,
            Strategy::Sorted => AggStrategy::AGG_SORTED,
            Strategy::Hashed => AggStrategy::AGG_HASHED,
        };
        let costs = self.cost_of_aggregates(aggregation.split);
        // SAFETY: it keeps the nodes and the lists, and only reads the costs.
        unsafe {
            Node::new(pg_sys::create_agg_path(
                self.as_ptr(),
                rel.as_ptr(),
                input.as_ptr(),
                aggregation.target.as_ptr(),
                strategy,
                aggregation.split,
                list_of(aggregation.keys.iter().copied()),
                list_of(aggregation.having.iter().copied()),
                &costs,
                aggregation.groups,
            ))
        }
    }

    /// The sets of `model`, hashed and sorted as it has them, over another input.
    pub fn grouping_sets(
        self,
        model: Node<'a, GroupingSetsPath>,
        input: Path<'a>,
        split: AggSplit::Type,
    ) -> Path<'a> {
        let costs = self.cost_of_aggregates(split);
        // SAFETY: all but the input and the costs is what core gave this function for the model.
        unsafe {
            Node::new(pg_sys::create_groupingsets_path(
                self.as_ptr(),
                model.path.parent,
                input.as_ptr(),
                model.qual,
                model.aggstrategy,
                model.rollups,
                &costs,
                #[cfg(feature = "pg15")]
                model.path.rows,
            ))
        }
    }

    /// Collects `rows` in all from the processes that run `input`.
    pub fn gather(self, rel: Rel<'a>, input: Path<'a>, mut rows: f64) -> Path<'a> {
        assert!(input.parallel_safe);
        // SAFETY: workers may run the input, and the last pointer is to a local.
        unsafe {
            Node::new(pg_sys::create_gather_path(
                self.as_ptr(),
                rel.as_ptr(),
                input.as_ptr(),
                input.pathtarget,
                null_mut(),
                &mut rows,
            ))
        }
    }

    /// Appends paths of the children of `parent`, and prunes them at run time as core would its own. Each of
    /// `whole` runs in one process, and each of `shared` in all.
    pub fn append(
        self,
        parent: Rel<'a>,
        target: Target<'a>,
        whole: &[Path<'a>],
        shared: &[Path<'a>],
        workers: i32,
    ) -> Path<'a> {
        let is_shared = workers > 0 && crate::pg::settings::enable_parallel_append();
        let columns = target.exprs().len();
        assert!(whole.iter().chain(shared).all(|child| child.target().exprs().len() == columns));
        // SAFETY: the children have the target's columns, and the path is ours to change.
        unsafe {
            let append = pg_sys::create_append_path(
                self.as_ptr(),
                parent.as_ptr(),
                list_of(whole.iter().copied()),
                list_of(shared.iter().copied()),
                null_mut(),
                null_mut(),
                workers,
                is_shared,
                -1.0,
            );
            (*append).path.pathtarget = target.as_ptr();
            (*append).path.pathkeys = null_mut();
            Node::new(append)
        }
    }
}

impl Path<'_> {
    /// Changes what it is expected to give and to cost, before it is offered.
    pub fn with_cost(self, cost: Cost) -> Self {
        // SAFETY: these are plain numbers, and no reference to the path is alive.
        let path = unsafe { &mut *self.as_ptr::<pg_sys::Path>() };
        path.rows = cost.rows;
        path.startup_cost = cost.startup;
        path.total_cost = cost.total;
        self
    }
}
