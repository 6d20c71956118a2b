//! Aggregates over a batch. Each keeps a state for every group, and emits what core's aggregate would.

mod extremes;
mod floats;
mod news;
mod sketch;
mod sums;
mod transition;

use allocator_api2::vec::Vec as MeteredVec;
use batch::{Layout, MAX_ROWS, Meter, Selection, Vector};
use pgrx::pg_sys::Aggref;

use super::batch::Batch;
use super::frame::vectors;
use super::groups::Numbers;
use super::step::{Builder, Step};
use crate::page_scan::description::{self, Domain, Method};
use crate::pg::exec::{Aggregate, Host};
use crate::pg::node::Node;
use crate::pg::{self, types};
use news::News;

/// The rows of a batch that one aggregate gets, which are not none.
pub struct Input<'a> {
    /// The values of the aggregate's own steps, which are free to be overwritten.
    arguments: &'a mut [Vector],
    numbers: Numbers<'a>,
    len: usize,
    group_count: usize,
}

/// The states of one aggregate. A group's result is asked for once, after all rows, and is in the current memory context.
trait States<'q> {
    fn add(&mut self, batch: &mut Batch<'q>, calls: &mut Calls<'q>, input: Input<'_>);

    fn partial(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64>;

    /// Unless this is overridden, a partial result has to be the state that the final function takes.
    fn result(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        let state = self.partial(calls, group);
        // SAFETY: it is such a state, and nothing else has it.
        unsafe { calls.get().finish_state(state) }
    }

    /// Forgets the groups.
    fn clear(&mut self);

    /// Forgets what it has learnt from the query's parameters.
    fn forget_parameters(&mut self) {}

    fn limit_growth(&mut self, _limit: usize) {}

    /// What it keeps beyond the meter's sight, and beyond that limit's.
    fn bytes(&self) -> usize {
        0
    }
}

/// The aggregate's own functions, which are looked up if a kernel comes to need them.
struct Calls<'q> {
    host: Host<'q>,
    call: Node<'q, Aggref>,
    size: usize,
    made: Option<Aggregate<'q>>,
}

impl<'q> Calls<'q> {
    #[inline]
    fn get(&mut self) -> &mut Aggregate<'q> {
        self.made.get_or_insert_with(|| Aggregate::new(self.host, self.call, self.size))
    }
}

/// One aggregate of the query.
pub struct Feed<'q> {
    described: &'q description::Aggregate,
    calls: Calls<'q>,
    /// Of what it emits.
    layout: Layout,
    states: Box<dyn States<'q> + 'q>,
    news: Option<Box<News>>,
    filter: Option<Step<'q>>,
    arguments: Vec<Step<'q>>,
    values: Vec<Vector>,
    rows: Selection,
    numbers: [u32; MAX_ROWS],
}

impl<'q> Feed<'q> {
    /// Sketches that are bounded write to a file rather than grow beyond their limit.
    pub fn new(
        host: Host<'q>,
        described: &'q description::Aggregate,
        batch: &Batch<'q>,
        meter: &Meter,
        is_bounded: bool,
    ) -> Self {
        let call = batch.pieces.expr(described.call).get::<Aggref>().expect("the planner put it there");
        let size = batch.budget.total();
        let news = described.only_reads.map(|join| Box::new(News::new(join, meter.clone())));
        let meter = meter.clone();
        let states: Box<dyn States<'q>> = match described.method {
            Method::Sketch(ref sketch) => {
                Box::new(sketch::Sketches::new(host, sketch, described.transition, size, is_bounded))
            }
            Method::Count => Box::new(sums::Counts::new(meter)),
            Method::Sum => Box::new(sums::Narrow::new(false, meter)),
            Method::Average => Box::new(sums::Narrow::new(true, meter)),
            Method::WideSum { domain: Domain::Numeric, is_average } => {
                Box::new(sums::Wide::<batch::decimal::Sum>::new(is_average, meter))
            }
            Method::WideSum { is_average, .. } => Box::new(sums::Wide::<i64>::new(is_average, meter)),
            Method::FloatSum(domain) => Box::new(floats::Sums::new(domain, meter)),
            Method::FloatMoments(domain) => Box::new(floats::Moments::new(domain, meter)),
            Method::Extreme(Domain::Numeric, is_max) => Box::new(extremes::Numeric::new(is_max)),
            Method::Extreme(domain, is_max) => Box::new(extremes::Ordered::new(domain, is_max, meter)),
            Method::Transition => Box::new(transition::Called),
        };
        Self {
            described,
            calls: Calls { host, call, size, made: None },
            layout: types::layout(call.aggtype),
            states,
            news,
            filter: None,
            arguments: Vec::new(),
            values: vectors(described.arguments.len().max(1)),
            rows: Selection::default(),
            numbers: [0; MAX_ROWS],
        }
    }

    pub fn start(&mut self, builder: &mut Builder<'q>) {
        self.filter = self.described.filter.as_ref().map(|filter| builder.one(filter));
        self.arguments = builder.all(&self.described.arguments);
    }

    pub fn finish(&mut self) {
        self.filter = None;
        self.arguments.clear();
        self.states.forget_parameters();
    }

    /// Forgets the groups.
    pub fn clear(&mut self) {
        self.states.clear();
        self.news.iter_mut().for_each(|news| news.clear());
        self.calls.made.iter_mut().for_each(Aggregate::clear);
    }

    /// What it keeps beyond the meter's sight.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.states.bytes() + self.calls.made.as_ref().map_or(0, Aggregate::bytes)
    }

    pub fn limit_growth(&mut self, limit: usize) {
        self.states.limit_growth(limit);
    }

    /// Adds `rows` to their groups, of which there are now `group_count`.
    #[inline]
    pub fn add(&mut self, batch: &mut Batch<'q>, rows: &[u16], numbers: Numbers<'_>, group_count: usize) {
        let (rows, numbers) =
            self.news.as_mut().map_or((rows, numbers), |news| news.among(&batch.frame, rows, numbers));
        batch.in_parts(rows.len(), |batch, part| {
            let mut rows = &rows[part.clone()];
            let mut numbers = numbers.part(part);
            if let Some(filter) = &mut self.filter {
                filter.evaluate(batch, rows, &mut self.values[0])?;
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
                    return Ok(());
                }
            }
            for (argument, values) in self.arguments.iter_mut().zip(&mut self.values) {
                argument.evaluate(batch, rows, values)?;
            }
            let arguments = &mut self.values[..self.arguments.len()];
            batch.frame.walk.ahead.step();
            self.states.add(
                batch,
                &mut self.calls,
                Input { arguments, numbers, len: rows.len(), group_count },
            );
            Ok(())
        });
    }

    /// For a partial call.
    #[inline]
    pub fn partial(&mut self, group: u32) -> Option<u64> {
        self.states.partial(&mut self.calls, group as usize)
    }

    /// For a plain call.
    #[inline]
    pub fn result(&mut self, group: u32) -> Option<u64> {
        self.states.result(&mut self.calls, group as usize)
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// One partial result for several, in the current memory context. There must be no groups.
    ///
    /// # Safety
    ///
    /// They are this aggregate's.
    pub unsafe fn combine(&mut self, partials: impl Iterator<Item = Option<u64>>) -> Option<u64> {
        let calls = self.calls.get();
        // SAFETY: each is one of the aggregate's.
        partials.for_each(|partial| unsafe { calls.combine(0, partial) });
        let combined = calls.partial(0);
        calls.clear();
        combined
    }

    /// A copy in the current memory context, since the final aggregate may change what it is given.
    ///
    /// # Safety
    ///
    /// It is one of this aggregate's partial results.
    pub unsafe fn copy_partial(&self, partial: u64) -> u64 {
        // SAFETY: those have this layout.
        unsafe { pg::copy_datum(partial, self.layout) }
    }
}

/// A state for each group, which starts as the default.
struct PerGroup<T>(MeteredVec<T, Meter>);

impl<T: Default> PerGroup<T> {
    fn new(meter: Meter) -> Self {
        Self(MeteredVec::new_in(meter))
    }

    fn clear(&mut self) {
        self.0 = MeteredVec::new_in(self.0.allocator().clone());
    }

    #[inline]
    fn all(&mut self, group_count: usize) -> &mut [T] {
        if self.0.len() < group_count {
            // A budget counts what is reserved, so this grows by less than double.
            let len = group_count + group_count / 4;
            self.0.reserve_exact(len - self.0.len());
            self.0.resize_with(len, T::default);
        }
        &mut self.0
    }

    #[inline]
    fn take(&mut self, group: usize) -> T {
        self.0.get_mut(group).map(std::mem::take).unwrap_or_default()
    }

    /// Calls `add` for each value of the first argument that is not null, in order, with its group and that one's state.
    #[inline(always)]
    fn add(&mut self, spare: &mut Selection, input: &Input<'_>, mut add: impl FnMut(usize, &mut T, u64)) {
        let states = self.all(input.group_count);
        let values = input.arguments[0].values();
        let present = input.arguments[0].present(spare).iter().map(|&at| usize::from(at));
        match input.numbers {
            Numbers::Same(group) => {
                let group = group as usize;
                // In a local, the state stays in registers.
                let mut state = std::mem::take(&mut states[group]);
                present.for_each(|at| add(group, &mut state, values[at]));
                states[group] = state;
            }
            Numbers::Each(numbers) => {
                present
                    .for_each(|at| add(numbers[at] as usize, &mut states[numbers[at] as usize], values[at]));
            }
        }
    }
}
