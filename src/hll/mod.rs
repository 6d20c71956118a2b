//! The `hll` type.

pub mod compare;
mod estimate;
mod inspect;
mod intervals;
mod io;
mod operations;
mod stored;
mod typmod;

pub use estimate::whole;
pub use stored::{Stored, is_sketch_type, store};
