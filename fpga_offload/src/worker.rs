//! The thread that runs jobs on a device, one at a time, while the caller goes on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::job::{Answer, Job, Queue};
use crate::signals::spawn_deaf;
use crate::transport::{self, Driver, Limit, Link};
use crate::{Address, Error};

/// How long [`Worker::stop`] waits. Only the XDMA driver or the resolver can keep the thread longer.
const STOP_GRACE: Duration = Duration::from_secs(1);

/// A transport that notices its own time-out knows more about it, so it gets a head start.
const OVERDUE: Duration = Duration::from_millis(100);

/// A network card keeps a refused machine's turn for a millisecond. A caller that fills its batches
/// more slowly than that would always miss it, so a busy job is offered again while nobody waits for it.
const BUSY_PAUSE: Duration = Duration::from_micros(500);
const BUSY_RETRIES: usize = 16;

pub(crate) struct Failure {
    pub(crate) error: Error,
    /// The time that the failed job took.
    pub(crate) lost: Duration,
}

#[derive(Default)]
enum Activity {
    #[default]
    Idle,
    Running {
        since: Instant,
        timeout: Duration,
    },
    /// The thread ends after its first failure.
    Failed(Failure),
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    is_awaited: AtomicBool,
    activity: Mutex<Activity>,
}

impl Shared {
    fn activity(&self) -> MutexGuard<'_, Activity> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Worker {
    jobs: Sender<Job>,
    shared: Arc<Shared>,
    /// Never sent on. It disconnects as the thread ends, which allows a join with a time limit.
    ended: Receiver<()>,
    thread: JoinHandle<()>,
}

impl Worker {
    pub(crate) fn start(address: Address, driver: Arc<dyn Driver>) -> Result<Self, Error> {
        let (jobs, queue) = channel();
        let (alive, ended) = channel();
        let shared = Arc::new(Shared::default());
        let theirs = Arc::clone(&shared);
        let thread = spawn_deaf("hll-device", move || {
            serve(&address, &*driver, Queue::new(queue), &theirs);
            drop(alive);
        });
        let thread = thread.map_err(|cause| Error::io("start a thread", cause))?;
        Ok(Self { jobs, shared, ended, thread })
    }

    pub(crate) fn submit(&self, job: Job) {
        // If the thread has just failed, the job is dropped like those that were queued.
        let _ = self.jobs.send(job);
    }

    /// Runs `wait`, during which a busy device gets no second try: the caller's CPU is faster.
    pub(crate) fn awaited<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.shared.is_awaited.store(true, Ordering::Relaxed);
        let outcome = wait();
        self.shared.is_awaited.store(false, Ordering::Relaxed);
        outcome
    }

    /// The failure that ended the thread, or a time-out that the thread is in no state to report.
    pub(crate) fn take_failure(&self) -> Option<Failure> {
        let mut activity = self.shared.activity();
        match std::mem::take(&mut *activity) {
            Activity::Failed(failure) => Some(failure),
            Activity::Running { since, timeout } if since.elapsed() > timeout + OVERDUE => {
                Some(Failure { error: Error::Timeout(timeout), lost: timeout })
            }
            other => {
                *activity = other;
                None
            }
        }
    }

    /// Abandons all jobs and ends the thread, which closes the device.
    ///
    /// Returns the thread if it is stuck in a call that cannot be interrupted. It then ends by
    /// itself, closing the device, when that call returns.
    pub(crate) fn stop(self) -> Option<JoinHandle<()>> {
        self.shared.stop.store(true, Ordering::Relaxed);
        drop(self.jobs);
        if self.ended.recv_timeout(STOP_GRACE) == Err(RecvTimeoutError::Timeout) {
            return Some(self.thread);
        }
        // A panic has been reported by its hook, and its job was not confirmed.
        let _ = self.thread.join();
        None
    }
}

fn serve(address: &Address, driver: &dyn Driver, mut queue: Queue, shared: &Shared) {
    let mut link = None;
    while let Some(job) = next_job(&mut queue, &mut link) {
        let limit = Limit { started: Instant::now(), timeout: job.timeout, stop: &shared.stop };
        *shared.activity() = Activity::Running { since: limit.started, timeout: limit.timeout };

        let mut attempt = || {
            limit.check()?;
            let mut open = match link.take() {
                Some(open) => open,
                None => transport::open(address, driver, &limit)?,
            };
            let answer = run(&mut *open, &job, &mut queue, &limit).inspect_err(|_| open.abandon())?;
            link = Some(open);
            Ok(answer)
        };
        let mut outcome = attempt();
        for _ in 0..BUSY_RETRIES {
            if !matches!(outcome, Err(Error::Busy)) || !pause_for_retry(&job, &limit, shared) {
                break;
            }
            outcome = attempt();
        }

        // The caller reuses the buffer as soon as it hears from us.
        drop(job.message);
        *shared.activity() = Activity::Idle;
        match outcome {
            // The caller may have lost interest.
            Ok(answer) => drop(job.answer.send(answer)),
            Err(Error::Busy) => {}
            Err(error) => {
                let lost = limit.started.elapsed();
                *shared.activity() = Activity::Failed(Failure { error, lost });
                return;
            }
        }
    }
}

/// Returns whether the job is worth another try. None is made so late that it could time out.
fn pause_for_retry(job: &Job, limit: &Limit, shared: &Shared) -> bool {
    let has_time = || {
        job.is_patient
            && !shared.is_awaited.load(Ordering::Relaxed)
            && job.is_wanted()
            && limit.started.elapsed() < limit.timeout / 2
    };
    if !has_time() {
        return false;
    }
    std::thread::sleep(BUSY_PAUSE);
    has_time()
}

/// Lets go of an exclusive link before it waits, so that a slow scan keeps nobody from the card.
fn next_job(queue: &mut Queue, link: &mut Option<Box<dyn Link>>) -> Option<Job> {
    if let Some(job) = queue.take() {
        return Some(job);
    }
    link.take_if(|link| link.is_exclusive());
    queue.wait()
}

fn run(link: &mut dyn Link, job: &Job, queue: &mut Queue, limit: &Limit) -> Result<Answer, Error> {
    let bytes = link.exchange(&job.request, job.message.bytes(), queue, limit)?;
    let reply = job.request.parse_reply(&bytes)?;
    Ok(Answer {
        registers: reply.registers.unwrap_or_default().to_vec(),
        zero_count: reply.zero_count,
        harmonic_sum: reply.harmonic_sum,
        estimate: reply.estimate,
    })
}
