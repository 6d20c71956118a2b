//! A sliding window gives the sketch of the items that are in it.

use std::collections::VecDeque;

use allocator_api2::alloc::Global;
use fastrand::Rng;
use sketch::window::{HashWindow, SketchWindow};
use sketch::{Contents, Params, Sketch, Snapshot, murmur3};

fn random_params(rng: &mut Rng) -> Params {
    let expthresh = [-1, -1, 0, 1, 16, 512][rng.usize(..6)];
    Params::new(rng.i64(4..=10), rng.i64(1..=8), expthresh, rng.i64(0..=1)).unwrap()
}

#[test]
fn of_hashes() {
    let mut rng = Rng::with_seed(1);
    let mut returns_to_exact = 0;
    for _ in 0..100 {
        let params = random_params(&mut rng);
        let (mut window, mut held) = (HashWindow::new_in(params, Global), VecDeque::new());
        let (values, step, is_raw) = (1 << rng.u32(1..14), 1 << rng.u32(1..10), rng.u8(..4) == 0);
        let mut was_dense = false;
        for _ in 0..100 {
            for _ in 0..rng.usize(..step).min(held.len()) {
                window.pop();
                held.pop_front();
            }
            for _ in 0..rng.usize(..step) {
                let value = rng.u64(..values);
                held.push_back(if is_raw { value } else { murmur3::hash_u64(value) });
                window.push(held[held.len() - 1]);
            }
            let expected = Snapshot::of_hashes(params, held.iter().copied().collect());
            assert_eq!(Some(window.cardinality()), expected.cardinality());
            assert_eq!((window.snapshot(), window.is_empty()), (expected.clone(), held.is_empty()));
            let is_dense = matches!(expected.contents(), Contents::Dense(_));
            returns_to_exact += usize::from(was_dense && !is_dense);
            was_dense = is_dense;
        }
    }
    assert!(returns_to_exact > 100);
}

fn random_sketch(rng: &mut Rng, params: Params) -> Snapshot {
    let mut hashes = |count: u64| {
        let first = rng.u64(..200);
        (first..first + rng.u64(1..=count)).map(murmur3::hash_u64).collect::<Vec<_>>()
    };
    let (few, many) = (hashes(12), hashes(2000));
    match rng.u8(..40) {
        0 => Snapshot::new(params, Contents::Undefined).unwrap(),
        1 => Snapshot::of_hashes(random_params(rng), few),
        2..5 => Snapshot::of_hashes(params, many),
        // As some client libraries write: exact beyond the limit, or dense with next to nothing.
        5 => {
            let mut hashes = many;
            hashes.sort_by_key(|&hash| hash as i64);
            Snapshot::new(params, Contents::Exact(hashes)).unwrap()
        }
        6..9 => {
            let mut registers = vec![0; params.register_count()];
            registers[rng.usize(..16)] = rng.u8(..=params.max_register());
            Snapshot::new(params, Contents::Dense(registers)).unwrap()
        }
        9..22 => Snapshot::empty(random_params(rng)),
        _ => Snapshot::of_hashes(params, few),
    }
}

#[test]
fn of_sketches() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..100 {
        let (params, width) = (random_params(&mut rng), 1 << rng.u32(..6));
        let (mut window, mut held) = (SketchWindow::new_in(Global), VecDeque::new());
        let fresh = |held: &VecDeque<Snapshot>| {
            let mut union = Sketch::new(held[0].params());
            held.iter().try_for_each(|sketch| union.merge(sketch)).map(|()| union.snapshot())
        };
        for _ in 0..200 {
            held.push_back(random_sketch(&mut rng, params));
            let pushed = window.push(&held[held.len() - 1]);
            assert_eq!(pushed, fresh(&held).map(drop));
            if pushed.is_err() {
                held.pop_back();
            }
            while held.len() > width || (!held.is_empty() && rng.u8(..4) == 0) {
                window.pop();
                held.pop_front();
            }
            assert_eq!(window.snapshot(), (!held.is_empty()).then(|| fresh(&held).unwrap()));
        }
    }
}
