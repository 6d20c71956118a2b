//! `approx_count_distinct`, `hll_agg`, `hll_add_agg` and `hll_union_agg`, which share one [`State`].

mod bank;
mod batches;
mod finals;
mod moving;
pub mod parallel;
mod scratch;
mod seen;
mod spill;
pub mod state;
pub mod transition;

pub use bank::Bank;
pub use spill::Store;
pub use state::State;
