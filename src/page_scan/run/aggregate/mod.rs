//! Aggregates over a batch. Each keeps a state for every group, and emits it as core's partial aggregate would.

mod caller;
mod extremes;
mod floats;
mod sketch;
mod sums;
mod transition;

use allocator_api2::vec::Vec;
use batch::{MAX_ROWS, Selection, Vector};

use super::groups::Numbers;
use super::step::{self, Batch, Step};
use crate::page_scan::description::{Aggregate, Domain, Method};
use crate::pg::{Context, Expr};
pub use caller::Caller;
use caller::Functions;

/// The rows of a batch that one aggregate gets, which are not none.
pub struct Input<'a> {
    /// Free to be overwritten.
    arguments: &'a mut [Vector],
    numbers: Numbers<'a>,
    len: usize,
    group_count: usize,
}

/// The states of one aggregate. It lives with the groups, until they are flushed.
trait States {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>);

    /// A group's partial result, in the current memory context. Each is asked for once, after all rows.
    fn partial(&mut self, group: usize) -> Option<u64>;
}

/// One aggregate of the query.
pub struct Feed {
    described: &'static Aggregate,
    functions: &'static Functions,
    filter: Option<Step>,
    arguments: &'static mut [Step],
    values: &'static mut [Vector],
    /// Made at the first row that counts, which is where a transition function would reject what it is given.
    states: Option<&'static mut dyn States>,
    recipe: Option<sketch::Recipe>,
    rows: Selection,
    numbers: [u32; MAX_ROWS],
}

impl Feed {
    /// # Safety
    ///
    /// `call` is the aggregate's `Aggref`, and `memory` outlasts the result.
    pub unsafe fn new(
        described: &'static Aggregate,
        call: Expr,
        caller: Caller,
        memory: Context<'static>,
    ) -> Self {
        Self {
            described,
            // SAFETY: the caller's promise.
            functions: unsafe { Functions::new(described, call, caller, memory) },
            filter: described.filter.as_ref().map(|filter| step::build(filter, memory)),
            arguments: step::build_all(&described.arguments, memory),
            values: memory.keep_all((0..described.arguments.len().max(1)).map(|_| Vector::default())),
            states: None,
            recipe: None,
            rows: Selection::default(),
            numbers: [0; MAX_ROWS],
        }
    }

    /// Forgets the states without freeing them.
    pub fn clear(&mut self) {
        self.states = None;
    }

    /// Adds `rows` to their groups, of which there are now `group_count`.
    pub fn add(&mut self, batch: &mut Batch, rows: &[u16], numbers: Numbers<'_>, group_count: usize) {
        let (mut rows, mut numbers) = (rows, numbers);
        if let Some(filter) = &mut self.filter {
            filter.evaluate(batch, rows, &mut self.values[0]);
            if let Numbers::Each(all) = numbers {
                let mut len = 0;
                for (&number, passes) in all.iter().zip(self.values[0].is(true)) {
                    self.numbers[len] = number;
                    len += usize::from(passes);
                }
                numbers = Numbers::Each(&self.numbers[..len]);
            }
            rows = self.rows.fill(rows.iter().copied().zip(self.values[0].is(true)));
            if rows.is_empty() {
                return;
            }
        }
        for (argument, values) in self.arguments.iter_mut().zip(self.values.iter_mut()) {
            argument.evaluate(batch, rows, values);
        }
        let states = self.states.get_or_insert_with(|| match &self.described.method {
            Method::Sketch(sketch) => self
                .recipe
                .get_or_insert_with(|| sketch::Recipe::new(sketch, self.described.transition, batch))
                .start(self.functions.memory()),
            method => start(method, self.functions),
        });
        let arguments = &mut self.values[..self.arguments.len()];
        batch.rows.ahead.step();
        states.add(batch, Input { arguments, numbers, len: rows.len(), group_count });
    }

    pub fn partial(&mut self, group: u32) -> Option<u64> {
        match (&mut self.states, &self.described.method) {
            (None, Method::Sketch(_)) => None,
            (states, method) => {
                states.get_or_insert_with(|| start(method, self.functions)).partial(group as usize)
            }
        }
    }
}

fn start(method: &Method, functions: &'static Functions) -> &'static mut dyn States {
    let memory = functions.memory();
    match *method {
        Method::Count => memory.keep(sums::Counts::new(memory)),
        Method::Sum | Method::Average => {
            memory.keep(sums::Narrow::new(matches!(method, Method::Average), memory))
        }
        Method::WideSum(Domain::Numeric) => memory.keep(sums::Wide::<batch::decimal::Sum>::new(functions)),
        Method::WideSum(_) => memory.keep(sums::Wide::<i64>::new(functions)),
        Method::FloatSum(domain) => memory.keep(floats::Sums::new(domain, memory)),
        Method::FloatMoments(domain) => memory.keep(floats::Moments::new(domain, memory)),
        Method::Extreme(Domain::Numeric, is_max) => memory.keep(extremes::Numeric::new(is_max, functions)),
        Method::Extreme(domain, is_max) => memory.keep(extremes::Ordered::new(domain, is_max, memory)),
        Method::Transition | Method::Sketch(_) => memory.keep(transition::Called::new(functions)),
    }
}

/// A state for each group, which starts as the default.
struct PerGroup<T>(Vec<T, Context<'static>>);

impl<T: Default> PerGroup<T> {
    fn new(memory: Context<'static>) -> Self {
        Self(Vec::new_in(memory))
    }

    #[inline]
    fn all(&mut self, group_count: usize) -> &mut [T] {
        if self.0.len() < group_count {
            self.0.resize_with(group_count, T::default);
        }
        &mut self.0
    }

    fn take(&mut self, group: usize) -> T {
        self.0.get_mut(group).map(std::mem::take).unwrap_or_default()
    }

    /// Calls `add` for each value of the first argument that is not null, in order, with its group and that one's state.
    #[inline(always)]
    fn add(&mut self, spare: &mut Selection, input: &Input<'_>, mut add: impl FnMut(usize, &mut T, u64)) {
        let (states, values) = (self.all(input.group_count), input.arguments[0].values());
        let present = input.arguments[0].present(spare).iter().map(|&at| usize::from(at));
        match input.numbers {
            Numbers::Same(group) => {
                // In a local, the state stays in registers.
                let (group, mut state) = (group as usize, std::mem::take(&mut states[group as usize]));
                present.for_each(|at| add(group, &mut state, values[at]));
                states[group] = state;
            }
            Numbers::Each(numbers) => present
                .for_each(|at| add(numbers[at] as usize, &mut states[numbers[at] as usize], values[at])),
        }
    }
}

/// A new array of `bigint` or `double precision`.
fn array_of<const N: usize>(type_oid: pgrx::pg_sys::Oid, values: [u64; N]) -> u64 {
    let mut datums = values.map(pgrx::pg_sys::Datum::from);
    // SAFETY: both types are passed by value, in eight bytes.
    unsafe {
        pgrx::pg_sys::construct_array(
            datums.as_mut_ptr(),
            N as i32,
            type_oid,
            8,
            true,
            pgrx::pg_sys::TYPALIGN_DOUBLE as _,
        ) as u64
    }
}
