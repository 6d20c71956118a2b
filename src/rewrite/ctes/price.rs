//! What a CTE costs when it is stored, against the scans that take its place.
//!
//! The two plans' own costs cannot be compared. A stored CTE may have no statistics, so the plan above it looks cheap
//! for a reason that has nothing to do with the work.

use std::collections::{HashMap, HashSet};

use pgrx::pg_sys::{NodeTag, Oid};

use super::reads::{self, Read};
use super::shape::Outputs;
use crate::pg::planner::Planned;
use crate::pg::{settings, tables};

/// What the executor spends on one of the CTE's rows, in `cpu_tuple_cost`: to store it, to read it back, and to
/// aggregate it where the page scan would have. Each is on the low side, which favours storing.
const STORE: f64 = 2.0;
const READ: f64 = 1.0;
const AGGREGATE: f64 = 2.0;

/// Fetching a cached page takes as long as the executor does to filter this many rows.
const ROWS_PER_FETCH: f64 = 20.0;
/// The page scan's time for a row, as a share of the executor's.
const PAGED_ROW: f64 = 0.25;

/// The CTE as PostgreSQL would run it.
pub struct Stored {
    /// The scan of its table, or of each partition.
    scans: HashMap<Oid, Scan>,
    outputs: Outputs,
}

struct Scan {
    rows: f64,
    cost: f64,
    /// The cost of finding the same rows a page at a time.
    paged_cost: f64,
}

impl Stored {
    /// `None` unless core's own scans make the CTE, from pages that are likely to be cached for a second pass.
    pub fn of(plan: Planned, outputs: Outputs) -> Option<Self> {
        let mut scans = HashMap::new();
        let mut pages = 0.0;
        for Read { scan, table, .. } in reads::in_plan(plan) {
            let size = tables::size_of(table);
            let share = match scan.tag() {
                NodeTag::T_SeqScan => size.map_or(1.0, paged_share),
                NodeTag::T_BitmapHeapScan | NodeTag::T_IndexOnlyScan | NodeTag::T_IndexScan => 1.0,
                _ => return None,
            };
            pages += size.map_or(0.0, |size| match scan.tag() {
                NodeTag::T_SeqScan => size.pages,
                _ => size.pages * (scan.plan_rows / size.rows).min(1.0),
            });
            let cost = scan.total_cost;
            scans.insert(table, Scan { rows: scan.plan_rows, cost, paged_cost: cost * share });
        }
        (pages <= settings::effective_cache_size().into()).then_some(Self { scans, outputs })
    }

    pub fn rows(&self) -> f64 {
        self.scans.values().map(|scan| scan.rows).sum()
    }

    pub fn table_count(&self) -> usize {
        self.scans.len()
    }

    /// Whether it is slower than `reads`, which are all the scans that stand for it once it is inlined.
    pub fn costs_more_than(&self, reads: &[&Read]) -> bool {
        let row_cost = settings::cpu_tuple_cost();
        let mut saved: f64 = self.scans.values().map(|scan| scan.cost + scan.rows * STORE * row_cost).sum();
        let mut read_by_row = HashSet::new();
        for read in reads {
            let Some(scan) = self.scans.get(&read.table).filter(|_| !read.may_repeat) else { return false };
            saved += scan.rows * READ * row_cost;
            if read.is_page_scan() {
                saved += scan.rows * AGGREGATE * row_cost - scan.paged_cost;
                continue;
            }
            // The executor may do what it would have done to store the rows, and no more. Its true cost is too
            // uncertain for that: it works out `now() - interval '1 day'` again for every row.
            if self.outputs == Outputs::Converted || !read_by_row.insert(read.table) {
                return false;
            }
            saved -= scan.cost;
        }
        saved > 0.0 && reads.iter().any(|read| read.is_page_scan())
    }
}

/// The page scan's time for a whole table, as a share of the executor's. Wide rows leave it little to gain.
fn paged_share(size: tables::Size) -> f64 {
    let rows_per_page = size.rows / size.pages;
    (ROWS_PER_FETCH + rows_per_page * PAGED_ROW) / (ROWS_PER_FETCH + rows_per_page)
}
