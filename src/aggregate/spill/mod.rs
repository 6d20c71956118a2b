//! The memory that a hash aggregate's states share, and the temporary file that takes what does not fit.

#![allow(unsafe_code)]

mod budget;
mod extent;
mod store;

pub use budget::Budget;
pub use extent::Extent;
pub use store::Store;
