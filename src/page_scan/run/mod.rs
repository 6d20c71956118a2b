//! Runs a [`Description`](super::description::Description).
//!
//! A [`scan`] pulls rows from a [`source`] through each [`join`], in a [`batch`](self::batch) that [`step`]s read. It
//! numbers their [`groups`] and adds them to each [`aggregate`], or else is a [`feeder`] and hands them upwards.
//!
//! A vector's datums are bare words, so following one is `unsafe`. The fact behind each such block is the same: the
//! planner chose the step for the types of its inputs, and a step's values last for as long as [`step::Evaluate`] says.

mod aggregate;
mod batch;
mod budget;
mod explain;
mod feeder;
mod float;
mod frame;
mod groups;
mod input;
mod join;
mod narrowing;
mod pieces;
mod pipeline;
mod scan;
mod source;
mod spool;
mod step;
mod totals;

pub use scan::begin;
