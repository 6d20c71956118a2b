//! Time buckets: expressions of a time that keep their value over whole spans of it.
//!
//! The planner [`recognize`]s one, and writes it down as a [`Bucket`]. Once its operands have values, [`Spans`]
//! tells which span a time is in. Nothing here computes a bucket's value. That is left to PostgreSQL, once for
//! each span, so a span may be too short but never too long.

#![deny(unsafe_code)]

mod epoch;
mod floor;
mod grid;
mod recognize;
mod spans;
mod timeline;
mod units;
mod values;

use pgrx::pg_sys::Const;
use serde::{Deserialize, Serialize};

use crate::pg::node::Node;
pub use recognize::recognize;
pub use spans::Spans;
pub use timeline::{locate, on_line};

/// All the ways in which an expression reads its time.
#[derive(Serialize, Deserialize)]
pub struct Bucket {
    /// There is at least one.
    floors: Vec<floor::Floor>,
    /// The caller's number for each operand of the floors.
    pieces: Vec<usize>,
}

/// The value of an operand, which is the same for all rows.
pub enum Operand {
    /// A datum that is passed by value.
    Word(u64),
    /// The contents of a varlena, or of a value of fixed length such as an interval.
    Bytes(Vec<u8>),
}

impl Operand {
    /// The value of a literal, unless it is null.
    pub fn of_literal(literal: Node<'_, Const>) -> Option<Self> {
        if literal.constbyval {
            return literal.value().map(Self::Word);
        }
        literal.bytes().or_else(|| literal.fixed_bytes()).map(Self::Bytes)
    }
}
