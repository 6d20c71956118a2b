//! Groups and memory: what a backend takes, what spilling costs, and how fast it is with room to spare.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::Options;
use crate::cases::Case;
use crate::contender::Contender::{self, CountColumn, CountDistinct, PageScan, RowAtATime};
use crate::contender::{HASHED, Question};
use crate::data::{Cache, Cluster, LOW_VALUES, Table};
use crate::race::{Entrant, Plan, race};
use crate::report::Target::AtMostTimes;
use crate::report::{self, thousands};
use crate::timing;

const LIMIT_MB: f64 = 64.0;
const TIGHT: &str = "SET work_mem = '4MB';";
/// Dear rows keep the planner on the page scan when its final aggregate may not sort.
const SCAN_AND_HASH: &str = "SET enable_sort = off; SET cpu_tuple_cost = 1;";
const ONE_WORKER: &str =
    "SET max_parallel_workers_per_gather = 1; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;";
/// Memory is sampled this often, and new workers are looked for every so many samples.
const SAMPLE_EVERY: Duration = Duration::from_millis(2);
const SAMPLES_PER_LOOK: u32 = 25;

/// Equal groups of different values, which have all been seen before any grows.
struct Shape {
    title: String,
    question: Question,
    rows: u64,
}

impl Shape {
    fn new(table: Table, column: &'static str, size: u64, options: &Options) -> Self {
        let rows = table.rows(options.rows);
        let title = format!("{} groups of {}", thousands(rows / size), thousands(size));
        Self { title, question: Question::of(table, "id").grouped(column), rows }
    }

    fn plan(&self, who: Contender) -> Plan {
        // The page scan's final aggregate is left free to sort, and the others have to hash.
        let plan = who.plain(&self.question);
        if who == PageScan { plan } else { plan.with(HASHED) }
    }

    /// The same question, asked of another aggregate's sketch.
    fn plan_with(&self, who: Contender, aggregate: &str) -> Plan {
        let mut plan = self.plan(who);
        plan.sql = plan.sql.replace("approx_count_distinct(id)", &format!("hll_cardinality({aggregate})"));
        plan
    }
}

pub fn many_groups(cluster: &mut Cluster, options: &Options) {
    let shapes = [
        (Table::Triples, "by_3", 3),
        (Table::GrowingTenth, "by_800", 800),
        (Table::Growing, "by_800", 800),
        (Table::GrowingTenth, "by_4800", 4800),
        (Table::Growing, "by_4800", 4800),
    ];
    let shapes = shapes.map(|(table, column, size)| Shape::new(table, column, size, options));
    // `--only peak` and `--only time` choose a kind of figure, and `--only 'time of 15,000'` one case of it.
    let chosen = |kind: &str| -> Vec<_> {
        shapes.iter().filter(|shape| format!("{kind} of {}", shape.title).contains(&options.only)).collect()
    };
    cluster.use_cache(Cache::Warm);
    if let peaks @ [_, ..] = chosen("peak").as_slice() {
        within_work_mem(cluster, peaks, options);
        with_more_memory(cluster, peaks);
    }
    if let times @ [_, ..] = chosen("time").as_slice() {
        spilling(cluster, times, options);
    }
    room_to_spare(cluster, options);
}

pub fn as_the_table_grows(cluster: &mut Cluster, options: &Options) {
    heading("Memory as the table grows, at work_mem = 4MB", "target");
    for table in [Table::Narrow, Table::Long] {
        let rows = table.rows(options.rows);
        let shape =
            Shape { title: format!("{} rows", thousands(rows)), question: Question::of(table, "id"), rows };
        if shape.title.contains(&options.only) {
            measure(cluster, &shape, PageScan.name(), &shape.plan(PageScan).with(TIGHT), under_limit);
        }
    }
}

fn within_work_mem(cluster: &Cluster, shapes: &[&Shape], options: &Options) {
    heading("Memory with many groups, at work_mem = 4MB", "target");
    for shape in shapes {
        let mut plans = Vec::new();
        for who in [PageScan, RowAtATime] {
            plans.push((who.name().to_owned(), shape.plan(who)));
            plans.push((format!("{}, one worker", who.name()), shape.plan(who).with(ONE_WORKER)));
        }
        plans.push((format!("{}, no sorting", PageScan.name()), shape.plan(PageScan).with(SCAN_AND_HASH)));
        if !options.quick {
            let others = [
                ("hll_agg", "hll_agg(id)"),
                ("hll_add_agg", "hll_add_agg(hll_hash(id), 16)"),
                ("hll_union_agg", "hll_union_agg(hll_empty(16) || hll_hash(id))"),
            ];
            plans.extend(others.map(|(name, aggregate)| {
                (format!("{name}, page_scan off"), shape.plan_with(RowAtATime, aggregate))
            }));
        }
        for (name, plan) in plans {
            measure(cluster, shape, &name, &plan.with(TIGHT), under_limit);
        }
        measure(cluster, shape, CountColumn.name(), &shape.plan(CountColumn).with(TIGHT), |_| String::new());
    }
}

fn spilling(cluster: &Cluster, shapes: &[&Shape], options: &Options) {
    report::race_heading("Time with many groups, at work_mem = 4MB");
    for shape in shapes {
        let db = cluster.connect();
        db.run(format!("SELECT pg_prewarm('{}')", shape.question.table.name()));
        // Ours get the planner's own choice, and the exact count the better of its two plans.
        let entrants = [RowAtATime, PageScan, CountDistinct].map(|who| {
            let plans = if who == CountDistinct {
                who.plans(&shape.question, false)
            } else {
                vec![who.plain(&shape.question)]
            };
            Entrant {
                name: who.name(),
                plans: plans.iter().map(|plan| plan.with(TIGHT)).collect(),
                answer: who.answer(shape.rows, shape.rows),
                decisive: true,
            }
        });
        let timings = race(&db, &entrants, options);
        report::race_rows(&shape.title, &entrants, &timings, &[None, None, Some(AtMostTimes(1.0))], options);
    }
}

fn with_more_memory(cluster: &Cluster, shapes: &[&Shape]) {
    for (place, shape) in shapes.iter().filter(|shape| shape.question.table == Table::Growing).enumerate() {
        if place == 0 {
            heading("Memory as work_mem grows", "bytes a value, beyond count(col)");
        }
        let base = peak_mb(cluster, shape, &shape.plan(CountColumn));
        for work_mem in ["16MB", "256MB"] {
            let plan = shape.plan(RowAtATime).with(&format!("SET work_mem = '{work_mem}';"));
            let each = |peak| format!("{:.1}", (peak - base) * f64::from(1 << 20) / shape.rows as f64);
            measure(cluster, shape, &format!("{}, work_mem = {work_mem}", RowAtATime.name()), &plan, each);
        }
    }
}

fn room_to_spare(cluster: &mut Cluster, options: &Options) {
    let cases = [("low", options.rows / LOW_VALUES, 0.4), ("by_20", 20, 0.5)].map(|(column, size, most)| {
        let Shape { title, question, .. } = Shape::new(Table::Wide, column, size, options);
        Case {
            title: format!("{title}, memory to spare"),
            question,
            ours: PageScan,
            rivals: vec![(CountColumn, Some(AtMostTimes(most)))],
            workers: 0,
        }
    });
    timing::section("Groups with memory to spare", Cache::Warm, &cases, cluster, options);
}

fn heading(title: &str, last_column: &str) {
    report::heading(title, &["case", "query", "plan", "peak private MB", last_column]);
}

fn under_limit(peak_mb: f64) -> String {
    report::verdict(&format!("under {LIMIT_MB}"), peak_mb < LIMIT_MB)
}

fn measure(cluster: &Cluster, shape: &Shape, name: &str, plan: &Plan, remark: impl Fn(f64) -> String) {
    let description = plan.describe(&cluster.connect());
    let peak = peak_mb(cluster, shape, plan);
    report::row(&[&shape.title, &format!("`{name}`"), &description, &format!("{peak:.0}"), &remark(peak)]);
}

/// Runs the query in a new backend, and returns the most private memory that it or one of its workers had.
/// The kernel's own high-water mark would count the shared buffers that they touch.
fn peak_mb(cluster: &Cluster, shape: &Shape, plan: &Plan) -> f64 {
    let db = cluster.connect();
    let watcher = cluster.connect();
    let is_done = &AtomicBool::new(false);
    let processes = format!("SELECT pid FROM pg_stat_activity WHERE {} IN (pid, leader_pid)", db.pid());
    let (result, peak_kb) = thread::scope(|scope| {
        let query = scope.spawn(move || {
            let _done = SetOnDrop(is_done);
            plan.run(&db, Duration::ZERO)
        });
        let mut peak_kb = 0;
        while !is_done.load(Ordering::Relaxed) {
            let pids = watcher.rows(&processes);
            for _ in 0..SAMPLES_PER_LOOK {
                peak_kb = pids.iter().filter_map(|pid| private_kb(pid)).fold(peak_kb, u64::max);
                thread::sleep(SAMPLE_EVERY);
            }
        }
        (query.join().expect("the query failed"), peak_kb)
    });
    let (_, rows) = result.expect("it has no time limit");
    PageScan.answer(shape.rows, shape.rows).check(&rows[0][0], &plan.sql);
    peak_kb as f64 / 1024.0
}

/// Ends the watch however the query ends.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// `None` once the process has gone.
fn private_kb(pid: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse().ok())
}
