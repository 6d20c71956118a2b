//! The host side of the FPGA: builds a sketch on a device, over TCP or PCIe, and never loses a key.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use fpga_offload::{Device, Feed};
//! use sketch::{Keys, Params, Sketch};
//!
//! let mut device = Device::new("tcp://127.0.0.1:5000".parse()?, Duration::from_secs(10));
//! let mut sketch = Sketch::new(Params::DEFAULT);
//! let mut feed = Feed::new(1 << 18);
//!
//! let values: Vec<u64> = (0..1_000_000).collect();
//! let mut keys = Keys::U64(&values);
//! while feed.add(&mut device, &mut sketch, &mut keys).is_pending() {
//!     // Look for a cancel here.
//! }
//! while feed.flush(&mut device, &mut sketch).is_pending() {}
//!
//! if let Some(error) = device.take_report().last_error {
//!     eprintln!("the CPU stepped in: {error}");
//! }
//! # Ok::<(), fpga_offload::AddressError>(())
//! ```
//!
//! A key goes from `feed` into a `batch`, which `device` hands to the `worker` thread. That sends it
//! through a `transport` and checks the reply by the [`protocol`], and `feed` merges the registers.

pub mod protocol;

mod address;
mod backoff;
mod batch;
mod device;
mod error;
mod feed;
mod job;
mod pages;
mod signals;
mod transport;
mod worker;

pub use address::{Address, AddressError};
pub use backoff::Backoff;
pub use device::{Device, Report};
pub use error::Error;
pub use feed::Feed;
pub use job::Answer;
pub use transport::{Driver, Node};
