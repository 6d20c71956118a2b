//! `Keys`, `Columns` and `packed`, against rows in the standard library's collections.

#![allow(unsafe_code)]

use std::collections::HashMap;

use allocator_api2::alloc::Global;
use batch::{ABSENT, Columns, Keys, Layout, MAX_ROWS, Vector, hash_keys, packed};
use fastrand::Rng;

/// The contents of each value, or its bytes if it is passed by value.
type Row = Vec<Option<Vec<u8>>>;

fn layouts(rng: &mut Rng, count: usize) -> Vec<Layout> {
    let by_value = [1, 2, 4, 8].map(|len| Layout::new(len, true, b'c'));
    let by_reference = [6, 16, 64, Layout::VARLENA].map(|len| Layout::new(len, false, b'c'));
    (0..count).map(|_| rng.choice([by_value, by_reference].concat()).unwrap()).collect()
}

/// Values differ in one byte, so that they repeat, and so that every byte counts.
fn rows(rng: &mut Rng, layouts: &[Layout]) -> Vec<Row> {
    let has_nulls = rng.bool();
    let count = rng.usize(1..=MAX_ROWS);
    let mut value = |layout: &Layout| {
        let len = usize::try_from(layout.len).unwrap_or_else(|_| rng.usize(..20));
        let mut bytes = vec![0; len];
        if let Some(byte) = bytes.get_mut(rng.usize(..=len)) {
            *byte = rng.choice([1, 0x80, 0xff]).unwrap();
        }
        (!has_nulls || rng.u8(..5) > 0).then_some(bytes)
    };
    (0..count).map(|_| layouts.iter().map(&mut value).collect()).collect()
}

/// Rows as datums.
struct Batch {
    columns: Vec<Vector>,
    stored: Vec<Vec<u8>>,
}

impl Batch {
    fn new(rng: &mut Rng, layouts: &[Layout], rows: &[Row]) -> Self {
        let mut this = Self { columns: Vec::new(), stored: Vec::new() };
        for (column, &layout) in layouts.iter().enumerate() {
            let mut vector = Vector::default();
            // What lies under a null must not matter.
            vector.reset(rows.len()).fill_with(|| rng.u64(..));
            for (at, row) in rows.iter().enumerate() {
                match &row[column] {
                    Some(bytes) => vector.set(at, Some(this.datum(rng, layout, bytes))),
                    None => vector.nulls_mut()[at] = true,
                }
            }
            this.columns.push(vector);
        }
        this
    }

    fn datum(&mut self, rng: &mut Rng, layout: Layout, bytes: &[u8]) -> u64 {
        if layout.is_by_value {
            return layout.normalise(bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
        let header = match layout.len {
            Layout::VARLENA if rng.bool() => vec![(bytes.len() as u8 + 1) << 1 | 1],
            Layout::VARLENA => ((bytes.len() as u32 + 4) << 2).to_le_bytes().to_vec(),
            _ => Vec::new(),
        };
        self.stored.push([&header, bytes].concat());
        self.stored.last().unwrap().as_ptr() as u64
    }
}

/// # Safety
///
/// `datum` gives a plain value of each column's layout.
unsafe fn row_of(layouts: &[Layout], datum: impl Fn(usize) -> Option<u64>) -> Row {
    let bytes = |layout: Layout, datum: u64| {
        if layout.is_by_value {
            assert_eq!(datum, layout.normalise(datum));
            return datum.to_le_bytes()[..layout.len as usize].to_vec();
        }
        // SAFETY: the value has the layout.
        unsafe { layout.contents(datum) }.to_vec()
    };
    layouts.iter().enumerate().map(|(column, &layout)| Some(bytes(layout, datum(column)?))).collect()
}

#[test]
fn keys_number_each_distinct_row_once_and_finding_adds_none() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let layouts = layouts(rng, 1 + seed as usize % 5);
        let mut keys = Keys::new(&layouts, Global);
        let mut known = HashMap::new();
        for _ in 0..6 {
            let rows = rows(rng, &layouts);
            let batch = Batch::new(rng, &layouts, &rows);
            let numbers = &mut [0; MAX_ROWS][..rows.len()];
            // SAFETY: the batch has these layouts.
            unsafe { keys.find(&batch.columns, numbers) };
            let expected: Vec<_> = rows.iter().map(|row| *known.get(row).unwrap_or(&ABSENT)).collect();
            assert_eq!(numbers, expected, "seed {seed}");
            assert_eq!(keys.len(), known.len(), "seed {seed}");

            // SAFETY: as above.
            unsafe { keys.number(&batch.columns, numbers) };
            for (row, &number) in rows.into_iter().zip(&*numbers) {
                assert_eq!(*known.entry(row).or_insert(number), number, "seed {seed}");
            }
            assert_eq!(keys.len(), known.len(), "seed {seed}");
        }
        for (row, number) in known {
            // SAFETY: it gives what it was given.
            assert_eq!(unsafe { row_of(&layouts, |column| keys.value(number, column)) }, row, "seed {seed}");
        }
    }
}

#[test]
fn equal_rows_have_one_hash_and_each_round_has_its_own() {
    for seed in 0..50 {
        let rng = &mut Rng::with_seed(seed);
        let layouts = layouts(rng, 1 + seed as usize % 4);
        let rows = rows(rng, &layouts);
        let [first, again, next] = [0, 0, 1].map(|round| {
            let batch = Batch::new(rng, &layouts, &rows);
            let mut hashes = [0; MAX_ROWS];
            // SAFETY: the batch has these layouts.
            unsafe { hash_keys(&layouts, &batch.columns, round, &mut hashes) };
            hashes[..rows.len()].to_vec()
        });
        assert_eq!(first, again, "seed {seed}");
        assert!(first.iter().zip(&next).all(|(first, next)| first != next), "seed {seed}");
    }
}

#[test]
fn columns_outlive_their_batches_and_have_nulls_for_other_rows() {
    for seed in 0..50 {
        let rng = &mut Rng::with_seed(seed);
        let layouts = layouts(rng, 3);
        let mut columns = Columns::new(layouts.iter().copied(), Global);
        let mut kept = Vec::new();
        for _ in 0..rng.usize(..5) {
            let rows = rows(rng, &layouts);
            let mut batch = Batch::new(rng, &layouts, &rows);
            let positions: Vec<_> = (0..rows.len() as u16).filter(|_| rng.bool()).collect();
            for (column, values) in batch.columns.iter().enumerate() {
                // SAFETY: the batch has these layouts.
                unsafe { columns.append(column, values, &positions) };
            }
            batch.stored.iter_mut().for_each(|bytes| bytes.fill(0xaa));
            kept.extend(positions.iter().map(|&at| rows[usize::from(at)].clone()));
        }

        let mut numbers: Vec<_> = (0..MAX_ROWS).map(|_| rng.u32(..kept.len().max(1) as u32)).collect();
        if rng.bool() {
            numbers[..2].copy_from_slice(&[ABSENT, kept.len() as u32]);
        }
        let positions: Vec<_> = (0..MAX_ROWS as u16).filter(|&at| at < 2 || rng.bool()).collect();
        let mut read: [Vector; 3] = Default::default();
        for (column, out) in read.iter_mut().enumerate() {
            columns.read(column, &numbers, &positions, out);
        }
        for (at, &position) in positions.iter().enumerate() {
            let number = numbers[usize::from(position)];
            let expected = kept.get(number as usize).cloned().unwrap_or(vec![None; 3]);
            // SAFETY: it gives what it was given.
            unsafe {
                assert_eq!(row_of(&layouts, |column| columns.get(column, number)), expected, "seed {seed}");
                assert_eq!(row_of(&layouts, |column| read[column].get(at)), expected, "seed {seed}");
            }
        }
    }
}

#[test]
fn packed_rows_come_back_at_any_width() {
    let rng = &mut Rng::with_seed(1);
    for width in [0, 1, 2, 3, 5, 8, 63, 64, 65, 128, 130] {
        let layouts = layouts(rng, width);
        let rows = rows(rng, &layouts);
        let batch = Batch::new(rng, &layouts, &rows);
        let mut words = allocator_api2::vec::Vec::new();
        for at in 0..rows.len() {
            // SAFETY: the batch has these layouts.
            unsafe { packed::write(&layouts, &batch.columns, at, &mut words) };
        }
        drop(batch);

        let mut columns: Vec<_> = layouts.iter().map(|_| Vector::default()).collect();
        let mut done = 0;
        for (at, row) in rows.iter().enumerate() {
            assert!(done < words.len(), "width {width}");
            // SAFETY: the words were written with these layouts.
            unsafe {
                done += packed::read(&layouts, &words[done..], &mut columns);
                assert_eq!(&row_of(&layouts, |column| columns[column].get(at)), row, "width {width}");
            }
        }
        assert_eq!(done, words.len(), "width {width}");
    }
}
