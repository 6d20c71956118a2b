//! Running a list of cases and printing their table.

use server_tests::Session;

use crate::Options;
use crate::cases::Case;
use crate::contender::Contender;
use crate::data::{Cache, Cluster, LOW_VALUES};
use crate::race::{Entrant, race};
use crate::report::{self, Target};

pub fn section(title: &str, cache: Cache, cases: &[Case], cluster: &mut Cluster, options: &Options) {
    let chosen = |case: &&Case| case.title.contains(&options.only);
    let cases: Vec<_> = cases.iter().filter(chosen).collect();
    if cases.is_empty() {
        return;
    }
    cluster.use_cache(cache);
    report::race_heading(title);
    for case in cases {
        let db = cluster.connect();
        if cache == Cache::Warm {
            // A scan of a large table goes through a small ring of buffers, and would never cache it.
            db.run(format!("SELECT pg_prewarm('{}')", case.question.table.name()));
        }
        run_case(&db, case, options);
    }
}

fn run_case(db: &Session, case: &Case, options: &Options) {
    let mut field = vec![(case.ours, None)];
    field.extend(&case.rivals);
    field.retain(|(who, _)| {
        !options.without.iter().any(|rival| rival.contender() == Some(*who) && *who != case.ours)
    });
    let has_target = case.rivals.iter().any(|(_, target)| target.is_some());
    if options.quick {
        // Without any target, the first rival is the yardstick.
        field.retain(|&(who, target)| {
            who == case.ours || target.is_some() || (!has_target && who == case.rivals[0].0)
        });
    }

    let question = &case.question;
    let rows = db.value::<i64>(format!("SELECT count(*) {}", question.source())) as u64;
    let distinct = if question.column == "low" { LOW_VALUES } else { rows };
    let workers = format!("SET max_parallel_workers_per_gather = {};", case.workers);
    let entrant = |&(who, target): &(Contender, Option<Target>)| {
        // JIT speeds up the executor, which is not where an exact distinct count spends its time.
        let try_jit = !options.quick && who != Contender::CountDistinct;
        let plans = who.plans(question, try_jit);
        Entrant {
            name: who.name(),
            plans: plans.iter().map(|plan| plan.with(&workers)).collect(),
            answer: who.answer(rows, distinct),
            decisive: who == case.ours || target.is_some(),
        }
    };
    let entrants: Vec<_> = field.iter().map(entrant).collect();
    let timings = race(db, &entrants, options);

    let targets: Vec<_> = field.iter().map(|(_, target)| *target).collect();
    report::race_rows(&case.title, &entrants, &timings, &targets, options);
}
