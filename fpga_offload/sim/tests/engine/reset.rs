//! One cycle of reset, at any moment, leaves nothing of the job that it cuts short.

use fpga_offload::protocol::KeyFormat;
use hll_fpga_sim::engine::Phase;

use crate::job::{FORMATS, Job, LANES, Pace, Rig};

/// Runs the first `cycles` of a job, resets, and checks the next job. Returns the phase that was cut.
fn cut_short(rig: &mut Rig, job: &Job, cycles: u64, reading: bool) -> Phase {
    let bytes = rig.encode(job);
    let mut beats = bytes.as_chunks().0;
    for _ in 0..cycles {
        if rig.engine.step(beats.first(), reading).taken {
            beats = &beats[1..];
        }
    }
    let phase = rig.engine.phase();
    rig.engine.reset();

    let next = rig.random_job(FORMATS[cycles as usize % 4], 3);
    rig.run(&next, Pace::FULL);
    phase
}

#[test]
fn reset_in_every_cycle_of_a_job() {
    let mut rig = Rig::small();
    // The first job ends in linear counting and the second in the division.
    for (format, count) in [(KeyFormat::Bits32, 50), (KeyFormat::Hashed, 500)] {
        let job = rig.random_job(format, count);
        let whole = rig.run(&job, Pace::FULL);
        for cycles in 0..=whole.request_cycles + whole.readout_cycles {
            cut_short(&mut rig, &job, cycles, true);
            cut_short(&mut rig, &job, cycles, false);
        }
    }
}

#[test]
fn reset_among_the_keys_and_in_the_readout_at_every_width() {
    for lanes in LANES {
        let mut rig = Rig::new(lanes, 16);
        rig.wait_until_idle();
        let job = rig.random_job(KeyFormat::Bits32, 2000);
        assert_eq!(cut_short(&mut rig, &job, 100, true), Phase::Receiving);
        assert_eq!(cut_short(&mut rig, &job, 2000 / u64::from(lanes) + 1000, true), Phase::Working);
    }
}

#[test]
fn reset_during_the_clearing_starts_it_again() {
    let mut rig = Rig::small();
    for cycles in 0..20 {
        let job = rig.random_job(KeyFormat::Hashed, 1000);
        for beat in rig.encode(&job).as_chunks().0 {
            while !rig.engine.step(Some(beat), true).taken {}
        }
        rig.engine.reset();
        cut_short(&mut rig, &job, cycles, true);
    }
}
