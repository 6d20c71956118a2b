//! One way of reading a time, as plain data.

use serde::{Deserialize, Serialize};

use super::epoch::Epoch;

/// The number of an operand within its bucket.
pub type Slot = usize;

/// Shifts a time and rounds it down.
#[derive(Serialize, Deserialize, Clone)]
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
    /// An interval, times 1 or -1. Added to a `timestamptz`, its months and days go by the session's clocks.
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

#[derive(Serialize, Deserialize, Clone)]
pub enum Grain {
    Day,
    /// A unit of `date_trunc`.
    Unit(Slot),
    /// A field of `extract`.
    Field(Slot),
    /// A format of `to_char`.
    Format(Slot),
    /// That of `date_bin`.
    Bin {
        stride: Slot,
        origin: Slot,
    },
    /// That of Timescale's `time_bucket`. An origin with a zone is a `timestamptz`, to be read on those clocks.
    TimeBucket {
        stride: Slot,
        origin: Option<Slot>,
        zone: Option<Zone>,
    },
    /// Arithmetic on the seconds since 1970.
    Epoch(Epoch),
}
