//! Reading a finished plan.

use std::ffi::CStr;

use pgrx::pg_sys::{
    self, Append, CustomScan, MergeAppend, NodeTag, PlannedStmt, RangeTblEntry, SubqueryScan,
};

use super::Plan;
use crate::pg::node::{Node, Relids, fields, pointers, tagged};

/// The plan of a whole statement.
pub type Planned<'a> = Node<'a, PlannedStmt>;

tagged!(Append: T_Append, MergeAppend: T_MergeAppend, SubqueryScan: T_SubqueryScan);

fields! {
    PlannedStmt {
        root: planTree -> Plan<'a>,
        entries: rtable -> Vec<Node<'a, RangeTblEntry>>,
        rewound: rewindPlanIDs -> Relids<'a>,
    }
    pg_sys::Plan {
        inner_input: righttree -> Option<Plan<'a>>,
        outside_parameters: extParam -> Relids<'a>,
    }
    Append { members: appendplans -> Vec<Plan<'a>>, }
    CustomScan { members: custom_plans -> Vec<Plan<'a>>, }
    MergeAppend { members: mergeplans -> Vec<Plan<'a>>, }
    SubqueryScan { member: subplan -> Plan<'a>, }
}

/// The plan of a sublink or a CTE.
pub struct Subplan<'a> {
    pub plan: Plan<'a>,
    /// Whether it is read again for each row although it takes no parameters.
    pub is_rewound: bool,
}

impl<'a> Planned<'a> {
    pub fn subplans(self) -> Vec<Subplan<'a>> {
        let rewound: Vec<u32> = self.rewound().members().collect();
        let subplan = |(plan, number): (*mut pg_sys::Plan, u32)| {
            // SAFETY: the list holds plans, and null in the place of one that was not chosen.
            let plan = unsafe { Node::optional(plan) }?;
            Some(Subplan { plan, is_rewound: rewound.contains(&number) })
        };
        // SAFETY: it is a list of pointers, and the plan is finished.
        unsafe { pointers(self.subplans) }.zip(1..).filter_map(subplan).collect()
    }
}

impl<'a> Plan<'a> {
    /// The plans whose rows it takes. A join has its outer one first.
    pub fn children(self) -> Vec<Self> {
        let mut children = Vec::new();
        children.extend(self.input());
        children.extend(self.inner_input());
        children.extend(self.get::<Append>().into_iter().flat_map(|append| append.members()));
        children.extend(self.get::<MergeAppend>().into_iter().flat_map(|append| append.members()));
        children.extend(self.get::<CustomScan>().into_iter().flat_map(|scan| scan.members()));
        children.extend(self.get::<SubqueryScan>().map(|scan| scan.member()));
        children
    }

    /// Whether it reads a value that is set outside it, and so may have to run again.
    pub fn takes_parameters(self) -> bool {
        !self.outside_parameters().is_empty()
    }

    /// The place among the statement's entries of the relation whose rows it fetches, if it is a scan of one.
    pub fn scanned_entry(self) -> Option<usize> {
        use NodeTag::*;
        let is_scan = matches!(
            self.tag(),
            T_SeqScan
                | T_SampleScan
                | T_IndexScan
                | T_IndexOnlyScan
                | T_BitmapHeapScan
                | T_TidScan
                | T_TidRangeScan
                | T_ForeignScan
                | T_CustomScan
        );
        // SAFETY: a plan with one of those tags starts with this struct.
        let number = is_scan.then(|| unsafe { (*self.as_ptr::<pg_sys::Scan>()).scanrelid })?;
        (number as usize).checked_sub(1)
    }

    /// The name of an extension's scan.
    pub fn custom_name(self) -> Option<&'a CStr> {
        let methods = self.get::<CustomScan>()?.methods;
        // SAFETY: a custom scan has methods, and those a name, for as long as their library is loaded.
        Some(unsafe { CStr::from_ptr((*methods).CustomName) })
    }
}
