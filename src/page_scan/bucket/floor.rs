//! One way of reading a time, as plain data.

use serde::{Deserialize, Serialize};

/// The number of an operand within its bucket.
pub type Slot = usize;

/// Shifts a time and rounds it down.
#[derive(Serialize, Deserialize)]
pub struct Floor {
    pub shifts: Vec<Shift>,
    pub grain: Grain,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Shift {
    ToLocal(Zone),
    FromLocal(Zone),
    /// For a bucket that goes back to UTC and corrects its result by the time itself.
    ToLocalAndBack(Zone),
    /// An interval, times 1 or -1. The days of one that is added to a `timestamptz` go by the session's clocks.
    Add {
        interval: Slot,
        sign: i64,
        is_zoned: bool,
    },
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Zone {
    Session,
    Named(Slot),
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Grain {
    Day,
    /// A unit of `date_trunc`.
    Unit(Slot),
    /// A field of `extract`.
    Field(Slot),
    /// A format of `to_char`.
    Format(Slot),
    /// An interval, from an origin or else from Timescale's.
    Bin(Slot, Option<Slot>),
}
