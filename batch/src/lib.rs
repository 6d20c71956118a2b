//! The loops of the page scan. They know how PostgreSQL stores rows and values, but never call it, so they
//! are tested without a server.
//!
//! A [`Walk`] reads the columns of a [`Page`] into [`Vector`]s. [`Keys`] numbers the distinct values in those, for
//! groups, for joins and for a [`Memo`]. [`Columns`] keeps rows in memory, [`packed`] lays them out for a file, and
//! [`Intervals`] finds those whose range has a value. The other modules are the kernels of single types.

#![allow(unsafe_code)]

mod ahead;
pub mod bucket;
pub mod bytes;
mod columns;
mod copies;
pub mod decimal;
mod dictionary;
mod intervals;
pub mod jsonb;
mod keys;
mod layout;
mod like;
mod memo;
mod meter;
pub mod packed;
mod page;
mod prefetch;
mod rows;
mod short_text;
mod tuples;
mod vector;
mod walk;

pub use ahead::Ahead;
pub use columns::Columns;
pub use copies::Copies;
pub use dictionary::{ABSENT, Dictionary};
pub use intervals::Intervals;
pub use keys::{Keys, hash_keys};
pub use layout::{Layout, plain};
pub use like::Pattern;
pub use memo::Memo;
pub use meter::Meter;
pub use page::{Line, PAGE_SIZE, Page};
pub use prefetch::{prefetch, prefetch_once};
pub use rows::Rows;
pub use short_text::ShortText;
pub use vector::{MAX_ROWS, Selection, Vector};
pub use walk::Walk;

const _: () =
    assert!(cfg!(target_endian = "little"), "bit fields and headers are read in little-endian order");
