//! The bounds of intersections and differences. `make overlaps` measures them at length.

mod common;

use common::*;
use fastrand::Rng;
use sketch::joint::interval::{self, Interval};
use sketch::joint::{absorbs, overlap};
use sketch::{Contents, Error, Params, Snapshot};

/// The sketches of sets with these parts: the sets that some values are in, a bit for each, and their number.
fn sketches(rng: &mut Rng, params: Params, parts: &[(usize, usize)]) -> Vec<Snapshot> {
    let mut sets = vec![Vec::new(); parts.iter().map(|part| part.0.ilog2() as usize + 1).max().unwrap()];
    for &(part, size) in parts {
        let hashes = random_hashes(rng, size);
        for (_, set) in sets.iter_mut().enumerate().filter(|(at, _)| part >> at & 1 == 1) {
            set.extend(&hashes);
        }
    }
    sets.iter().map(|hashes| build(params, hashes)).collect()
}

fn intersection(sketches: &[Snapshot], confidence: f64) -> Interval {
    interval::intersection(sketches, confidence, &|| {}).unwrap().unwrap()
}

fn difference(sketches: &[Snapshot], confidence: f64) -> Interval {
    interval::difference(&sketches[0], &sketches[1], confidence, &|| {}).unwrap().unwrap()
}

fn exactly(count: f64) -> Interval {
    Interval { estimate: count, lower: count, upper: count }
}

#[test]
fn exact_sketches_give_exact_answers() {
    let parts = [(0b111, 7), (0b011, 20), (0b101, 3), (0b001, 5_000), (0b110, 5_000)];
    let exact = sketches(&mut Rng::with_seed(1), Params::DEFAULT, &parts);
    assert_eq!(intersection(&exact, 0.95), exactly(7.0));
    assert_eq!(difference(&exact, 0.95), exactly(5_003.0));

    let apart = sketches(&mut Rng::with_seed(2), Params::DEFAULT, &[(0b101, 9), (0b110, 9), (0b100, 90_000)]);
    assert_eq!(intersection(&apart, 0.95), exactly(0.0));
}

#[test]
fn the_bounds_hold_and_are_no_wider_than_the_error_asks() {
    const TRIALS: usize = 300;
    let mut rng = Rng::with_seed(3);
    let cases: [&[(usize, usize)]; 6] = [
        &[(1, 3_000), (2, 3_000), (3, 3_000)],
        &[(1, 200), (2, 200), (3, 200)],
        &[(1, 500), (2, 10_000), (3, 500)],
        &[(1, 30), (2, 3_000), (3, 40)],
        &[(1, 3_000), (2, 3_000)],
        &[(1, 2_000), (2, 1_000), (4, 500), (3, 500), (6, 500), (7, 400)],
    ];
    for parts in cases {
        let all = parts.iter().fold(0, |all, part| all | part.0);
        let size_of = |wanted: &dyn Fn(usize) -> bool| {
            parts.iter().filter(|part| wanted(part.0)).map(|part| part.1 as f64).sum::<f64>()
        };
        let trials: Vec<_> = (0..TRIALS).map(|_| sketches(&mut rng, params(10, 5, -1, 1), parts)).collect();
        for (ask, truth) in [
            (intersection as fn(&[Snapshot], f64) -> Interval, size_of(&|sets| sets == all)),
            (difference, size_of(&|sets| sets & 0b11 == 0b01)),
        ] {
            let answers: Vec<_> = trials.iter().map(|sketches| ask(sketches, 0.9)).collect();
            let mean = |of: &dyn Fn(&Interval) -> f64| answers.iter().map(of).sum::<f64>() / TRIALS as f64;
            let held = mean(&|answer| f64::from((answer.lower..=answer.upper).contains(&truth)));
            let error = mean(&|answer| (answer.estimate - truth).powi(2)).sqrt();
            let half_width = mean(&|answer| answer.upper - answer.lower) / 2.0;
            // A normal error needs 1.645 deviations, and the share held has a sampling error of 0.017.
            assert!(
                held > 0.85 && half_width < 2.2 * error + 1.0,
                "{parts:?}, {truth}: {held} {half_width} {error}"
            );
        }
    }
}

#[test]
fn the_hashes_of_an_exact_sketch_narrow_the_bounds() {
    let pair = sketches(&mut Rng::with_seed(4), Params::DEFAULT, &[(0b11, 5_000), (0b10, 5_000)]);
    let with_hashes = intersection(&pair, 0.95);
    assert!((with_hashes.estimate, with_hashes.upper) == (5_000.0, 5_000.0) && with_hashes.lower > 4_995.0);

    let dense: Vec<_> = pair.iter().map(|sketch| sketch.fold(params(16, 5, 0, 1)).unwrap()).collect();
    let without = intersection(&dense, 0.95);
    assert!(without.upper - without.lower > 40.0, "{without:?}");
}

#[test]
fn two_dense_sketches_get_the_joint_estimate() {
    let pair = sketches(&mut Rng::with_seed(5), params(12, 5, -1, 1), &[(1, 40_000), (2, 9_000), (3, 5_000)]);
    let joint = overlap(&pair[0], &pair[1]).unwrap().unwrap();
    assert!((intersection(&pair, 0.95).estimate - joint.both).abs() < 1.0);
    assert!((difference(&pair, 0.95).estimate - joint.only_a).abs() < 1.0);
}

#[test]
fn a_set_that_leaves_no_trace_may_be_anywhere() {
    let params = params(8, 5, -1, 1);
    for rank in [25, 31] {
        let huge = Snapshot::new(params, Contents::Dense(vec![rank; 256])).unwrap();
        let pair = [build(params, &random_hashes(&mut Rng::with_seed(6), 10)), huge];
        for answer in [intersection(&pair, 0.95), difference(&pair, 0.95)] {
            assert_eq!((answer.lower, answer.upper), (0.0, 10.0), "{rank}");
        }
    }
}

#[test]
fn parameters_follow_the_rules_of_a_union() {
    let (ours, other) = (Params::DEFAULT, params(11, 5, -1, 1));
    let ask = |sketches: &[Snapshot]| interval::intersection(sketches, 0.95, &|| {});
    assert_eq!(ask(&[Snapshot::empty(other), build(ours, &[1])]), Ok(Some(exactly(0.0))));
    let mixed = [build(ours, &[1]), Snapshot::empty(other), build(other, &[1])];
    assert_eq!(ask(&mixed), Err(Error::Mismatch(ours, other)));
    assert_eq!(ask(&[build(ours, &[1]), Snapshot::new(ours, Contents::Undefined).unwrap()]), Ok(None));
    assert!(ask(&[]).is_err() && ask(&vec![Snapshot::empty(ours); 7]).is_err());
}

/// Sketches that no set would give: any registers, and numbers that are no hashes.
fn odd_sketch(rng: &mut Rng, params: Params) -> Snapshot {
    let (low, high) = (rng.u8(..=params.max_register()), rng.u8(..=params.max_register()));
    match rng.u8(..4) {
        0 => {
            let registers = (0..params.register_count()).map(|_| rng.u8(low.min(high)..=high)).collect();
            Snapshot::new(params, Contents::Dense(registers)).unwrap()
        }
        1 => Snapshot::new(params, Contents::Exact((0..rng.u64(..3_000)).collect())).unwrap(),
        _ => {
            let mut same_values = Rng::with_seed(rng.u64(..3));
            let count = rng.usize(..8 << params.log2m()) >> rng.u32(..8);
            build(params, &random_hashes(&mut same_values, count))
        }
    }
}

#[test]
fn any_sketches_give_ordered_bounds_whatever_their_order() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..400 {
        let params = params(rng.i64(4..=7), rng.i64(1..=8), rng.choice([-1, 0, 256]).unwrap(), 1);
        let mut sketches: Vec<_> = (0..rng.usize(2..=6)).map(|_| odd_sketch(&mut rng, params)).collect();
        let confidence = rng.choice([1e-300, 0.5, 0.95, 1.0 - f64::EPSILON]).unwrap();
        let shared = intersection(&sketches, confidence);
        for Interval { estimate, lower, upper } in [shared, difference(&sketches, confidence)] {
            assert!(0.0 <= lower && lower <= estimate && estimate <= upper, "{lower} {estimate} {upper}");
        }
        rng.shuffle(&mut sketches);
        assert_eq!(intersection(&sketches, confidence), shared);
    }
}

#[test]
fn a_sketch_absorbs_just_what_leaves_its_union_the_same() {
    let mut rng = Rng::with_seed(8);
    let mut absorbed = 0;
    for _ in 0..1_000 {
        let params = random_params(&mut rng);
        let mut hashes = hashes_for(&mut rng, params);
        let sketch = build(params, &hashes);
        hashes.truncate(rng.usize(..=hashes.len()) >> rng.u32(..4));
        hashes.extend(rng.bool().then(|| rng.u64(..)));
        let batch = build(params, &hashes);
        let is_same = sketch.union(&batch).unwrap() == sketch;
        assert_eq!(absorbs(&sketch, &batch), Ok(is_same));
        absorbed += usize::from(is_same);
    }
    assert!((300..900).contains(&absorbed), "{absorbed}");
}

#[test]
fn no_estimate_exceeds_a_set_that_holds_it() {
    let mut rng = Rng::with_seed(20);
    for _ in 0..1_500 {
        let params = params(rng.i64(4..=9), rng.i64(2..=6), rng.choice([-1, 0, 64]).unwrap(), 1);
        // With most parts empty, the sets are often nested, equal or disjoint.
        let mut parts = vec![(0b111, 0)];
        for _ in 0..rng.usize(1..=3) {
            let most = rng.choice([3, params.exact_limit() + 2, 20 * params.register_count()]).unwrap();
            parts.push((rng.usize(1..=0b111), rng.usize(most / 2..=most)));
        }
        let sets = sketches(&mut rng, params, &parts);
        let [a, b, c] = [0, 1, 2].map(|at| sets[at].cardinality().unwrap());

        let pair = overlap(&sets[0], &sets[1]).unwrap().unwrap();
        assert!(pair.only_a <= a && pair.only_b <= b && pair.both <= a.min(b), "{pair:?} of {a} and {b}");
        let confidence = rng.choice([0.01, 0.95]).unwrap();
        for (answer, most) in [
            (intersection(&sets[..2], confidence), a.min(b)),
            (intersection(&sets, confidence), a.min(b).min(c)),
            (difference(&sets, confidence), a),
        ] {
            let order = [0.0, answer.lower, answer.estimate, answer.upper.min(most)];
            assert!(order.is_sorted(), "{answer:?} within {most}, for {parts:?} at {params}");
        }
    }
}
