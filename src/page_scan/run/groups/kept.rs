//! The results of finished groups, kept so that a restart can emit them again as core's hash aggregate would.

use allocator_api2::vec::Vec;
use batch::{Copies, Meter};

use crate::page_scan::run::aggregate::Feed;

pub struct Kept {
    /// Those of all aggregates, for each group that has been emitted.
    results: Vec<Option<u64>, Meter>,
    copies: Copies<Meter>,
}

impl Kept {
    pub fn new(meter: &Meter) -> Self {
        Self { results: Vec::new_in(meter.clone()), copies: Copies::new(meter.clone()) }
    }

    /// Of a group that has been asked about before, or of the next.
    pub fn results(&mut self, group: u32, feeds: &mut [Feed<'_>]) -> &[Option<u64>] {
        let start = group as usize * feeds.len();
        if self.results.len() == start {
            for feed in feeds.iter_mut() {
                let layout = feed.layout();
                // SAFETY: a result is flat, and has that layout.
                self.results
                    .push(feed.result(group).map(|result| unsafe { self.copies.copy(result, layout) }));
            }
        }
        &self.results[start..][..feeds.len()]
    }
}
