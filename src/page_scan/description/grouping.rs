//! Groups and their aggregates.

use batch::Layout;
use serde::{Deserialize, Serialize};

use super::{Column, Domain, Id, Piece, Step};

#[derive(Serialize, Deserialize, Default)]
pub struct Grouping {
    pub mode: Mode,
    pub keys: Vec<Key>,
    /// Columns that the keys determine, which a group takes from its first row.
    pub carried: Vec<(Step, Layout)>,
    pub aggregates: Vec<Aggregate>,
    pub having: Vec<Formula>,
    /// For `EXPLAIN`.
    pub shown_having: Vec<Piece>,
    pub outputs: Vec<Output>,
    /// The join whose input alone decides a row's group, if there is one.
    pub decided_by: Option<usize>,
    /// The columns that a row needs beside its keys, if it has to wait in a file for its group.
    pub spilled: Vec<Column>,
}

#[derive(Serialize, Deserialize, Default, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Partial states, of groups whose keys have the same bytes. Core's final aggregate joins those that are equal
    /// all the same, such as 0 and -0, as it does the groups of different workers.
    #[default]
    Partial,
    /// The same, where the last join is by a range and the aggregates do not read its input. Rows are grouped by
    /// their span, and each state is handed to the span's matches afterwards.
    BySpan,
    /// Finished groups.
    Final,
}

#[derive(Serialize, Deserialize)]
pub struct Key {
    pub step: Step,
    pub layout: Layout,
    /// In the final mode, for a type whose equal values can differ in their bytes.
    pub equality: Option<Equality>,
    /// In the mode by span: whether it reads the input of the range rather than the rows before.
    pub is_of_input: bool,
    /// For `EXPLAIN`.
    pub shown: Piece,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Equality {
    pub hash: Id,
    pub equal: Id,
    pub collation: Id,
}

/// Something that a group has.
#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Value {
    Key(usize),
    Carried(usize),
    Aggregate(usize),
}

/// An expression of some values of a group.
#[derive(Serialize, Deserialize)]
pub struct Formula {
    pub piece: Piece,
    pub inputs: Vec<Value>,
}

#[derive(Serialize, Deserialize)]
pub enum Output {
    Value(Value),
    Formula(Formula),
}

#[derive(Serialize, Deserialize)]
pub struct Aggregate {
    /// Its `Aggref`.
    pub call: Piece,
    pub filter: Option<Step>,
    pub arguments: Vec<Step>,
    pub method: Method,
    pub transition: Id,
    /// The join whose input alone it reads, if a value that it has seen changes nothing.
    pub only_reads: Option<usize>,
}

/// How an aggregate's transition function is run, or its work is done.
#[derive(Serialize, Deserialize)]
pub enum Method {
    Sketch(Sketch),
    Count,
    /// Of `smallint` or `integer`.
    Sum,
    Average,
    /// Of one of the floats.
    FloatSum(Domain),
    /// The state of `avg`, `stddev` and `variance` of a float.
    FloatMoments(Domain),
    /// `sum` and `avg` of `bigint` or of `numeric`.
    WideSum {
        domain: Domain,
        is_average: bool,
    },
    /// `max` if true, or else `min`.
    Extreme(Domain, bool),
    Transition,
}

/// One of our aggregates, with constant parameters.
#[derive(Serialize, Deserialize)]
pub struct Sketch {
    /// The type of its first argument.
    pub argument_type: Id,
    pub hash: Hash,
    pub params: Vec<Piece>,
}

#[derive(Serialize, Deserialize)]
pub enum Hash {
    /// That of `hll_hash`, for a type and a collation.
    Value(Id, Id),
    /// The same of a row, whose fields are the arguments.
    Row(Vec<(Id, Id)>),
    /// That of postgresql-hll, for a type and a seed.
    Seeded(Id, Piece),
}

impl Aggregate {
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.filter.iter().chain(&self.arguments)
    }
}

impl Grouping {
    pub fn key_steps(&self) -> impl Iterator<Item = &Step> {
        self.keys.iter().map(|key| &key.step)
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let outputs = self
            .outputs
            .iter()
            .filter_map(|output| if let Output::Formula(formula) = output { Some(formula) } else { None });
        self.having.iter().chain(outputs)
    }

    /// Those that are evaluated once a row has its group.
    pub fn later_steps(&self) -> impl Iterator<Item = &Step> {
        self.carried.iter().map(|(step, _)| step).chain(self.aggregates.iter().flat_map(Aggregate::steps))
    }
}
