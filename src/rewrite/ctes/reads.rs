//! The scans of tables in a finished plan, and whether each runs only once.

use std::ffi::CStr;

use pgrx::pg_sys::{Agg, AggStrategy, NodeTag, Oid};

use crate::page_scan;
use crate::pg::planner::{Plan, Planned};

pub struct Read<'a> {
    pub scan: Plan<'a>,
    /// A partition, if the query names its parent.
    pub table: Oid,
    /// What the query calls the table, or its parent.
    pub alias: &'a CStr,
    pub may_repeat: bool,
}

impl Read<'_> {
    pub fn is_page_scan(&self) -> bool {
        self.scan.custom_name() == Some(page_scan::NAME)
    }
}

struct Visit<'a> {
    plan: Plan<'a>,
    may_repeat: bool,
}

pub fn in_plan(statement: Planned) -> Vec<Read> {
    let mut open = vec![Visit { plan: statement.root(), may_repeat: false }];
    for subplan in statement.subplans() {
        open.push(Visit {
            plan: subplan.plan,
            may_repeat: subplan.is_rewound || subplan.plan.takes_parameters(),
        });
    }
    let entries = statement.entries();
    let mut reads = Vec::new();
    while let Some(Visit { plan, may_repeat }) = open.pop() {
        let scanned = plan.scanned_entry();
        if let Some(entry) = scanned.map(|place| entries[place]) {
            reads.push(Read { scan: plan, table: entry.relid, alias: entry.names().name(), may_repeat });
        }
        let replays = plan.tag() == NodeTag::T_Material && !plan.takes_parameters();
        let children = plan.children();
        for (position, &child) in children.iter().enumerate() {
            // The page scan has a scan of its own table under it, for the sake of the bitmap.
            if scanned.is_some() && child.scanned_entry() == scanned {
                continue;
            }
            let loops = match plan.tag() {
                NodeTag::T_NestLoop => position > 0 && !gives_one_row(children[0]),
                NodeTag::T_RecursiveUnion => position > 0,
                _ => false,
            };
            open.push(Visit { plan: child, may_repeat: loops || (may_repeat && !replays) });
        }
    }
    reads
}

/// Whether it is sure to give no more than one. An estimate of one row is too often wrong.
fn gives_one_row(plan: Plan) -> bool {
    match plan.tag() {
        NodeTag::T_Material | NodeTag::T_NestLoop | NodeTag::T_SubqueryScan => {
            plan.children().into_iter().all(gives_one_row)
        }
        _ => plan.get::<Agg>().is_some_and(|aggregate| {
            aggregate.aggstrategy == AggStrategy::AGG_PLAIN && aggregate.groupingSets.is_null()
        }),
    }
}
