//! The node's loop: gather groups until the rows end or the budget is spent, emit them, and go on.

use batch::Selection;

use super::batch::Batch;
use super::explain;
use super::feeder::Feeder;
use super::groups::Groups;
use super::pipeline::{Pipeline, Pulled};
use super::step::Builder;
use super::totals::Total;
use crate::device;
use crate::page_scan::description::Description;
use crate::pg::exec::{COUNTERS, Explain, Host, Row, Running};

pub fn begin<'q>(host: Host<'q>) -> Box<dyn Running + 'q> {
    let description = &*host.memory().own(Description::from_bytes(&host.private()));
    let batch = Batch::new(host, description);
    Box::new(Scan {
        host,
        description,
        pipeline: Pipeline::new(host, description),
        groups: description
            .grouping
            .as_ref()
            .map(|grouping| Groups::new(host, description, grouping, &batch)),
        feeder: None,
        batch,
        phase: Phase::Unstarted,
        may_restart: host.expects_restarts(),
        live: Selection::default(),
        done: 0,
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Steps are made anew for each scan, so that no constant or memo outlives the parameters that it came of.
    Unstarted,
    Reading,
    /// With more to read afterwards.
    Flushing,
    Emitting,
    /// Reading rows that had to wait for their groups.
    Catching,
    Finished,
}

struct Scan<'q> {
    host: Host<'q>,
    description: &'q Description,
    batch: Batch<'q>,
    pipeline: Pipeline<'q>,
    groups: Option<Groups<'q>>,
    feeder: Option<Feeder<'q>>,
    phase: Phase,
    may_restart: bool,
    /// The rows of the frame, and how many of them are done.
    live: Selection,
    done: usize,
}

impl<'q> Scan<'q> {
    fn start(&mut self) {
        let mut builder = Builder::new(self.description);
        self.pipeline.start(&mut builder);
        match &mut self.groups {
            Some(groups) => groups.start(&mut builder, self.may_restart),
            None => self.feeder = Some(Feeder::new(self.description, &mut builder)),
        }
        self.live.copy_from(&[]);
        self.done = 0;
        self.phase = Phase::Reading;
    }

    fn can_emit_again(&self) -> bool {
        self.phase == Phase::Emitting && self.groups.as_ref().is_some_and(Groups::can_emit_again)
    }

    fn next_batch(&mut self) -> bool {
        let Some(feeder) = &mut self.feeder else { return false };
        if self.done == self.live.len() {
            if self.pipeline.next(&mut self.batch, &mut self.live) != Pulled::Rows {
                return false;
            }
            self.done = 0;
        }
        let count = feeder.post(&mut self.batch, &self.live[self.done..]);
        self.done += count;
        self.host.count_rows(0, count - 1);
        true
    }

    #[inline]
    fn next_group(&mut self, row: &mut Row<'_>) -> bool {
        loop {
            let groups = self.groups.as_mut().expect("it is no feeder");
            self.phase = match self.phase {
                Phase::Reading | Phase::Catching => self.gather(),
                Phase::Unstarted | Phase::Finished => return false,
                _ if groups.emit(&mut self.batch, &self.pipeline, row) => return true,
                Phase::Flushing => {
                    groups.clear();
                    Phase::Reading
                }
                Phase::Emitting if groups.can_emit_again() => return false,
                Phase::Emitting if groups.take_next_share() => Phase::Catching,
                Phase::Emitting => return false,
            };
        }
    }

    /// Returns the phase that follows.
    fn gather(&mut self) -> Phase {
        let Self { batch, live, done, .. } = self;
        let groups = self.groups.as_mut().expect("it is no feeder");
        let is_catching = self.phase == Phase::Catching;
        loop {
            if *done == live.len() {
                let pulled =
                    if is_catching { groups.catch_up(batch, live) } else { self.pipeline.next(batch, live) };
                *done = if pulled == Pulled::Rows { 0 } else { live.len() };
                match pulled {
                    Pulled::Rows if is_catching => {}
                    Pulled::Rows => batch.totals.add(Total::Rows, live.len() as u64),
                    Pulled::Pause => return Phase::Flushing,
                    Pulled::End => return Phase::Emitting,
                }
            }
            *done += groups.add(batch, &live[*done..]);
            if groups.must_flush(batch) {
                batch.totals.add(Total::Flushes, 1);
                return Phase::Flushing;
            }
        }
    }
}

impl Running for Scan<'_> {
    fn next(&mut self, row: &mut Row<'_>) -> bool {
        self.batch.scratch.make_current();
        if self.phase == Phase::Unstarted {
            self.start();
        }
        let offloaded = device::rows_offloaded();
        let has_row = if self.groups.is_some() { self.next_group(row) } else { self.next_batch() };
        self.batch.totals.add(Total::Offloaded, device::rows_offloaded() - offloaded);
        self.batch.totals.add(Total::Evaluations, std::mem::take(&mut self.batch.evaluator.evaluations));
        if !has_row && !self.can_emit_again() {
            self.finish();
        }
        has_row
    }

    fn restart(&mut self) {
        let used = self.description.row_parameters.as_deref();
        let is_used = |changed: &u32| used.is_none_or(|used| used.contains(changed));
        let is_unchanged =
            !self.pipeline.has_changed() && !self.host.changed_parameters().iter().any(is_used);
        if is_unchanged && self.can_emit_again() {
            return self.groups.iter_mut().for_each(Groups::emit_again);
        }
        self.may_restart = true;
        self.finish();
        self.pipeline.restart(&mut self.batch);
        self.phase = Phase::Unstarted;
    }

    fn finish(&mut self) {
        if matches!(std::mem::replace(&mut self.phase, Phase::Finished), Phase::Unstarted | Phase::Finished) {
            return;
        }
        self.feeder = None;
        if let Some(groups) = &mut self.groups {
            groups.finish();
        }
        self.pipeline.finish(&mut self.batch);
        self.batch.forget_constants();
        self.batch.next_round();
    }

    fn counters(&mut self) -> &mut [u64; COUNTERS] {
        &mut self.batch.totals.0
    }

    fn explain(&self, out: &mut Explain<'_>) {
        explain::explain(self.description, &self.batch, &self.pipeline.joins, out);
    }
}
