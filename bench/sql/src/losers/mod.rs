//! A search for queries that the page scan makes slower.

mod duel;
mod shapes;

use std::time::Duration;

use server_tests::Session;

use crate::Options;
use crate::data::{Cluster, Table};
use crate::race::{Plan, median};
use crate::report::{self, ms, thousands};
use crate::workload::NO_SLOWER;
use duel::{Duel, Medians};

/// No generated query needs this long on a good plan.
const TIME_LIMIT: Duration = Duration::from_secs(2);
/// A query whose first timing is this much slower is timed again, in more rounds.
const SUSPECT: f64 = 1.08;
const PAGE_SCAN_ALL: &str = "hll_accel.page_scan_all";

const LOOKUPS: [&str; 4] = [
    "SELECT * FROM sales WHERE id = 77",
    "SELECT count(*) FROM sales WHERE id = 77",
    "SELECT DISTINCT code FROM sales WHERE customer = 41",
    "SELECT c.land, sum(price) FROM sales JOIN customers c USING (customer) WHERE id = 77 GROUP BY 1",
];

struct Trial {
    title: String,
    duel: Duel,
    medians: Medians,
    has_page_scan: bool,
}

impl Trial {
    fn has_lost(&self) -> bool {
        self.medians.ratio() > NO_SLOWER
    }
}

pub fn run(cluster: &mut Cluster, options: &Options) {
    let db = cluster.connect_warm(&["sales", "customers", "documents"]);
    db.run("LOAD '$libdir/hll_accel'");
    let seeds = options.seeds.unwrap_or((options.rows / 800_000).clamp(1, 12));
    let rows = thousands(Table::Sales.rows(options.rows));
    report::heading(
        &format!(
            "Generated queries over {rows} rows, on the planner's own plans: time as a multiple of page_scan off"
        ),
        &["shape", "queries", "with the page scan", "geometric mean", "worst", "limit"],
    );
    let mut losers = Vec::new();
    for (shape, template) in shapes::SHAPES.iter().filter(|(shape, _)| shape.contains(&options.only)) {
        let try_seed = |seed| try_query(&db, shape, template, seed, options);
        let trials: Vec<_> = (options.seed..options.seed + seeds).map(try_seed).collect();
        print_shape(shape, &trials);
        losers.extend(trials.into_iter().filter(Trial::has_lost));
    }
    losers.sort_by(|a, b| b.medians.ratio().total_cmp(&a.medians.ratio()));
    for loser in &losers {
        print_loser(&db, loser);
    }
    if "planning".contains(&options.only) {
        time_planning(&db, options);
    }
}

fn try_query(db: &Session, shape: &str, template: &str, seed: u64, options: &Options) -> Trial {
    let query = shapes::generate(seed, template);
    let settings = format!("SET work_mem = '{}'; SET {PAGE_SCAN_ALL} = on;", query.work_mem);
    let duel = Duel::new(&Plan::new(query.sql).with(&settings), "hll_accel.page_scan");
    duel.check(db, TIME_LIMIT);
    let mut medians = duel.time(db, 1, TIME_LIMIT);
    // Each further timing is longer, and is the one that counts.
    for rounds in [options.rounds.min(3), options.rounds] {
        if medians.ratio() > SUSPECT {
            medians = duel.time(db, rounds, TIME_LIMIT);
        }
    }
    let has_page_scan = duel.on.describe(db).contains("page scan");
    Trial { title: format!("{shape}, seed {seed}"), duel, medians, has_page_scan }
}

fn print_shape(shape: &str, trials: &[Trial]) {
    let ratios = || trials.iter().map(|trial| trial.medians.ratio());
    let mean = (ratios().map(f64::ln).sum::<f64>() / trials.len() as f64).exp();
    let worst = ratios().fold(0.0, f64::max);
    report::row(&[
        shape,
        &trials.len().to_string(),
        &trials.iter().filter(|trial| trial.has_page_scan).count().to_string(),
        &format!("{mean:.2}×"),
        &format!("{worst:.2}×"),
        &report::verdict(&format!("{NO_SLOWER}×"), worst <= NO_SLOWER),
    ]);
}

fn print_loser(db: &Session, loser: &Trial) {
    let Medians { on, off } = loser.medians;
    println!("\n#### {}: {:.2}×, {} ms against {}\n", loser.title, loser.medians.ratio(), ms(on), ms(off));
    println!("```\n{}\n{};", loser.duel.on.settings, loser.duel.on.sql);
    for (name, plan) in [("On", &loser.duel.on), ("Off", &loser.duel.off)] {
        plan.apply_settings(db);
        let lines = db.rows(format!("EXPLAIN {}", plan.sql));
        // A plan over a hundred partitions says all there is to say in its first lines.
        println!("\n{name}:\n{}", lines[..lines.len().min(30)].join("\n"));
    }
    println!("```");
}

/// By the server's own clock, since a round trip takes longer than planning.
fn time_planning(db: &Session, options: &Options) {
    report::heading("Planning a lookup by index, in µs", &["query", "page_scan_all off", "on", "ratio"]);
    for sql in LOOKUPS {
        let duel = Duel::new(&Plan::new(format!("EXPLAIN (SUMMARY) {sql}")), PAGE_SCAN_ALL);
        let mut on = Vec::new();
        let mut off = Vec::new();
        for _ in 0..options.rounds * 50 {
            on.push(planning_time(db, &duel.on));
            off.push(planning_time(db, &duel.off));
        }
        let medians = Medians { on: median(&on), off: median(&off) };
        report::row(&[
            &format!("`{sql}`"),
            &medians.off.as_micros().to_string(),
            &medians.on.as_micros().to_string(),
            &format!("{:.2}×", medians.ratio()),
        ]);
    }
}

fn planning_time(db: &Session, explain: &Plan) -> Duration {
    explain.apply_settings(db);
    let lines = db.rows(&explain.sql);
    let ms = lines.iter().find_map(|line| line.strip_prefix("Planning Time: ")?.strip_suffix(" ms"));
    Duration::from_secs_f64(ms.unwrap().parse::<f64>().unwrap() / 1000.0)
}
