//! A join as a step of the scan.
//!
//! The input is read into a [`table`], when the first row needs it. Each row then gets the first of its matches, in a
//! chain that leads to the others. If no row has a second, the frame stays as it is and only learns their numbers.
//! Otherwise an [`expansion`] repeats the rows.
//!
//! What does not fit in the table goes to disk, with the rows that could match it: see [`overflow`].

mod expansion;
mod filling;
mod line;
mod matching;
mod overflow;
mod table;

use batch::{ABSENT, Columns, Intervals, Layout, MAX_ROWS, Meter, Selection, Vector};

use super::batch::Batch;
use super::frame::vectors;
use super::input::Input;
use super::narrowing::Stretches;
use super::pipeline::Pulled;
use super::step::{Builder, Step};
use crate::page_scan::description::{Description, Join, JoinKind, Mode};
use crate::pg::exec::{Host, TooLarge};
use expansion::Expansion;
use filling::Filling;
use line::Line;
use overflow::Overflow;
use table::Table;

/// The stage before. False at its end.
type Upstream<'u, 'q> = &'u mut dyn FnMut(&mut Batch<'q>, &mut Selection) -> bool;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Unstarted,
    Probing,
    Expanding,
    /// Giving the rows of a preserved input that found no match, from this one on.
    Leftovers(u32),
    PassEnded,
    Ended,
}

/// For `EXPLAIN ANALYZE`.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// That the input has given.
    pub rows: usize,
    /// The most that the table has taken.
    pub bytes: usize,
    /// How often that has been filled.
    pub passes: usize,
}

#[derive(Default)]
struct Steps<'q> {
    probe: Vec<Step<'q>>,
    build: Vec<Step<'q>>,
    matching: Vec<Step<'q>>,
    after: Vec<Step<'q>>,
}

pub struct LookUp<'q> {
    described: &'q Join,
    /// Its place among the joins. Its input is the source after that number.
    number: usize,
    input_layouts: &'q [Layout],
    is_by_span: bool,
    input: Input<'q>,
    line: Option<Line<'q>>,
    steps: Steps<'q>,
    /// The values of the steps of either side.
    values: Vec<Vector>,
    table: Option<Table>,
    overflow: Overflow<'q>,
    expansion: Expansion,
    phase: Phase,
    /// For each position of the frame: the next entry of its chain, and whether it has had a match.
    entries: [u32; MAX_ROWS],
    is_matched: [bool; MAX_ROWS],
    found: [u32; MAX_ROWS],
    candidates: Selection,
    usage: Usage,
}

impl<'q> LookUp<'q> {
    pub fn new(host: Host<'q>, description: &'q Description, number: usize, input: Input<'q>) -> Self {
        let described = &description.joins[number];
        let is_last = number + 1 == description.joins.len();
        Self {
            described,
            number,
            input_layouts: &description.sources[number + 1],
            is_by_span: is_last
                && description.grouping.as_ref().is_some_and(|grouping| grouping.mode == Mode::BySpan),
            input,
            line: described.range.as_ref().map(|range| Line::new(range, host)),
            steps: Steps::default(),
            values: vectors(described.build.len()),
            table: None,
            overflow: Overflow::new(description, number),
            expansion: Expansion::default(),
            phase: Phase::Ended,
            entries: [ABSENT; MAX_ROWS],
            is_matched: [false; MAX_ROWS],
            found: [ABSENT; MAX_ROWS],
            candidates: Selection::default(),
            usage: Usage::default(),
        }
    }

    pub fn usage(&self) -> Usage {
        self.usage
    }

    /// Those of a join by a range, once it has read its input.
    pub fn intervals(&self) -> Option<&Intervals<Meter>> {
        self.table.as_ref()?.intervals()
    }

    pub fn start(&mut self, builder: &mut Builder<'q>) {
        let described = self.described;
        self.steps = Steps {
            probe: builder.all(&described.probe),
            build: builder.all(&described.build),
            matching: builder.all(&described.matching),
            after: builder.all(&described.after),
        };
        self.phase = Phase::Unstarted;
    }

    /// A table that has all of the input is kept for the next scan.
    pub fn finish(&mut self, batch: &mut Batch<'q>) {
        self.steps = Steps::default();
        self.phase = Phase::Ended;
        if self.overflow.close() || !self.described.is_reusable {
            self.drop_table(batch);
        }
    }

    pub fn has_changed(&self) -> bool {
        self.input.has_changed()
    }

    pub fn restart(&mut self, batch: &mut Batch<'q>) {
        match &mut self.table {
            Some(table) if !self.input.has_changed() => table.forget_hits(),
            _ => {
                self.drop_table(batch);
                self.input.restart();
            }
        }
    }

    #[inline]
    pub fn has_yet_to_narrow(&self) -> bool {
        self.phase == Phase::Unstarted && self.described.narrows
    }

    /// Reads the input before any row, and says which values can match, if it can tell.
    pub fn narrow(&mut self, batch: &mut Batch<'q>) -> Option<Stretches> {
        let is_open = batch.passes_gates(&self.described.gates);
        self.phase = if is_open { Phase::Probing } else { Phase::Ended };
        if is_open && self.table.is_none() {
            self.fill_table(batch);
        }
        self.table.as_ref().filter(|_| !self.overflow.is_open())?.stretches(self.line.as_ref())
    }

    pub fn next(
        &mut self,
        batch: &mut Batch<'q>,
        live: &mut Selection,
        upstream: Upstream<'_, 'q>,
    ) -> Pulled {
        loop {
            pgrx::check_for_interrupts!();
            live.copy_from(&[]);
            match self.phase {
                Phase::Unstarted if batch.passes_gates(&self.described.gates) => self.phase = Phase::Probing,
                Phase::Unstarted | Phase::Ended => return Pulled::End,
                Phase::Probing => self.probe_next(batch, live, upstream),
                Phase::Expanding => self.expand(batch, live),
                Phase::Leftovers(first) => self.give_leftovers(batch, live, first),
                Phase::PassEnded if self.overflow.start_next_pass(self.described.kind) => {
                    self.drop_table(batch);
                    self.phase = Phase::Probing;
                }
                Phase::PassEnded => self.phase = Phase::Ended,
            }
            batch.filter_by_all(&mut self.steps.after, live);
            if !live.is_empty() {
                return Pulled::Rows;
            }
            if self.phase == Phase::PassEnded && self.is_by_span && self.overflow.has_more() {
                return Pulled::Pause;
            }
        }
    }

    fn drop_table(&mut self, batch: &mut Batch<'q>) {
        self.table = None;
        batch.frame.joined[self.number].rows = Columns::new([], Meter::default());
    }

    fn probe_next(&mut self, batch: &mut Batch<'q>, live: &mut Selection, upstream: Upstream<'_, 'q>) {
        let kind = self.described.kind;
        if self.table.is_none() && self.described.is_eager {
            self.fill_table(batch);
        }
        let keeps_unmatched = matches!(kind, JoinKind::Left | JoinKind::Anti);
        let is_hopeless =
            !keeps_unmatched && self.table.as_ref().is_some_and(Table::is_empty) && !self.overflow.is_open();
        let has_rows = !is_hopeless
            && self.overflow.next_rows(batch, live, &mut self.is_matched).unwrap_or_else(|| {
                self.is_matched = [false; MAX_ROWS];
                upstream(batch, live)
            });
        if self.table.is_none() && has_rows {
            self.fill_table(batch);
        }
        if !has_rows {
            live.copy_from(&[]);
            self.phase = if kind == JoinKind::Right { Phase::Leftovers(0) } else { Phase::PassEnded };
            return;
        }
        self.find(batch, live);
        let table = self.table.as_ref().expect("it has been filled");
        let has_second = |&at: &u16| table.next(self.entries[usize::from(at)]) != ABSENT;
        if self.described.repeats_rows()
            && !self.is_by_span
            && table.has_chains()
            && live.iter().any(has_second)
        {
            self.expansion.start(&mut batch.frame, &self.described.carried, live);
            self.phase = Phase::Expanding;
            return live.copy_from(&[]);
        }
        self.match_in_place(batch, live);
        self.settle(batch, live, true);
    }

    /// Reads the input, or a share of it, into the table. The frame's own columns stay as they are.
    fn fill_table(&mut self, batch: &mut Batch<'q>) {
        let source = self.number + 1;
        let flat_sources = std::mem::replace(&mut batch.frame.flat_sources, usize::MAX);
        let mut filling = Filling::new(self.described, self.input_layouts, &batch.budget);
        let is_stuck = self.overflow.is_stuck();
        while !(is_stuck && filling.is_full()) {
            batch.next_round();
            let columns = &mut batch.frame.flat[source];
            let len = self.overflow.next_input(columns, batch.most_rows).unwrap_or_else(|| {
                let len = self.input.next(columns, batch.most_rows);
                self.usage.rows += len;
                len
            });
            if len == 0 {
                break;
            }
            batch.in_parts(len, |batch, part| {
                let rows = &Selection::all(len)[part];
                evaluate(self.described, &mut self.steps.build, batch, rows, &mut self.values)?;
                let columns = &batch.frame.flat[source];
                // SAFETY: the values are those of the steps, with their keys detoasted, and the columns are the input's.
                unsafe {
                    if filling.is_full() && !is_stuck {
                        self.overflow.add_input(&self.values, columns, rows, &batch.budget);
                    } else {
                        filling.add(&self.values, columns, rows);
                    }
                }
                Ok(())
            });
        }
        self.overflow.end_input(&batch.budget);
        let (table, rows) = filling.finish(self.line.as_mut());
        self.usage.passes += 1;
        self.usage.bytes = self.usage.bytes.max(table.bytes());
        let joined = &mut batch.frame.joined[self.number];
        joined.len = table.len();
        self.table = Some(table);
        joined.rows = rows;
        joined.version += 1;
        batch.frame.flat_sources = flat_sources;
    }
}

/// The values of one side's steps, with none toasted.
fn evaluate<'q>(
    join: &Join,
    steps: &mut [Step<'q>],
    batch: &mut Batch<'q>,
    rows: &[u16],
    out: &mut [Vector],
) -> Result<(), TooLarge> {
    let ordered = join.range.as_ref().map(|range| line::layout_of(range.order));
    let layouts = join.keys.iter().copied().chain(ordered.into_iter().cycle());
    for ((step, values), layout) in steps.iter_mut().zip(out).zip(layouts) {
        step.evaluate(batch, rows, values)?;
        // SAFETY: the planner gave each step this layout.
        unsafe { batch.detoast(layout, values) }?;
    }
    Ok(())
}
