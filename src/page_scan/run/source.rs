//! The rows that a page scan starts from: those of its table that pass the conditions, or those of a child.

use batch::Selection;

use super::batch::Batch;
use super::input::Input;
use super::narrowing::{self, Stretches};
use super::step::{Builder, Step};
use super::totals::Total;
use crate::page_scan::description::Description;
use crate::pg::exec::Host;

pub struct Source<'q> {
    host: Host<'q>,
    description: &'q Description,
    child: Option<Input<'q>>,
    conditions: Vec<Step<'q>>,
    /// Whether the gates have been passed, once they have been tried.
    is_open: Option<bool>,
    /// Which values of a column the first look-up can match, if it has told.
    pub stretches: Option<Stretches>,
    /// How many of the page's rows are done.
    done: usize,
    /// How far into a row the work reads.
    reach: u16,
}

impl<'q> Source<'q> {
    pub fn new(host: Host<'q>, description: &'q Description, child: Option<Input<'q>>) -> Self {
        Self {
            host,
            description,
            child,
            conditions: Vec::new(),
            is_open: None,
            stretches: None,
            done: 0,
            reach: 0,
        }
    }

    pub fn start(&mut self, builder: &mut Builder<'q>) {
        self.conditions = builder.all(&self.description.conditions);
        self.is_open = None;
        self.stretches = None;
        self.done = 0;
    }

    pub fn finish(&mut self, batch: &mut Batch<'q>) {
        self.conditions.clear();
        if let Some(table) = &mut batch.frame.table {
            table.close();
        }
    }

    pub fn has_changed(&self) -> bool {
        self.child.as_ref().is_some_and(Input::has_changed)
    }

    pub fn restart(&mut self) {
        if let Some(child) = &mut self.child {
            child.restart();
        }
    }

    /// Moves the frame to the next rows, and makes `live` those that count, which are not none. False at the end.
    #[inline]
    pub fn next(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> bool {
        if !self.is_open.unwrap_or_else(|| self.open(batch)) {
            return false;
        }
        let Some(child) = &mut self.child else { return self.next_of_table(batch, live) };
        batch.next_round();
        let len = narrowing::offer(self.stretches.clone(), || {
            child.next(&mut batch.frame.flat[0], batch.most_rows)
        });
        batch.frame.flat_sources = 1;
        live.copy_from(Selection::all(len));
        len > 0
    }

    /// False if a gate is shut.
    #[cold]
    fn open(&mut self, batch: &mut Batch<'q>) -> bool {
        let known = self.description.table.as_ref().and_then(|table| table.narrowing.as_ref());
        if let Some((known, table)) = known.zip(batch.frame.table.as_mut()) {
            let is_feeder = self.description.grouping.is_none();
            table.choose(narrowing::choice(
                known,
                if is_feeder { narrowing::offered() } else { self.stretches.clone() },
            ));
        }
        *self.is_open.insert(batch.passes_gates(&self.description.gates))
    }

    fn next_of_table(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> bool {
        let index_conditions = self.description.table.as_ref().map_or(0, |table| table.index_conditions);
        loop {
            batch.next_round();
            let frame = &mut batch.frame;
            let table = frame.table.as_mut().expect("a source without a child has a table");
            if self.done >= table.starts().len() {
                if !table.next_page() {
                    return false;
                }
                self.reach = frame.walk.reach().unwrap_or(self.reach);
                table.plan_ahead(&mut frame.walk.ahead, self.reach);
                self.done = 0;
                batch.totals.add(Total::Pages, 1);
            }
            let starts = &table.starts()[self.done..];
            let len = starts.len().min(batch.most_rows);
            frame.walk.start(table.page(), &starts[..len]);
            frame.flat_sources = 0;
            self.done += len;
            live.copy_from(Selection::all(len));

            let known = if table.passes_index() { index_conditions } else { 0 };
            for condition in &mut self.conditions[known..] {
                batch.filter(condition, live);
                batch.frame.walk.narrow(live);
            }
            self.host.count_rows(len - live.len(), 0);
            if !live.is_empty() {
                return true;
            }
        }
    }
}
