//! Throughput from simulated cycles.

use fpga_offload::protocol::{DEVICE_LOG2M, KeyFormat};

use super::{CLOCK_HZ, Card, Conditions, Job, Link};

#[derive(Clone, Copy, Debug)]
pub struct Throughput {
    /// From the first byte on the link until the reply has left and the card is idle again.
    pub cycles: u64,
    /// Bytes of keys a second, in units of 10^9, at the network clock.
    pub gigabytes_per_second: f64,
    /// The stack's queue filled up.
    pub overflowed: bool,
}

impl Throughput {
    /// Runs one job of 32-bit keys in full-size segments through a model built for the default
    /// precision, and checks its answer. The client waits for room in the stack's queue.
    pub fn measure(model: &str, link: Link, key_bytes: u32) -> Self {
        Self::under(model, Conditions { link, clients_wait: true, ..Conditions::default() }, key_bytes)
    }

    /// The same, under any conditions.
    pub fn under(model: &str, conditions: Conditions, key_bytes: u32) -> Self {
        let mut rng = fastrand::Rng::with_seed(key_bytes.into());
        let job = Job::random(&mut rng, DEVICE_LOG2M, KeyFormat::Bits32, key_bytes / 4);
        let mut card = Card::new(model, conditions, u16::MAX);
        let client = card.stack.connect().expect("the card listens");

        let start = card.stack.now();
        card.stack.write(client, &job.bytes);
        card.run_until(|card| card.stack.inbox(client).len() == job.request.reply_len());
        card.run_until(|card| !card.answered.is_empty() && card.status().idle);
        let cycles = card.stack.now() - start;
        job.check(card.stack.inbox(client));
        Self {
            cycles,
            gigabytes_per_second: f64::from(key_bytes) / cycles as f64 * CLOCK_HZ / 1e9,
            overflowed: card.stack.overflowed(),
        }
    }
}
