//! Expressions that PostgreSQL evaluates once for each distinct input, or once for each span of a time bucket.

use batch::bucket::Span;
use batch::{Copies, Layout, Meter, Vector};

use super::evaluator::OnValues;
use super::{Batch, Evaluate, Evaluated, Step, read};
use crate::page_scan::bucket::{Operand, Spans};
use crate::page_scan::description::{self, Piece};
use crate::pg::exec::TooLarge;

/// A memo that has not paid off rests for this many times the rows that it was tried on.
const REST: usize = 32;
/// One that has taken less than this is not the one to blame when the memos have spent their budget.
const TRIVIAL_BYTES: usize = 1 << 14;

pub struct Memo<'d> {
    described: &'d description::Memo,
    evaluator: OnValues<'d>,
    /// Set at the first row: the spans of a bucket, if they can be told.
    spans: Option<Option<Spans>>,
    /// The span of the last time that was looked at, and the start of that of each input.
    span: Span,
    starts: [Vector; 1],
    known: Option<Known>,
    /// The last round in which it has given answers.
    round: u64,
    rows_to_rest: usize,
}

struct Known {
    answers: Box<batch::Memo<Meter>>,
    copies: Copies<Meter>,
    bytes: usize,
}

impl<'d> Memo<'d> {
    pub fn new(described: &'d description::Memo, inputs: Vec<Step<'d>>) -> Self {
        Self {
            described,
            evaluator: OnValues::new(described.piece, inputs),
            spans: None,
            span: Span::NONE,
            starts: [Vector::default()],
            known: None,
            round: u64::MAX,
            rows_to_rest: 0,
        }
    }

    /// Forgets everything if it takes too much or is of no use, once its answers are no longer needed.
    #[inline]
    fn review(&mut self, batch: &Batch<'_>) {
        if std::mem::replace(&mut self.round, batch.round()) == batch.round() {
            return;
        }
        if let Some(known) =
            self.known.take_if(|known| known.answers.is_hopeless() || known.is_too_large(batch))
        {
            self.rows_to_rest =
                if known.answers.has_paid_off() { 0 } else { REST * known.answers.questions() };
        }
    }

    /// Finds the start of the span of each input, or of the first alone if all are in one. False if there are no spans.
    #[inline]
    fn find_spans(&mut self, batch: &mut Batch<'_>) -> bool {
        let Some(bucket) = &self.described.bucket else { return false };
        let new = || Spans::new(bucket, &mut |piece| operand(batch, piece));
        let Some(spans) = self.spans.get_or_insert_with(new) else {
            batch.fallen_back.insert(self.described.piece);
            return false;
        };
        let inputs = &self.evaluator.inputs[0];
        let times = inputs.values();
        let [starts] = &mut self.starts;
        let mut span = self.span;
        if !inputs.has_nulls() && times.iter().fold(true, |all, &time| all & span.contains(time as i64)) {
            starts.repeat(Some(span.start as u64), 1);
            return true;
        }
        starts.reset(times.len());
        starts.add_nulls_of(inputs);
        let starts = starts.values_mut();
        for &at in inputs.present(&mut batch.spare) {
            let time = times[usize::from(at)] as i64;
            if !span.contains(time) {
                span = spans.span(time);
            }
            starts[usize::from(at)] = span.start as u64;
        }
        self.span = span;
        true
    }

    /// A value that is toasted, or could be, is too large to be worth remembering.
    #[inline]
    fn has_large_input(&self, batch: &mut Batch<'_>) -> bool {
        let inputs = self.evaluator.inputs.iter().zip(&self.described.layouts);
        inputs.filter(|(_, layout)| layout.len == Layout::VARLENA).any(|(input, _)| {
            // SAFETY: the input is a varlena, and is not null there.
            let contents = |&at: &u16| unsafe { batch::plain(input.values()[usize::from(at)]) };
            input
                .present(&mut batch.spare)
                .iter()
                .map(contents)
                .any(|plain| plain.is_none_or(|plain| plain.len() > batch::PAGE_SIZE))
        })
    }
}

impl Known {
    #[inline]
    fn is_too_large(&self, batch: &Batch<'_>) -> bool {
        self.bytes > TRIVIAL_BYTES && batch.budget.memos.bytes() > batch.budget.for_memos()
    }
}

impl Evaluate for Memo<'_> {
    fn evaluate(&mut self, batch: &mut Batch<'_>, rows: &[u16], out: &mut Vector) -> Evaluated {
        self.evaluator.read_inputs(batch, rows)?;
        self.review(batch);
        if self.rows_to_rest > 0 || self.has_large_input(batch) {
            self.rows_to_rest = self.rows_to_rest.saturating_sub(rows.len());
            return self.evaluator.each(batch, rows.len(), out);
        }

        let keys = if self.find_spans(batch) { &self.starts[..] } else { &self.evaluator.inputs };
        let meter = batch.budget.memos.clone();
        let before = meter.bytes();
        let known = self.known.get_or_insert_with(|| Known {
            answers: Box::new(batch::Memo::of_several(&self.described.layouts, meter.clone())),
            copies: Copies::new(meter.clone()),
            bytes: 0,
        });
        let compute = |at| -> Result<_, TooLarge> {
            batch.check_room(rows.len())?;
            let layout = batch.pieces.on_values(self.evaluator.piece).layout();
            // SAFETY: the evaluator gives a flat value of the expression's type.
            Ok(self.evaluator.one(batch, at).map(|answer| unsafe { known.copies.copy(answer, layout) }))
        };
        // SAFETY: the keys have the layouts of the inputs, and the answers are kept beside the memo.
        let answered = unsafe { known.answers.try_answer(keys, out, compute) };
        known.bytes += meter.bytes().saturating_sub(before);
        answered?;
        if keys[0].len() < rows.len() {
            out.repeat(out.get(0), rows.len());
        }
        batch.frame.walk.ahead.step();
        Ok(())
    }
}

fn operand(batch: &mut Batch<'_>, piece: Piece) -> Option<Operand> {
    let value = batch.constant(piece)?;
    Some(match batch.pieces.on_values(piece).layout() {
        layout if layout.is_by_value => Operand::Word(value),
        // SAFETY: the value has this layout.
        layout if layout.len == Layout::VARLENA => Operand::Bytes(unsafe { read(value, <[u8]>::to_vec) }),
        // SAFETY: as above.
        layout => Operand::Bytes(unsafe { layout.contents(value) }.to_vec()),
    })
}
