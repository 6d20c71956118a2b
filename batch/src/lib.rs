//! The loops of the page scan. They know how PostgreSQL stores rows and values, but never call it, so they
//! are tested without a server.
//!
//! [`Rows`] reads the columns of a [`Page`] into [`Vector`]s. A [`Dictionary`] numbers the distinct values
//! in those, for groups, for sets and for a [`Memo`]. The other modules are the kernels of single types.

#![allow(unsafe_code)]

mod ahead;
pub mod bucket;
pub mod bytes;
pub mod decimal;
mod dictionary;
pub mod jsonb;
mod layout;
mod like;
mod memo;
mod page;
mod prefetch;
mod rows;
mod short_text;
mod vector;

pub use ahead::Ahead;
pub use dictionary::{ABSENT, Dictionary};
pub use layout::{Layout, plain};
pub use like::Pattern;
pub use memo::Memo;
pub use page::{Line, PAGE_SIZE, Page};
pub use prefetch::{prefetch, prefetch_once};
pub use rows::Rows;
pub use short_text::ShortText;
pub use vector::{MAX_ROWS, Selection, Vector};

const _: () =
    assert!(cfg!(target_endian = "little"), "bit fields and headers are read in little-endian order");
