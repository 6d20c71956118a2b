//! Remembers what an expression gave for each of its inputs.

use std::convert::Infallible;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Keys, Layout, MAX_ROWS, Selection, Vector};

/// With this many inputs, a memo that has hardly ever been hit is not going to be.
const TRIAL: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Unknown,
    Null,
    Value(u64),
}

pub struct Memo<A: Allocator> {
    inputs: Keys<A>,
    answers: Vec<Answer, A>,
    questions: usize,
    numbers: [u32; MAX_ROWS],
}

impl<A: Allocator + Clone> Memo<A> {
    pub fn new(input: Layout, allocator: A) -> Self {
        Self::of_several(&[input], allocator)
    }

    /// For an expression of several inputs.
    pub fn of_several(inputs: &[Layout], allocator: A) -> Self {
        let answers = Vec::new_in(allocator.clone());
        Self { inputs: Keys::new(inputs, allocator), answers, questions: 0, numbers: [0; MAX_ROWS] }
    }

    /// Gives the answer for each of `inputs`. For one that is new it calls `compute` with its position, in the
    /// order of the rows. An answer that points somewhere must last as long as the memo.
    ///
    /// # Safety
    ///
    /// As for [`Keys::number`].
    #[inline(always)]
    pub unsafe fn answer(
        &mut self,
        inputs: &Vector,
        _scratch: &mut Selection,
        out: &mut Vector,
        mut compute: impl FnMut(usize) -> Option<u64>,
    ) {
        let compute = |at| Ok::<_, Infallible>(compute(at));
        // SAFETY: the caller's promise.
        let Ok(()) = unsafe { self.try_answer(std::slice::from_ref(inputs), out, compute) };
    }

    /// The same with a vector for each input. If `compute` fails, the answers so far stay known.
    ///
    /// # Safety
    ///
    /// As for [`Keys::number`].
    #[inline(always)]
    pub unsafe fn try_answer<E>(
        &mut self,
        inputs: &[Vector],
        out: &mut Vector,
        mut compute: impl FnMut(usize) -> Result<Option<u64>, E>,
    ) -> Result<(), E> {
        let len = inputs[0].len();
        // SAFETY: the caller's promise.
        unsafe { self.inputs.number(inputs, &mut self.numbers) };
        self.answers.resize(self.inputs.len(), Answer::Unknown);
        self.questions += len;
        out.reset(len);
        for (at, &number) in self.numbers[..len].iter().enumerate() {
            let answer = &mut self.answers[number as usize];
            if *answer == Answer::Unknown {
                *answer = compute(at)?.map_or(Answer::Null, Answer::Value);
            }
            out.set(at, if let Answer::Value(value) = *answer { Some(value) } else { None });
        }
        Ok(())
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
