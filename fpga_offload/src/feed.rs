//! Feeding one sketch through a device: one batch fills while the one before it is in flight.
//!
//! A full batch is submitted without waiting for that one, so a device can start on it during the reply.

use std::collections::VecDeque;
use std::task::{Poll, ready};

use allocator_api2::alloc::Allocator;
use sketch::{Keys, Sketch};

use crate::Device;
use crate::batch::Batch;
use crate::device::Ticket;
use crate::protocol::DEVICE_LOG2M;

/// Checking and merging a reply costs the host more than hashing this many keys, so a smaller
/// remainder stays on the CPU.
const SMALLEST_JOB: usize = 16_384;

/// How many keys an exact sketch takes before we look again whether it has turned dense.
const EXACT_STEP: usize = 1024;

/// The keys on their way into one sketch. Pass the same sketch to every call.
///
/// After [`flush`](Self::flush) the sketch is byte for byte what the CPU alone would have made,
/// whatever the device did: a batch is kept until its reply has passed every check, and is
/// otherwise hashed here. Dropping a feed before that loses its keys.
///
/// Both calls return [`Poll::Pending`] after waiting 10 ms for the device, so that the caller can
/// look for a cancel. Call them again to go on.
pub struct Feed {
    batch_rows: usize,
    filling: Option<Batch>,
    /// The oldest first. There are two only while none is filling.
    in_flight: VecDeque<(Batch, Ticket)>,
    spare: Option<Batch>,
}

impl Feed {
    /// A feed that holds at most two batches, of 8 bytes a row, and none until it needs one.
    pub fn new(batch_rows: usize) -> Self {
        Self { batch_rows: batch_rows.max(1), filling: None, in_flight: VecDeque::new(), spare: None }
    }

    /// Whether a device can build on `sketch`: it is past its exact phase, and has at most 2^16 registers.
    pub fn suits<A: Allocator + Clone>(sketch: &Sketch<A>) -> bool {
        sketch.is_dense() && sketch.params().log2m() <= DEVICE_LOG2M
    }

    /// Takes keys from the front of `keys`, and is ready when none is left.
    pub fn add<A: Allocator + Clone>(
        &mut self,
        device: &mut Device,
        sketch: &mut Sketch<A>,
        keys: &mut Keys,
    ) -> Poll<()> {
        loop {
            let is_due = |batch: &Batch| batch.len() == self.batch_rows || !batch.accepts(*keys);
            if self.filling.as_ref().is_some_and(is_due) {
                self.dispatch(device, sketch);
            }
            ready!(self.land(device, sketch, 1));
            if keys.is_empty() {
                return Poll::Ready(());
            }

            if !sketch.is_dense() {
                sketch.insert_keys(take(keys, EXACT_STEP));
                continue;
            }
            if self.filling.is_none() && Self::suits(sketch) && !device.is_paused() {
                self.filling = self.spare.take().or_else(|| Batch::with_capacity(self.batch_rows));
            }
            match &mut self.filling {
                Some(batch) => {
                    let keys = take(keys, self.batch_rows - batch.len());
                    add_what_the_device_misses(sketch, keys);
                    batch.push(keys);
                }
                None => sketch.insert_keys(take(keys, usize::MAX)),
            }
        }
    }

    /// Is ready when every key added so far is in the sketch. The feed can then take more.
    pub fn flush<A: Allocator + Clone>(&mut self, device: &mut Device, sketch: &mut Sketch<A>) -> Poll<()> {
        self.dispatch(device, sketch);
        self.land(device, sketch, 0)
    }

    /// Sends the batch that is filling to the device, or hashes it if that is the better way.
    fn dispatch<A: Allocator + Clone>(&mut self, device: &mut Device, sketch: &mut Sketch<A>) {
        let rows = self.filling.as_ref().map_or(0, Batch::len);
        let is_worth_a_job = rows >= SMALLEST_JOB.min(self.batch_rows);
        if is_worth_a_job {
            device.notice_failure();
        }
        if let Some(mut batch) = self.filling.take() {
            if is_worth_a_job && !device.is_paused() {
                let ticket = device.submit(&mut batch);
                self.in_flight.push_back((batch, ticket));
            } else {
                sketch.insert_keys(batch.keys());
                self.spare = batch.recycle();
            }
        }
    }

    /// Gets all but `keep` batches in flight into the sketch, from their replies or else from their keys.
    fn land<A: Allocator + Clone>(
        &mut self,
        device: &mut Device,
        sketch: &mut Sketch<A>,
        keep: usize,
    ) -> Poll<()> {
        while self.in_flight.len() > keep {
            let (batch, ticket) = &self.in_flight[0];
            match ready!(device.collect(ticket, batch)) {
                Some(answer) => sketch.merge_registers(&answer.registers),
                None => sketch.insert_keys(batch.keys()),
            }
            self.spare = self.in_flight.pop_front().and_then(|(batch, _)| batch.recycle());
        }
        Poll::Ready(())
    }
}

fn take<'a>(keys: &mut Keys<'a>, count: usize) -> Keys<'a> {
    let front;
    (front, *keys) = keys.split_at(count);
    front
}

/// A hash below 2^16 has rank 0 on the device and leaves no trace, yet counts at a lower precision.
fn add_what_the_device_misses<A: Allocator + Clone>(sketch: &mut Sketch<A>, keys: Keys) {
    if let Keys::Hashed(hashes) = keys
        && sketch.params().log2m() < DEVICE_LOG2M
    {
        for &hash in hashes.iter().filter(|&&hash| hash >> DEVICE_LOG2M == 0) {
            sketch.insert(hash);
        }
    }
}
