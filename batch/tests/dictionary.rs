//! The dictionary and the memo, against the standard library's map.

#![allow(unsafe_code)]

use std::collections::HashMap;

use allocator_api2::alloc::Global;
use batch::{Dictionary, Layout, MAX_ROWS, Memo, Selection, Vector};
use fastrand::Rng;

fn vector_of(values: &[Option<u64>]) -> Vector {
    let mut vector = Vector::default();
    vector.reset(values.len());
    values.iter().enumerate().for_each(|(at, &value)| vector.set(at, value));
    vector
}

#[test]
fn texts_are_told_apart_by_any_one_byte_and_not_by_their_header() {
    let (rng, layout) = (&mut Rng::with_seed(1), Layout::new(Layout::VARLENA, false, b'i'));
    let (mut dictionary, mut known) = (Dictionary::new(layout, Global), HashMap::new());
    for _ in 0..400 {
        let texts: Vec<_> = (0..200)
            .map(|_| {
                let mut text = vec![0; rng.usize(..70)];
                let at = rng.usize(..=text.len());
                text.get_mut(at).into_iter().for_each(|byte| *byte = rng.u8(..8));
                (rng.u8(..20) > 0).then_some(text)
            })
            .collect();
        let with_header = |text: &Vec<u8>| match rng.bool() {
            true => [&[(text.len() as u8 + 1) << 1 | 1], &text[..]].concat(),
            false => [&((text.len() as u32 + 4) << 2).to_le_bytes(), &text[..]].concat(),
        };
        let mut with_header = with_header;
        let stored: Vec<_> = texts.iter().map(|text| text.as_ref().map(&mut with_header)).collect();
        let datums: Vec<_> =
            stored.iter().map(|stored| stored.as_ref().map(|stored| stored.as_ptr() as u64)).collect();
        let mut numbers = [0; MAX_ROWS];
        // SAFETY: the datums are plain varlenas.
        unsafe { dictionary.number(&vector_of(&datums), &mut Selection::default(), &mut numbers) };
        for (text, number) in texts.into_iter().zip(numbers) {
            assert_eq!(*known.entry(text).or_insert(number), number);
        }
    }
    assert!(known.len() > 10_000 && dictionary.len() == known.len());
    for (text, number) in known {
        // SAFETY: the dictionary's values are plain varlenas.
        assert_eq!(dictionary.value(number).map(|datum| unsafe { layout.contents(datum) }.to_vec()), text);
    }
}

#[test]
fn finding_adds_nothing() {
    let mut dictionary = Dictionary::new(Layout::WORD, Global);
    assert_eq!([7, 0, u64::MAX, 7].map(|word| dictionary.number_word(word)), [0, 1, 2, 0]);
    let mut numbers = [9; 4];
    // SAFETY: the values are words.
    unsafe { dictionary.find(&[0, 8, 7, u64::MAX], &[0, 1, 3], &mut numbers) };
    assert_eq!((numbers, dictionary.len()), ([1, batch::ABSENT, 9, 2], 3));
}

fn ask(memo: &mut Memo<Global>, inputs: &[Option<u64>], asked: &mut Vec<Option<u64>>) -> Vec<Option<u64>> {
    let mut out = Vector::default();
    let compute = |at: usize| {
        asked.push(inputs[at]);
        inputs[at].map_or(Some(0), |input| 100u64.checked_div(input))
    };
    // SAFETY: the inputs are words.
    unsafe { memo.answer(&vector_of(inputs), &mut Selection::default(), &mut out, compute) };
    (0..out.len()).map(|at| out.get(at)).collect()
}

#[test]
fn a_memo_computes_each_input_once_in_the_order_of_the_rows() {
    let (mut memo, mut asked) = (Memo::new(Layout::WORD, Global), Vec::new());
    assert_eq!(
        ask(&mut memo, &[Some(5), Some(0), None, Some(5)], &mut asked),
        [Some(20), None, Some(0), Some(20)]
    );
    assert!(!memo.has_paid_off());
    assert_eq!(
        ask(&mut memo, &[None, Some(0), Some(4), Some(5)], &mut asked),
        [Some(0), None, Some(25), Some(20)]
    );
    assert_eq!(asked, [Some(5), Some(0), None, Some(4)]);
    assert!(memo.has_paid_off());
}

#[test]
fn a_memo_is_hopeless_only_without_repeats() {
    for (repeats, is_hopeless) in [(1, true), (2, false)] {
        let mut memo = Memo::new(Layout::WORD, Global);
        for start in (0..50_000).step_by(250) {
            ask(
                &mut memo,
                &(start..start + 250).map(|row| Some(row / repeats)).collect::<Vec<_>>(),
                &mut Vec::new(),
            );
        }
        assert_eq!(memo.is_hopeless(), is_hopeless);
    }
}
