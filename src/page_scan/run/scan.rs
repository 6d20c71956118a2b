//! The page loop: gather groups until the table ends or `work_mem` is full, emit them, and go on.

use batch::{MAX_ROWS, Selection, Vector};
use pgrx::pg_sys::{self, Const, ScanState};

use super::aggregate::{Caller, Feed};
use super::groups::Groups;
use super::pages::{Pages, Visible};
use super::pieces::Pieces;
use super::step::{self, Batch, Step};
use super::totals::Totals;
use crate::page_scan::description::{Description, Output};
use crate::pg::{Argument, Context, Expr, Varlena};

/// A batch is cut short while the values computed for one take more than this.
const BATCH_MEMORY: usize = 1 << 20;

/// Lives in the query's memory context with all that it owns, and is never dropped.
pub struct Scan {
    node: *mut ScanState,
    pub description: &'static Description,
    outputs: &'static [Expr],
    pieces: *mut Pieces,
    /// Holds `run`, which is made anew for each scan. So no constant or memo outlives the parameters it came of.
    memory: Context<'static>,
    run: Option<&'static mut Run>,
    is_finished: bool,
    pub totals: Totals,
}

/// One pass over the table.
struct Run {
    batch: Batch,
    conditions: &'static mut [Step],
    groups: Groups,
    feeds: &'static mut [Feed],
    caller: Caller,
    /// Holds the groups and their states and nothing else, so that it measures them and frees them.
    group_memory: Context<'static>,
    memory_limit: usize,
    emitted: usize,
    visible: Visible,
    /// How many of the page's rows are done, and how many make a batch.
    done: usize,
    batch_len: usize,
    /// How far into a row the work reads.
    reach: u16,
    live: Selection,
    verdicts: Vector,
    partials: &'static mut [Option<u64>],
}

impl Scan {
    /// # Safety
    ///
    /// `node` is a page scan that core has initialised, and the query's memory context is current.
    pub unsafe fn new(node: *mut ScanState) -> &'static mut Self {
        // SAFETY: the caller's promise. The description is freed with the query's context, as the scan is.
        unsafe {
            let (query, plan) =
                (Context::new(pg_sys::CurrentMemoryContext), &*(*node).ps.plan.cast::<pg_sys::CustomScan>());
            let bytes = Expr::list(plan.custom_private)[0].get::<Const>().expect("the planner put it there");
            let owned =
                Box::into_raw(Box::new(Varlena::from_datum(bytes.constvalue).read(Description::from_bytes)));
            query.on_reset(move || drop(Box::from_raw(owned)));

            let (description, slot) = (&*owned, Expr::list(plan.custom_scan_tlist));
            let (outputs, rest) = slot.split_at(description.outputs.len());
            let pieces =
                query.keep(Pieces::new(node, description, &rest[description.conditions.len()..], query));
            let (outputs, memory) =
                (query.keep_all(outputs.iter().copied()), query.child(c"HllPageScan", 1 << 20));
            query.keep(Self {
                node,
                description,
                outputs,
                pieces,
                memory,
                run: None,
                is_finished: false,
                totals: Totals::default(),
            })
        }
    }

    pub fn restart(&mut self) {
        self.finish();
        self.is_finished = false;
    }

    /// Frees all that it has gathered, and emits nothing more.
    pub fn finish(&mut self) {
        self.is_finished = true;
        if let Some(run) = self.run.take() {
            run.caller.finish_groups();
            // SAFETY: only the run used it.
            unsafe { self.memory.reset() };
        }
    }

    /// Whether all that was gathered has been emitted, and there may be more.
    #[inline]
    pub fn needs_pages(&self) -> bool {
        !self.is_finished && self.run.as_ref().is_none_or(|run| run.emitted == run.groups.len())
    }

    /// Reads pages into new groups.
    pub fn gather(&mut self, pages: &mut dyn Pages) {
        // SAFETY: the node and its pieces are those of the description, and the memory is reset only with the run.
        let run = self.run.get_or_insert_with(|| unsafe {
            self.memory.keep(Run::new(self.node, self.description, self.outputs, self.pieces, self.memory))
        });
        run.clear_groups();
        // A single group is never flushed, since it would at once grow to the same size again.
        while run.groups.len() < 2 || !run.is_full() {
            if run.done == run.visible.len() {
                if !pages.next(&mut run.visible) {
                    self.is_finished = true;
                    break;
                }
                run.reach = run.batch.rows.reach().unwrap_or(run.reach);
                run.batch.rows.ahead.plan(run.visible.next_page, run.reach);
                (run.done, self.totals.pages) = (0, self.totals.pages + 1);
            }
            let (seen, passed) = run.batch.scratch.within(|| run.next_batch(self.description));
            self.totals.rows += passed as u64;
            // SAFETY: the node is valid, and has instrumentation only under `EXPLAIN ANALYZE`.
            if let Some(instrument) = unsafe { (*self.node).ps.instrument.as_mut() } {
                instrument.nfiltered1 += (seen - passed) as f64;
            }
        }
        self.totals.flushes += u64::from(!self.is_finished);
        self.totals.evaluations += std::mem::take(&mut run.batch.pieces.evaluations);
    }

    /// Calls `store` with the position and value of each output of the next group, unless there is none.
    /// The values last until the next call.
    #[inline]
    pub fn next_group(&mut self, mut store: impl FnMut(usize, Option<u64>)) -> bool {
        let Some(run) = self.run.as_mut().filter(|run| run.emitted < run.groups.len()) else {
            self.finish();
            return false;
        };
        pgrx::check_for_interrupts!();
        let group = run.emitted as u32;
        run.batch.clear_scratch();
        run.batch.scratch.within(|| {
            for (partial, feed) in run.partials.iter_mut().zip(run.feeds.iter_mut()) {
                *partial = feed.partial(group);
            }
        });
        for (position, &output) in self.description.outputs.iter().enumerate() {
            let value = match output {
                Output::Key(key) => run.groups.key(group, key),
                Output::Aggregate(aggregate) => run.partials[aggregate],
            };
            store(position, value);
        }
        run.emitted += 1;
        true
    }
}

impl Run {
    /// # Safety
    ///
    /// As for [`Batch::new`], and `outputs` are the node's.
    unsafe fn new(
        node: *mut ScanState,
        description: &'static Description,
        outputs: &[Expr],
        pieces: *mut Pieces,
        memory: Context<'static>,
    ) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let memory_limit = pg_sys::get_hash_memory_limit();
            let group_memory = memory.child(c"HllPageScan groups", memory_limit);
            let batch = Batch::new(node, description.column_count, &mut *pieces, memory);
            let caller = Caller::new(node, group_memory, memory);
            let feeds = description
                .aggregates
                .iter()
                .map(|aggregate| Feed::new(aggregate, outputs[aggregate.output], caller, memory));
            Self {
                batch,
                conditions: step::build_all(&description.conditions, memory),
                groups: Groups::new(&description.keys, memory),
                feeds: memory.keep_all(feeds),
                caller,
                group_memory,
                memory_limit,
                emitted: 0,
                visible: Visible::default(),
                done: 0,
                batch_len: if description.is_row_at_a_time { 1 } else { 8 },
                reach: 0,
                live: Selection::default(),
                verdicts: Vector::default(),
                partials: memory.keep_all(description.aggregates.iter().map(|_| None)),
            }
        }
    }

    fn clear_groups(&mut self) {
        self.caller.finish_groups();
        // SAFETY: what it held is forgotten on the next lines.
        unsafe { self.group_memory.reset() };
        self.groups.clear(self.group_memory);
        self.feeds.iter_mut().for_each(Feed::clear);
        self.emitted = 0;
    }

    fn is_full(&self) -> bool {
        // SAFETY: the context is valid. Another's aggregate may keep contexts of its own in it.
        let used = unsafe {
            let memory = self.group_memory.as_ptr();
            if (*memory).firstchild.is_null() {
                self.group_memory.allocated()
            } else {
                pg_sys::MemoryContextMemAllocated(memory, true)
            }
        };
        used > self.memory_limit
    }

    /// Tests and aggregates the next rows of the page. Returns how many there were, and how many passed.
    fn next_batch(&mut self, description: &Description) -> (usize, usize) {
        let starts = &self.visible.starts()[self.done..];
        let starts = &starts[..starts.len().min(self.batch_len)];
        self.done += starts.len();
        self.batch.start(&self.visible, starts);
        self.live.copy_from(Selection::all(starts.len()));

        let known = if self.visible.passes_index { description.index_conditions } else { 0 };
        for condition in &mut self.conditions[known..] {
            condition.evaluate(&mut self.batch, &self.live, &mut self.verdicts);
            self.live.retain(self.verdicts.is(true));
            self.batch.rows.narrow(&self.live);
            if self.live.is_empty() {
                break;
            }
        }
        if !self.live.is_empty() {
            let (numbers, count) = self.groups.assign(&mut self.batch, &self.live);
            for feed in self.feeds.iter_mut() {
                feed.add(&mut self.batch, &self.live, numbers, count);
            }
        }

        let is_large = self.batch.scratch.allocated() > BATCH_MEMORY || description.is_row_at_a_time;
        self.batch_len = if is_large { self.batch_len.div_ceil(4) } else { MAX_ROWS.min(2 * self.batch_len) };
        (starts.len(), self.live.len())
    }
}
