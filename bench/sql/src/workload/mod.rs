//! What the dashboard and the applications share: named queries, each timed as it is written, on the plan that the
//! planner picks, and in turn with a yardstick and the rivals.

mod duckdb;
mod field;
mod other_build;
mod outcome;
mod query;
mod rival;
pub mod table;

pub use duckdb::{DuckDb, Original};
pub use field::{Field, Question, Yardstick};
pub use outcome::{Outcome, mean_ratio};
pub use query::{Limit, NO_SLOWER, Query};
pub use rival::Rival;

use crate::Options;

/// Those of `rivals` that the options leave in.
pub fn chosen(rivals: &[Rival], options: &Options) -> Vec<Rival> {
    rivals.iter().copied().filter(|rival| !options.quick && !options.without.contains(rival)).collect()
}
