//! Any aggregate, through its own transition function.

use super::caller::{Functions, State};
use super::{Batch, Input, Numbers, PerGroup, States};

pub struct Called {
    functions: &'static Functions,
    states: PerGroup<State>,
}

impl Called {
    pub fn new(functions: &'static Functions) -> Self {
        Self { functions, states: PerGroup::new(functions.memory()) }
    }
}

impl States for Called {
    fn add(&mut self, _: &mut Batch, input: Input<'_>) {
        let states = self.states.all(input.group_count);
        for at in 0..input.len {
            let group = match input.numbers {
                Numbers::Same(group) => group,
                Numbers::Each(numbers) => numbers[at],
            };
            // SAFETY: the arguments are the aggregate's own.
            unsafe {
                self.functions.advance(
                    &mut states[group as usize],
                    input.arguments.iter().map(|argument| argument.get(at)),
                )
            };
        }
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        self.functions.partial(self.states.take(group))
    }
}
