//! `hll-sketch`: counts distinct values, and builds sketches outside the database.
//!
//! Threads take turns to read a block of the `input`. Each finds the values by the `format`, and turns every
//! `value` into a key of its `batch`. That goes to the thread's own sketch, to the `offload` or to the
//! `groups`. `count` gathers the sketches for the `report`.

mod args;
mod batch;
mod check;
mod count;
mod format;
mod groups;
mod input;
mod offload;
mod progress;
mod report;
mod value;
mod warnings;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use anyhow::{Context, Result};

use args::Args;
use warnings::Warnings;

fn main() -> ExitCode {
    match run(&Args::from_command_line()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            // Whoever closed the pipe, such as `head`, wants to hear no more.
            if error.downcast_ref().is_none_or(|error: &io::Error| error.kind() != ErrorKind::BrokenPipe) {
                eprintln!("hll-sketch: {error:#}");
            }
            ExitCode::FAILURE
        }
    }
}

fn run(args: &Args) -> Result<()> {
    let out = &mut io::stdout().lock();
    match &args.device {
        Some(address) if args.check_device => {
            check::run(&mut args.open_device(address), out).with_context(|| format!("device {address}"))
        }
        _ => {
            let warnings = Warnings::default();
            let outcome = count::run(args, &warnings);
            warnings.print();
            report::print(args, &outcome?, out)
        }
    }
}
