//! `LIKE` and time buckets, against naive versions. The server's tests compare `numeric` and `jsonb` with PostgreSQL.

use allocator_api2::alloc::Global;
use batch::Pattern;
use batch::bucket::{Change, Clock, DAY, Direction, Floor, SECOND, Shift, Zone};
use fastrand::Rng;

fn like(text: &[u8], pattern: &[u8]) -> bool {
    match pattern {
        [] => text.is_empty(),
        [b'%', rest @ ..] => (0..=text.len()).any(|skipped| like(&text[skipped..], rest)),
        [b'\\', byte, rest @ ..] | [byte, rest @ ..] => text.first() == Some(byte) && like(&text[1..], rest),
    }
}

#[test]
fn patterns_match_what_a_backtracking_matcher_does() {
    let (rng, mut matches) = (&mut Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let parts: [&[u8]; 7] = [b"a", b"b", b"aaaa", b"abababab", b"%", b"%", b"\\%"];
        let pattern: Vec<_> = (0..rng.usize(..6)).flat_map(|_| parts[rng.usize(..7)]).copied().collect();
        let length = if rng.u8(..50) == 0 { 100 } else { 5 };
        let text: Vec<_> = (0..rng.usize(..length)).flat_map(|_| parts[rng.usize(..5)]).copied().collect();
        let verdict = Pattern::new(&pattern, Global).unwrap().matches(&text);
        assert_eq!(verdict, like(&text, &pattern), "{} LIKE {}", text.escape_ascii(), pattern.escape_ascii());
        matches += u32::from(verdict);
    }
    assert!(matches > 1000);
    assert!(Pattern::new(b"a_", Global).is_none() && Pattern::new(b"a\\", Global).is_none());
}

const HOUR: i64 = 3600 * SECOND;

/// Changes every so often between two offsets that are 45 minutes apart.
#[derive(Clone, Copy)]
struct Seasons(i64);

impl Seasons {
    fn offset(self, time: i64) -> i64 {
        -5 * HOUR + time.div_euclid(self.0).rem_euclid(2) * 3 * HOUR / 4
    }
}

impl Zone for Seasons {
    fn next_change(&self, time: i64) -> Option<Change> {
        let at = (time.div_euclid(self.0) + 1) * self.0;
        Some(Change { at, before: self.offset(time), after: self.offset(at) })
    }
}

#[test]
fn a_span_has_one_bucket_and_one_offset_and_all_its_times_agree_on_it() {
    let rng = &mut Rng::with_seed(2);
    for (season, is_regular) in [(180 * DAY + 17 * SECOND, true), (2 * DAY, false)] {
        for width in [HOUR, DAY, 7 * DAY, 1234 * SECOND] {
            let (zone, origin, added) = (Seasons(season), rng.i64(-DAY..DAY), rng.i64(-DAY..DAY));
            let shifts = [Shift::Add(added), Shift::Clock(Clock::new(zone, Direction::ToLocal, Global))];
            let mut floor = Floor { shifts: shifts.into_iter().collect(), width, origin };
            let value = |time: i64| {
                (
                    zone.offset(time + added),
                    (time + added + zone.offset(time + added) - origin).div_euclid(width),
                )
            };
            let mut total = 0;
            for _ in 0..2000 {
                let time = rng.i64(-40..40) * season + rng.i64(-2 * DAY..2 * DAY);
                let span = floor.span(time);
                assert!(span.contains(time));
                for other in [span.start, span.end - 1] {
                    assert_eq!((value(other), floor.span(other)), (value(time), span));
                }
                total += span.end - span.start;
            }
            assert_eq!(
                total / 2000 > width.min(DAY) / 2,
                is_regular,
                "spans are long where changes are rare"
            );
            assert_eq!([i64::MIN, i64::MAX].map(|time| floor.span(time).start), [i64::MIN, i64::MAX]);
        }
    }
}
