//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, ValueEnum, value_parser};
use fpga_offload::{Address, Device};
use sketch::Params;

use crate::format::{self, Format};

/// Count distinct values, or build a sketch to store in PostgreSQL.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
pub struct Args {
    /// Files to count together; none, or -, is standard input
    #[arg(value_name = "FILE", default_value = "-", hide_default_value = true)]
    pub files: Vec<PathBuf>,

    #[command(flatten)]
    pub reading: format::Options,

    /// Refuse to hold more groups than this
    #[arg(long, value_name = "COUNT", default_value_t = 1_000_000, requires = "group_by")]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    pub max_groups: u32,

    /// What to print
    #[arg(short, long, value_enum, default_value_t = Output::Count)]
    pub output: Output,

    /// The sketch has 2^LOG2M registers; 4 to 20 [default: 16, or that of the sketches to merge]
    #[arg(short, long, value_name = "LOG2M", value_parser = params)]
    pub precision: Option<Params>,

    /// How many threads parse and hash [default: all cores]
    #[arg(short = 'j', long, value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Hash on an FPGA: tcp://host:port or xdma:/dev/xdma0
    #[arg(short, long, value_name = "ADDRESS")]
    pub device: Option<Address>,

    /// How long the device has for each job
    #[arg(long, value_name = "SECONDS", default_value_t = 10, requires = "device")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    device_timeout: u64,

    /// Run known jobs on the device and compare its answers with the CPU's
    #[arg(long, requires = "device")]
    #[arg(conflicts_with_all = ["files", "reading", "output", "precision", "threads"])]
    pub check_device: bool,
}

const EXAMPLES: &str = "\
Examples:
  cut -d' ' -f1 access.log | hll-sketch
  hll-sketch --format csv --column user_id --group-by day,country events.csv.gz
  hll-sketch --format jsonl --column user.id app.log.zst
  hll-sketch --type bigint --output sketch user_ids.txt
  hll-sketch --device tcp://127.0.0.1:5000 --check-device";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Output {
    /// The number of distinct values
    Count,
    /// The sketch as \x…, ready for INSERT
    Sketch,
    /// The count, its bounds and the throughput
    Json,
}

impl Args {
    /// Exits with a usage message unless the command line makes sense.
    pub fn from_command_line() -> Self {
        let args = Self::parse();
        if let Err(message) = args.check() {
            Self::command().error(ErrorKind::ArgumentConflict, message).exit();
        }
        args
    }

    fn check(&self) -> Result<(), &'static str> {
        self.reading.check()?;
        let is_grouped = !self.reading.group_by.is_empty();
        if is_grouped && self.output == Output::Json {
            return Err("--group-by prints CSV, with --output count or sketch");
        }
        if self.device.is_some() && (is_grouped || self.reading.format == Format::Sketches) {
            return Err(
                "--device builds one sketch from values, so it takes no --group-by or --format sketches",
            );
        }
        Ok(())
    }

    pub fn params(&self) -> Params {
        self.precision.unwrap_or(Params::DEFAULT)
    }

    pub fn threads(&self) -> usize {
        if self.reading.format == Format::Sketches {
            return 1;
        }
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or_else(cores, usize::from)
    }

    pub fn open_device(&self, address: &Address) -> Device {
        Device::new(address.clone(), Duration::from_secs(self.device_timeout))
    }
}

fn params(log2m: &str) -> anyhow::Result<Params> {
    Ok(Params::DEFAULT.with_log2m(log2m.parse()?)?)
}
