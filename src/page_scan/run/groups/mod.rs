//! The groups of a `GROUP BY`, with their aggregates.
//!
//! When they outgrow the budget, partial groups are emitted and begun again. Final ones cannot be, so their table is
//! *closed* instead: its groups go on, and the rows of any others wait in a file, shared out by their keys.

mod classes;
mod kept;
mod keys;
mod spans;
mod waiting;

use batch::{ABSENT, MAX_ROWS, Meter, Selection};

use super::aggregate::Feed;
use super::batch::Batch;
use super::pipeline::{Pipeline, Pulled};
use super::step::Builder;
use crate::page_scan::description::{Description, Formula, Grouping, Method, Mode, Output, Value};
use crate::pg::exec::{Host, Row};
use kept::Kept;
use keys::GroupKeys;
use spans::Spans;

/// The group of each of some rows.
#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    /// All are in this one, as they are without keys and often with a time bucket.
    Same(u32),
    Each(&'a [u32]),
}

impl Numbers<'_> {
    #[inline]
    pub fn get(self, at: usize) -> u32 {
        match self {
            Self::Same(group) => group,
            Self::Each(numbers) => numbers[at],
        }
    }

    pub fn part(self, range: std::ops::Range<usize>) -> Self {
        match self {
            Self::Same(_) => self,
            Self::Each(numbers) => Self::Each(&numbers[range]),
        }
    }
}

pub struct Groups<'q> {
    described: &'q Grouping,
    /// Counts all that is kept for groups, apart from what is in PostgreSQL's contexts.
    meter: Meter,
    keys: GroupKeys<'q>,
    feeds: Vec<Feed<'q>>,
    /// How many aggregates have sketches that go on growing in a closed table, and so need a limit of their own.
    bounded_sketches: usize,
    numbers: [u32; MAX_ROWS],
    rows: Selection,
    emitted: usize,
    spans: Option<Spans>,
    /// While the table has all groups, if they may be wanted again.
    kept: Option<Kept>,
    /// Those of the group that is being emitted.
    key_values: Vec<Option<u64>>,
    results: Vec<Option<u64>>,
}

impl<'q> Groups<'q> {
    pub fn new(
        host: Host<'q>,
        description: &'q Description,
        described: &'q Grouping,
        batch: &Batch<'q>,
    ) -> Self {
        let meter = Meter::default();
        let sketches = described
            .aggregates
            .iter()
            .filter(|aggregate| matches!(aggregate.method, Method::Sketch(_)))
            .count();
        let is_final = described.mode == Mode::Final;
        Self {
            described,
            keys: GroupKeys::new(host, description, described, &meter),
            feeds: described
                .aggregates
                .iter()
                .map(|aggregate| Feed::new(host, aggregate, batch, &meter, is_final))
                .collect(),
            meter,
            bounded_sketches: if is_final { sketches } else { 0 },
            numbers: [0; MAX_ROWS],
            rows: Selection::default(),
            emitted: 0,
            spans: None,
            kept: None,
            key_values: vec![None; described.keys.len()],
            results: vec![None; described.aggregates.len()],
        }
    }

    pub fn start(&mut self, builder: &mut Builder<'q>, may_restart: bool) {
        // Without aggregates, keeping the groups costs nothing.
        let may_restart = may_restart || self.feeds.is_empty();
        self.kept = (may_restart && self.described.mode == Mode::Final).then(|| Kept::new(&self.meter));
        self.keys.start(builder);
        self.feeds.iter_mut().for_each(|feed| feed.start(builder));
    }

    /// Forgets the groups.
    pub fn clear(&mut self) {
        self.keys.clear();
        self.feeds.iter_mut().for_each(Feed::clear);
        self.emitted = 0;
        self.spans = None;
        self.kept = None;
    }

    pub fn can_emit_again(&self) -> bool {
        self.kept.is_some()
    }

    pub fn emit_again(&mut self) {
        self.emitted = 0;
    }

    pub fn finish(&mut self) {
        self.clear();
        self.keys.finish();
        self.feeds.iter_mut().for_each(Feed::finish);
    }

    /// Adds the first of `rows` to their groups, and returns how many.
    #[inline]
    pub fn add(&mut self, batch: &mut Batch<'q>, rows: &[u16]) -> usize {
        let mut same = None;
        let len = batch.next_part(rows.len(), |batch, len| {
            same = self.keys.assign(batch, &rows[..len], &mut self.numbers[..len])?;
            Ok(())
        });
        let mut rows = &rows[..len];
        if self.keys.is_closed() && same.is_none() {
            rows =
                self.rows.fill(rows.iter().copied().zip(self.numbers.iter().map(|&number| number != ABSENT)));
            let mut kept = 0;
            for at in 0..len {
                self.numbers[kept] = self.numbers[at];
                kept += usize::from(self.numbers[at] != ABSENT);
            }
        }
        let numbers = same.map_or(Numbers::Each(&self.numbers[..rows.len()]), Numbers::Same);
        for feed in &mut self.feeds {
            feed.add(batch, rows, numbers, self.keys.len());
        }
        len
    }

    /// Whether the groups have to be emitted now. Final ones close their table instead.
    #[inline]
    pub fn must_flush(&mut self, batch: &Batch<'q>) -> bool {
        if self.described.keys.is_empty() && self.described.mode == Mode::Partial {
            return false;
        }
        let used = self.meter.bytes() + self.feeds.iter().map(Feed::bytes).sum::<usize>();
        let mut room = batch.budget.for_groups();
        if let Some(limit) = room.saturating_sub(used).max(room / 4).checked_div(self.bounded_sketches) {
            self.feeds.iter_mut().for_each(|feed| feed.limit_growth(limit));
            room -= room / 3;
        }
        // A single group would at once grow to the same size again.
        let is_full = used > room && self.keys.len() > 1 && !self.keys.is_closed();
        if is_full && self.described.mode == Mode::Final {
            self.keys.close(&batch.budget);
            self.kept = None;
            return false;
        }
        is_full
    }

    /// Forgets the groups, and turns to the next share of the rows that are waiting. False if there is none.
    pub fn take_next_share(&mut self) -> bool {
        self.clear();
        self.keys.take_next_share()
    }

    /// Moves the frame to the next rows of that share.
    pub fn catch_up(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> Pulled {
        if self.keys.catch_up(batch, live) { Pulled::Rows } else { Pulled::End }
    }

    /// Fills in the next group, unless there is none.
    #[inline]
    pub fn emit(&mut self, batch: &mut Batch<'q>, pipeline: &Pipeline<'q>, row: &mut Row<'_>) -> bool {
        loop {
            pgrx::check_for_interrupts!();
            batch.next_round();
            let next = if self.described.mode == Mode::BySpan {
                self.next_by_span(batch, pipeline)
            } else {
                self.next_group()
            };
            let Some(group) = next else { return false };
            let is_true = |verdict: Option<u64>| verdict.is_some_and(|verdict| verdict != 0);
            if !self.described.having.iter().all(|condition| is_true(self.compute(batch, condition, group))) {
                continue;
            }
            for (position, output) in self.described.outputs.iter().enumerate() {
                let value = match output {
                    Output::Value(value) => self.value(*value, group),
                    Output::Formula(formula) => self.compute(batch, formula, group),
                };
                // SAFETY: the planner described this output, and its value lasts until the next round or `clear`.
                unsafe { row.set(position, value) };
            }
            return true;
        }
    }

    /// Works out the keys and the results of the next group, and returns its number.
    #[inline]
    fn next_group(&mut self) -> Option<u32> {
        let group = Some(self.emitted).filter(|&group| group < self.keys.len())? as u32;
        self.emitted += 1;
        self.keys.values_of(group, &mut self.key_values);
        if let Some(kept) = &mut self.kept {
            self.results.copy_from_slice(kept.results(group, &mut self.feeds));
            return Some(group);
        }
        for (result, feed) in self.results.iter_mut().zip(&mut self.feeds) {
            *result =
                if self.described.mode == Mode::Final { feed.result(group) } else { feed.partial(group) };
        }
        Some(group)
    }

    fn next_by_span(&mut self, batch: &mut Batch<'q>, pipeline: &Pipeline<'q>) -> Option<u32> {
        let intervals = pipeline.joins.last()?.intervals()?;
        let spans =
            self.spans.get_or_insert_with(|| Spans::new(&self.keys, &mut self.feeds, &mut batch.scratch));
        let (group, matched) = spans.next(intervals, &mut self.feeds, &mut self.results)?;
        self.keys.values_of(group, &mut self.key_values);
        self.keys.values_of_match(batch, matched, &mut self.key_values);
        Some(group)
    }

    #[inline]
    fn value(&self, value: Value, group: u32) -> Option<u64> {
        match value {
            Value::Key(key) => self.key_values[key],
            Value::Carried(column) => self.keys.carried(column, group),
            Value::Aggregate(aggregate) => self.results[aggregate],
        }
    }

    fn compute(&self, batch: &mut Batch<'q>, formula: &Formula, group: u32) -> Option<u64> {
        let input = |number: usize| self.value(formula.inputs[number], group);
        // SAFETY: the planner made the piece for these inputs.
        unsafe { batch.evaluator.once(batch.pieces.on_values(formula.piece), input, &batch.scratch) }
    }
}
