//! Turns the chosen paths of our two nodes into plans.

use std::rc::Rc;

use pgrx::pg_sys::{BitmapHeapScan, NodeTag};

use super::describe::Described;
use super::work::Work;
use crate::page_scan::description::Narrowing;
use crate::pg::exec::{self, relay};
use crate::pg::node::Expr;
use crate::pg::planner::{Blueprint, Maker, Parts, Planner};

pub struct ScanMaker<'a> {
    pub planner: Planner<'a>,
    pub work: Rc<Work<'a>>,
    pub narrowing: Option<Narrowing>,
}

impl<'a> Maker<'a> for ScanMaker<'a> {
    fn make(&self, Parts { mut inputs }: Parts<'a>) -> Blueprint<'a> {
        let work = &*self.work;
        let mut gates = Vec::new();
        let mut conditions = Vec::new();
        let mut index_conditions = 0;
        // Core's scan of the table is only a model, whose conditions are in an order that respects row security.
        if work.table.is_some() {
            let mut model = inputs.remove(0);
            while !matches!(model.tag(), NodeTag::T_SeqScan | NodeTag::T_BitmapHeapScan) {
                gates.extend(model.gates());
                model = model.input().expect("there is a scan under it");
            }
            if let Some(scan) = model.get::<BitmapHeapScan>() {
                conditions = scan.index_conditions();
                conditions.retain(|condition| condition.open_end().is_none());
                index_conditions = conditions.len();
                inputs.insert(0, model.input().expect("it has a bitmap"));
            }
            conditions.extend(model.conditions());
        }
        let mut described =
            Described::new(self.planner, work, &conditions, &gates).expect("it was described for its cost");
        if let Some(table) = &mut described.description.table {
            table.index_conditions = index_conditions;
            table.narrowing = self.narrowing.clone();
        }
        // Core would take a bare column for the output that is the same column above an outer join.
        let shown = |condition: Expr<'a>| {
            if condition.is_column() && !work.links.is_empty() { condition.is_true() } else { condition }
        };
        Blueprint {
            name: exec::NAME,
            table: work.table,
            inputs,
            filter: conditions
                .into_iter()
                .map(|condition| shown(described.with_subplans_chosen(condition)))
                .collect(),
            depends_on: [gates, work.exprs()].concat(),
            private: described.description.to_bytes(),
            exprs: described.pieces,
        }
    }
}

/// Core builds grouping sets only over rows, though its executor can combine partial aggregates there too. A relay on
/// top gets the chance to tell them so.
pub struct RelayMaker;

impl<'a> Maker<'a> for RelayMaker {
    fn make(&self, Parts { inputs }: Parts<'a>) -> Blueprint<'a> {
        inputs[0].combine_partials();
        Blueprint {
            name: relay::NAME,
            table: None,
            inputs,
            filter: Vec::new(),
            depends_on: Vec::new(),
            exprs: Vec::new(),
            private: Vec::new(),
        }
    }
}
