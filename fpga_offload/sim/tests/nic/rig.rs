//! A small card behind a stack that misbehaves, and the steps that the tests are made of.

use std::ops::RangeInclusive;

use fpga_offload::protocol::{BEAT_BYTES, KeyFormat, Refusal, ReplyError};
use hll_fpga_sim::nic::{Card, Conditions, Ending, Job};

/// The precision of the model `nic_small`, whose replies take five chunks.
const SMALL_LOG2M: u8 = 12;

pub const TIMEOUT_TICKS: u64 = 50;
pub const WINDOW: usize = 8192;
pub const ENDINGS: [Ending; 3] = [Ending::Fin, Ending::FinWithData, Ending::Reset];
pub const FORMATS: [KeyFormat; 4] =
    [KeyFormat::Bits32, KeyFormat::Bits32Extended, KeyFormat::Bits64, KeyFormat::Hashed];

/// Stalls on every stream, refusals for no reason, and handshakes of any length.
pub fn rough(seed: u64, segment_bytes: RangeInclusive<usize>) -> Conditions {
    Conditions {
        seed,
        segment_bytes,
        stall: 0.3,
        refusal: 0.3,
        handshake: 1..=30,
        client_window: WINDOW,
        ..Conditions::default()
    }
}

/// Why `reply`, which must be a single beat, turns `job` down.
pub fn refusal(job: &Job, reply: &[u8]) -> Refusal {
    assert_eq!(reply.len(), BEAT_BYTES);
    match job.request.parse_reply(reply) {
        Err(ReplyError::Refused(refusal)) => refusal,
        other => panic!("expected a refusal, got {other:?}"),
    }
}

pub struct Rig {
    pub card: Card,
    pub rng: fastrand::Rng,
    log2m: u8,
}

impl Rig {
    pub fn new(seed: u64) -> Self {
        Self::small(rough(seed, 1..=300))
    }

    pub fn small(conditions: Conditions) -> Self {
        Self::of("nic_small", SMALL_LOG2M, conditions)
    }

    pub fn of(model: &str, log2m: u8, conditions: Conditions) -> Self {
        Self {
            rng: fastrand::Rng::with_seed(!conditions.seed),
            card: Card::new(model, conditions, TIMEOUT_TICKS as u16),
            log2m,
        }
    }

    pub fn connect(&mut self) -> u16 {
        self.card.stack.connect().expect("a free session")
    }

    pub fn job_of(&mut self, format: KeyFormat, key_count: u32) -> Job {
        Job::random(&mut self.rng, self.log2m, format, key_count)
    }

    /// A job of at least six beats.
    pub fn job(&mut self) -> Job {
        let format = self.rng.choice(FORMATS).unwrap();
        let key_count = self.rng.u32(80..300);
        self.job_of(format, key_count)
    }

    /// Runs until the card has done all that it can.
    pub fn settle(&mut self) {
        self.card.run_until(|card| card.is_settled());
    }

    /// Runs until the card has dropped a failed job and cleared the engine, and no longer.
    pub fn clear(&mut self) {
        self.card.run_until(|card| card.status().clearing);
        self.card.run_until(|card| !card.status().clearing);
    }

    /// The client writes, and the card does all that it can.
    pub fn send(&mut self, client: u16, bytes: &[u8]) {
        self.card.stack.write(client, bytes);
        self.settle();
    }

    /// All that the client has received since it last read.
    pub fn read(&mut self, client: u16) -> Vec<u8> {
        std::mem::take(self.card.stack.inbox(client))
    }

    /// Reads until the client has `length` bytes, and not a cycle longer.
    pub fn receive(&mut self, client: u16, length: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.card.run_until(|card| {
            bytes.append(card.stack.inbox(client));
            bytes.len() >= length
        });
        bytes
    }

    pub fn expect_answer(&mut self, client: u16, job: &Job) {
        job.check(&self.receive(client, job.request.reply_len()));
    }

    /// A new job from this client gets the right answer.
    pub fn serves(&mut self, client: u16) {
        let job = self.job();
        self.card.stack.write(client, &job.bytes);
        self.expect_answer(client, &job);
    }

    /// A new job from this client is drained, and gets "busy" and nothing else.
    pub fn refuses(&mut self, client: u16) {
        let job = self.job();
        self.send(client, &job.bytes);
        assert_eq!(refusal(&job, &self.read(client)), Refusal::Busy);
    }

    /// A new job from this client is drained and gets no reply.
    pub fn ignores(&mut self, client: u16) {
        let job = self.job();
        self.send(client, &job.bytes);
        assert_eq!(self.read(client), []);
    }

    /// A new client takes the card by sending the first `bytes` of a job.
    pub fn begin(&mut self, bytes: usize) -> (u16, Job) {
        let (client, job) = (self.connect(), self.job());
        self.send(client, &job.bytes[..bytes]);
        assert_eq!(self.card.status().owner, Some(client));
        (client, job)
    }

    /// The client stops reading, with room for only this many more bytes.
    pub fn narrow_window(&mut self, client: u16, room: usize) {
        self.card.stack.inbox(client).resize(WINDOW - room, 0);
    }

    /// Lets time pass, and the card react.
    pub fn wait(&mut self, ticks: u64) {
        self.card.elapse(ticks);
        self.card.run(10);
        self.settle();
    }

    /// Lets time pass slowly enough for the card to act on every tick.
    pub fn pass(&mut self, ticks: u64) {
        for _ in 0..ticks {
            self.card.elapse(1);
            self.card.run(10);
        }
        self.wait(0);
    }

    /// Once `ended` is gone, the next client gets its session number, and is served.
    pub fn serves_successor_of(&mut self, ended: u16) {
        self.settle();
        self.card.run(200);
        let successor = self.connect();
        assert_eq!(successor, ended, "the model reuses the lowest free number");
        self.serves(successor);
        self.card.stack.end(successor, Ending::Fin);
        self.settle();
        self.card.run(200);
    }
}
