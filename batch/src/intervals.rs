//! Finds the rows whose intervals have a point.
//!
//! The ends of the intervals cut the line into *spans*, and all points of a span are in the same intervals. The
//! spans are the leaves of a binary tree. A row is listed at the few nodes that cover its interval exactly, so
//! those of a span are the lists on the way from its leaf to the root. Each list is linked to the next on that way.

use std::ops::Range;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::ABSENT;

pub struct Intervals<A: Allocator> {
    /// Span `n` ends just before cut `n`.
    cuts: Vec<i128, A>,
    /// The number of the first leaf. The root is 1, and the children of `n` are `2n` and `2n + 1`.
    leaves: usize,
    /// Where the list of each node begins among the entries.
    starts: Vec<u32, A>,
    /// For each node, the first entry on the way up from it.
    heads: Vec<u32, A>,
    /// For each entry.
    rows: Vec<u32, A>,
    next: Vec<u32, A>,
}

impl<A: Allocator + Clone> Intervals<A> {
    /// Of the interval of each row, in the order of their numbers. An empty one has no point. Many take long,
    /// so `poll` is called throughout.
    pub fn new(intervals: &[Range<i128>], allocator: A, poll: impl Fn()) -> Self {
        let filled =
            |value: u32, len: usize| allocator_api2::vec::from_elem_in(value, len, allocator.clone());
        let real = || (0..).zip(intervals).filter(|(_, interval)| !interval.is_empty());
        let mut cuts = Vec::new_in(allocator.clone());
        cuts.extend(real().flat_map(|(_, interval)| [interval.start, interval.end]));
        cuts.sort_unstable_by(|first, second| {
            poll();
            first.cmp(second)
        });
        cuts.dedup();
        cuts.shrink_to_fit();
        let leaves = (cuts.len() + 1).next_power_of_two();
        let leaf_of = |point: i128| leaves + cuts.partition_point(|&cut| cut <= point);
        let mut spans = Vec::new_in(allocator.clone());
        spans.extend(
            real()
                .inspect(|_| poll())
                .map(|(row, interval)| (row, leaf_of(interval.start)..leaf_of(interval.end))),
        );

        let mut starts = filled(0, 2 * leaves + 1);
        spans
            .iter()
            .inspect(|_| poll())
            .flat_map(|(_, leaves)| cover(leaves.clone()))
            .for_each(|node| starts[node + 1] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut rows = filled(0, starts[2 * leaves] as usize);
        let mut free = starts.clone();
        for (row, leaves) in spans {
            poll();
            for node in cover(leaves) {
                rows[free[node] as usize] = row;
                free[node] += 1;
            }
        }

        let mut heads = filled(ABSENT, 2 * leaves);
        let mut next = Vec::with_capacity_in(rows.len(), allocator.clone());
        next.extend(1..=rows.len() as u32);
        for node in 1..2 * leaves {
            heads[node] = heads[node / 2];
            if starts[node] < starts[node + 1] {
                next[starts[node + 1] as usize - 1] = heads[node];
                heads[node] = starts[node];
            }
        }
        Self { cuts, leaves, starts, heads, rows, next }
    }

    /// One more than the number of the last node.
    pub fn node_count(&self) -> usize {
        2 * self.leaves
    }

    /// The leaf that has a point, and all the points that it has.
    #[inline]
    pub fn leaf_of(&self, point: i128) -> (u32, Range<i128>) {
        let span = self.cuts.partition_point(|&cut| cut <= point);
        let start = span.checked_sub(1).map_or(i128::MIN, |before| self.cuts[before]);
        let end = self.cuts.get(span).copied().unwrap_or(i128::MAX);
        ((self.leaves + span) as u32, start..end)
    }

    /// The spans that are in some interval, in order.
    pub fn covered(&self) -> impl Iterator<Item = Range<i128>> {
        let spans = self.cuts.windows(2).zip(&self.heads[self.leaves..][1..]);
        spans.filter(|&(_, &head)| head != ABSENT).map(|(cuts, _)| cuts[0]..cuts[1])
    }

    /// The first entry on the way up from a node, or [`ABSENT`].
    #[inline]
    pub fn head(&self, node: u32) -> u32 {
        self.heads[node as usize]
    }

    /// The row of each entry.
    #[inline]
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// The entry after each, or [`ABSENT`].
    #[inline]
    pub fn next(&self) -> &[u32] {
        &self.next
    }

    /// The rows that are listed at the node itself.
    pub fn rows_at(&self, node: u32) -> &[u32] {
        &self.rows[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

/// The fewest nodes that have just these leaves under them.
fn cover(mut nodes: Range<usize>) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        while !nodes.is_empty() {
            if nodes.start % 2 == 1 {
                return nodes.next();
            }
            if nodes.end % 2 == 1 {
                return nodes.next_back();
            }
            nodes = nodes.start / 2..nodes.end / 2;
        }
        None
    })
}
