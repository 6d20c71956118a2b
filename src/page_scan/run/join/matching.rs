//! Finds the matches of a frame's rows, and decides which rows the join gives.

use batch::{ABSENT, MAX_ROWS, Selection};

use super::{LookUp, Phase, evaluate};
use crate::page_scan::description::JoinKind;
use crate::page_scan::run::batch::Batch;

impl<'q> LookUp<'q> {
    /// Gives each live row the first entry of its chain, or its leaf if the groups go by span.
    pub(super) fn find(&mut self, batch: &mut Batch<'q>, live: &[u16]) {
        let table = self.table.as_mut().expect("it has been filled");
        // With nothing to compare them with, the executor would not evaluate the steps either.
        if table.is_empty() && !self.overflow.is_open() {
            return self.entries.fill(ABSENT);
        }
        batch.in_parts(live.len(), |batch, part| {
            let rows = &live[part];
            evaluate(self.described, &mut self.steps.probe, batch, rows, &mut self.values)?;
            let found = &mut self.found[..rows.len()];
            // SAFETY: the values are those of the steps, with their keys detoasted.
            unsafe {
                table.find(&self.values, self.line.as_mut(), self.is_by_span, found);
                self.overflow.note_shares(&self.values, rows);
            }
            rows.iter().zip(found).for_each(|(&at, entry)| self.entries[usize::from(at)] = *entry);
            batch.frame.walk.ahead.step();
            Ok(())
        });
    }

    /// Finds one match for each live row that has any, by trying the first of all chains, then the second, and so on.
    pub(super) fn match_in_place(&mut self, batch: &mut Batch<'q>, live: &[u16]) {
        let Self { entries, is_matched, candidates, number, .. } = self;
        let table = self.table.as_mut().expect("it has been filled");
        let joined = &mut batch.frame.joined[*number];
        joined.has_leaves = self.is_by_span;
        if self.steps.matching.is_empty() {
            for at in live.iter().map(|&at| usize::from(at)) {
                joined.matches[at] = if self.is_by_span { entries[at] } else { table.row(entries[at]) };
                is_matched[at] |= entries[at] != ABSENT;
            }
            return table.note_hits(&joined.matches, live, self.is_by_span);
        }
        let mut matches = [ABSENT; MAX_ROWS];
        while !candidates.fill(live.iter().map(|&at| (at, entries[usize::from(at)] != ABSENT))).is_empty() {
            pgrx::check_for_interrupts!();
            batch.next_round();
            for at in candidates.iter().map(|&at| usize::from(at)) {
                batch.frame.joined[*number].matches[at] = table.row(entries[at]);
                entries[at] = table.next(entries[at]);
            }
            batch.filter_by_all(&mut self.steps.matching, candidates);
            for at in candidates.iter().map(|&at| usize::from(at)) {
                matches[at] = batch.frame.joined[*number].matches[at];
                is_matched[at] = true;
                entries[at] = ABSENT;
            }
        }
        batch.next_round();
        table.note_hits(&matches, live, false);
        batch.frame.joined[*number].matches = matches;
    }

    /// Sets aside the rows that may match later, and leaves those that the join gives now. With `gives_matches`,
    /// these include the rows that have a match in the frame.
    pub(super) fn settle(&mut self, batch: &mut Batch<'q>, live: &mut Selection, gives_matches: bool) {
        let kind = self.described.kind;
        let is_matched = &mut self.is_matched;
        if self.overflow.is_open() {
            let is_decided = |at: u16| !self.described.repeats_rows() && is_matched[usize::from(at)];
            self.candidates.fill(live.iter().map(|&at| (at, !is_decided(at))));
            // Until its last pass, a row does not count as one that has no match.
            self.overflow.set_aside(batch, &mut self.candidates, is_matched);
            self.candidates.iter().for_each(|&at| is_matched[usize::from(at)] = true);
        }
        let gives_matches = gives_matches && kind != JoinKind::Anti;
        let gives_unmatched = matches!(kind, JoinKind::Left | JoinKind::Anti);
        let matches = &batch.frame.joined[self.number].matches;
        self.candidates.copy_from(live);
        live.retain(
            self.candidates
                .iter()
                .map(|&at| usize::from(at))
                .map(|at| (gives_matches & (matches[at] != ABSENT)) | (gives_unmatched & !is_matched[at])),
        );
    }

    /// Gives the next pairs of a row and a match, and after the last settles the rows themselves.
    pub(super) fn expand(&mut self, batch: &mut Batch<'q>, live: &mut Selection) {
        batch.next_round();
        let table = self.table.as_mut().expect("it has been filled");
        let carried = &self.described.carried;
        let len = self.expansion.next(batch, self.number, carried, table, &mut self.entries);
        if len == 0 {
            self.phase = Phase::Probing;
            if self.described.kind == JoinKind::Left || self.overflow.is_open() {
                self.expansion.restore(&mut batch.frame, self.number, carried, live);
                self.settle(batch, live, false);
            }
            return;
        }
        live.copy_from(Selection::all(len));
        batch.filter_by_all(&mut self.steps.matching, live);
        live.iter().for_each(|&pair| self.is_matched[self.expansion.position_of(pair)] = true);
        table.note_hits(&batch.frame.joined[self.number].matches, live, false);
    }

    pub(super) fn give_leftovers(&mut self, batch: &mut Batch<'q>, live: &mut Selection, first: u32) {
        batch.next_round();
        let table = self.table.as_mut().expect("it has been filled");
        let joined = &mut batch.frame.joined[self.number];
        let places = joined.matches[..batch.most_rows].iter_mut();
        let len = places.zip(table.missed(first)).map(|(place, row)| *place = row).count();
        self.phase = if len == 0 { Phase::PassEnded } else { Phase::Leftovers(joined.matches[len - 1] + 1) };
        joined.has_leaves = false;
        batch.frame.flatten_to_nulls(self.number + 1, &self.described.carried, len);
        live.copy_from(Selection::all(len));
    }
}
