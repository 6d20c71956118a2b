//! The walk over rows, against pages that are filled by the rules of `heap_fill_tuple`.

#![allow(unsafe_code)]

use allocator_api2::alloc::Global;
use batch::{Layout, PAGE_SIZE, Page, Rows, Vector};
use fastrand::Rng;

const TYPES: [(i16, bool, u8); 10] = [
    (1, true, b'c'),
    (2, true, b's'),
    (4, true, b'i'),
    (8, true, b'd'),
    (16, false, b'c'),
    (12, false, b'd'),
    (6, false, b'i'),
    (-1, false, b'i'),
    (-1, false, b'd'),
    (-2, false, b'c'),
];

/// Where a value was put in its row, and what it is if it is passed by value.
type Placed = Option<(usize, u64)>;

/// The bytes of a value, and whether it has to be aligned.
fn value(rng: &mut Rng, layout: Layout) -> (Vec<u8>, bool) {
    let (form, short, long) = (rng.u8(..10), rng.usize(..12), rng.usize(..140));
    let mut random = |len| (0..len).map(|_| rng.u8(..)).collect::<Vec<_>>();
    let long_header = |flags: u32| (((long as u32 + 4) << 2) | flags).to_le_bytes().to_vec();
    match (layout.len, form) {
        (Layout::CSTRING, _) => (random(short).into_iter().map(|byte| byte | 1).chain([0]).collect(), true),
        (Layout::VARLENA, 0) => ([vec![1, 18], random(16)].concat(), false),
        (Layout::VARLENA, 1) => ([long_header(0), random(long)].concat(), true),
        (Layout::VARLENA, 2) => ([long_header(2), random(long)].concat(), true),
        (Layout::VARLENA, _) => ([vec![(short as u8 + 1) << 1 | 1], random(short)].concat(), false),
        (len, _) => (random(len as usize), true),
    }
}

fn row(rng: &mut Rng, layouts: &[Layout], null_chances: &[u8]) -> (Vec<u8>, Vec<Placed>) {
    let is_null: Vec<_> =
        null_chances[..layouts.len()].iter().map(|&chance| rng.u8(..100) < chance).collect();
    let has_nulls = is_null.contains(&true);
    let mut bytes = vec![0; (23 + if has_nulls { layouts.len().div_ceil(8) } else { 0 }).next_multiple_of(8)];
    // The other bits of both words are flags that must not matter.
    bytes[18..20].copy_from_slice(&(layouts.len() as u16 | rng.u16(..) & 0xe000).to_le_bytes());
    bytes[20..22].copy_from_slice(&(u16::from(has_nulls) | rng.u16(..) & !1).to_le_bytes());
    bytes[22] = bytes.len() as u8;
    let place = |(column, &layout): (usize, &Layout)| {
        if is_null[column] {
            return None;
        }
        if has_nulls {
            bytes[23 + column / 8] |= 1 << (column % 8);
        }
        let (stored, is_aligned) = value(rng, layout);
        let start = bytes.len().next_multiple_of(if is_aligned { layout.align.into() } else { 1 });
        bytes.resize(start, 0);
        bytes.extend(&stored);
        Some((
            start,
            layout.normalise(stored.iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))),
        ))
    };
    let placed = layouts.iter().enumerate().map(place).collect();
    (bytes, placed)
}

#[test]
fn every_column_is_found_in_any_order_and_any_selection() {
    let mut checked = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let types = &TYPES[..if rng.bool() { TYPES.len() } else { 7 }];
        let layouts: Vec<_> = (0..rng.usize(1..30))
            .map(|_| types[rng.usize(..types.len())])
            .map(|(len, by_value, align)| Layout::new(len, by_value, align))
            .collect();
        let missing: Vec<_> = layouts.iter().map(|_| rng.bool().then(|| rng.u64(..))).collect();
        let mut rows = Rows::new(layouts.iter().copied().zip(missing.iter().copied()), Global);

        // Several pages in turn, so that nothing is left over from the last.
        for _ in 0..4 {
            let (has_nulls, has_old_rows) = (rng.bool(), rng.u8(..4) == 0);
            let null_chances: Vec<_> =
                layouts.iter().map(|_| if has_nulls { [0, 0, 30, 100][rng.usize(..4)] } else { 0 }).collect();
            let (mut memory, mut end, mut starts, mut expected) =
                (vec![0u64; PAGE_SIZE / 8], PAGE_SIZE, Vec::new(), Vec::new());
            let base = memory.as_mut_ptr().cast::<u8>();
            while starts.len() < 291 {
                let count = if has_old_rows { rng.usize(..=layouts.len()) } else { layouts.len() };
                let (bytes, placed) = row(rng, &layouts[..count], &null_chances);
                let Some(start) = end.checked_sub(bytes.len().next_multiple_of(8)) else { break };
                // SAFETY: the row ends within the page.
                unsafe { base.add(start).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
                let datum = |column: usize| match placed.get(column) {
                    None => missing[column],
                    Some(placed) => placed.map(|(at, word)| {
                        if layouts[column].is_by_value { word } else { (base.addr() + start + at) as u64 }
                    }),
                };
                expected.push((0..layouts.len()).map(datum).collect::<Vec<_>>());
                starts.push(start as u16);
                end = start;
            }

            // SAFETY: the memory is a page, and outlives the reads.
            rows.start(unsafe { Page::new(base) }, &starts);
            let (mut live, mut out) = ((0..starts.len() as u16).collect::<Vec<_>>(), Vector::default());
            for _ in 0..6 {
                if rng.u8(..3) == 0 {
                    live.retain(|_| rng.u8(..4) > 0);
                    rows.narrow(&live);
                }
                let (column, is_all) = (rng.usize(..layouts.len()), rng.bool());
                let some: Vec<_> = live.iter().copied().filter(|_| is_all || rng.bool()).collect();
                rows.read(column, &some, &mut out);
                let wanted: Vec<_> = some.iter().map(|&row| expected[usize::from(row)][column]).collect();
                assert_eq!(
                    (0..out.len()).map(|at| out.get(at)).collect::<Vec<_>>(),
                    wanted,
                    "seed {seed}, column {column}"
                );
                checked += wanted.len();
            }
        }
    }
    assert!(checked > 100_000, "{checked}");
}
