//! Carrying a job's bytes to a device and its reply back.

mod driver;
mod limit;
mod tcp;
mod xdma;

pub(crate) use driver::Kernel;
pub use driver::{Driver, Node};
pub(crate) use limit::Limit;

use crate::protocol::Request;
use crate::{Address, Error};

/// An open way to a device. Dropping it closes its descriptors and frees the device.
///
/// After an error the stream's position is unknown, so the link must not be used again.
pub(crate) trait Link {
    /// Sends `message`, the bytes of `request`, and returns the reply, not yet checked.
    fn exchange(
        &mut self,
        request: &Request,
        message: &[u8],
        upcoming: &mut dyn Upcoming,
        limit: &Limit,
    ) -> Result<Vec<u8>, Error>;

    /// Cleans up after an exchange that failed, or whose reply was no good.
    fn abandon(&mut self);

    /// Whether other clients are kept out for as long as this link is open.
    fn is_exclusive(&self) -> bool;
}

/// The job after the one that a link is running.
pub(crate) trait Upcoming {
    /// Its bytes, if there is such a job yet. Once shown, they are the link's next message.
    fn message(&mut self) -> Option<&[u8]>;
}

pub(crate) fn open(address: &Address, driver: &dyn Driver, limit: &Limit) -> Result<Box<dyn Link>, Error> {
    Ok(match address {
        Address::Tcp { host, port } => Box::new(tcp::Connection::open(host, *port, limit)?),
        Address::Xdma { prefix } => Box::new(xdma::Channel::open(driver, prefix)?),
    })
}
