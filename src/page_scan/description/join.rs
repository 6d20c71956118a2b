//! Look-ups. Each joins the rows so far to an input, which it has read into a table.

use batch::Layout;
use serde::{Deserialize, Serialize};

use super::{Column, Domain, Id, Piece, Step};
pub use crate::pg::planner::JoinKind;

#[derive(Serialize, Deserialize)]
pub struct Join {
    pub kind: JoinKind,
    /// Whether it reads its input before the first row, which it then need not ask for if the input has none.
    pub is_eager: bool,
    /// Unless all of these are true, it gives no rows and reads none.
    pub gates: Vec<Piece>,
    /// Of a row so far: its keys, and then its point if there is a range.
    pub probe: Vec<Step>,
    /// Of a row of the input: its keys, and then its bounds.
    pub build: Vec<Step>,
    /// Keys match if their bytes do. For a type that has its own equality the key is a hash, and `matching` decides.
    pub keys: Vec<Layout>,
    pub range: Option<Range>,
    /// The other conditions for a match.
    pub matching: Vec<Step>,
    /// Conditions on the rows that it gives.
    pub after: Vec<Step>,
    /// The columns so far that it or any later step reads.
    pub carried: Vec<Column>,
    /// The columns of the input that are read once a row has been found.
    pub stored: Vec<usize>,
    /// Whether the table stays right for as long as the input's parameters do.
    pub is_reusable: bool,
    /// Whether it tells the first source which values of its last probing step can match.
    pub narrows: bool,
    /// For `EXPLAIN`.
    pub conditions: Vec<Piece>,
}

/// A row matches those of the input whose bounds hold its point.
#[derive(Serialize, Deserialize)]
pub struct Range {
    pub order: Order,
    /// One or two, in the order of their steps.
    pub bounds: Vec<Bound>,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Bound {
    pub is_lower: bool,
    pub is_inclusive: bool,
    /// Of no meaning for [`Order::Called`].
    pub domain: Domain,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq)]
pub enum Order {
    /// Integers, times or floats. The point is of the first domain, and all are compared in the second.
    Words { point: Domain, common: Domain },
    /// Values of one type, by its comparison function.
    Called { function: Id, collation: Id, layout: Layout },
}

impl Join {
    /// The steps that see rows so far.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.probe.iter().chain(&self.matching).chain(&self.after)
    }

    /// Whether a row is given once for each of its matches.
    pub fn repeats_rows(&self) -> bool {
        !matches!(self.kind, JoinKind::Semi | JoinKind::Anti)
    }
}
