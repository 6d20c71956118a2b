//! Offers the planner paths with the page scan in them, to compete on cost with its own:
//!
//! ```text
//! Finalize Aggregate → [Gather] → [Append] → HllPageScan, one for each table
//! [Finalize Aggregate → [Gather]] → HllPageScan → its table, or [Append] → feeders
//!                                              ↘ the input of each look-up
//! ```
//!
//! An aggregate that has a combine function can be cut in two: [`grouping`] makes that cut, and [`finalize`] builds
//! what is above it, grouping sets included. Below it, [`partial`] aggregates each table by itself, and [`joined`]
//! makes one node that sees all the rows of a [`chain`] of joins. That node can also finish the groups. Core calls no
//! hook for the partial stage alone, so all of it happens at the final one.

#![deny(unsafe_code)]

mod append;
mod chain;
mod cheap;
mod cost;
mod create;
mod describe;
mod finalize;
mod grouping;
mod index;
mod joined;
mod narrowing;
mod partial;
mod rival;
mod rows;
mod scans;
mod statistics;
mod tables;
mod work;

use std::cell::RefCell;

use pgrx::pg_sys::CustomPath;

use crate::pg::planner::{self, Path, Stage, StageKind};
use crate::pg::settings;
use grouping::Grouping;

/// Why the page scan leaves a query to the ordinary plan.
type Declined = &'static str;

thread_local! {
    /// Under `debug1`, the addresses of the planners that have been offered a path and have yet to choose.
    static OFFERED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// Makes our hook the last to run.
pub fn install_hook() {
    planner::install_hook(hook);
}

fn hook<'a>(stage: &Stage<'a>) -> Vec<Path<'a>> {
    let query = stage.planner.query();
    let address = stage.planner.as_ptr::<()>().addr();
    if stage.kind == StageKind::Final {
        let was_offered =
            OFFERED.with_borrow_mut(|offered| offered.pop_if(|last| *last == address).is_some());
        let chosen = || Path::cheapest_for(stage.output.paths(), stage.planner.tuple_fraction);
        if was_offered && !chosen().is_some_and(|path| path.tree().into_iter().any(Path::is_ours)) {
            pgrx::debug1!("no page scan: another plan costs less");
        }
        return Vec::new();
    }
    if stage.kind == StageKind::Distinct && (query.hasAggs || !query.groupClause.is_null()) {
        return Vec::new();
    }
    match paths(stage) {
        Ok(paths) => {
            if settings::wants_debug1() {
                OFFERED.with_borrow_mut(|offered| offered.push(address));
            }
            paths
        }
        Err(reason) => {
            pgrx::debug1!("no page scan: {reason}");
            Vec::new()
        }
    }
}

fn paths<'a>(stage: &Stage<'a>) -> Result<Vec<Path<'a>>, Declined> {
    if !super::is_enabled() {
        return Err("hll_accel.page_scan is off");
    }
    let others = stage.output.paths();
    if others.is_empty() || !others.iter().all(|path| path.is::<CustomPath>()) {
        let grouping = Grouping::new(stage, None)?;
        return Ok(finalize::with_orders(&grouping, grouped(&grouping)?));
    }
    // An extension that has wrapped all of core's paths would be bypassed by any that we added.
    for wrapper in others {
        let ([input], Some(b"GapFill")) =
            (&wrapper.inputs()[..], wrapper.custom_name().map(|name| name.to_bytes()))
        else {
            return Err("another extension has put its own node on the groups");
        };
        let grouping = Grouping::new(stage, Some(*input))?;
        let sorted =
            grouped(&grouping)?.into_iter().map(|path| finalize::in_order(&grouping, path, &input.order()));
        if let Some(ours) = Path::cheapest(sorted).filter(|ours| ours.total_cost < input.total_cost) {
            wrapper.replace_input(ours);
        }
    }
    Ok(Vec::new())
}

/// Paths that give the finished groups, in any order.
fn grouped<'a>(grouping: &Grouping<'a>) -> Result<Vec<Path<'a>>, Declined> {
    let input = grouping.input;
    let mut finished = Vec::new();
    let mut partials = Vec::new();
    if input.is_base() {
        let whole = chain::Chain::of_one(input);
        finished.extend(joined::finished(grouping, &whole));
        match partial::paths(grouping) {
            Ok(paths) => partials
                .extend(paths.parallel.into_iter().chain(paths.serial.filter(|_| finished.is_empty()))),
            Err(partial::COLLATIONS_DIFFER) => {
                partials.extend(joined::partial(grouping, &whole, finished.is_empty())?)
            }
            Err(reason) if finished.is_empty() => return Err(reason),
            Err(_) => {}
        }
    } else if input.is_join() {
        let mut declined = None;
        for chain in chain::candidates(grouping)? {
            let whole = joined::finished(grouping, &chain);
            match joined::partial(grouping, &chain, whole.is_none()) {
                Ok(paths) => partials.extend(paths),
                Err(reason) => declined = Some(reason),
            }
            finished.extend(whole);
        }
        if let Some(reason) = declined.filter(|_| finished.is_empty() && partials.is_empty()) {
            return Err(reason);
        }
    } else {
        return Err("the rows are those of one partition, or of a window");
    }
    finished.extend(partials.into_iter().flat_map(|partial| finalize::paths(grouping, partial)));
    Some(finished).filter(|paths| !paths.is_empty()).ok_or("the keys can be neither hashed nor sorted")
}
