//! Any aggregate, through its own transition function.

use super::{Batch, Calls, Input, States};

pub struct Called;

impl<'q> States<'q> for Called {
    fn add(&mut self, _: &mut Batch<'q>, calls: &mut Calls<'q>, input: Input<'_>) {
        let calls = calls.get();
        for at in 0..input.len {
            // SAFETY: the arguments are the aggregate's own.
            unsafe {
                calls.advance(
                    input.numbers.get(at) as usize,
                    input.arguments.iter().map(|argument| argument.get(at)),
                )
            };
        }
    }

    fn partial(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        calls.get().partial(group)
    }

    fn result(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        calls.get().finish(group)
    }

    fn clear(&mut self) {}
}
