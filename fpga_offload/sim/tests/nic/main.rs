//! The network card's RTL against the model of its TCP stack, and the simulator that serves it.

mod ahead;
mod crowd;
mod failures;
mod jobs;
mod kernel;
mod losses;
mod rig;
mod sharing;
mod simulator;
mod turns;
