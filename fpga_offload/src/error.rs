//! Why a job got no usable reply.

use std::io;
use std::time::Duration;

use crate::protocol::{Refusal, ReplyError};

/// The cause of a failed job. The message leaves it to the caller to name the device.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another client holds the device, which is no fault of anyone's.
    #[error("another client holds the device")]
    Busy,
    #[error("could not {action}: {cause}")]
    Io { action: String, cause: io::Error },
    #[error("no reply within {} ms", .0.as_millis())]
    Timeout(Duration),
    #[error("connection closed after {received} of {expected} reply bytes")]
    Closed { received: usize, expected: usize },
    #[error("short {call}: {moved} of {expected} bytes")]
    Short { call: &'static str, moved: usize, expected: usize },
    #[error("the card's {register} register reads {actual:#x} instead of {expected:#x}")]
    Register { register: &'static str, actual: u32, expected: u32 },
    #[error("the card {0}")]
    Card(&'static str),
    #[error(transparent)]
    Reply(ReplyError),
    #[error("an earlier call to the driver or the resolver has not returned")]
    Stuck,
    #[error("the job was abandoned")]
    Stopped,
}

impl Error {
    pub(crate) fn io(action: impl Into<String>, cause: io::Error) -> Self {
        let action = action.into();
        Self::Io { action, cause }
    }

    pub(crate) fn out_of_memory() -> Self {
        Self::io("allocate a buffer", io::ErrorKind::OutOfMemory.into())
    }
}

impl From<ReplyError> for Error {
    fn from(error: ReplyError) -> Self {
        match error {
            ReplyError::Refused(Refusal::Busy) => Self::Busy,
            other => Self::Reply(other),
        }
    }
}
