//! The part of an input that does not fit in the table.
//!
//! It goes to a file, shared out by a hash of its keys. Each row that probes the table then follows it there, if
//! its share has any input, and remembers whether it has had a match. Every share is a *pass* of its own later on,
//! and may overflow in turn. One that no hash can split is *stuck*: it is read a tableful at a time, and only the rows
//! that probe it are written again.

use std::rc::Rc;

use batch::{Layout, MAX_ROWS, Selection, Vector, hash_keys};

use crate::page_scan::description::{Description, Join, JoinKind};
use crate::page_scan::run::batch::Batch;
use crate::page_scan::run::budget::Budget;
use crate::page_scan::run::frame::vectors;
use crate::page_scan::run::spool::{Share, Spool, share_of};

const FLAG: Layout = Layout { len: 1, is_by_value: true, align: 1 };

struct Pass {
    /// How many times its rows have been shared out.
    depth: u32,
    is_stuck: bool,
    /// Until a stuck pass hands the rest on.
    input: Option<Share>,
    rows: Share,
}

pub struct Overflow<'q> {
    described: &'q Join,
    number: usize,
    input_layouts: Rc<[Layout]>,
    /// The carried columns, and whether the row has had a match.
    row_layouts: Rc<[Layout]>,
    /// `None` in the first pass, whose rows come from the children.
    pass: Option<Pass>,
    waiting: Vec<Pass>,
    /// What this pass has had no room for: while its input is read, and afterwards with the rows that follow it.
    filling: Option<Spool>,
    filled: Option<(Vec<Share>, Spool)>,
    has_been_used: bool,
    hashes: [u64; MAX_ROWS],
    /// For each position of the frame: its share, unless it can match nothing in there.
    shares: [Option<u8>; MAX_ROWS],
    columns: Vec<Vector>,
}

impl<'q> Overflow<'q> {
    pub fn new(description: &'q Description, number: usize) -> Self {
        let described = &description.joins[number];
        Self {
            described,
            number,
            input_layouts: description.sources[number + 1][..].into(),
            row_layouts: described
                .carried
                .iter()
                .map(|&column| description.layout(column))
                .chain([FLAG])
                .collect(),
            pass: None,
            waiting: Vec::new(),
            filling: None,
            filled: None,
            has_been_used: false,
            hashes: [0; MAX_ROWS],
            shares: [None; MAX_ROWS],
            columns: Vec::new(),
        }
    }

    /// Whether some of this pass's input is not in the table.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.filled.is_some()
    }

    /// Whether what does not fit in the table is to be left unread.
    pub fn is_stuck(&self) -> bool {
        self.pass.as_ref().is_some_and(|pass| pass.is_stuck)
    }

    pub fn has_more(&self) -> bool {
        self.is_open() || !self.waiting.is_empty()
    }

    /// Makes `columns` the next rows of the input, and returns how many. `None` in the first pass.
    pub fn next_input(&mut self, columns: &mut Vec<Vector>, most_rows: usize) -> Option<usize> {
        let input = self.pass.as_mut()?.input.as_mut()?;
        let len = input.next(most_rows);
        columns.resize_with(self.input_layouts.len(), Vector::default);
        if len > 0 {
            std::mem::swap(columns, &mut input.columns);
        }
        Some(len)
    }

    /// # Safety
    ///
    /// `values` start with the keys of `rows`, which are not toasted, and `columns` are the input's.
    pub unsafe fn add_input(&mut self, values: &[Vector], columns: &[Vector], rows: &[u16], budget: &Budget) {
        // SAFETY: those are the keys.
        unsafe { self.hash(values, rows.len()) };
        self.has_been_used = true;
        let spool = self.filling.get_or_insert_with(|| Spool::new(Rc::clone(&self.input_layouts), budget));
        let keeps_all = self.described.kind == JoinKind::Right;
        let can_match = |at: usize| values.iter().all(|values| !values.nulls()[at]);
        for (_, (&row, &hash)) in
            rows.iter().zip(&self.hashes).enumerate().filter(|&(at, _)| keeps_all || can_match(at))
        {
            // SAFETY: the columns have the input's layouts.
            unsafe { spool.add(share_of(hash), columns, row.into()) };
        }
    }

    pub fn end_input(&mut self, budget: &Budget) {
        let rows = || Spool::new(Rc::clone(&self.row_layouts), budget);
        let unread = self.pass.as_mut().and_then(|pass| pass.input.take_if(|input| !input.is_empty()));
        let inputs = unread.map(|input| vec![input]).or_else(|| self.filling.take().map(Spool::into_shares));
        self.filled = inputs.map(|inputs| (inputs, rows()));
    }

    /// Moves the frame to the next rows that were set aside, unless they have ended. `None` in the first pass.
    pub fn next_rows(
        &mut self,
        batch: &mut Batch<'q>,
        live: &mut Selection,
        is_matched: &mut [bool; MAX_ROWS],
    ) -> Option<bool> {
        let rows = &mut self.pass.as_mut()?.rows;
        batch.next_round();
        let len = rows.next(batch.most_rows);
        live.copy_from(Selection::all(len));
        if let Some(flags) = rows.columns.last().filter(|_| len > 0) {
            batch.frame.flatten(self.number + 1, &self.described.carried, &rows.columns, live);
            is_matched.iter_mut().zip(flags.is(true)).for_each(|(is_matched, flag)| *is_matched = flag);
        }
        Some(len > 0)
    }

    /// Works out where `rows` would be set aside.
    ///
    /// # Safety
    ///
    /// `values` start with their keys, which are not toasted.
    #[inline]
    pub unsafe fn note_shares(&mut self, values: &[Vector], rows: &[u16]) {
        if !self.is_open() {
            return;
        }
        // SAFETY: those are the keys.
        unsafe { self.hash(values, rows.len()) };
        let (inputs, _) = self.filled.as_ref().expect("it is open");
        let keys = &values[..self.described.keys.len()];
        for (at, (&row, &hash)) in rows.iter().zip(&self.hashes).enumerate() {
            let may_match = !inputs[share_of(hash)].is_empty() && keys.iter().all(|key| !key.nulls()[at]);
            self.shares[usize::from(row)] = may_match.then_some(share_of(hash) as u8);
        }
    }

    /// Writes those of `rows` that may match later, and leaves only them in it.
    pub fn set_aside(&mut self, batch: &mut Batch<'q>, rows: &mut Selection, is_matched: &[bool; MAX_ROWS]) {
        let Some((_, spool)) = &mut self.filled else { return };
        batch.spare.copy_from(rows);
        rows.retain(batch.spare.iter().map(|&row| self.shares[usize::from(row)].is_some()));
        if rows.is_empty() {
            return;
        }
        if self.columns.is_empty() {
            self.columns = vectors(self.row_layouts.len());
        }
        batch.frame.read_all(&self.described.carried, rows, &mut self.columns);
        let flags = self.columns.last_mut().expect("there is a flag").reset(rows.len());
        flags
            .iter_mut()
            .zip(rows.iter())
            .for_each(|(flag, &row)| *flag = is_matched[usize::from(row)].into());
        for (at, share) in rows.iter().filter_map(|&row| self.shares[usize::from(row)]).enumerate() {
            // SAFETY: the layouts are those of these columns.
            unsafe { spool.add(share.into(), &self.columns, at) };
        }
    }

    /// False if there is none.
    pub fn start_next_pass(&mut self, kind: JoinKind) -> bool {
        let depth = self.depth() + 1;
        let was_stuck = self.is_stuck() || self.described.keys.is_empty();
        self.pass.take().into_iter().for_each(Pass::close);
        if let Some((inputs, rows)) = self.filled.take() {
            let blocks: usize = inputs.iter().map(Share::blocks).sum();
            let mut inputs = inputs.into_iter();
            for rows in rows.into_shares() {
                let input = inputs.next();
                let has_input = input.as_ref().is_some_and(|input| !input.is_empty());
                let is_needed = has_input && (kind == JoinKind::Right || !rows.is_empty());
                // A share that has kept most of its parent twice over is mostly one key.
                let is_stuck = was_stuck
                    || (depth > 1 && input.as_ref().is_some_and(|input| 2 * input.blocks() > blocks));
                let pass = Pass { depth, is_stuck, input, rows };
                if is_needed { self.waiting.push(pass) } else { pass.close() }
            }
        }
        self.pass = self.waiting.pop();
        self.pass.is_some()
    }

    /// Removes its files. False if the table has had room for all of the input.
    pub fn close(&mut self) -> bool {
        self.pass.take().into_iter().chain(self.waiting.drain(..)).for_each(Pass::close);
        self.filling.take().into_iter().for_each(Spool::close);
        if let Some((inputs, rows)) = self.filled.take() {
            inputs.into_iter().for_each(Share::close);
            rows.close();
        }
        std::mem::take(&mut self.has_been_used)
    }

    fn depth(&self) -> u32 {
        self.pass.as_ref().map_or(0, |pass| pass.depth)
    }

    /// # Safety
    ///
    /// `values` start with `len` keys, which are not toasted.
    unsafe fn hash(&mut self, values: &[Vector], len: usize) {
        let layouts = &self.described.keys;
        if layouts.is_empty() || self.is_stuck() {
            return self.hashes[..len].fill(0);
        }
        // SAFETY: the keys have those layouts.
        unsafe { hash_keys(layouts, values, self.depth(), &mut self.hashes) }
    }
}

impl Pass {
    fn close(self) {
        self.input.into_iter().for_each(Share::close);
        self.rows.close();
    }
}
