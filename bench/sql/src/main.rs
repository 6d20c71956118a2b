//! The extension's SQL figures beside those of its rivals, as Markdown. A wrong answer is a failure; a missed
//! target is only reported.

mod accuracy;
mod applications;
mod cases;
mod contender;
mod dashboard;
mod data;
mod losers;
mod memory;
mod offload;
mod race;
mod replay;
mod report;
mod storage;
mod timing;
mod windows;
mod workload;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::data::{Cache, Cluster, Table};
use crate::workload::Rival;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// Sixteen dashboard queries on a table as applications declare one
    Dashboard,
    /// The same on two cores
    Workers,
    /// A sixth of that table, through a BRIN and a btree index
    Indexes,
    /// Joins and subqueries as applications send them, at work_mem = 64MB; `--only joins` or `subqueries` for half
    Applications,
    /// The same at work_mem = 4MB
    ApplicationsTight,
    /// The same at 64MB on two cores
    ApplicationsWorkers,
    /// Generated queries with the page scan and without, and those that it slows
    Losers,
    /// Row at a time, against count(col)
    Rows,
    /// Row at a time, with GROUP BY
    Groups,
    /// The page scan
    Scan,
    /// The page scan on two cores, unvacuumed, and beyond shared_buffers
    Conditions,
    /// The page scan on ten times the rows: time and memory
    Scale,
    /// Many groups under a small work_mem
    Memory,
    /// Stored sketches: size, union and cardinality
    Storage,
    /// Sliding window frames
    Windows,
    /// Bias and standard error
    Accuracy,
    /// The host's CPU time with and without an FPGA
    Offload,
}

impl Suite {
    fn tables(self) -> &'static [Table] {
        match self {
            Self::Dashboard | Self::Workers | Self::Indexes => &[Table::Hits, Table::Regions],
            Self::Applications | Self::ApplicationsTight | Self::ApplicationsWorkers => &[Table::Plays],
            Self::Losers => &[Table::Sales],
            Self::Rows | Self::Groups => &[Table::Wide],
            Self::Scan => &[Table::Narrow, Table::Wide],
            Self::Conditions => &[Table::Narrow, Table::Wide, Table::Unvacuumed],
            Self::Scale => &[Table::Narrow, Table::Long],
            Self::Memory => &[Table::Triples, Table::Growing, Table::GrowingTenth, Table::Wide],
            Self::Storage => &[Table::Sketches],
            Self::Windows | Self::Accuracy => &[],
            Self::Offload => &[Table::Narrow],
        }
    }
}

/// Times hll_accel beside count(), postgresql-hll and DuckDB on a private server.
///
/// At the default size, all the suites together need about 10 GB of disk and 10 GB of memory.
#[derive(Parser)]
struct Options {
    /// The suites to run [default: all]
    suites: Vec<Suite>,
    /// Time only the cases whose title contains this
    #[arg(long, value_name = "TEXT", default_value = "")]
    only: String,
    /// How often each query is timed
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// How often a slow rival is timed, at most
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    slow_rounds: u32,
    /// Leave out these rivals
    #[arg(long, value_name = "RIVALS", value_delimiter = ',')]
    without: Vec<Rival>,
    /// Also time the dashboard with this other build of hll_accel.so, in turn with ours on the same server
    #[arg(long, value_name = "LIBRARY")]
    against: Option<PathBuf>,
    /// The first seed of the losers suite
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many seeds the losers suite tries; each gives one query of every shape [default: by --rows, up to 12]
    #[arg(long)]
    seeds: Option<u64>,
    /// Rows in the main tables; the dashboard's has half as many, and the others are in proportion
    #[arg(long, default_value_t = 10_000_000, value_parser = clap::value_parser!(u64).range(100_000..))]
    rows: u64,
    /// Leave out the rivals that have no target, and the plans with JIT
    #[arg(long)]
    quick: bool,
    /// Give up on a query after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    timeout: u64,
    /// Keep the cluster here, so that later runs need not load it; any user must be able to reach it
    #[arg(long, value_name = "DIRECTORY")]
    data: Option<PathBuf>,
    /// Load the suites' tables and time nothing
    #[arg(long, requires = "data")]
    load_only: bool,
    /// Draw the dashboard suite's figures as SVG
    #[arg(long, value_name = "FILE", conflicts_with_all = ["only", "load_only"])]
    chart: Option<PathBuf>,
}

fn main() {
    let mut options = Options::parse();
    if options.suites.is_empty() {
        options.suites = Suite::value_variants().to_vec();
    }
    if options.chart.is_some() && !options.suites.contains(&Suite::Dashboard) {
        options.suites.push(Suite::Dashboard);
    }

    let mut cluster = Cluster::start(&options);
    for table in options.suites.iter().flat_map(|suite| suite.tables()) {
        cluster.load(*table);
    }
    if options.suites.iter().any(|suite| suite.tables().contains(&Table::Hits)) {
        dashboard::prepare(&cluster.connect(), &options);
    }
    if !options.load_only {
        report::preamble(&cluster.connect(), &options);
        for suite in &options.suites {
            run(*suite, &mut cluster, &options);
        }
    }
}

fn run(suite: Suite, cluster: &mut Cluster, options: &Options) {
    let mut time = |title, cache, cases: Vec<_>| timing::section(title, cache, &cases, cluster, options);
    match suite {
        Suite::Dashboard => dashboard::one_core(cluster, options),
        Suite::Workers => dashboard::two_cores(cluster, options),
        Suite::Indexes => dashboard::indexes(cluster, options),
        Suite::Applications => applications::run(cluster, applications::ROOMY, options),
        Suite::ApplicationsTight => applications::run(cluster, applications::TIGHT, options),
        Suite::ApplicationsWorkers => applications::run(cluster, applications::TWO_CORES, options),
        Suite::Losers => losers::run(cluster, options),
        Suite::Rows => time("Row at a time", Cache::Warm, cases::rows()),
        Suite::Groups => time("Row at a time, in groups", Cache::Warm, cases::groups(options.rows)),
        Suite::Scan => time("Page scan", Cache::Warm, cases::scan()),
        Suite::Conditions => {
            time("Page scan on two cores", Cache::Warm, cases::two_cores());
            time("Page scan before VACUUM", Cache::Warm, cases::unvacuumed());
            let title = "Page scan from the operating system's cache, with 16 MB of shared_buffers";
            time(title, Cache::Small, cases::beyond_shared_buffers());
        }
        Suite::Scale => {
            time("Page scan as the table grows", Cache::Warm, cases::scale(options.rows));
            memory::as_the_table_grows(cluster, options);
        }
        Suite::Memory => memory::many_groups(cluster, options),
        Suite::Offload => offload::run(cluster, options),
        Suite::Storage => storage::run(cluster, options),
        Suite::Windows => windows::run(cluster, options),
        Suite::Accuracy => accuracy::run(&cluster.connect(), options),
    }
}
