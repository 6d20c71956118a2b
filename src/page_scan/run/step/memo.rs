//! Expressions that PostgreSQL evaluates once for each distinct input, or once for each span of a time bucket.

use batch::bucket::Span;
use batch::{Layout, Vector};

use super::{Batch, Evaluate, Step};
use crate::page_scan::bucket::{Operand, Spans};
use crate::page_scan::description;
use crate::pg::{Context, work_mem};

/// A memo that has not paid off rests for this many times the rows that it was tried on.
const REST: usize = 32;

pub struct Memo {
    described: &'static description::Memo,
    input: Step,
    inputs: Vector,
    /// Set at the first row. It is empty if the input is not a time, or its spans cannot be told.
    spans: Option<Option<&'static mut Spans>>,
    /// The span of the last time that was looked at, and the start of that of each input.
    span: Span,
    starts: Vector,
    /// Holds `known` and its answers, and nothing else.
    memory: Context<'static>,
    limit: usize,
    known: Option<&'static mut batch::Memo<Context<'static>>>,
    rows_to_rest: usize,
}

impl Memo {
    pub fn new(described: &'static description::Memo, input: Step, memory: Context<'static>) -> Self {
        let limit = (work_mem() / 2).clamp(1 << 16, 1 << 25);
        let (inputs, starts, memory) =
            (Vector::default(), Vector::default(), memory.child(c"HllPageScan memo", limit));
        Self {
            described,
            input,
            inputs,
            spans: None,
            span: Span::NONE,
            starts,
            memory,
            limit,
            known: None,
            rows_to_rest: 0,
        }
    }

    /// Forgets everything if it is full or of no use. The last batch has done with its answers by now.
    fn review(&mut self) {
        let Some(known) =
            self.known.take_if(|known| known.is_hopeless() || self.memory.allocated() > self.limit)
        else {
            return;
        };
        self.rows_to_rest = if known.has_paid_off() { 0 } else { REST * known.questions() };
        // SAFETY: the memo has been taken.
        unsafe { self.memory.reset() };
    }

    /// Finds the start of the span of each input, or of the first alone if all are in one. False if there are no spans.
    fn find_spans(&mut self, batch: &mut Batch) -> bool {
        let spans = self.spans.get_or_insert_with(|| {
            let spans = Spans::new(self.described.bucket.as_ref()?, &mut |piece| operand(batch, piece))?;
            Some(batch.memory.own(spans))
        });
        let Some(spans) = spans else { return false };
        let (times, mut span) = (self.inputs.values(), self.span);
        if !self.inputs.has_nulls() && times.iter().fold(true, |all, &time| all & span.contains(time as i64))
        {
            self.starts.repeat(Some(span.start as u64), 1);
            return true;
        }
        self.starts.reset(times.len());
        self.starts.add_nulls_of(&self.inputs);
        let starts = self.starts.values_mut();
        for &at in self.inputs.present(&mut batch.spare) {
            let time = times[usize::from(at)] as i64;
            if !span.contains(time) {
                span = spans.span(time);
            }
            starts[usize::from(at)] = span.start as u64;
        }
        self.span = span;
        true
    }

    /// A toasted input is too large to be worth remembering.
    fn has_toasted_input(&self, batch: &mut Batch) -> bool {
        // SAFETY: the inputs are varlenas.
        let is_toasted = |&at: &u16| unsafe { batch::plain(self.inputs.values()[usize::from(at)]) }.is_none();
        self.described.layout.len == Layout::VARLENA
            && self.inputs.present(&mut batch.spare).iter().any(is_toasted)
    }
}

fn operand(batch: &mut Batch, piece: description::Piece) -> Option<Operand> {
    let value = batch.constant(piece)?;
    let layout = batch.pieces.layout(piece);
    // SAFETY: a piece's value has its layout.
    Some(unsafe {
        match layout.len {
            _ if layout.is_by_value => Operand::Word(value),
            Layout::VARLENA => Operand::Bytes(super::read(value, <[u8]>::to_vec)),
            len => Operand::Bytes(std::slice::from_raw_parts(value as *const u8, len as usize).to_vec()),
        }
    })
}

impl Evaluate for Memo {
    fn evaluate(&mut self, batch: &mut Batch, rows: &[u16], out: &mut Vector) {
        self.input.evaluate(batch, rows, &mut self.inputs);
        self.review();
        let (piece, memory) = (self.described.piece, self.memory);
        if self.rows_to_rest > 0 || self.has_toasted_input(batch) {
            self.rows_to_rest = self.rows_to_rest.saturating_sub(rows.len());
            return batch.pieces.evaluate_all(piece, &self.inputs, batch.scratch, out);
        }

        let keys = if self.find_spans(batch) { &self.starts } else { &self.inputs };
        let known =
            self.known.get_or_insert_with(|| memory.keep(batch::Memo::new(self.described.layout, memory)));
        // SAFETY: the keys have the input's layout, and are not toasted. The answers are kept beside the memo.
        unsafe {
            known.answer(keys, &mut batch.spare, out, |at| {
                batch.pieces.evaluate_at(piece, self.inputs.get(at), memory)
            })
        };
        if keys.len() < rows.len() {
            out.repeat(out.get(0), rows.len());
        }
        batch.rows.ahead.step();
    }
}
