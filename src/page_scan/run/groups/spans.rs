//! Hands the states of spans to the rows of a range's input.
//!
//! A row is listed at a few nodes of the tree of spans, and matches all spans under those. So for each node that has
//! rows, the states under it are combined once, and emitted for each of the rows. A window of any width then takes a
//! few partial states, which core's final aggregate merges.

use batch::{Copies, Intervals, Meter};

use super::keys::{GroupKeys, UNMATCHED};
use crate::page_scan::run::aggregate::Feed;
use crate::pg::exec::Pool;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    /// A number for its keys other than the span.
    keys: u32,
    span: u64,
    number: u32,
}

pub struct Spans {
    /// In order, so that those under a node follow each other.
    groups: Vec<Group>,
    /// For each group by its number, those of all aggregates.
    partials: Vec<Option<u64>>,
    _copies: Copies<Meter>,
    /// How far above the leaves the nodes are that it is at, and the first group that has not been taken there.
    height: u32,
    next: usize,
    /// The node that is being emitted: one of its groups, its states, and the rows that have yet to get them.
    group: u32,
    states: Vec<Option<u64>>,
    combined: Copies<Meter>,
    rows: Vec<u32>,
}

impl Spans {
    /// Takes all states out of `feeds`.
    pub fn new(keys: &GroupKeys<'_>, feeds: &mut [Feed<'_>], scratch: &mut Pool<'_>) -> Self {
        let mut groups: Vec<_> =
            (0..).zip(keys.spans()).map(|(number, (keys, span))| Group { keys, span, number }).collect();
        let mut copies = Copies::new(Meter::default());
        let mut partials = Vec::with_capacity(groups.len() * feeds.len());
        for group in &groups {
            pgrx::check_for_interrupts!();
            for feed in feeds.iter_mut() {
                let layout = feed.layout();
                // SAFETY: a partial result is flat, and has that layout.
                partials
                    .push(feed.partial(group.number).map(|partial| unsafe { copies.copy(partial, layout) }));
            }
            scratch.clear();
        }
        feeds.iter_mut().for_each(Feed::clear);
        groups.sort_unstable();
        let combined = Copies::new(Meter::default());
        Self {
            groups,
            partials,
            _copies: copies,
            height: 0,
            next: 0,
            group: 0,
            states: Vec::new(),
            combined,
            rows: Vec::new(),
        }
    }

    /// Fills in the next states, in the current memory context. Returns a group that has their other keys, and the
    /// row of the input that they are for.
    pub fn next(
        &mut self,
        intervals: &Intervals<Meter>,
        feeds: &mut [Feed<'_>],
        out: &mut [Option<u64>],
    ) -> Option<(u32, u32)> {
        while self.rows.is_empty() {
            pgrx::check_for_interrupts!();
            self.take_next_node(intervals, feeds)?;
        }
        for ((out, state), feed) in out.iter_mut().zip(&self.states).zip(feeds) {
            // SAFETY: the state is one of the aggregate's partial results.
            *out = state.map(|state| unsafe { feed.copy_partial(state) });
        }
        Some((self.group, self.rows.pop()?))
    }

    fn take_next_node(&mut self, intervals: &Intervals<Meter>, feeds: &mut [Feed<'_>]) -> Option<()> {
        if self.next == self.groups.len() {
            self.groups.retain(|group| {
                group.span & UNMATCHED == 0
                    && intervals.head((group.span >> (self.height + 1)) as u32) != batch::ABSENT
            });
            self.height += 1;
            self.next = 0;
        }
        let rest = &self.groups[self.next..];
        let first = *rest.first()?;
        let node = first.span >> self.height;
        let groups = &rest
            [..rest.partition_point(|group| group.keys == first.keys && group.span >> self.height == node)];
        self.next += groups.len();
        self.group = first.number;
        if first.span & UNMATCHED == 0 {
            self.rows.extend(intervals.rows_at(node as u32).iter().rev());
        } else {
            self.rows.push(first.span as u32);
        }
        if self.rows.is_empty() {
            return Some(());
        }
        let count = feeds.len();
        self.states.clear();
        self.combined = Copies::new(Meter::default());
        for (number, feed) in feeds.iter_mut().enumerate() {
            let mut partials =
                groups.iter().map(|group| self.partials[group.number as usize * count + number]);
            let layout = feed.layout();
            self.states.push(match groups {
                [_] => partials.next()?,
                // SAFETY: these are the aggregate's partial results, and so is their combination.
                _ => unsafe { feed.combine(partials).map(|state| self.combined.copy(state, layout)) },
            });
        }
        Some(())
    }
}
