//! Prints the result in the form that `--output` asks for.

use std::io::{self, BufWriter, Write};

use anyhow::{Context, Result};
use serde::Serialize;
use sketch::bounds::bounds;
use sketch::{Contents, Kernel, Snapshot, wire};

use crate::args::{Args, Output};
use crate::batch;
use crate::count::{Outcome, Total};
use crate::groups::Group;
use crate::offload::DeviceUse;

/// The default of `hll_bounds`.
const CONFIDENCE: f64 = 0.95;

#[derive(Serialize)]
struct Json<'a> {
    count: u64,
    exact: bool,
    lower: f64,
    upper: f64,
    confidence: f64,
    precision: u8,
    values: u64,
    bytes: u64,
    seconds: f64,
    values_per_second: u64,
    bytes_per_second: u64,
    threads: usize,
    kernel: &'static str,
    #[serde(flatten)]
    device: Option<&'a DeviceUse>,
}

pub fn print(args: &Args, outcome: &Outcome, out: &mut impl Write) -> Result<()> {
    let mut out = BufWriter::new(out);
    let written = match outcome {
        Outcome::Grouped { columns, groups } => print_groups(args.output, columns, groups, &mut out),
        Outcome::Total(total) => {
            let estimate = || {
                total.sketch.cardinality().context("one of the sketches is undefined, so there is no count")
            };
            match args.output {
                Output::Count => writeln!(out, "{}", estimate()?.round()),
                Output::Sketch => print_sketch(&total.sketch, &mut out),
                Output::Json => writeln!(out, "{}", serde_json::to_string(&json(args, total, estimate()?))?),
            }
        }
    };
    written.and_then(|()| out.flush()).context("could not write the result")
}

fn print_sketch(sketch: &Snapshot, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "\\x{}", hex::encode(wire::encode(sketch, None)))
}

fn print_groups(
    output: Output,
    columns: &[String],
    groups: &[Group],
    out: &mut impl Write,
) -> io::Result<()> {
    columns.iter().try_for_each(|name| print_field(Some(name.as_bytes()), out))?;
    writeln!(out, "{}", if output == Output::Sketch { "sketch" } else { "count" })?;
    for Group { name, sketch } in groups {
        batch::parts(name).try_for_each(|part| print_field(part, out))?;
        if output == Output::Sketch {
            print_sketch(&sketch.snapshot(), out)?;
        } else {
            let estimate = sketch.tally().cardinality().expect("a sketch of keys is never undefined");
            writeln!(out, "{}", estimate.round())?;
        }
    }
    Ok(())
}

/// A field and its comma. `COPY` tells NULL from the empty string by the quotes, as CSV writers do not.
fn print_field(value: Option<&[u8]>, out: &mut impl Write) -> io::Result<()> {
    match value {
        Some(text) if text.is_empty() || text.iter().any(|byte| b",\"\r\n".contains(byte)) => {
            // Where two quoted pieces meet, the quote between them comes out doubled.
            for piece in text.split(|&byte| byte == b'"') {
                [b"\"", piece, b"\""].iter().try_for_each(|bytes| out.write_all(bytes))?;
            }
        }
        _ => out.write_all(value.unwrap_or_default())?,
    }
    out.write_all(b",")
}

fn json<'a>(args: &Args, total: &'a Total, estimate: f64) -> Json<'a> {
    let params = total.sketch.params();
    let exact = matches!(total.sketch.contents(), Contents::Exact(_));
    let (lower, upper) = if exact { (estimate, estimate) } else { bounds(params, estimate, CONFIDENCE) };
    let seconds = total.elapsed.as_secs_f64();
    Json {
        count: estimate.round() as u64,
        exact,
        lower,
        upper,
        confidence: CONFIDENCE,
        precision: params.log2m(),
        values: total.values,
        bytes: total.bytes,
        seconds,
        values_per_second: (total.values as f64 / seconds) as u64,
        bytes_per_second: (total.bytes as f64 / seconds) as u64,
        threads: args.threads(),
        kernel: Kernel::best().name(),
        device: total.device.as_ref(),
    }
}
