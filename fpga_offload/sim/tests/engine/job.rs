//! Jobs, the patterns of stalls to run them under, and the exact check of their replies.

use fastrand::Rng;
use fpga_offload::protocol::{KeyFormat, Request};
use hll_fpga_sim::engine::{Engine, Exchange, Phase};
use sketch::{Buckets, Histogram, Params, correction, harmonic_mean, murmur3, zero_counter};

pub const LANES: [u32; 5] = [1, 2, 4, 8, 16];
pub const FORMATS: [KeyFormat; 4] =
    [KeyFormat::Bits32, KeyFormat::Bits32Extended, KeyFormat::Bits64, KeyFormat::Hashed];

/// How often each stream is willing to move, in percent of cycles.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub offer: u8,
    pub accept: u8,
}

impl Pace {
    pub const FULL: Self = Self { offer: 100, accept: 100 };
    /// A reply needs one cycle in two, so only rates near or below that push back on the sweep.
    pub const ALL: [Self; 4] = [
        Self::FULL,
        Self { offer: 30, accept: 100 },
        Self { offer: 100, accept: 25 },
        Self { offer: 70, accept: 60 },
    ];
}

#[derive(Clone)]
pub struct Job {
    pub request: Request,
    /// A four-byte format takes the low half of each.
    pub keys: Vec<u64>,
}

/// An engine, and the seeded source of its jobs and stalls.
pub struct Rig {
    pub engine: Engine,
    pub rng: Rng,
    lanes: u32,
    log2m: u8,
}

impl Rig {
    pub fn new(lanes: u32, log2m: u8) -> Self {
        let rng = Rng::with_seed(u64::from(lanes) << 8 | u64::from(log2m));
        Self { engine: Engine::new(lanes, log2m), rng, lanes, log2m }
    }

    /// The smallest engine, whose sweep is short enough to run thousands of jobs.
    pub fn small() -> Self {
        Self::new(2, 7)
    }

    pub fn job(&mut self, format: KeyFormat, keys: Vec<u64>) -> Job {
        let (sequence, key_count) = (self.rng.u64(..), keys.len() as u32);
        Job {
            request: Request { sequence, format, key_count, log2m: self.log2m, want_registers: true },
            keys,
        }
    }

    pub fn random_job(&mut self, format: KeyFormat, count: usize) -> Job {
        let keys = (0..count).map(|_| self.rng.u64(..)).collect();
        self.job(format, keys)
    }

    /// The hash that raises one register to `rank`.
    pub fn hash_for(&self, index: u64, rank: u8) -> u64 {
        if rank == 0 { index } else { 1 << (self.log2m + rank - 1) | index }
    }

    /// The request, padded with junk that would show if it were taken for keys.
    pub fn encode(&mut self, job: &Job) -> Vec<u8> {
        let mut bytes = job.request.header().to_vec();
        for key in &job.keys {
            bytes.extend(&key.to_le_bytes()[..job.request.format.key_bytes()]);
        }
        bytes.resize_with(job.request.request_len(), || self.rng.u8(..));
        bytes
    }

    pub fn exchange(&mut self, bytes: &[u8], pace: Pace) -> Exchange {
        let rng = &mut self.rng;
        self.engine.exchange(bytes, || (rng.u8(..100) < pace.offer, rng.u8(..100) < pace.accept))
    }

    /// Runs a job and checks everything in its reply.
    pub fn run(&mut self, job: &Job, pace: Pace) -> Exchange {
        let bytes = self.encode(job);
        let exchange = self.exchange(&bytes, pace);
        job.check(&exchange.reply, &format!("{} lanes, {pace:?}", self.lanes));
        assert_eq!(self.engine.phase(), Phase::Idle);
        exchange
    }

    pub fn wait_until_idle(&mut self) {
        for _ in 0..(1 << self.log2m) / 32 + 8 {
            assert!(self.engine.step(None, true).sent.is_none(), "a beat that no job asked for");
        }
        assert_eq!(self.engine.phase(), Phase::Idle);
    }
}

impl Job {
    pub fn check(&self, reply: &[u8], context: &str) {
        let context = format!("{context}, {:?}", self.request);
        let reply = self.request.parse_reply(reply).unwrap_or_else(|error| panic!("{context}: {error}"));
        let params = six_bit_params(self.request.log2m);
        let mut buckets = Buckets::new(params);
        self.keys.iter().for_each(|&key| buckets.insert(self.hash(key)));

        if let Some(registers) = reply.registers {
            let wrong = registers.iter().zip(buckets.registers()).enumerate().find(|(_, (a, b))| a != b);
            assert_eq!(wrong, None, "{context}: (index, (register, expected))");
        }
        let histogram = Histogram::of(buckets.registers());
        assert_eq!(reply.zero_count, zero_counter::count(&histogram), "{context}");
        assert_eq!(reply.harmonic_sum, harmonic_mean::sum(&histogram), "{context}");
        check_estimate(reply.estimate, self.request.log2m, &histogram);
    }

    fn hash(&self, key: u64) -> u64 {
        match self.request.format {
            KeyFormat::Bits32 => murmur3::hash_u32(key as u32),
            KeyFormat::Bits32Extended => murmur3::hash_u64(i64::from(key as i32) as u64),
            KeyFormat::Bits64 => murmur3::hash_u64(key),
            KeyFormat::Hashed => key,
        }
    }
}

fn six_bit_params(log2m: u8) -> Params {
    Params::new(log2m.into(), 6, 0, 0).unwrap()
}

/// Holds the chip to rounding plus one part in a million.
pub fn check_estimate(estimate: u64, log2m: u8, histogram: &Histogram) {
    // Like the paper, the chip leaves out the correction for hash collisions that starts here.
    let raw = harmonic_mean::raw_estimate(histogram);
    let collides = raw > 2f64.powi(64) / 30.0;
    let expected = if collides { raw } else { correction::estimate(six_bit_params(log2m), histogram) };
    let error = (estimate as f64 - expected).abs();
    assert!(error <= 0.55 + 1e-6 * expected, "estimate {estimate} instead of {expected}");
}
