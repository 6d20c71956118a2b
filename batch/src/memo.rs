//! Remembers what an expression gave for each of its inputs.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Dictionary, Layout, MAX_ROWS, Selection, Vector};

/// With this many inputs, a memo that has hardly ever been hit is not going to be.
const TRIAL: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Unknown,
    Null,
    Value(u64),
}

pub struct Memo<A: Allocator> {
    inputs: Dictionary<A>,
    answers: Vec<Answer, A>,
    questions: usize,
    numbers: [u32; MAX_ROWS],
}

impl<A: Allocator + Clone> Memo<A> {
    pub fn new(input: Layout, allocator: A) -> Self {
        let answers = Vec::new_in(allocator.clone());
        Self { inputs: Dictionary::new(input, allocator), answers, questions: 0, numbers: [0; MAX_ROWS] }
    }

    /// Gives the answer for each of `inputs`. For one that is new it calls `compute` with its position, in the
    /// order of the rows. An answer that points somewhere must last as long as the memo.
    ///
    /// # Safety
    ///
    /// As for [`Dictionary::number`].
    #[inline(always)]
    pub unsafe fn answer(
        &mut self,
        inputs: &Vector,
        scratch: &mut Selection,
        out: &mut Vector,
        mut compute: impl FnMut(usize) -> Option<u64>,
    ) {
        // SAFETY: the caller's promise.
        unsafe { self.inputs.number(inputs, scratch, &mut self.numbers) };
        self.answers.resize(self.inputs.len(), Answer::Unknown);
        self.questions += inputs.len();
        out.reset(inputs.len());
        for (at, &number) in self.numbers[..inputs.len()].iter().enumerate() {
            let answer = &mut self.answers[number as usize];
            if *answer == Answer::Unknown {
                *answer = compute(at).map_or(Answer::Null, Answer::Value);
            }
            out.set(at, if let Answer::Value(value) = *answer { Some(value) } else { None });
        }
    }

    /// How many inputs it has been asked about, repeats included.
    pub fn questions(&self) -> usize {
        self.questions
    }

    /// Whether at least every other input was a repeat, which pays for looking them all up.
    pub fn has_paid_off(&self) -> bool {
        self.questions >= 2 * self.answers.len()
    }

    /// Whether many inputs have gone by with hardly a repeat.
    pub fn is_hopeless(&self) -> bool {
        self.answers.len() >= TRIAL && self.questions - self.answers.len() < self.questions / 32
    }
}
