//! `--check-device`: known jobs, each aimed at one way in which a card can be wrong.

use std::io::Write;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use fpga_offload::protocol::DEVICE_LOG2M;
use fpga_offload::{Answer, Device};
use sketch::{Buckets, Histogram, Kernel, Keys, Params, correction};

const REGISTERS: u64 = 1 << DEVICE_LOG2M;
const MAX_RANK: u64 = 64 - DEVICE_LOG2M as u64;
/// The chip's estimate is in fixed point, and rounded.
const ESTIMATE_TOLERANCE: f64 = 1e-6;

/// Prints a line for each job. A wrong answer fails the check at the end, and no answer at once.
pub fn run(device: &mut Device, out: &mut impl Write) -> Result<()> {
    let mut rng = Rng::with_seed(0);
    let edges = [0, 1, u64::MAX, 1 << 31, u32::MAX.into(), 1 << 63, (1 << 31) - 1, (1 << 63) - 1];
    let wide: Vec<u64> = edges.into_iter().chain((edges.len()..1 << 20).map(|_| rng.u64(..))).collect();
    let unsigned: Vec<u32> = wide.iter().map(|&key| key as u32).collect();
    let signed: Vec<i32> = wide.iter().map(|&key| key as i32).collect();
    let hash = |index: u64, rank: u64| REGISTERS << (rank - 1) | index;
    let every_register: Vec<u64> = (0..REGISTERS).map(|index| hash(index, 1 + index % MAX_RANK)).collect();
    let rising: Vec<u64> =
        (0..256).flat_map(|index| (1..=MAX_RANK).map(move |rank| hash(index, rank))).collect();
    let falling: Vec<u64> = rising.iter().rev().copied().collect();

    let jobs = [
        ("no keys", Keys::U64(&[])),
        ("one key", Keys::U64(&[42])),
        ("32-bit keys, one short of a beat", Keys::U32(&unsigned[..15])),
        ("signed 32-bit keys, one past a beat", Keys::I32(&signed[..17])),
        ("64-bit keys, one whole beat", Keys::U64(&wide[..8])),
        ("hashes, one past a beat", Keys::Hashed(&wide[..9])),
        ("one key repeated", Keys::U32(&[7; 1000])),
        ("every register and every rank", Keys::Hashed(&every_register)),
        ("rising ranks in one register", Keys::Hashed(&rising)),
        ("falling ranks in one register", Keys::Hashed(&falling)),
        ("32-bit keys, in the range of linear counting", Keys::U32(&unsigned[..100_003])),
        ("signed 32-bit keys, just past that range", Keys::I32(&signed[..180_001])),
        ("64-bit keys, a long job", Keys::U64(&wide)),
        ("no keys, and nothing left from before", Keys::U64(&[])),
    ];
    let mut failed = 0;
    for (name, keys) in jobs {
        let answer = device.run(keys).with_context(|| format!("job \"{name}\""))?;
        match compare(&answer, keys) {
            Ok(()) => writeln!(out, "ok      {name}")?,
            Err(difference) => {
                writeln!(out, "FAILED  {name}: {difference}")?;
                failed += 1;
            }
        }
    }
    ensure!(failed == 0, "{failed} of {} jobs differ from the CPU", jobs.len());
    Ok(writeln!(out, "all {} jobs agree with the CPU", jobs.len())?)
}

/// The protocol has already held the zero count and the harmonic sum against the registers.
fn compare(answer: &Answer, keys: Keys<'_>) -> Result<()> {
    let params = Params::DEFAULT.with_log2m(DEVICE_LOG2M.into())?.with_regwidth(6)?;
    let mut buckets = Buckets::new(params);
    buckets.insert_keys(Kernel::best(), keys);

    let pairs = answer.registers.iter().zip(buckets.registers()).enumerate();
    let mut wrong = pairs.filter(|(_, (theirs, ours))| theirs != ours);
    if let Some((index, (theirs, ours))) = wrong.next() {
        bail!("register {index} is {theirs} instead of {ours}, and {} more differ", wrong.count());
    }
    let theirs = answer.estimate;
    let ours = correction::estimate(params, &Histogram::of(buckets.registers()));
    let allowed = 1.0 + ESTIMATE_TOLERANCE * ours;
    ensure!((theirs as f64 - ours).abs() <= allowed, "the estimate is {theirs} instead of {ours:.0}");
    Ok(())
}
