//! The visible rows of a table, a page at a time: from all its pages, or from those that an index has chosen.
//!
//! A page stays pinned while it is worked on, so nothing moves or removes its rows. It is never locked then.

mod bitmap;
mod blocks;
mod direct;
mod finder;
mod pin;
mod sequential;
mod sharing;
mod statistics;

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::ptr::{NonNull, null_mut};

use batch::{Ahead, Layout, MAX_ROWS, Page};
use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, HeapTupleData, PlanState, Relation, Snapshot};

use super::{Context, settings};
use bitmap::Bitmap;
use blocks::Blocks;
use direct::Direct;
use pin::Pin;
use sequential::Sequential;
pub(super) use sharing::Sharing;

/// Where the processes of a parallel scan share out the blocks, for as long as that memory is attached.
pub(super) type Link = Cell<Option<NonNull<Sharing>>>;

/// Invariant: for `'q`, `relation` is an open heap, `snapshot` and `memory` are the query's, and `index` is a node
/// that gives a bitmap of the table.
pub struct Table<'q> {
    relation: Relation,
    snapshot: Snapshot,
    index: Option<*mut PlanState>,
    memory: Context<'q>,
    link: &'q Link,
    /// From the first page on, with the sharing that it was opened with.
    reader: Option<(Reader, Option<NonNull<Sharing>>)>,
    has_ended: bool,
    choice: Choice,
    visible: Visible,
}

/// Which pages to read.
#[derive(Default)]
pub enum Choice {
    /// Those of the index if there is one, or else all.
    #[default]
    Planned,
    All,
    /// Those that an open bitmap has for these stretches of its column.
    Within(Vec<RangeInclusive<i64>>),
}

enum Reader {
    Direct(Box<Direct>),
    Sequential(Sequential),
}

/// The rows of one page that the query sees.
struct Visible {
    pin: Option<Pin>,
    /// The page that is likely to come next. It is not pinned, so it is good only for prefetching.
    next_page: Option<Page<'static>>,
    passes_index: bool,
    starts: Starts,
}

/// Where some rows begin in their page.
struct Starts {
    offsets: [u16; MAX_ROWS],
    len: usize,
}

impl<'q> Table<'q> {
    /// # Safety
    ///
    /// The arguments meet the invariant.
    pub(super) unsafe fn new(
        relation: Relation,
        snapshot: Snapshot,
        index: Option<*mut PlanState>,
        link: &'q Link,
        memory: Context<'q>,
    ) -> Self {
        let starts = Starts { offsets: [0; MAX_ROWS], len: 0 };
        let visible = Visible { pin: None, next_page: None, passes_index: false, starts };
        Self {
            relation,
            snapshot,
            index,
            memory,
            link,
            reader: None,
            has_ended: false,
            choice: Choice::Planned,
            visible,
        }
    }

    /// Its first columns, each with its value in rows that were written before it was added.
    pub fn columns(&self, count: usize) -> Vec<(Layout, Option<u64>)> {
        // SAFETY: an open table has a descriptor.
        let descriptor = unsafe { (*self.relation).rd_att };
        // SAFETY: as above.
        let attributes = unsafe { PgTupleDesc::from_pg_unchecked(descriptor) };
        let describe = |attribute: &pg_sys::FormData_pg_attribute| {
            let layout = Layout::new(attribute.attlen, attribute.attbyval, attribute.attalign as u8);
            if !attribute.atthasmissing {
                return (layout, None);
            }
            let mut is_null = true;
            // SAFETY: the number is that of one of the descriptor's columns.
            let missing =
                unsafe { pg_sys::getmissingattr(descriptor, attribute.attnum.into(), &mut is_null) };
            // SAFETY: the value is of the column's type. It is copied because the descriptor may be rebuilt.
            let copy = || layout.normalise(unsafe { self.memory.copy_datum(missing.value() as u64, layout) });
            (layout, (!is_null).then(copy))
        };
        attributes.iter().take(count).map(describe).collect()
    }

    /// For the next scan. The processes of a parallel one need not agree, if each takes all pages that matter.
    pub fn choose(&mut self, choice: Choice) {
        self.choice = choice;
    }

    /// Moves to the next page with a visible row, unless there is none. It checks for interrupts.
    pub fn next_page(&mut self) -> bool {
        self.visible.release();
        let sharing = self.link.get();
        self.has_ended |= self.reader.as_ref().is_some_and(|(_, opened_with)| *opened_with != sharing);
        if self.has_ended {
            return false;
        }
        let memory = self.memory;
        self.has_ended = !memory.within(|| {
            if self.reader.is_none() {
                self.reader = Some((self.open(sharing), sharing));
            }
            // SAFETY: the shared memory that the reader was opened with is still attached, as was just checked.
            unsafe {
                match &mut self.reader.as_mut().expect("just opened").0 {
                    Reader::Direct(reader) => reader.next(&mut self.visible),
                    Reader::Sequential(reader) => reader.next(&mut self.visible),
                }
            }
        });
        !self.has_ended
    }

    /// The current page, which cannot outlive its pin.
    #[inline]
    pub fn page(&self) -> Page<'_> {
        self.visible.pin.as_ref().expect("there is a page").page()
    }

    /// Where each visible row begins in the current page.
    #[inline]
    pub fn starts(&self) -> &[u16] {
        &self.visible.starts.offsets[..self.visible.starts.len]
    }

    /// Whether those rows are known to pass the conditions of the index.
    #[inline]
    pub fn passes_index(&self) -> bool {
        self.visible.passes_index
    }

    /// Has `ahead` fetch the first `reach` bytes of the rows that are likely to come next.
    #[inline]
    pub fn plan_ahead(&self, ahead: &mut Ahead, reach: u16) {
        ahead.plan(self.visible.next_page, reach);
    }

    /// The visible row that begins at `start`, as core's functions take it. Its line is looked for after `hint`.
    pub(super) fn tuple(&self, start: u16, hint: u16) -> HeapTupleData {
        assert!(self.starts().contains(&start));
        let pin = self.visible.pin.as_ref().expect("there is a page");
        let page = pin.page();
        // Others may add line pointers, but cannot change that of a visible row.
        let leads_here = |&number: &u16| page.line(number).is_row() && page.line(number).offset() == start;
        let line = (hint + 1..page.line_count() + 1).chain(1..hint + 1).find(leads_here);
        pin.tuple(line.expect("a row has a line pointer"))
    }

    /// Lets go of the page and the scan. The next page will be the first again.
    pub fn close(&mut self) {
        self.visible.release();
        self.has_ended = false;
        match self.reader.take() {
            Some((Reader::Direct(reader), _)) => reader.close(),
            Some((Reader::Sequential(reader), _)) => reader.close(),
            None => {}
        }
    }

    fn open(&self, sharing: Option<NonNull<Sharing>>) -> Reader {
        let Self { relation, snapshot, index, .. } = *self;
        // SAFETY: the table's invariant, and a sharing is initialised for as long as the link has it.
        unsafe {
            let unclaimed = sharing.map(Sharing::unclaimed);
            let bitmap = index.and_then(|index| match &self.choice {
                Choice::Planned => Some(Bitmap::of(index)),
                Choice::All => None,
                Choice::Within(stretches) => Some(Bitmap::within(index, stretches)),
            });
            if bitmap.is_some() {
                let blocks = Blocks::new(bitmap, block_count(relation), unclaimed);
                return Reader::Direct(Direct::new(relation, snapshot, blocks, None));
            }
            let scan = match sharing {
                Some(sharing) => pg_sys::table_beginscan_parallel(relation, Sharing::core(sharing)),
                None => pg_sys::table_beginscan(relation, snapshot, 0, null_mut()),
            };
            let count = (*scan.cast::<pg_sys::HeapScanDescData>()).rs_nblocks;
            let is_direct = sharing.map(|sharing| index.is_some() || sharing.as_ref().is_direct());
            if is_direct.unwrap_or_else(|| may_read_directly(relation, count)) {
                Reader::Direct(Direct::new(
                    relation,
                    snapshot,
                    Blocks::new(None, count, unclaimed),
                    Some(scan),
                ))
            } else {
                Reader::Sequential(Sequential::new(scan))
            }
        }
    }
}

impl Visible {
    fn release(&mut self) {
        self.starts.len = 0;
        if let Some(pin) = self.pin.take() {
            pin.release();
        }
    }
}

impl Starts {
    #[inline]
    fn take(&mut self, starts: impl Iterator<Item = u16>) {
        self.len = self.offsets.iter_mut().zip(starts).map(|(own, start)| *own = start).count();
    }

    /// Takes every row that a line pointer leads to.
    #[inline]
    fn take_all(&mut self, page: Page<'_>) {
        // Usually every line is a row, and then this is vector code.
        let mut is_dense = true;
        self.take(page.lines().map(|line| {
            is_dense &= line.is_row();
            line.offset()
        }));
        if !is_dense {
            self.take(page.lines().filter(|line| line.is_row()).map(|line| line.offset()));
        }
    }
}

/// # Safety
///
/// The table is open.
unsafe fn block_count(table: Relation) -> pg_sys::BlockNumber {
    // SAFETY: it needs no more than that.
    unsafe { pg_sys::RelationGetNumberOfBlocksInFork(table, pg_sys::ForkNumber::MAIN_FORKNUM) }
}

/// Core's sequential scan is the better at reading from disk, and knows when a snapshot is too old.
///
/// # Safety
///
/// The table is open, and has that many blocks.
unsafe fn may_read_directly(table: Relation, block_count: pg_sys::BlockNumber) -> bool {
    // SAFETY: it needs no more than that.
    !settings::snapshots_expire() && unsafe { finder::has_table(table, block_count) }
}
