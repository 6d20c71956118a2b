//! A PCIe card for the real `xdma:` transport to talk to: the Verilated `hll_pcie`, behind a
//! stand-in for the XDMA driver's system calls.

mod bus;
mod driver;

pub use bus::Pace;
pub use driver::{Call, Card, Fault, PREFIX};
