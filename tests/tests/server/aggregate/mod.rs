//! The aggregates, a row at a time.

mod arguments;
mod memory;
mod memory_spill;
mod plans;
mod windows;
