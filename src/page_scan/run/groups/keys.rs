//! Gives each row the number of its group.

use allocator_api2::vec::Vec as MeteredVec;
use batch::{ABSENT, Columns, Keys, Layout, MAX_ROWS, Meter, Selection, Vector};

use super::classes::Classes;
use super::waiting::Waiting;
use crate::page_scan::description::{Description, Grouping, Mode};
use crate::page_scan::run::batch::Batch;
use crate::page_scan::run::budget::Budget;
use crate::page_scan::run::frame::vectors;
use crate::page_scan::run::step::{Builder, Step};
use crate::pg::exec::{Host, TooLarge};

/// In the mode by span, marks a row of the input that stands for itself, since it has no match.
pub const UNMATCHED: u64 = 1 << 32;

pub struct GroupKeys<'q> {
    described: &'q Grouping,
    meter: Meter,
    /// The keys that go into the table, which in the mode by span has a last column for the span.
    own: Vec<usize>,
    layouts: Vec<Layout>,
    last_join: usize,
    steps: Vec<Step<'q>>,
    carried_steps: Vec<Step<'q>>,
    /// For each column of the table.
    values: Vec<Vector>,
    classes: Vec<(usize, Classes<'q>)>,
    /// `None` until the first row, and without keys.
    table: Option<Keys<Meter>>,
    len: usize,
    /// For one key that is passed by value: the last that a whole batch had, and its group.
    last: Option<(u64, u32)>,
    /// From the first row of each group: its carried columns, and then the keys that the table has only the class of.
    firsts: Columns<Meter>,
    carried_values: Vec<Vector>,
    /// The group of each row of the input that decides it, after that of its row of nulls. With that input's version.
    known: (MeteredVec<u32, Meter>, u64),
    unknown: Selection,
    waiting: Waiting<'q>,
}

impl<'q> GroupKeys<'q> {
    pub fn new(host: Host<'q>, description: &'q Description, described: &'q Grouping, meter: &Meter) -> Self {
        let keys = &described.keys;
        let own: Vec<_> = (0..keys.len()).filter(|&key| !keys[key].is_of_input).collect();
        let layout_of =
            |&key: &usize| if keys[key].equality.is_some() { Layout::WORD } else { keys[key].layout };
        let span = (described.mode == Mode::BySpan).then_some(Layout::WORD);
        let layouts: Vec<_> = own.iter().map(layout_of).chain(span).collect();
        let classes = keys
            .iter()
            .enumerate()
            .filter_map(|(number, key)| Some((number, Classes::new(key.equality?, key.layout, host, meter))));
        let mut this = Self {
            described,
            meter: meter.clone(),
            last_join: description.joins.len().saturating_sub(1),
            steps: Vec::new(),
            carried_steps: Vec::new(),
            values: vectors(layouts.len().max(1)),
            classes: classes.collect(),
            table: None,
            len: 0,
            last: None,
            firsts: Columns::new([], meter.clone()),
            carried_values: vectors(described.carried.len()),
            known: (MeteredVec::new_in(meter.clone()), 0),
            unknown: Selection::default(),
            waiting: Waiting::new(description, described),
            own,
            layouts,
        };
        this.clear();
        this
    }

    pub fn start(&mut self, builder: &mut Builder<'q>) {
        self.steps = self.described.key_steps().map(|step| builder.one(step)).collect();
        self.carried_steps = self.described.carried.iter().map(|(step, _)| builder.one(step)).collect();
    }

    pub fn clear(&mut self) {
        self.table = None;
        self.len = 0;
        self.last = None;
        self.classes.iter_mut().for_each(|(_, classes)| classes.clear());
        let carried = self.described.carried.iter().map(|&(_, layout)| layout);
        let classed = self.classes.iter().map(|&(key, _)| self.described.keys[key].layout);
        self.firsts = Columns::new(carried.chain(classed), self.meter.clone());
        self.known.0 = MeteredVec::new_in(self.meter.clone());
    }

    pub fn finish(&mut self) {
        self.steps.clear();
        self.carried_steps.clear();
        self.waiting.close();
    }

    /// How many groups there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_closed(&self) -> bool {
        self.waiting.takes_rows()
    }

    pub fn close(&mut self, budget: &Budget) {
        self.waiting.open(budget);
    }

    pub fn take_next_share(&mut self) -> bool {
        self.waiting.take_next_share()
    }

    pub fn catch_up(&mut self, batch: &mut Batch<'q>, live: &mut Selection) -> bool {
        self.waiting.next_rows(batch, live)
    }

    /// Finds or makes the group of each of `rows`. It returns one that all are in, or else fills in `out`. Once the
    /// table is closed, a row without a group is put aside and gets [`ABSENT`].
    #[inline(always)]
    pub fn assign(
        &mut self,
        batch: &mut Batch<'q>,
        rows: &[u16],
        out: &mut [u32],
    ) -> Result<Option<u32>, TooLarge> {
        if self.layouts.is_empty() && self.len == 1 {
            return Ok(Some(0));
        }
        match self.described.decided_by.filter(|join| join + 1 >= batch.frame.flat_sources) {
            Some(join) => self.assign_by_match(batch, join, rows, out).map(|()| None),
            None => self.assign_by_keys(batch, rows, out),
        }
    }

    /// Evaluates the keys only for rows of the input that have not been met yet.
    fn assign_by_match(
        &mut self,
        batch: &mut Batch<'q>,
        join: usize,
        rows: &[u16],
        out: &mut [u32],
    ) -> Result<(), TooLarge> {
        let joined = &batch.frame.joined[join];
        let (known, version) = &mut self.known;
        if std::mem::replace(version, joined.version) != joined.version {
            known.clear();
        }
        let place_of = |batch: &Batch<'q>, row: u16| {
            batch.frame.joined[join].matches[usize::from(row)].wrapping_add(1) as usize
        };
        for (number, &row) in out.iter_mut().zip(rows) {
            *number = known.get(place_of(batch, row)).copied().unwrap_or(ABSENT);
        }
        if !out.contains(&ABSENT) {
            return Ok(());
        }
        let mut new_rows = Selection::default();
        new_rows.fill(rows.iter().copied().zip(out.iter().map(|&number| number == ABSENT)));
        self.unknown.fill((0..).zip(out.iter().map(|&number| number == ABSENT)));
        let mut numbers = [0; MAX_ROWS];
        let numbers = &mut numbers[..new_rows.len()];
        if let Some(same) = self.assign_by_keys(batch, &new_rows, numbers)? {
            numbers.fill(same);
        }
        let known = &mut self.known.0;
        for ((&at, &row), &number) in self.unknown.iter().zip(new_rows.iter()).zip(&*numbers) {
            let place = place_of(batch, row);
            if known.len() <= place {
                known.resize(place + place / 8 + 1, ABSENT);
            }
            known[place] = number;
            out[usize::from(at)] = number;
        }
        Ok(())
    }

    #[inline]
    fn assign_by_keys(
        &mut self,
        batch: &mut Batch<'q>,
        rows: &[u16],
        out: &mut [u32],
    ) -> Result<Option<u32>, TooLarge> {
        self.evaluate(batch, rows)?;
        for (step, values) in self.carried_steps.iter_mut().zip(&mut self.carried_values) {
            step.evaluate(batch, rows, values)?;
        }
        let is_closed = self.is_closed();
        let values = &mut self.values[..self.layouts.len()];
        let is_same = !is_closed && values.iter().all(is_constant);
        let word = (is_same
            && matches!(&self.layouts[..], [layout] if layout.is_by_value)
            && self.classes.is_empty())
        .then(|| values[0].values()[0]);
        if let Some((_, group)) = self.last.filter(|&(last, _)| Some(last) == word) {
            return Ok(Some(group));
        }
        if is_same {
            for values in values.iter_mut() {
                values.reset(1);
            }
        }
        for (key, classes) in &mut self.classes {
            // SAFETY: the values are the key's.
            unsafe { classes.classify(&mut values[*key], !is_closed) };
        }
        let before = self.len;
        if values.is_empty() {
            self.len = 1;
            out[0] = 0;
        } else {
            let table = self.table.get_or_insert_with(|| Keys::new(&self.layouts, self.meter.clone()));
            // SAFETY: each vector has the values of its key, or their classes.
            unsafe { if is_closed { table.find(values, out) } else { table.number(values, out) } };
            self.len = table.len();
        }
        batch.frame.walk.ahead.step();
        if self.len > before && self.described.carried.len() + self.classes.len() > 0 {
            self.keep_firsts(before, if is_same { &out[..1] } else { out });
        }
        if is_closed && out.contains(&ABSENT) {
            // SAFETY: the vectors are those of these rows' keys, which the final mode has detoasted.
            unsafe { self.waiting.add(batch, rows, out, &mut self.values, &self.classes) };
        }
        self.last = word.map(|word| (word, out[0]));
        Ok(is_same.then_some(out[0]))
    }

    #[inline]
    fn evaluate(&mut self, batch: &mut Batch<'q>, rows: &[u16]) -> Result<(), TooLarge> {
        for (&key, values) in self.own.iter().zip(&mut self.values) {
            match self.waiting.keys() {
                Some(keys) => values.gather(&keys[key], rows),
                None => self.steps[key].evaluate(batch, rows, values)?,
            }
            if self.described.mode == Mode::Final {
                // SAFETY: the values are the key's.
                unsafe { batch.detoast(self.described.keys[key].layout, values) }?;
            }
        }
        if self.described.mode == Mode::BySpan {
            let joined = &batch.frame.joined[self.last_join];
            let mark = if joined.has_leaves { 0 } else { UNMATCHED };
            for (span, &row) in self.values[self.own.len()].reset(rows.len()).iter_mut().zip(rows) {
                *span = mark | u64::from(joined.matches[usize::from(row)]);
            }
        }
        Ok(())
    }

    /// For the groups from `before` on, which `numbers` has just made.
    fn keep_firsts(&mut self, before: usize, numbers: &[u32]) {
        let mut positions = [0; MAX_ROWS];
        for (at, &number) in
            numbers.iter().enumerate().rev().filter(|&(_, &number)| number as usize >= before)
        {
            positions[number as usize - before] = at as u16;
        }
        let columns =
            self.carried_values.iter().chain(self.classes.iter().map(|(_, classes)| classes.values()));
        for (column, values) in columns.enumerate() {
            // SAFETY: the columns were given the layouts of these vectors, in this order.
            unsafe { self.firsts.append(column, values, &positions[..self.len - before]) };
        }
    }

    /// Fills in a group's keys, apart from those of a range's input. They last until a group is added.
    #[inline]
    pub fn values_of(&self, group: u32, out: &mut [Option<u64>]) {
        let Some(table) = &self.table else { return };
        for (column, &key) in self.own.iter().enumerate() {
            out[key] = table.value(group, column);
        }
        for (number, &(key, _)) in self.classes.iter().enumerate() {
            out[key] = self.firsts.get(self.described.carried.len() + number, group);
        }
    }

    /// Fills in the other keys, for one row of that input. They last for the round.
    pub fn values_of_match(&mut self, batch: &mut Batch<'q>, row: u32, out: &mut [Option<u64>]) {
        let interrupted = std::mem::replace(&mut batch.frame.joined[self.last_join].matches[0], row);
        for (key, step) in
            self.steps.iter_mut().enumerate().filter(|&(key, _)| self.described.keys[key].is_of_input)
        {
            assert!(
                step.evaluate(batch, &[0], &mut self.values[0]).is_ok(),
                "there is always room for one row"
            );
            out[key] = self.values[0].get(0);
        }
        batch.frame.joined[self.last_join].matches[0] = interrupted;
    }

    #[inline]
    pub fn carried(&self, column: usize, group: u32) -> Option<u64> {
        self.firsts.get(column, group)
    }

    /// In the mode by span: for each group, a number for its other keys, and its span.
    pub fn spans(&self) -> Vec<(u32, u64)> {
        let Some(table) = &self.table else { return Vec::new() };
        let (_, layouts) = self.layouts.split_last().expect("there is a span");
        let span_of = |group| table.value(group, layouts.len()).expect("a span is not null");
        let mut others = (!layouts.is_empty()).then(|| Keys::new(layouts, Meter::default()));
        let mut values = vectors(layouts.len());
        let mut number_of = |group| {
            let Some(others) = &mut others else { return 0 };
            values
                .iter_mut()
                .enumerate()
                .for_each(|(column, values)| values.repeat(table.value(group, column), 1));
            let mut number = [0];
            // SAFETY: the values come from a table with these layouts.
            unsafe { others.number(&values, &mut number) };
            number[0]
        };
        (0..self.len as u32).map(|group| (number_of(group), span_of(group))).collect()
    }
}

/// Whether all are one datum, and so one value.
#[inline]
fn is_constant(values: &Vector) -> bool {
    let all = values.values();
    !values.has_nulls()
        && all[0] == all[all.len() - 1]
        && all.iter().fold(true, |same, &value| same & (value == all[0]))
}
