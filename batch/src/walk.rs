//! Finds the columns in the rows of a page.
//!
//! A column starts where the one before it ends, so a row has to be walked. All rows are walked together, a
//! column at a time: their reads then overlap, and nulls need no branch. The walk goes only as far as a column
//! that is asked for, only once, and only over the rows that the conditions have left.
//!
//! Where a column starts is kept as an *anchor*, an offset for each row, plus a distance that is the same for
//! all. So stepping over columns of fixed width that have no nulls costs nothing for each row.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::layout::{Headers, TOAST_POINTER_SIZE};
use crate::{Ahead, Layout, MAX_ROWS, Page, Selection, Vector};

/// Where in a row's header the word lies that has its number of columns, flags, size and first null bits.
const SHAPE: u16 = 16;
const NULL_BITS: u16 = 23;
const COLUMN_COUNT: u64 = 0x7ff << 16;
const HAS_NULLS: u64 = 1 << 32;

type Offsets = [u16; MAX_ROWS];

/// Where the column before this one ends.
#[derive(Clone, Copy, Default)]
struct Place {
    anchor: usize,
    distance: u16,
    /// Every offset in the anchor is a multiple of this.
    align: u16,
}

/// For eight columns, which rows have a value.
#[derive(Clone)]
struct Window {
    /// The columns that all rows have. For those, `present` need not be filled in.
    in_all: u8,
    present: [u8; MAX_ROWS],
}

/// How far some rows of one page have been walked. It is given that page for each step, and so never outlives it.
pub struct Walk<A: Allocator> {
    /// From the table's first column on, with the value for rows that were written before it was added.
    columns: Vec<(Layout, Option<u64>), A>,
    starts: Offsets,
    len: usize,
    /// The rows that no condition has removed.
    live: Selection,
    /// Whether every row has all of `columns`, and none that is null.
    is_full: bool,
    /// Known for the columns up to `walked`.
    places: Vec<Place, A>,
    anchors: Vec<Offsets, A>,
    walked: usize,
    windows: Vec<Window, A>,
    windows_known: usize,
    /// How many rows have been walked on their own, and the live rows meanwhile.
    detoured: usize,
    set_aside: Selection,
    /// How far into a row such a walk has read.
    furthest: u16,
    pub ahead: Ahead,
}

impl<A: Allocator + Clone> Walk<A> {
    /// For a table whose first columns are these, dropped ones included.
    pub fn new(table: impl IntoIterator<Item = (Layout, Option<u64>)>, allocator: A) -> Self {
        fn filled<T: Clone, A: Allocator>(value: T, len: usize, allocator: A) -> Vec<T, A> {
            let mut all = Vec::with_capacity_in(len, allocator);
            all.resize(len, value);
            all
        }
        let mut columns = Vec::new_in(allocator.clone());
        columns.extend(table);
        let count = columns.len().max(1);
        Self {
            columns,
            starts: [0; MAX_ROWS],
            len: 0,
            live: Selection::default(),
            is_full: true,
            places: filled(Place { anchor: 0, distance: 0, align: 8 }, count, allocator.clone()),
            anchors: filled([0; MAX_ROWS], count, allocator.clone()),
            walked: 0,
            windows: filled(Window { in_all: 0, present: [0; MAX_ROWS] }, count.div_ceil(8), allocator),
            windows_known: 0,
            detoured: 0,
            set_aside: Selection::default(),
            furthest: 0,
            ahead: Ahead::default(),
        }
    }

    /// Moves on to the rows of `page` that begin at `starts`.
    pub fn start(&mut self, page: Page, starts: &[u16]) {
        self.ahead.step();
        self.len = starts.len();
        self.walked = 0;
        self.detoured = 0;
        self.furthest = 0;
        self.starts[..starts.len()].copy_from_slice(starts);
        self.live.copy_from(Selection::all(starts.len()));

        let mut any = 0;
        let mut all = u64::MAX;
        let mut in_all = u8::MAX;
        let window = &mut self.windows[0];
        for ((&start, data), present) in starts.iter().zip(&mut self.anchors[0]).zip(&mut window.present) {
            let shape = page.read::<u64>(start.wrapping_add(SHAPE));
            any |= shape;
            all &= shape;
            *data = start.wrapping_add(u16::from((shape >> 48) as u8));
            *present = (shape >> 56) as u8 | ((shape >> 32) as u8 & 1).wrapping_sub(1);
            in_all &= *present;
        }
        window.in_all = in_all;
        // The bits that all counts share are no more than the least count.
        let has_all_columns = column_count(all) >= self.columns.len();
        self.is_full = has_all_columns && any & HAS_NULLS == 0;
        self.windows_known = usize::from(has_all_columns);
    }

    /// The rows that are left, as positions in the batch.
    #[inline(always)]
    pub fn live(&self) -> &[u16] {
        &self.live
    }

    /// Says that only `rows`, which are live, will be read from now on.
    #[inline]
    pub fn narrow(&mut self, rows: &[u16]) {
        self.live.copy_from(rows);
    }

    /// Where a row begins in the page.
    pub fn start_of(&self, row: u16) -> u16 {
        self.starts[usize::from(row)]
    }

    pub fn layout(&self, column: usize) -> Layout {
        self.columns[column].0
    }

    /// About how far into a row it has read, unless the conditions have left few rows.
    pub fn reach(&self) -> Option<u16> {
        (8 * self.live.len() > self.len).then(|| self.furthest.max(self.reach_of(self.live.last().copied())))
    }

    fn reach_of(&self, row: Option<u16>) -> u16 {
        let Some(row) = row.map(usize::from) else { return 0 };
        let place = self.places[self.walked];
        let len = self.columns.get(self.walked).map_or(0, |column| column.0.len);
        let start =
            self.anchors[place.anchor][row].wrapping_add(place.distance).wrapping_sub(self.starts[row]);
        start.saturating_add(u16::try_from(len).unwrap_or(32))
    }

    /// Reads a column, numbered from 0, in some of the live rows.
    pub fn read(&mut self, page: Page, column: usize, rows: &[u16], out: &mut Vector) {
        if column > self.walked + 1 && 2 * (self.detoured + rows.len()) < self.live.len() {
            return self.read_by_detour(page, column, rows, out);
        }
        while self.walked < column {
            self.step(page);
        }
        self.ahead.step();
        let may_be_null = self.may_be_null(page, column);
        let (layout, missing) = self.columns[column];
        let place = self.places[column];
        let anchor = &self.anchors[place.anchor];
        let mask = layout.align - 1;
        let values = out.reset(rows.len());
        let padded = place.distance.wrapping_add(mask);
        // A read rounds its offset down, and a type that is passed by value is aligned to its length.
        let at = |offset: u16| offset.wrapping_add(padded);
        match (layout.is_by_value, layout.len) {
            (true, 8) => gather(anchor, rows, self.len, values, |offset| page.read::<u64>(at(offset))),
            (true, 4) => gather(anchor, rows, self.len, values, |offset| page.read::<i32>(at(offset)) as u64),
            (true, 2) => gather(anchor, rows, self.len, values, |offset| page.read::<i16>(at(offset)) as u64),
            (true, _) => gather(anchor, rows, self.len, values, |offset| page.read::<i8>(at(offset)) as u64),
            (false, Layout::VARLENA) => gather(anchor, rows, self.len, values, |offset| {
                page.address(varlena_start(page, offset.wrapping_add(place.distance), mask)) as u64
            }),
            _ => gather(anchor, rows, self.len, values, |offset| page.address(at(offset) & !mask) as u64),
        }
        if may_be_null {
            let bit = 1 << (column % 8);
            gather(&self.windows[column / 8].present, rows, self.len, out.nulls_mut(), |bits| {
                bits & bit == 0
            });
            if missing.is_some() {
                for (at, &row) in rows.iter().enumerate() {
                    if column_count(page.read(self.start_of(row).wrapping_add(SHAPE))) <= column {
                        out.set(at, missing);
                    }
                }
            }
        }
    }

    /// Walks only `rows`, which are few, and then forgets that walk.
    #[inline(never)]
    fn read_by_detour(&mut self, page: Page, column: usize, rows: &[u16], out: &mut Vector) {
        let walked = self.walked;
        let windows_known = self.windows_known;
        self.detoured += rows.len();
        self.set_aside.copy_from(&self.live);
        self.live.copy_from(rows);
        self.read(page, column, rows, out);
        self.live.copy_from(&self.set_aside);
        self.furthest = self.furthest.max(self.reach_of(rows.last().copied()));
        self.walked = walked;
        self.windows_known = windows_known;
    }

    /// Steps over one column.
    #[inline(always)]
    fn step(&mut self, page: Page) {
        let column = self.walked;
        let may_be_null = self.may_be_null(page, column);
        let layout = self.columns[column].0;
        let place = self.places[column];
        let mask = layout.align - 1;
        let len = layout.len as u16;
        self.walked += 1;
        if layout.len > 0 && !may_be_null && layout.align <= place.align {
            let distance = aligned(place.distance, mask).wrapping_add(len);
            self.places[column + 1] = Place { distance, ..place };
            return;
        }

        self.ahead.step();
        let (earlier, later) = self.anchors.split_at_mut(place.anchor + 1);
        let from = &earlier[place.anchor];
        let to = &mut later[0];
        let present = &self.windows[column / 8].present;
        let bit = 1 << (column % 8);
        let mut next = Place { anchor: place.anchor + 1, distance: 0, align: 1 };
        if layout.len > 0 {
            // This reads no row, so it is vector code, and quicker on all of them than on a selection.
            let ends =
                from[..self.len.next_multiple_of(16)].iter().map(|end| end.wrapping_add(place.distance));
            if may_be_null {
                for ((to, end), present) in to.iter_mut().zip(ends).zip(present) {
                    *to = if present & bit == 0 { end } else { aligned(end, mask).wrapping_add(len) };
                }
            } else {
                to.iter_mut().zip(ends).for_each(|(to, end)| *to = aligned(end, mask));
                next.distance = len;
                next.align = layout.align;
            }
        } else {
            let live = &*self.live;
            let distance = place.distance;
            let is_present = |row: usize| present[row] & bit != 0;
            let are_short = layout.len == Layout::VARLENA
                && match (may_be_null, live.len() == self.len) {
                    (false, true) => step_short(page, from, distance, to, 0..self.len, |_| true),
                    (true, true) => step_short(page, from, distance, to, 0..self.len, is_present),
                    (false, false) => {
                        step_short(page, from, distance, to, live.iter().map(|&row| row.into()), |_| true)
                    }
                    (true, false) => {
                        step_short(page, from, distance, to, live.iter().map(|&row| row.into()), is_present)
                    }
                };
            for row in live.iter().map(|&row| usize::from(row)).take_while(|_| !are_short) {
                let end = from[row].wrapping_add(distance);
                to[row] = if !may_be_null || is_present(row) { variable_end(page, end, layout) } else { end };
            }
        }
        self.places[column + 1] = next;
    }

    /// False if every live row has a value in the column. Otherwise its window says which do.
    #[inline(always)]
    fn may_be_null(&mut self, page: Page, column: usize) -> bool {
        if self.is_full {
            return false;
        }
        while self.windows_known <= column / 8 {
            self.read_window(page);
        }
        self.windows[column / 8].in_all & 1 << (column % 8) == 0
    }

    fn read_window(&mut self, page: Page) {
        let number = self.windows_known;
        let window = &mut self.windows[self.windows_known];
        let mut in_all = u8::MAX;
        for &row in self.live.iter() {
            let start = self.starts[usize::from(row)];
            let shape = page.read::<u64>(start.wrapping_add(SHAPE));
            let stored = (1u16 << column_count(shape).saturating_sub(8 * number).min(8)) - 1;
            let bits = page.read::<u8>(start.wrapping_add(NULL_BITS + number as u16));
            let present = (bits | ((shape >> 32) as u8 & 1).wrapping_sub(1)) & stored as u8;
            window.present[usize::from(row)] = present;
            in_all &= present;
        }
        window.in_all = in_all;
        self.windows_known += 1;
    }
}

#[inline(always)]
fn column_count(shape: u64) -> usize {
    ((shape & COLUMN_COUNT) >> 16) as usize
}

#[inline(always)]
fn aligned(offset: u16, mask: u16) -> u16 {
    offset.wrapping_add(mask) & !mask
}

/// Fills `out` from the entries of `from` at `rows`, of which there can be at most `all`.
#[inline(always)]
fn gather<T: Copy, U>(from: &[T; MAX_ROWS], rows: &[u16], all: usize, out: &mut [U], read: impl Fn(T) -> U) {
    if rows.len() == all {
        out.iter_mut().zip(from).for_each(|(out, &from)| *out = read(from));
    } else {
        out.iter_mut().zip(rows).for_each(|(out, &row)| *out = read(from[usize::from(row)]));
    }
}

/// A varlena with a one-byte header is not aligned. That header is never zero, and padding always is.
#[inline(always)]
fn varlena_start(page: Page, offset: u16, mask: u16) -> u16 {
    aligned(offset, mask & (u32::from(page.read::<u8>(offset)).wrapping_sub(1) >> 16) as u16)
}

/// Steps over varlenas as if all had one-byte headers, which takes no branch. False if one has not.
#[inline(always)]
fn step_short(
    page: Page,
    from: &Offsets,
    distance: u16,
    to: &mut Offsets,
    rows: impl Iterator<Item = usize>,
    is_present: impl Fn(usize) -> bool,
) -> bool {
    let mut headers = Headers::default();
    for row in rows {
        let start = from[row].wrapping_add(distance);
        let keep = u32::from(is_present(row)).wrapping_neg();
        let header = u32::from(page.read::<u8>(start)) & keep;
        headers.see(header | !keep & 3);
        to[row] = start.wrapping_add((header >> 1) as u16);
    }
    headers.are_short()
}

/// Where a value of variable length ends, given where the one before it does.
#[inline(always)]
fn variable_end(page: Page, offset: u16, layout: Layout) -> u16 {
    let mask = layout.align - 1;
    if layout.len == Layout::CSTRING {
        let start = aligned(offset, mask);
        let len = (0..crate::PAGE_SIZE as u16).find(|&at| page.read::<u8>(start.wrapping_add(at)) == 0);
        return start.wrapping_add(len.unwrap_or(0) + 1);
    }
    let start = varlena_start(page, offset, mask);
    let first = page.read::<u8>(start);
    let short = if first == 1 { TOAST_POINTER_SIZE } else { u16::from(first >> 1) };
    start.wrapping_add(std::hint::select_unpredictable(
        first & 1 == 1,
        short,
        (page.read::<u32>(start) >> 2) as u16,
    ))
}
