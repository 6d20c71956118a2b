//! Paths in which one node of each process sees all of that process's rows: for joins, and for finishing groups.

use batch::Layout;
use pgrx::pg_sys::{GroupingFunc, PlaceHolderVar, RTEKind, Var};

use super::append::Choices;
use super::chain::{Chain, Link};
use super::grouping::Grouping;
use super::rival::Rival;
use super::rows::Demands;
use super::scans::Scans;
use super::work::{Final, FinalKey, Product, Work};
use super::{Declined, describe, partial, rows, statistics, tables};
use crate::pg::node::Expr;
use crate::pg::planner::{JoinKind, Path, Rel, Target};
use crate::pg::settings;

/// With fewer groups, core's final aggregate costs next to nothing.
const FEWEST_FINISHED: f64 = 100.0;
/// A key with an equality of its own costs two calls for each row. Core's final aggregate makes those for each group.
const ROWS_PER_CALLED_GROUP: f64 = 20.0;
/// Of a subquery, for planning a second node to pay.
const FEWEST_COPIED_ROWS: f64 = 20_000.0;

/// Paths of partial rows: one with a `Gather` on top, and with `wants_serial` one without.
pub fn partial<'a>(
    grouping: &Grouping<'a>,
    chain: &Chain<'a>,
    wants_serial: bool,
) -> Result<Vec<Path<'a>>, Declined> {
    let may_have_workers = grouping.is_parallel_safe && settings::max_parallel_workers_per_gather() > 0;
    if !(wants_serial || may_have_workers) {
        return Ok(Vec::new());
    }
    let product = Product::Partial(grouping.partial.labelled());
    let (choices, _) =
        choices(grouping, chain, (grouping.input, grouping.partial), product, grouping.is_parallel_safe)?;
    let parallel = choices.parallel.map(|path| partial::gathered(grouping, path));
    Ok(choices.serial.filter(|_| wants_serial).into_iter().chain(parallel).collect())
}

/// A path whose node finishes the groups itself, if that is possible and likely to pay.
pub fn finished<'a>(grouping: &Grouping<'a>, chain: &Chain<'a>) -> Option<Path<'a>> {
    let Grouping { planner, input, output, target, .. } = *grouping;
    let above = [target.exprs(), grouping.having.clone()].concat();
    let needs_core = grouping.has_sets() || above.iter().any(|expr| expr.contains(&Expr::is::<GroupingFunc>));
    if grouping.keys.is_empty()
        || needs_core
        || !settings::enable_hashagg()
        || !grouping.keys.iter().all(|(_, clause)| clause.hashable)
    {
        return None;
    }
    // Core has left out the columns that the other keys determine. Those are carried instead.
    let needed = planner.needed_group_clauses();
    let is_needed =
        |label| grouping.is_distinct || needed.iter().any(|clause| clause.tleSortGroupRef == label);
    let keys: Vec<_> = grouping
        .keys
        .iter()
        .filter(|(key, clause)| !key.is_column() || is_needed(clause.tleSortGroupRef))
        .map(|&(expr, clause)| FinalKey { expr, label: clause.tleSortGroupRef, equality: clause.eqop })
        .collect();
    let groups = statistics::groups(planner, &grouping.key_exprs(), input.rows);
    let has_calls = keys.iter().any(|&key| !describe::is_bytewise_key(key));
    if keys.is_empty()
        || groups < FEWEST_FINISHED
        || (has_calls && groups * ROWS_PER_CALLED_GROUP < input.rows)
    {
        return None;
    }
    // A foreign server does better to aggregate its own rows. A toasted key would be fetched again after each spill.
    let has_varlena = keys.iter().any(|key| key.expr.layout().len == Layout::VARLENA);
    let is_wide = |key: &FinalKey<'a>| {
        key.expr.layout().len == Layout::VARLENA && planner.has_only_wide_values(key.expr)
    };
    // Fetching one can also run out of room, and have all keys evaluated again.
    if keys.iter().any(is_wide) || (has_varlena && keys.iter().any(|key| key.expr.has_effects())) {
        return None;
    }
    let is_suitable = |table: &tables::Table<'a>| match table.is_readable {
        Ok(()) => !has_varlena || planner.entry(table.rel).toast_pages() <= table.rel.pages / 4,
        Err(_) => table.rel.fdwroutine.is_null(),
    };
    if !tables::find(planner, chain.main, &[]).iter().all(is_suitable) {
        return None;
    }

    // Core would put a gate of the table's own above the node, and take its outputs for expressions to compute there.
    let has_gates = input.conditions().iter().any(|clause| clause.pseudoconstant);
    let rel = if has_gates { output } else { input };
    let product = Product::Final(Final { keys, outputs: target.labelled(), having: grouping.having.clone() });
    let is_parallel_safe = grouping.is_parallel_safe && output.consider_parallel;
    let (choices, suits_partial) = choices(grouping, chain, (rel, target), product, is_parallel_safe).ok()?;
    choices.serial.filter(|_| !suits_partial)
}

/// Also says whether partial groups would take less work.
fn choices<'a>(
    grouping: &Grouping<'a>,
    chain: &Chain<'a>,
    gives: (Rel<'a>, Target<'a>),
    product: Product<'a>,
    is_parallel_safe: bool,
) -> Result<(Choices<'a>, bool), Declined> {
    let planner = grouping.planner;
    let main = chain.main;
    let mut work = Work {
        table: None,
        first_columns: Vec::new(),
        links: chain.links.clone(),
        product,
        narrowed_by: None,
        rows: grouping.input.rows,
    };
    describe::check_depth(&work.exprs())?;
    let columns = columns_of(&work, chain)?;
    let tables = tables::find(planner, main, &[]);
    let is_readable = tables::check(&tables);
    // A subquery's rows come one by one, but many groups of them are still made quicker by the batch.
    let is_subquery = matches!(planner.entry(main).rtekind, RTEKind::RTE_SUBQUERY | RTEKind::RTE_CTE);
    if !(is_subquery && matches!(work.product, Product::Final(_)) && main.rows >= FEWEST_COPIED_ROWS) {
        is_readable?;
    }
    // A row leaves its page when it is repeated or spilled, and then has only its ordinary columns.
    let is_ordinary = |column: &Expr<'a>| column.get::<Var>().is_some_and(|var| var.varattno > 0);
    let has_own_table = is_readable.is_ok() && tables[0].rel.is_same(main) && columns.iter().all(is_ordinary);
    if has_own_table {
        work.table = Some(main);
    } else {
        work.first_columns = columns.clone();
    }
    let has_volatile_source =
        !has_own_table && main.conditions().iter().any(|clause| clause.condition().has_effects());
    let is_volatile = work.exprs().iter().any(|expr| expr.has_effects());
    let rival = Rival::new(grouping.rival);
    let mut inputs = rows::inputs(planner, &chain.links);
    inputs.cost += chain.links.iter().map(|link| rival.surcharge(link.input)).sum::<f64>();
    let mut scans = Scans::new(planner, gives, work, inputs, is_parallel_safe)?;
    if !scans.is_at_batch_speed {
        is_readable?;
    }
    let is_against_index = rival.probes(main);
    // Core's estimate of what its index finds is then a mere guess, which is usually far too high.
    if scans.sifted.iter().any(|&input| is_against_index || rival.probes(input)) {
        return Err("core can use an index for join conditions that we would test for each pair");
    }
    let joined_by = scans.joined_by.filter(|_| is_against_index);
    let narrowed_by = joined_by.and_then(|column| columns.iter().position(|own| own.is_same_column(column)));
    if let Some(column) = narrowed_by {
        scans.narrow_by(columns[column]);
    }
    let demands = Demands {
        is_row_at_a_time: scans.is_row_at_a_time || (has_volatile_source && is_volatile),
        narrowed_by,
    };
    let choices = if has_own_table {
        scans.on_table()
    } else {
        scans.over(rows::fed(planner, main, &columns, demands)?)
    };
    let is_narrowed_by_range = narrowed_by.is_some() && scans.has_only_a_range;
    let weigh =
        |path| if is_against_index { rival.weighed(path, &tables, is_narrowed_by_range) } else { path };
    Ok((
        Choices { serial: choices.serial.map(weigh), parallel: choices.parallel.map(weigh) },
        scans.suits_partial,
    ))
}

/// What the work needs of the large table.
fn columns_of<'a>(work: &Work<'a>, chain: &Chain<'a>) -> Result<Vec<Expr<'a>>, Declined> {
    // Without a join, the relation's target has been replaced by that of the grouping.
    let offered = if chain.links.is_empty() { Vec::new() } else { chain.main.target().exprs() };
    let is_preserving = chain.links.iter().any(|link: &Link<'a>| link.kind == JoinKind::Right);
    let mut columns: Vec<Expr<'a>> = Vec::new();
    let mut open: Vec<_> = work.exprs().iter().flat_map(|expr| expr.columns()).collect();
    while let Some(column) = open.pop() {
        if work.is_given(column) || columns.iter().any(|known| known.is_same_column(column)) {
            continue;
        }
        match (offered.iter().find(|offered| offered.is_same_column(column)), column.get::<PlaceHolderVar>())
        {
            (Some(&own), _) => columns.push(own),
            (None, _) if chain.links.is_empty() => columns.push(column),
            // It is worked out where it is used, which is the same unless a join can make it null in between.
            (None, Some(held)) if !is_preserving && !held.contents().has_effects() => {
                open.extend(held.contents().columns())
            }
            (None, _) => return Err("a subquery's output is computed between two joins"),
        }
    }
    Ok(columns)
}
