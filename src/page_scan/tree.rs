pub use crate::pg::tree::*;
