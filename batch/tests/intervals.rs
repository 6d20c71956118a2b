//! `Intervals`, against a test of every interval.

use std::ops::Range;

use allocator_api2::alloc::Global;
use batch::{ABSENT, Intervals};
use fastrand::Rng;

#[test]
fn a_point_finds_each_interval_that_has_it_once() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let reach = rng.i128(1..50);
        let mut end = || match rng.u8(..20) {
            0 => i128::MIN,
            1 => i128::MAX,
            _ => rng.i128(-reach..reach),
        };
        let ranges: Vec<Range<i128>> = (0..seed % 70).map(|_| end()..end()).collect();
        let intervals = Intervals::new(&ranges, Global, || {});
        for point in (-reach - 2..reach + 2).chain([i128::MIN, i128::MAX - 1]) {
            let expected: Vec<_> =
                (0..ranges.len() as u32).filter(|&row| ranges[row as usize].contains(&point)).collect();
            let (leaf, span) = intervals.leaf_of(point);
            assert!(span.contains(&point) && (leaf as usize) < intervals.node_count(), "seed {seed}");
            assert_eq!([span.start, span.end - 1].map(|end| intervals.leaf_of(end).0), [leaf; 2]);

            let mut linked = Vec::new();
            let mut entry = intervals.head(leaf);
            while entry != ABSENT {
                linked.push(intervals.rows()[entry as usize]);
                entry = intervals.next()[entry as usize];
            }
            let nodes = (0..=leaf.ilog2()).map(|height| leaf >> height);
            let listed: Vec<_> = nodes.flat_map(|node| intervals.rows_at(node)).copied().collect();
            assert_eq!(linked, listed, "seed {seed}, point {point}");
            linked.sort_unstable();
            assert_eq!(linked, expected, "seed {seed}, point {point}");
        }
    }
}
