//! A relation: a table, a partition, a subquery, a join, or a stage above those.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, RangeTblEntry, RelOptInfo, RelOptKind};

use super::{Clause, Path, Target};
use crate::pg::node::{Node, Relids, fields};
use crate::pg::settings;

pub type Rel<'a> = Node<'a, RelOptInfo>;

fields! {
    RelOptInfo {
        members: relids -> Relids<'a>,
        /// The relations whose rows it needs, to be run once for each.
        lateral_members: lateral_relids -> Relids<'a>,
        target: reltarget -> Target<'a>,
        /// The cheapest first.
        paths: pathlist -> Vec<Path<'a>>,
        partial_paths: partial_pathlist -> Vec<Path<'a>>,
        cheapest_path: cheapest_total_path -> Option<Path<'a>>,
        conditions: baserestrictinfo -> Vec<Clause<'a>>,
    }
}

impl Rel<'_> {
    /// Whether it is known to have no rows.
    pub fn is_empty(self) -> bool {
        // SAFETY: it only reads the relation's first path.
        unsafe { pg_sys::is_dummy_rel(self.as_ptr()) }
    }

    /// Whether the query names it, as opposed to its being a partition or a join.
    pub fn is_base(self) -> bool {
        self.reloptkind == RelOptKind::RELOPT_BASEREL
    }

    pub fn is_join(self) -> bool {
        self.reloptkind == RelOptKind::RELOPT_JOINREL
    }

    /// How many workers core would give a scan of so many of its pages.
    pub fn workers_for(self, pages: f64) -> i32 {
        let most = settings::max_parallel_workers_per_gather();
        // SAFETY: it only reads the relation's own fields.
        unsafe { pg_sys::compute_parallel_worker(self.as_ptr(), pages, -1.0, most) }
    }

    /// The cost of a page in its tablespace: read at random, and in sequence.
    pub fn page_costs(self) -> (f64, f64) {
        let mut random = 0.0;
        let mut sequential = 0.0;
        // SAFETY: the pointers are to locals.
        unsafe { pg_sys::get_tablespace_page_costs(self.reltablespace, &mut random, &mut sequential) };
        (random, sequential)
    }
}

impl Node<'_, RangeTblEntry> {
    /// The size of a heap's TOAST table.
    pub fn toast_pages(self) -> u32 {
        assert!(self.is_heap());
        // SAFETY: every table of a query that is being planned is locked, and an open one has its row of `pg_class`.
        let toast = unsafe { (*PgRelation::open(self.relid).rd_rel).reltoastrelid };
        if toast == pg_sys::Oid::INVALID {
            return 0;
        }
        // SAFETY: the lock on the heap keeps its TOAST table from being dropped.
        unsafe {
            let table = PgRelation::with_lock(toast, pg_sys::AccessShareLock as _);
            pg_sys::RelationGetNumberOfBlocksInFork(table.as_ptr(), pg_sys::ForkNumber::MAIN_FORKNUM)
        }
    }

    /// Whether it is a table that PostgreSQL's own access method stores.
    pub fn is_heap(self) -> bool {
        if self.rtekind != pg_sys::RTEKind::RTE_RELATION || self.relkind as u8 == pg_sys::RELKIND_SEQUENCE {
            return false;
        }
        // SAFETY: every table of a query that is being planned is locked.
        let table = unsafe { PgRelation::open(self.relid) };
        // SAFETY: it returns the address of a constant.
        table.rd_tableam == unsafe { pg_sys::GetHeapamTableAmRoutine() }
    }
}
