//! What a step works on.

use std::collections::BTreeSet;
use std::ops::Range;

use batch::{Copies, Layout, MAX_ROWS, Meter, PAGE_SIZE, Selection, Vector};

use super::budget::Budget;
use super::frame::Frame;
use super::pieces::Pieces;
use super::step::Step;
use super::totals::Totals;
use crate::page_scan::description::{Description, Piece};
use crate::pg::exec::{Evaluator, Host, Pool, TooLarge};
use crate::pg::{Argument, Varlena};

pub struct Batch<'q> {
    pub frame: Frame<'q>,
    pub pieces: Pieces<'q>,
    pub evaluator: Evaluator<'q>,
    pub budget: Budget,
    pub totals: Totals,
    /// For `EXPLAIN ANALYZE`: the kernels that could not take their operands.
    pub fallen_back: BTreeSet<Piece>,
    /// Holds what is computed in a round, and is current while the node runs.
    pub scratch: Pool<'q>,
    pub scratch_limit: usize,
    /// For any step to use between the evaluations of its inputs.
    pub spare: Selection,
    /// The most rows in a frame.
    pub most_rows: usize,
    /// A new one begins whenever the frame changes, or the scratch memory is wanted back.
    round: u64,
    /// How many rows are evaluated at once.
    part_len: usize,
    constants: Copies<Meter>,
    /// Short texts that are made in this round. It is never grown beyond its first capacity.
    texts: Vec<u8>,
    texts_len: usize,
    verdicts: Option<Box<Vector>>,
}

impl<'q> Batch<'q> {
    pub fn new(host: Host<'q>, description: &'q Description) -> Self {
        let budget = Budget::new();
        Self {
            frame: Frame::new(host, description),
            pieces: Pieces::new(host, description),
            evaluator: Evaluator::new(host),
            totals: Totals::default(),
            fallen_back: BTreeSet::new(),
            scratch: Pool::new(host.memory(), c"HllPageScan batch", 1 << 20),
            scratch_limit: budget.for_batch(),
            budget,
            spare: Selection::default(),
            most_rows: if description.is_row_at_a_time { 1 } else { MAX_ROWS },
            round: 0,
            part_len: MAX_ROWS,
            constants: Copies::new(Meter::default()),
            texts: Vec::new(),
            texts_len: 0,
            verdicts: None,
        }
    }

    #[inline]
    pub fn round(&self) -> u64 {
        self.round
    }

    /// Ends the life of all that steps have computed.
    #[inline]
    pub fn next_round(&mut self) {
        self.round += 1;
        self.texts_len = 0;
        self.scratch.clear();
    }

    /// The value of a piece that needs no row. It lasts until [`Self::forget_constants`].
    pub fn constant(&mut self, piece: Piece) -> Option<u64> {
        let expression = self.pieces.on_values(piece);
        let value = self.evaluator.constant(expression, &self.scratch)?;
        // SAFETY: the evaluator gives a flat value of the expression's type.
        Some(unsafe { self.constants.copy(value, expression.layout()) })
    }

    /// For when all steps are made anew.
    pub fn forget_constants(&mut self) {
        self.constants = Copies::new(Meter::default());
    }

    pub fn passes_gates(&mut self, gates: &[Piece]) -> bool {
        gates.iter().all(|&gate| self.constant(gate).is_some_and(|verdict| verdict != 0))
    }

    /// Fails if there is no room for yet another value, among those of `len` rows.
    #[inline]
    pub fn check_room(&self, len: usize) -> Result<(), TooLarge> {
        if len > 1 && self.scratch.bytes() > self.scratch_limit { Err(TooLarge) } else { Ok(()) }
    }

    /// Has `work` take as many of `most` rows as its values leave room for, and returns that number. It may be
    /// tried on more first, and must then fail before it has changed anything.
    #[inline(always)]
    pub fn next_part(
        &mut self,
        most: usize,
        mut work: impl FnMut(&mut Self, usize) -> Result<(), TooLarge>,
    ) -> usize {
        if self.scratch.bytes() > self.scratch_limit / 2 {
            self.next_round();
        } else if self.part_len < MAX_ROWS {
            self.part_len += self.part_len.div_ceil(4);
        }
        loop {
            let len = most.min(self.part_len);
            if work(self, len).is_ok() {
                return len;
            }
            assert!(len > 1, "there is always room for one row");
            self.part_len = len.div_ceil(4);
            self.next_round();
        }
    }

    /// The same until all of `len` rows are done.
    #[inline(always)]
    pub fn in_parts(
        &mut self,
        len: usize,
        mut work: impl FnMut(&mut Self, Range<usize>) -> Result<(), TooLarge>,
    ) {
        let mut done = 0;
        while done < len {
            done += self.next_part(len - done, |batch, count| work(batch, done..done + count));
        }
    }

    /// Keeps those of `rows` for which a condition is true.
    #[inline]
    pub fn filter(&mut self, condition: &mut Step<'_>, rows: &mut Selection) {
        if rows.is_empty() {
            return;
        }
        let mut verdicts = self.verdicts.take().unwrap_or_default();
        let done =
            self.next_part(rows.len(), |batch, len| condition.evaluate(batch, &rows[..len], &mut verdicts));
        if done == rows.len() {
            rows.retain(verdicts.is(true));
        } else {
            self.filter_in_parts(condition, rows, &mut verdicts);
        }
        self.verdicts = Some(verdicts);
    }

    /// Goes on from the first rows, whose verdicts are given.
    #[cold]
    fn filter_in_parts(&mut self, condition: &mut Step<'_>, rows: &mut Selection, verdicts: &mut Vector) {
        let mut passes: Vec<_> = verdicts.is(true).collect();
        let rest = &rows[passes.len()..];
        self.in_parts(rest.len(), |batch, part| {
            condition.evaluate(batch, &rest[part], verdicts)?;
            passes.extend(verdicts.is(true));
            Ok(())
        });
        rows.retain(passes.into_iter());
    }

    pub fn filter_by_all(&mut self, conditions: &mut [Step<'_>], rows: &mut Selection) {
        conditions.iter_mut().for_each(|condition| self.filter(condition, rows));
    }

    /// Replaces those of some values that are compressed or stored out of line.
    ///
    /// # Safety
    ///
    /// The values have this layout.
    #[inline]
    pub unsafe fn detoast(&mut self, layout: Layout, values: &mut Vector) -> Result<(), TooLarge> {
        for at in (0..values.len()).take_while(|_| layout.len == Layout::VARLENA) {
            // SAFETY: the value is a varlena.
            let varlena = values.get(at).map(|value| unsafe { Varlena::from_datum(value.into()) });
            if let Some(toasted) = varlena.filter(|varlena| varlena.plain().is_none()) {
                pgrx::check_for_interrupts!();
                self.check_room(values.len())?;
                values.set(at, Some(toasted.fetched()));
            }
        }
        Ok(())
    }

    /// A `text` that lasts for the round.
    #[inline(always)]
    pub fn text(&mut self, contents: &[u8]) -> u64 {
        let size = contents.len() + 1;
        if size >= 128 || self.texts_len + size > self.texts.len() {
            return self.allocated_text(contents);
        }
        let text = &mut self.texts[self.texts_len..][..size];
        text[0] = (size as u8) << 1 | 1;
        batch::bytes::copy(contents, &mut text[1..]);
        self.texts_len += size;
        text.as_ptr() as u64
    }

    #[inline(never)]
    fn allocated_text(&mut self, contents: &[u8]) -> u64 {
        if self.texts.is_empty() {
            self.texts = vec![0; PAGE_SIZE];
        }
        crate::pg::new_varlena(contents)
    }
}

/// Calls `work` with the contents of a varlena. One that is toasted can take long, so it can be cancelled.
///
/// # Safety
///
/// `value` is a varlena.
#[inline(always)]
pub unsafe fn read<R>(value: u64, mut work: impl FnMut(&[u8]) -> R) -> R {
    #[cold]
    fn toasted<R>(value: Varlena, work: &mut dyn FnMut(&[u8]) -> R) -> R {
        pgrx::check_for_interrupts!();
        value.read(work)
    }
    // SAFETY: both take a varlena.
    match unsafe { batch::plain(value) } {
        Some(contents) => work(contents),
        // SAFETY: as above.
        None => toasted(unsafe { Varlena::from_datum(value.into()) }, &mut work),
    }
}
