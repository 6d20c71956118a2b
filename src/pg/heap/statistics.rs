//! What core's scans would add to a table's statistics.

use pgrx::pg_sys::{self, Relation};

#[derive(Default)]
pub struct Counts {
    /// Rows of sequential scans.
    pub returned: i64,
    /// Rows of bitmap scans.
    pub fetched: i64,
    /// Pages found in the buffers.
    pub hits: i64,
}

impl Counts {
    /// # Safety
    ///
    /// The table is open.
    #[inline]
    pub unsafe fn add_to(self, table: Relation) {
        // SAFETY: an open table has null there, or counters that only this process changes.
        let Some(statistics) = (unsafe { (*table).pgstat_info.as_mut() }) else { return };
        #[cfg(feature = "pg15")]
        let pg_sys::PgStat_TableCounts {
            t_tuples_returned: tuples_returned,
            t_tuples_fetched: tuples_fetched,
            t_blocks_fetched: blocks_fetched,
            t_blocks_hit: blocks_hit,
            ..
        } = &mut statistics.t_counts;
        #[cfg(not(feature = "pg15"))]
        let pg_sys::PgStat_TableCounts {
            tuples_returned, tuples_fetched, blocks_fetched, blocks_hit, ..
        } = &mut statistics.counts;
        *tuples_returned += self.returned;
        *tuples_fetched += self.fetched;
        *blocks_fetched += self.hits;
        *blocks_hit += self.hits;
    }
}
