//! A job, its answer, and the queue in which it waits for the device's thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::Duration;

use crate::pages::Pages;
use crate::protocol::Request;
use crate::transport::Upcoming;

/// What a device made of a job's keys, after every check of the protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// One byte for each of the 2^16 registers.
    pub registers: Vec<u8>,
    /// How many registers are zero.
    pub zero_count: u32,
    /// The exact sum of 2^-register, with 64 fractional bits.
    pub harmonic_sum: u128,
    /// The classic estimate, computed on the chip.
    pub estimate: u64,
}

pub(crate) struct Job {
    pub(crate) request: Request,
    /// Shared, so that the caller can hash the keys itself even if the thread never comes back.
    pub(crate) message: Arc<Pages>,
    pub(crate) timeout: Duration,
    /// Whether the caller has other work, so that a busy device is worth another try.
    pub(crate) is_patient: bool,
    /// Dropped unused if the device is busy or fails, in this job or in one before it.
    pub(crate) answer: Sender<Answer>,
}

impl Job {
    /// False once its feed has been dropped.
    pub(crate) fn is_wanted(&self) -> bool {
        Arc::strong_count(&self.message) > 1
    }
}

/// Gives out jobs in order, and passes over those that nobody wants any more.
pub(crate) struct Queue {
    jobs: Receiver<Job>,
    /// A link has seen this one and may have sent some of it, so it runs even if unwanted.
    shown: Option<Job>,
}

impl Queue {
    pub(crate) fn new(jobs: Receiver<Job>) -> Self {
        Self { jobs, shown: None }
    }

    /// The next job, if there is one now.
    pub(crate) fn take(&mut self) -> Option<Job> {
        self.shown.take().or_else(|| self.jobs.try_iter().find(Job::is_wanted))
    }

    /// The next job, unless the sender goes first.
    pub(crate) fn wait(&mut self) -> Option<Job> {
        self.shown.take().or_else(|| self.jobs.iter().find(Job::is_wanted))
    }
}

impl Upcoming for Queue {
    fn message(&mut self) -> Option<&[u8]> {
        self.shown = self.take();
        self.shown.as_ref().map(|job| job.message.bytes())
    }
}
