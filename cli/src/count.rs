//! Builds the sketch of the whole input, or of each group, on several threads.

use std::sync::{Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Error, Result};
use sketch::{Params, Sketch, Snapshot};

use crate::args::Args;
use crate::format::{self, Format, Label, Parsed, Parser, Reader, sketches};
use crate::groups::{Group, Groups};
use crate::input::{self, Input};
use crate::offload::{DeviceUse, Offload};
use crate::progress;
use crate::warnings::Warnings;

pub enum Outcome {
    Total(Total),
    Grouped { columns: Vec<String>, groups: Vec<Group> },
}

pub struct Total {
    pub sketch: Snapshot,
    /// The values read, repeated ones included.
    pub values: u64,
    pub bytes: u64,
    pub elapsed: Duration,
    pub device: Option<DeviceUse>,
}

/// What the threads share.
struct Job<'a> {
    args: &'a Args,
    queue: Mutex<Queue<'a>>,
    offload: Option<Mutex<Offload>>,
    groups: Groups,
}

/// Hands out numbered blocks until the input ends or one is bad.
struct Queue<'a> {
    reader: Reader<'a>,
    blocks: u64,
    /// The error in the earliest block, so that the message does not depend on which thread was faster.
    failure: Option<(u64, Error)>,
}

pub fn run(args: &Args, warnings: &Warnings) -> Result<Outcome> {
    let bar = progress::bar(input::total_bytes(&args.files)?);
    let offload =
        args.device.as_ref().map(|address| Offload::start(args, address, bar.clone())).transpose()?;
    bar.reset_elapsed();
    let input = Input::new(&args.files, format::framing(&args.reading), bar.clone(), warnings);
    let total = |sketch, values, device| {
        Outcome::Total(Total { sketch, values, bytes: bar.position(), elapsed: bar.elapsed(), device })
    };
    if args.reading.format == Format::Sketches {
        let (union, count) = sketches::merge(input, args.precision.map(Params::log2m), args.params())?;
        return Ok(total(union, count, None));
    }

    let job = Job {
        args,
        queue: Mutex::new(Queue { reader: Reader::new(&args.reading, input), blocks: 0, failure: None }),
        offload: offload.map(Mutex::new),
        groups: Groups::new(args.params(), args.max_groups as usize),
    };
    let (mut union, values) = job.run()?;
    let Queue { reader, failure, .. } = job.queue.into_inner().expect(NO_PANIC);
    if let Some((_, error)) = failure {
        return Err(error);
    }
    let columns = reader.finish()?;
    if !columns.is_empty() {
        return Ok(Outcome::Grouped { columns, groups: job.groups.into_sorted() });
    }

    let mut device = None;
    if let Some(offload) = job.offload {
        let (part, usage) = offload.into_inner().expect(NO_PANIC).finish();
        union.merge(&part)?;
        device = Some(usage);
    }
    Ok(total(union.snapshot(), values, device))
}

impl Job<'_> {
    /// The union of the threads' shares.
    fn run(&self) -> Result<(Sketch, u64)> {
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, || self.work());
            let workers: Result<Vec<_>, _> = (0..self.args.threads()).map(spawn).collect();
            let mut union = Sketch::new(self.args.params());
            let mut values = 0;
            for worker in workers.context("could not start a thread; lower --threads")? {
                let (part, part_values) = worker.join().expect(NO_PANIC);
                union.merge(&part.snapshot())?;
                values += part_values;
            }
            Ok((union, values))
        })
    }

    /// One thread's share: the sketch of what went to no device or group, and how many values it read.
    fn work(&self) -> (Sketch, u64) {
        let mut sketch = Sketch::new(self.args.params());
        let mut values = 0;
        let mut block = Vec::new();
        let mut parser = Parser::new(&self.args.reading);
        let mut groups = self.groups.writer();
        loop {
            let Some((number, label)) = lock(&self.queue).next(&mut block) else {
                if let Err(error) = groups.finish() {
                    lock(&self.queue).fail(u64::MAX, error);
                }
                return (sketch, values);
            };
            let added = parser.parse(&block, &label).and_then(|parsed| match parsed {
                Parsed::Grouped(batch) => groups.add(batch),
                Parsed::Keys(keys) => {
                    values += keys.len() as u64;
                    match &self.offload {
                        Some(offload) => lock(offload).add(keys),
                        None => sketch.insert_keys(keys),
                    }
                    Ok(())
                }
            });
            if let Err(error) = added {
                lock(&self.queue).fail(number, error);
            }
        }
    }
}

impl<'a> Queue<'a> {
    fn next(&mut self, block: &mut Vec<u8>) -> Option<(u64, Label<'a>)> {
        if self.failure.is_some() {
            return None;
        }
        self.blocks += 1;
        match self.reader.read(block) {
            Ok(label) => Some((self.blocks, label?)),
            Err(error) => {
                self.fail(self.blocks, error);
                None
            }
        }
    }

    fn fail(&mut self, block: u64, error: Error) {
        if self.failure.as_ref().is_none_or(|(earliest, _)| block < *earliest) {
            self.failure = Some((block, error));
        }
    }
}

const NO_PANIC: &str = "no worker panics";

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().expect(NO_PANIC)
}
