//! The network card: `rtl/nic/hll_nic.sv` under Verilator, joined to a model of its TCP stack.

mod card;
mod job;
mod kernel;
mod pins;
mod producers;
mod stack;
mod streams;
mod throughput;
mod top;

pub use card::{Card, JobCycles};
pub use job::Job;
pub use kernel::Kernel;
pub use producers::{Producer, Share, race, race_sending_ahead};
pub use stack::{CLOCK_HZ, Conditions, Ending, FULL_SEGMENT, Link, Mishaps, Refusals, Stack};
pub use throughput::Throughput;
pub use top::Status;
