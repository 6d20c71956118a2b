//! Serves jobs over TCP from the network card's RTL.

mod client;
mod server;

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::TcpListener;
use std::process::ExitCode;

use clap::Parser;
use hll_fpga_sim::nic::{Card, Conditions};

use server::Server;

/// Serves HyperLogLog jobs over TCP from the network card's RTL, which runs
/// in Verilator behind a model of its TCP stack. There is no authentication.
#[derive(Parser)]
#[command(name = "hll-fpga-sim", version)]
struct Options {
    /// Where to listen; port 0 picks a free one
    #[arg(long, value_name = "HOST:PORT")]
    listen: String,

    /// The engine's lanes
    #[arg(long, default_value = "16", value_parser = ["1", "2", "4", "8", "16"])]
    lanes: String,

    /// How long, in total, one job may keep the card waiting for its client
    #[arg(long, value_name = "MS", default_value_t = 3000)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    client_timeout_ms: u16,

    /// Print each job's cycles on standard error
    #[arg(long)]
    report_cycles: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let Err(error) = serve(&options);
    eprintln!("hll-fpga-sim: cannot serve on {}: {error}", options.listen);
    ExitCode::FAILURE
}

fn serve(options: &Options) -> io::Result<Infallible> {
    // This sets SO_REUSEADDR, so a restart need not wait for the old connections to expire.
    let listener = TcpListener::bind(&options.listen)?;
    let address = listener.local_addr()?;
    let model = format!("nic_{}", options.lanes);
    // The sockets' own TCP holds a client back, so the model need not drop and resend its segments.
    let conditions = Conditions { clients_wait: true, ..Conditions::default() };
    let card = Card::new(&model, conditions, options.client_timeout_ms);
    let mut server = Server::new(listener, card)?;
    writeln!(io::stdout(), "listening on {address}")?;

    let mut jobs = 0_u64;
    loop {
        server.turn(|job| {
            jobs += 1;
            if options.report_cycles {
                // Nobody reading the report is no reason to stop serving.
                let _ = writeln!(
                    io::stderr(),
                    "job={jobs} request_bytes={} cycles={} waiting_cycles={}",
                    job.request_bytes,
                    job.working,
                    job.waiting
                );
            }
        })?;
    }
}
