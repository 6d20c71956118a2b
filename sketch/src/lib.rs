//! HyperLogLog sketches that merge with those of postgresql-hll and its client libraries.
//!
//! A [`Sketch`] takes keys. A [`Snapshot`] is its finished value: the thing to estimate, fold, merge
//! and encode for the [`wire`] or for [`disk`]. A snapshot depends only on the set of keys and the
//! [`Params`], never on their order, the batch sizes or the [`Kernel`].
//!
//! ```
//! use sketch::{Keys, Params, Sketch};
//!
//! let mut sketch = Sketch::new(Params::DEFAULT);
//! sketch.insert_keys(Keys::U64(&[7, 8, 7]));
//! assert_eq!(sketch.snapshot().cardinality(), Some(2.0));
//! ```
//!
//! A key passes through [`murmur3`], [`index_extractor`] and [`zero_detector`] into [`Buckets`].
//! [`zero_counter`], [`harmonic_mean`] and [`correction`] make the classic estimate, as on the FPGA;
//! [`improved`] makes the one we report.

pub mod bounds;
pub mod correction;
pub mod disk;
pub mod distinct;
pub mod harmonic_mean;
pub mod improved;
pub mod index_extractor;
pub mod joint;
pub mod murmur3;
pub mod window;
pub mod wire;
pub mod zero_counter;
pub mod zero_detector;

mod bits;
mod buckets;
mod error;
mod exact;
mod histogram;
mod kernel;
mod keys;
mod merge;
mod params;
mod sketch;
mod snapshot;
mod tally;

pub use buckets::Buckets;
pub use error::Error;
pub use histogram::Histogram;
pub use kernel::Kernel;
pub use keys::Keys;
pub use params::Params;
pub use sketch::Sketch;
pub use snapshot::{Contents, Snapshot};
pub use tally::Tally;
