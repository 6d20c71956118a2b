//! The stored form of a `numeric` sum, against one that is made from decimal text.

use batch::decimal::{Decimal, Sum};
use fastrand::Rng;

/// What PostgreSQL stores for `units` times 10^-16, shown with `scale` places.
fn stored(units: i128, scale: u16) -> Vec<u8> {
    let text = format!("{:040}", units.unsigned_abs());
    let mut digits: Vec<u16> = (0..40).step_by(4).map(|at| text[at..at + 4].parse().unwrap()).collect();
    let mut weight: i16 = 5;
    while digits.first() == Some(&0) {
        digits.remove(0);
        weight -= 1;
    }
    while digits.last() == Some(&0) {
        digits.pop();
    }
    if digits.is_empty() {
        weight = 0;
    }
    let header = match (scale < 64, units < 0) {
        (true, false) => vec![0x8000 | scale << 7 | weight as u16 & 0x7f],
        (true, true) => vec![0xa000 | scale << 7 | weight as u16 & 0x7f],
        (false, false) => vec![scale, weight as u16],
        (false, true) => vec![0x4000 | scale, weight as u16],
    };
    header.into_iter().chain(digits).flat_map(u16::to_le_bytes).collect()
}

const ONE: i128 = 10_i128.pow(16);

#[test]
fn a_sum_is_stored_as_postgresql_would_store_it() {
    assert_eq!(stored(-12_345 * ONE / 10, 2), [0x00, 0xa1, 0xd2, 0x04, 0x88, 0x13], "-1234.50");
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        let mut sum = Sum::default();
        let mut total = 0;
        let mut most_places = 0;
        for _ in 0..rng.usize(1..8) {
            let places = rng.u32(..=16);
            let bound = 10_i128.pow(rng.u32(..=16 + places));
            let mut units = rng.i128(1 - bound..bound) * 10_i128.pow(16 - places);
            let mut scale = rng.choice([places as u16, places as u16, 63, 64, 1000]).unwrap();
            if rng.u8(..8) == 0 && i128::abs(total) < ONE * ONE {
                units = -total;
                scale = most_places;
            }
            assert!(sum.add(Decimal::new(&stored(units, scale))), "seed {seed}");
            total += units;
            most_places = most_places.max(scale);
            assert_eq!(sum.stored(), stored(total, most_places), "seed {seed}");
        }
    }
}

#[test]
fn so_is_a_bigint() {
    let rng = &mut Rng::with_seed(1);
    let random = (0..1000).map(|_| rng.i64(..) >> rng.u32(..64));
    for whole in [0, 1, -1, 9999, 10_000, 100_000_000, i64::MIN, i64::MAX].into_iter().chain(random) {
        assert_eq!(Sum::from(whole).stored(), stored(i128::from(whole) * ONE, 0), "{whole}");
    }
}
