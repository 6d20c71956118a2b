//! Buckets that are arithmetic on the seconds since 1970, such as `floor(extract(epoch FROM at) / 300)`.

mod read;
mod scale;

use serde::{Deserialize, Serialize};

use super::floor::Slot;

/// What is done to `extract(epoch FROM …)` or its `date_part`, up to a rounding.
#[derive(Serialize, Deserialize, Clone)]
pub struct Epoch {
    /// The time that the seconds count from, if it is not the start of 1970.
    since: Option<Slot>,
    steps: Vec<Step>,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
enum Step {
    Add(Number),
    Subtract(Number),
    Multiply(Number),
    Divide(Number),
    Round(Rounding),
    /// A cast that loses no more than one operation on floats does.
    Convert,
    /// The cast of a float to `numeric`, which keeps 15 digits.
    Shorten,
    /// Fails for what an `integer` cannot hold.
    Narrow,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
enum Rounding {
    Down,
    Up,
    Nearest,
    TowardZero,
}

/// An operand of a step.
#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Number {
    pub slot: Slot,
    pub of_type: NumberType,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum NumberType {
    Int4,
    Int8,
    Float8,
    Numeric,
}
