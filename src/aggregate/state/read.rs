//! A state's result. Asking for it leaves the state usable, for window frames, rescans and shared aggregates.

use sketch::{Histogram, Sketch, Snapshot, Tally};

use super::evict::Tenancy;
use super::{FIRST_CHECKPOINT, SMALL_BATCH, State};
use crate::aggregate::scratch;
use crate::aggregate::seen::Seen;
use crate::aggregate::spill::Budget;

/// A state that is read more often than this belongs to a window, which will ask again after every row.
const FEW_READS: u8 = 2;

impl State<'_> {
    /// Calls `work` with everything so far, in memory or on disk.
    pub fn read<R>(&mut self, work: impl FnOnce(Seen<'_>) -> R) -> R {
        if self.grown.is_some() {
            // These last few keys would only start a batch that is never sent, so they go to the CPU.
            self.drain(false);
        }
        let sketch = self.grown.as_ref().map(|grown| grown.sketch.settled());
        scratch::with_keys(|keys| {
            self.list.copy_to(keys);
            scratch::with_hashes(self.hasher.format(), keys, |hashes| {
                let in_memory = match sketch.as_deref().map(|sketch| (sketch.hashes(), sketch)) {
                    Some((None, sketch)) => Some(Seen::of_inexact(sketch)),
                    Some((Some(exact), _)) => {
                        hashes.extend(exact);
                        None
                    }
                    None => None,
                };
                match &self.extent {
                    Some(extent) => {
                        let store = &Budget::of(self.context).store;
                        extent.read_with(store, self.params, hashes, in_memory, work)
                    }
                    None => work(in_memory.unwrap_or(Seen::Hashes(hashes))),
                }
            })
        })
    }

    /// The sketch so far.
    pub fn snapshot(&mut self) -> Snapshot {
        self.note_read();
        let params = self.params;
        self.read(|seen| seen.snapshot(params))
    }

    /// The number of distinct values so far, unless the sketch is undefined.
    pub fn cardinality(&mut self) -> Option<f64> {
        self.note_read();
        if self.reads > FEW_READS && self.grown.is_some() {
            return self.running_cardinality();
        }
        let params = self.params;
        self.read(|seen| seen.tally(params)).cardinality()
    }

    /// Frees what can be freed of a state whose result has been taken, and leaves it empty. The final aggregate
    /// then reuses those pages, which is several times cheaper than getting new ones from the kernel.
    pub fn discard(&mut self) {
        self.list.clear(self.context);
        if let Some(grown) = self.grown.take() {
            *grown.sketch.settled() = Sketch::new_in(self.params, self.context);
        }
        self.extent = None;
        self.checkpoint = FIRST_CHECKPOINT;
    }

    /// Gives a window's state a sketch, so that its list is not gone through again for every row.
    fn note_read(&mut self) {
        if self.tenancy == Tenancy::Unlimited {
            self.reads = self.reads.saturating_add(1);
            if self.reads > FEW_READS && self.list.len() >= SMALL_BATCH / 4 {
                self.grow();
            }
        }
    }

    /// The estimate, in a time that depends only on the keys since the last.
    fn running_cardinality(&mut self) -> Option<f64> {
        let grown = self.grown.as_mut()?;
        if grown.is_histogram_current
            && let Some(histogram) = &mut grown.histogram
        {
            let mut sketch = grown.sketch.settled();
            for keys in self.list.chunks() {
                self.hasher.format().batches(keys, |keys| sketch.insert_tracked(keys, histogram));
            }
            self.list.clear(self.context);
            return Some(sketch::improved::estimate(self.params, histogram));
        }
        self.drain(false);
        let context = self.context;
        let grown = self.grow();
        let tally = grown.sketch.settled().tally();
        if let Tally::Dense(_, histogram) = &tally {
            grown.histogram.get_or_insert_with(|| context.keep(Histogram::of(&[]))).clone_from(histogram);
            grown.is_histogram_current = true;
        }
        tally.cardinality()
    }
}
