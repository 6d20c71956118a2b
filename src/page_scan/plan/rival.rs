//! Weighs our paths against a plan of core's that probes an index for each row of a join.
//!
//! That is where core's estimates are at their worst, and where reading a whole table has the most to lose.

use pgrx::pg_sys::NodeTag;

use super::tables::Table;
use crate::pg::planner::{Cost, Path, Rel};

/// How much cheaper we have to be than probes of the large table.
const MARGIN: f64 = 2.0;
/// A range that narrows the pages reads no more than those probes would, whatever either of us has estimated.
const OF_SAME_INDEX: f64 = 0.7;

pub struct Rival<'a> {
    path: Path<'a>,
    probed: Vec<Rel<'a>>,
}

impl<'a> Rival<'a> {
    pub fn new(path: Path<'a>) -> Self {
        let probes = path.tree().into_iter().filter(|path| path.is_parameterized());
        Self { path, probed: probes.map(Path::rel).collect() }
    }

    /// Whether it probes `rel`, or a table in it.
    pub fn probes(&self, rel: Rel<'a>) -> bool {
        self.probed.iter().any(|probed| probed.members().is_within(rel.members()))
    }

    /// For reading all of an input that it probes.
    pub fn surcharge(&self, input: Rel<'a>) -> f64 {
        input
            .cheapest_path()
            .filter(|_| self.probes(input))
            .map_or(0.0, |scan| scan.total_cost * (MARGIN - 1.0))
    }

    /// For a path of ours that reads `tables`, which it probes.
    pub fn weighed(&self, ours: Path<'a>, tables: &[Table<'a>], is_narrowed_by_range: bool) -> Path<'a> {
        let reads_by = |path: Path<'a>, kind: NodeTag| {
            let mut scans = path.tree().into_iter().filter(|path| path.pathtype == kind);
            scans.any(|scan| tables.iter().any(|table| table.rel.is_same(scan.rel())))
        };
        let reads_the_same = is_narrowed_by_range
            && !reads_by(ours, NodeTag::T_SeqScan)
            && !reads_by(self.path, NodeTag::T_IndexOnlyScan);
        let factor = if reads_the_same {
            (self.path.total_cost * OF_SAME_INDEX / ours.total_cost).min(1.0)
        } else {
            MARGIN
        };
        ours.with_cost(Cost {
            rows: ours.rows,
            startup: ours.startup_cost * factor,
            total: ours.total_cost * factor,
        })
    }
}
