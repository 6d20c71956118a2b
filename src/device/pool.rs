//! This process's device, and the few feeds that its groups take turns with.
//!
//! The feeds are on the Rust heap, since the device's thread reads their batches. Callbacks on the
//! query's memory contexts free them and close the device, however the query or subtransaction ends.
//!
//! No borrow is held while PostgreSQL looks for interrupts or reports an error. On a fatal one it
//! runs those callbacks without unwinding our stack.

#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ptr::NonNull;
use std::task::Poll;
use std::time::Duration;

use fpga_offload::{Backoff, Device, Feed};
use pgrx::pg_sys::MemoryContext;
use sketch::{Keys, Sketch};

use super::settings::{self, OnError};
use super::{ledger, report};
use crate::pg::Context;

/// A sketch that its group shares with the pool, which finishes an idle group's batches to reclaim its feed.
pub type SharedSketch<'a> = &'a RefCell<Sketch<Context<'a>>>;

/// A feed holds two batches, so this bounds batch memory. Other groups use the CPU meanwhile.
const FEEDS: usize = 4;

/// A group may lose its feed once this many keys have gone to other groups since its last. Groups
/// that arrive one after another then all get their turn.
const IDLE_KEYS: u64 = 1 << 16;

struct Loan {
    /// A [`SharedSketch`], which is live for as long as the loan is in the pool.
    sketch: NonNull<()>,
    feed: Feed,
    /// The pool's clock when the sketch last got keys.
    last_used: u64,
}

impl Loan {
    fn is_to(&self, sketch: SharedSketch) -> bool {
        self.sketch == NonNull::from(sketch).cast()
    }
}

struct Open {
    device: Device,
    address: String,
    timeout: Duration,
}

#[derive(Default)]
struct Pool {
    loans: Vec<Loan>,
    open: Option<Open>,
    /// The contexts of the running queries that have had a feed.
    queries: Vec<MemoryContext>,
    /// Counts the keys that wanted a feed.
    clock: u64,
}

thread_local! {
    static POOL: RefCell<Pool> = RefCell::default();
}

pub fn has_feed(sketch: SharedSketch) -> bool {
    POOL.with_borrow(|pool| pool.loans.iter().any(|loan| loan.is_to(sketch)))
}

/// Whether a feed is free for a group that has `key_count` keys, if need be by taking an idle one back.
pub fn make_room(key_count: usize) -> bool {
    let idle = POOL.with_borrow_mut(|pool| {
        pool.clock += key_count as u64;
        let is_idle = |loan: &&Loan| pool.loans.len() == FEEDS && pool.clock - loan.last_used > IDLE_KEYS;
        pool.loans.iter().find(is_idle).map(|loan| loan.sketch)
    });
    if let Some(sketch) = idle {
        // SAFETY: its loan is still in the pool, and finishing it resets no context.
        finish(unsafe { sketch.cast().as_ref() });
    }
    POOL.with_borrow(|pool| pool.loans.len() < FEEDS)
}

/// Gives `sketch` a feed. The device stays open until the context `query` goes.
///
/// # Safety
///
/// [`forget`] is called for `sketch` before its memory is freed.
pub unsafe fn lend(sketch: SharedSketch, query: Context) {
    if !POOL.with_borrow(|pool| pool.queries.contains(&query.as_ptr())) {
        query.on_reset(move || end_query(query));
        POOL.with_borrow_mut(|pool| pool.queries.push(query.as_ptr()));
    }

    let address = settings::address().unwrap_or_default();
    let timeout = settings::timeout();
    // A user who asks for errors wants the device tried, and not passed over in silence.
    let backoff = match settings::on_error() {
        OnError::Fallback => ledger::update(|account| account.health_of(&address).backoff),
        OnError::Error => Backoff::default(),
    };
    POOL.with_borrow_mut(|pool| {
        // Settings can change under an open cursor. Its batches in flight then come back to the CPU.
        pool.open.take_if(|open| (&open.address, open.timeout) != (&address, timeout));
        let open = pool.open.get_or_insert_with(|| {
            let device = Device::new(address.parse().expect("SET checks the address"), timeout);
            Open { device, address, timeout }
        });
        *open.device.backoff() = backoff;
        let sketch = NonNull::from(sketch).cast();
        pool.loans.push(Loan { sketch, feed: Feed::new(settings::batch_rows()), last_used: pool.clock });
    });
}

/// Adds keys to a sketch that has a feed.
pub fn add(sketch: SharedSketch, mut keys: Keys<'_>) {
    POOL.with_borrow_mut(|pool| pool.clock += keys.len() as u64);
    drive(sketch, |feed, device, sketch| feed.add(device, sketch, &mut keys));
}

/// Gets every key into the sketch and takes its feed back, if it has one.
pub fn finish(sketch: SharedSketch) {
    drive(sketch, Feed::flush);
    forget(sketch);
}

/// Takes a sketch's feed back, with whatever keys are still in it. Never calls PostgreSQL.
pub fn forget(sketch: SharedSketch) {
    // The pool is gone only while the process exits.
    let _ = POOL.try_with(|pool| pool.borrow_mut().loans.retain(|loan| !loan.is_to(sketch)));
}

/// Closes the device, unless an enclosing query is using it. Never calls PostgreSQL.
fn end_query(query: Context) {
    let _ = POOL.try_with(|pool| {
        let mut pool = pool.borrow_mut();
        pool.queries.retain(|&running| running != query.as_ptr());
        // The device itself is kept, because it knows of any thread that is stuck in the driver.
        if pool.loans.is_empty()
            && let Some(open) = &mut pool.open
        {
            open.device.close();
        }
    });
}

/// Repeats `step` on a sketch's feed until it is ready. Between steps, reports and honours a cancel.
fn drive<'a>(
    sketch: SharedSketch<'a>,
    mut step: impl FnMut(&mut Feed, &mut Device, &mut Sketch<Context<'a>>) -> Poll<()>,
) {
    loop {
        let stepped = POOL.with_borrow_mut(|pool| {
            let loan = pool.loans.iter_mut().find(|loan| loan.is_to(sketch))?;
            let open = pool.open.as_mut()?;
            loan.last_used = pool.clock;
            let progress = step(&mut loan.feed, &mut open.device, &mut sketch.borrow_mut());
            Some((progress, report::News::take(&mut open.device, &open.address)))
        });
        let Some((progress, news)) = stepped else { return };
        if let Some(news) = news {
            news.publish();
        }
        if progress.is_ready() {
            return;
        }
        pgrx::check_for_interrupts!();
    }
}
