//! One process's use of one device: its thread, its pause after a failure, and its counts.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::task::Poll;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use sketch::Keys;

use crate::batch::Batch;
use crate::job::Job;
use crate::transport::{Driver, Kernel};
use crate::worker::{Failure, Worker};
use crate::{Address, Answer, Backoff, Error};

/// The longest that a caller is kept from looking for a cancel.
const PATIENCE: Duration = Duration::from_millis(10);

/// Keeps the arithmetic on instants in range.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// What has happened since the last [`Device::take_report`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The keys in confirmed batches.
    pub rows: u64,
    /// The batches whose replies passed every check.
    pub batches: u64,
    /// The failures. A busy device is none.
    pub failures: u64,
    /// The cause of the latest failure.
    pub last_error: Option<Error>,
}

/// A device, for any number of [`Feed`](crate::Feed)s to share.
///
/// It opens nothing before its first job. Jobs run on a thread that blocks all signals, and that
/// [`close`](Self::close) or a drop ends.
pub struct Device {
    address: Address,
    driver: Arc<dyn Driver>,
    timeout: Duration,
    sequence: u64,
    worker: Option<Worker>,
    /// A stopped thread that has not come back from the driver or the resolver.
    straggler: Option<JoinHandle<()>>,
    backoff: Backoff,
    report: Report,
}

/// A job that has been submitted.
pub(crate) struct Ticket(Receiver<Answer>);

impl Device {
    /// A device that has `timeout` for each job, from resolving its name to the reply's last byte.
    pub fn new(address: Address, timeout: Duration) -> Self {
        Self::with_driver(address, timeout, Arc::new(Kernel))
    }

    /// The same, with `driver` answering the system calls of an `xdma:` address.
    pub fn with_driver(address: Address, timeout: Duration, driver: Arc<dyn Driver>) -> Self {
        Self {
            address,
            driver,
            timeout: timeout.min(LONGEST_TIMEOUT),
            // A random start tells our replies from those that an earlier process left behind.
            sequence: RandomState::new().hash_one(std::process::id()),
            worker: None,
            straggler: None,
            backoff: Backoff::default(),
            report: Report::default(),
        }
    }

    /// Runs one job and waits for it, with no CPU to fall back on and no regard for a pause.
    ///
    /// This is for checking a device. It adds nothing to the report.
    pub fn run(&mut self, keys: Keys) -> Result<Answer, Error> {
        let mut batch = Batch::with_capacity(keys.len()).ok_or_else(Error::out_of_memory)?;
        batch.push(keys);

        self.notice_failure();
        let earlier = self.take_report();
        let ticket = self.enqueue(&mut batch, false);
        let answer = loop {
            if let Poll::Ready(answer) = self.collect(&ticket, &batch) {
                break answer;
            }
        };
        let report = std::mem::replace(&mut self.report, earlier);
        answer.ok_or(report.last_error.unwrap_or(Error::Busy))
    }

    /// Returns the report and starts a new one.
    pub fn take_report(&mut self) -> Report {
        std::mem::take(&mut self.report)
    }

    /// The pause after failures, for callers that share it between processes or want to lift it.
    pub fn backoff(&mut self) -> &mut Backoff {
        &mut self.backoff
    }

    /// Abandons the jobs in flight, ends the thread and closes the device. The next job reopens it.
    ///
    /// Neither the XDMA driver nor the resolver can be interrupted. A thread that is still in one of
    /// them after a second is left to end, and to close the device, when that call returns.
    pub fn close(&mut self) {
        if let Some(worker) = self.worker.take() {
            self.straggler = worker.stop();
        }
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.backoff != Backoff::default() && !self.backoff.allows(Instant::now())
    }

    pub(crate) fn submit(&mut self, batch: &mut Batch) -> Ticket {
        self.enqueue(batch, true)
    }

    fn enqueue(&mut self, batch: &mut Batch, is_patient: bool) -> Ticket {
        self.sequence = self.sequence.wrapping_add(1);
        let (request, message) = batch.seal(self.sequence);
        let (answer, ticket) = channel();
        let job = Job { request, message, timeout: self.timeout, is_patient, answer };
        match self.worker() {
            Ok(worker) => worker.submit(job),
            Err(error) => self.fail(Failure { error, lost: Duration::ZERO }),
        }
        Ticket(ticket)
    }

    /// Waits briefly for a job to end. Without an answer, its batch is the caller's to hash.
    pub(crate) fn collect(&mut self, ticket: &Ticket, batch: &Batch) -> Poll<Option<Answer>> {
        let wait = || ticket.0.recv_timeout(PATIENCE);
        let outcome = self.worker.as_ref().map_or_else(wait, |worker| worker.awaited(wait));
        if outcome.is_ok() {
            self.report.rows += batch.len() as u64;
            self.report.batches += 1;
            // An answer that lay waiting says nothing about a failure since.
            if self.worker.is_some() {
                self.backoff = Backoff::default();
            }
        }
        self.notice_failure();
        match outcome {
            Ok(answer) => Poll::Ready(Some(answer)),
            Err(RecvTimeoutError::Timeout) if self.worker.is_some() => Poll::Pending,
            Err(_) => Poll::Ready(None),
        }
    }

    /// Counts the failure that ended the thread, if one has.
    pub(crate) fn notice_failure(&mut self) {
        if let Some(failure) = self.worker.as_ref().and_then(Worker::take_failure) {
            self.close();
            self.fail(failure);
        }
    }

    fn fail(&mut self, failure: Failure) {
        self.backoff.fail(Instant::now(), failure.lost);
        self.report.failures += 1;
        self.report.last_error = Some(failure.error);
    }

    fn worker(&mut self) -> Result<&Worker, Error> {
        // One straggler is enough: a second thread would only get stuck behind it.
        self.straggler.take_if(|thread| thread.is_finished());
        if self.straggler.is_some() {
            return Err(Error::Stuck);
        }
        let worker = match self.worker.take() {
            Some(worker) => worker,
            None => Worker::start(self.address.clone(), Arc::clone(&self.driver))?,
        };
        Ok(self.worker.insert(worker))
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.close();
    }
}
