//! Prints the tables of docs/fpga-network.md, from simulated cycles.

use fpga_offload::protocol::{DEVICE_LOG2M, KeyFormat};
use hll_fpga_sim::nic::{
    CLOCK_HZ, Card, Conditions, Job, Link, Producer, Share, Throughput, race, race_sending_ahead,
};

const MIB: u32 = 1 << 20;
const JOB_BYTES: u32 = 16 * MIB;
const ETHERNET: Link = Link::Ethernet(100e9);

/// Lanes, and what the paper's Table IV gives for them in GB/s.
const PAPER_TCP: [(u32, f64); 5] = [(1, 0.05), (2, 0.12), (4, 4.83), (8, 6.77), (16, 9.35)];

/// The paper's Fig. 4a follows the lanes' rate up to this limit of PCIe, in GB/s.
const PAPER_PCIE_LIMIT: f64 = 12.48;

/// A race lasts this long for each producer, which is two rounds of turns.
const MS_EACH: u64 = 4;
const CYCLES_PER_MS: u64 = CLOCK_HZ as u64 / 1000;

fn main() {
    // One argument picks one table.
    let only = std::env::args().nth(1);
    let tables: [(&str, fn()); 3] = [("lanes", lanes), ("sizes", job_sizes), ("producers", producers)];
    if only.as_deref().is_some_and(|only| tables.iter().all(|&(name, _)| name != only)) {
        eprintln!("usage: nic-bench [lanes | sizes | producers]");
        std::process::exit(2);
    }
    for (name, print) in tables {
        if only.as_deref().is_none_or(|only| only == name) {
            print();
        }
    }
}

fn lanes() {
    println!(
        "GB/s at 322 MHz for one job of {} MiB, simulated; * = the stack's queue overflowed\n",
        JOB_BYTES / MIB
    );
    println!(
        "| Lanes | Lanes' limit | Logic | Paper, Fig. 4a | Behind 100G | With drops | Paper, Table IV |"
    );
    println!("|---:|---:|---:|---:|---:|---:|---:|");
    for (lanes, paper_tcp) in PAPER_TCP {
        let limit = f64::from(lanes) * 4.0 * CLOCK_HZ / 1e9;
        let paper_pcie = limit.min(PAPER_PCIE_LIMIT);
        let (logic, linked) = measure(lanes, JOB_BYTES);
        let lossy = Throughput::under(&format!("nic_{lanes}"), ethernet(), JOB_BYTES).gigabytes_per_second;
        println!(
            "| {lanes} | {limit:.2} | {logic} | {paper_pcie:.2} | {linked} | {lossy:.2} | {paper_tcp:.2} |"
        );
    }
}

fn job_sizes() {
    println!("\nSixteen lanes against the size of the job\n");
    println!("| Keys, MiB | Logic | Behind 100G |");
    println!("|---:|---:|---:|");
    for bytes in [MIB / 4, MIB, 4 * MIB, 64 * MIB] {
        let (logic, linked) = measure(16, bytes);
        println!("| {} | {logic} | {linked} |", f64::from(bytes) / f64::from(MIB));
    }
}

fn producers() {
    println!("\nSixteen lanes, and producers that always have another job of 1 MiB\n");
    println!(
        "| Producers | Sending ahead | All, GB/s | Least | Most | Longest wait, ms | Refusals for each answer |"
    );
    println!("|---:|---|---:|---:|---:|---:|---:|");
    for (count, sends_ahead) in [(1, true), (2, true), (8, true), (1, false)] {
        let mut rng = fastrand::Rng::with_seed(count);
        let producer = |place| Producer {
            job: Job::random(&mut rng, DEVICE_LOG2M, KeyFormat::Bits32, MIB / 4),
            // Each is a microsecond further away than the one before.
            round_trip: ethernet().round_trip + place * CYCLES_PER_MS / 1000,
            pause: CYCLES_PER_MS / 2,
            depth: 1,
        };
        let producers: Vec<_> = (0..count).map(producer).collect();
        let mut card = Card::new("nic_16", ethernet(), u16::MAX);
        let race_ms = count * MS_EACH;
        let race = if sends_ahead { race_sending_ahead } else { race };
        let shares = race(&mut card, &producers, race_ms, CYCLES_PER_MS);
        assert!(!card.stack.overflowed(), "the stack dropped segments");

        let each = |figure: fn(&Share) -> u64| shares.iter().map(figure).map(|figure| figure as f64);
        let rates = || each(|share| share.answers).map(|jobs| jobs * f64::from(MIB) / race_ms as f64 / 1e6);
        println!(
            "| {count} | {} | {:.2} | {:.2} | {:.2} | {:.1} | {:.1} |",
            if sends_ahead { "yes" } else { "no" },
            rates().sum::<f64>(),
            rates().fold(f64::MAX, f64::min),
            rates().fold(0.0, f64::max),
            each(|share| share.longest_wait).fold(0.0, f64::max) / CYCLES_PER_MS as f64,
            each(|share| share.refusals).sum::<f64>() / each(|share| share.answers).sum::<f64>(),
        );
    }
}

fn ethernet() -> Conditions {
    Conditions { link: ETHERNET, ..Conditions::default() }
}

/// The cells for the logic alone and for the logic behind the link.
fn measure(lanes: u32, bytes: u32) -> (String, String) {
    let model = format!("nic_{lanes}");
    let logic = Throughput::measure(&model, Link::Bus, bytes);
    let linked = Throughput::measure(&model, ETHERNET, bytes);
    let mark = if linked.overflowed { " *" } else { "" };
    (format!("{:.2}", logic.gigabytes_per_second), format!("{:.2}{mark}", linked.gigabytes_per_second))
}
