//! What one page scan computes, and by which means. It is plain data, which travels in the plan as bytes.
//!
//! ```text
//! source → conditions → look-up → conditions → look-up … → keys → groups → aggregates
//! ```
//!
//! Expressions that PostgreSQL has to evaluate or to print are *pieces*. They travel beside the description, where
//! core finishes them as it does a scan's.

#![deny(unsafe_code)]

mod grouping;
mod join;
mod step;

use batch::Layout;
use serde::{Deserialize, Serialize};

pub use grouping::*;
pub use join::*;
pub use step::*;

/// The number of a piece.
pub type Piece = usize;
/// An OID.
pub type Id = u32;

#[derive(Serialize, Deserialize, Default)]
pub struct Description {
    /// The first source, if the node reads a table itself. Otherwise that is its first child.
    pub table: Option<Table>,
    /// The columns of the first source, and then of the input of each join, which are the other children.
    pub sources: Vec<Vec<Layout>>,
    /// Conditions that are tested once, before any row is read.
    pub gates: Vec<Piece>,
    /// On the table, in the order in which the executor would test them.
    pub conditions: Vec<Step>,
    pub joins: Vec<Join>,
    /// `None` for a *feeder*, which hands the values of `fed` to a page scan above it, a batch at a time.
    pub grouping: Option<Grouping>,
    pub fed: Vec<Step>,
    /// What [`Step::Shared`] refers to.
    pub shared: Vec<Step>,
    pub pieces: Vec<PieceUse>,
    /// Functions whose work is done without the executor, with the role that must be allowed to call each, if
    /// that is not the user.
    pub functions: Vec<(Id, Option<Id>)>,
    /// Set when volatile parts could tell in which order, or how often, they are evaluated.
    pub is_row_at_a_time: bool,
    /// The parameters that rows depend on, as opposed to the formulas of groups. `None` if any could be among them.
    pub row_parameters: Option<Vec<u32>>,
    /// For `EXPLAIN`: each condition, key and aggregate as it was written.
    pub parts: Vec<Part>,
}

#[derive(Serialize, Deserialize, Clone)]
pub struct Part {
    pub shown: Piece,
    pub means: Means,
    /// The buckets and tests in it that fall back on a memo if their operands turn out not to suit them.
    pub risks: Vec<Piece>,
}

#[derive(Serialize, Deserialize, Default)]
pub struct Table {
    /// For each column of the source, its place in the table, from 0.
    pub attributes: Vec<usize>,
    /// How many conditions, from the first, an index has already tested on the rows that it names exactly.
    pub index_conditions: usize,
    /// Set if the index is to be used only when a look-up has shown that it pays.
    pub narrowing: Option<Narrowing>,
}

/// What is known of the column that the first join goes by.
#[derive(Serialize, Deserialize, Clone)]
pub struct Narrowing {
    /// In order, with about as many rows between each two. There are none without statistics.
    pub quantiles: Vec<i64>,
    pub distinct: f64,
    /// The most of the table that is worth reading by the index.
    pub most_share: f64,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Column {
    pub source: usize,
    pub number: usize,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
pub enum PieceUse {
    /// It is never evaluated.
    Shown,
    /// Once, or once for each distinct input.
    Sometimes,
    EachRow,
    /// For each row, with that row of the table itself.
    OnTable,
}

/// The slowest means that a part of the query needs.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Means {
    Kernel,
    Memo,
    RowByRow,
}

impl Description {
    pub fn to_bytes(&self) -> Vec<u8> {
        bincode::serde::encode_to_vec(self, bincode::config::standard())
            .expect("a vector takes any description")
    }

    /// The bytes come from this same library: a plan is never stored.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        bincode::serde::decode_from_slice(bytes, bincode::config::standard())
            .expect("the planner wrote these")
            .0
    }

    pub fn layout(&self, column: Column) -> Layout {
        self.sources[column.source][column.number]
    }

    /// The steps, and all those whose values they take. One that is shared comes once.
    pub fn all_under<'s>(&'s self, steps: impl IntoIterator<Item = &'s Step>) -> Vec<&'s Step> {
        let mut all: Vec<_> = steps.into_iter().collect();
        let mut is_listed = vec![false; self.shared.len()];
        let mut done = 0;
        while let Some(&step) = all.get(done) {
            match *step {
                Step::Shared(number) if !std::mem::replace(&mut is_listed[number], true) => {
                    all.push(&self.shared[number])
                }
                _ => all.extend(step.inputs()),
            }
            done += 1;
        }
        all
    }

    pub fn means<'s>(&'s self, steps: impl IntoIterator<Item = &'s Step>) -> Means {
        self.all_under(steps).into_iter().map(Step::own_means).fold(Means::Kernel, Means::max)
    }

    /// For an expression with these steps.
    pub fn part<'s>(&'s self, shown: Piece, steps: impl IntoIterator<Item = &'s Step>) -> Part {
        let all = self.all_under(steps);
        let means = all.iter().map(|step| step.own_means()).fold(Means::Kernel, Means::max);
        Part { shown, means, risks: all.into_iter().filter_map(Step::risk).collect() }
    }

    /// The columns that some steps read, in order and once each.
    pub fn columns<'s>(&'s self, steps: impl IntoIterator<Item = &'s Step>) -> Vec<Column> {
        let mut columns: Vec<_> = self.all_under(steps).into_iter().filter_map(Step::column).collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}
