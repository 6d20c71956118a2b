//! Where the columns of the current rows are.
//!
//! A row is a position in the frame. The table's columns are read from its page, and those of a joined input
//! through the number of the row's match. Where rows have been repeated, or come from a child or a file, the sources
//! up to that point are *flat* instead: each column that is still needed has a vector.

use allocator_api2::alloc::Global;
use batch::{ABSENT, Columns, MAX_ROWS, Meter, Vector, Walk};

use crate::page_scan::description::{Column, Description};
use crate::pg::exec::Host;
use crate::pg::heap::Table;

pub struct Frame<'q> {
    pub table: Option<Table<'q>>,
    attributes: &'q [usize],
    pub walk: Walk<Global>,
    /// How many sources, from the first, are flat.
    pub flat_sources: usize,
    pub flat: Vec<Vec<Vector>>,
    /// For each source but the first.
    pub joined: Vec<Joined>,
}

/// The input of a join.
pub struct Joined {
    pub rows: Columns<Meter>,
    pub len: usize,
    /// Counts the times that `rows` has been filled.
    pub version: u64,
    /// For each position: a row, or [`ABSENT`] for one of nulls.
    pub matches: [u32; MAX_ROWS],
    /// Whether `matches` has the leaves of a range instead, for groups that go by span.
    pub has_leaves: bool,
}

impl<'q> Frame<'q> {
    pub fn new(host: Host<'q>, description: &'q Description) -> Self {
        let table = host.table();
        let attributes = description.table.as_ref().map_or(&[][..], |table| &table.attributes);
        let count = attributes.iter().max().map_or(0, |last| last + 1);
        let walk = Walk::new(table.iter().flat_map(|table| table.columns(count)), Global);
        let joined = description.joins.iter().map(|_| Joined {
            rows: Columns::new([], Meter::default()),
            len: 0,
            version: 0,
            matches: [ABSENT; MAX_ROWS],
            has_leaves: false,
        });
        let flat = description.sources.iter().map(|_| Vec::new()).collect();
        Self { table, attributes, walk, flat_sources: 0, flat, joined: joined.collect() }
    }

    #[inline]
    pub fn read(&mut self, Column { source, number }: Column, rows: &[u16], out: &mut Vector) {
        if source < self.flat_sources {
            out.gather(&self.flat[source][number], rows);
        } else if source == 0 {
            let page = self.table.as_ref().expect("the first source is flat or a table").page();
            self.walk.read(page, self.attributes[number], rows, out);
        } else {
            let joined = &self.joined[source - 1];
            joined.rows.read(number, &joined.matches, rows, out);
        }
    }

    /// Reads each of `columns` into a vector of `out`.
    pub fn read_all(&mut self, columns: &[Column], rows: &[u16], out: &mut [Vector]) {
        columns.iter().zip(out).for_each(|(&column, values)| self.read(column, rows, values));
    }

    /// Becomes flat for so many sources, with the values that `from` has at `positions` for each of `columns`.
    pub fn flatten(&mut self, sources: usize, columns: &[Column], from: &[Vector], positions: &[u16]) {
        self.flat_sources = sources;
        for (&column, values) in columns.iter().zip(from) {
            self.vector(column).gather(values, positions);
        }
    }

    /// The same with `len` rows of nulls.
    pub fn flatten_to_nulls(&mut self, sources: usize, columns: &[Column], len: usize) {
        self.flat_sources = sources;
        columns.iter().for_each(|&column| self.vector(column).repeat(None, len));
    }

    fn vector(&mut self, Column { source, number }: Column) -> &mut Vector {
        let vectors = &mut self.flat[source];
        if vectors.len() <= number {
            vectors.resize_with(number + 1, Vector::default);
        }
        &mut vectors[number]
    }
}

pub fn vectors(count: usize) -> Vec<Vector> {
    std::iter::repeat_with(Vector::default).take(count).collect()
}
