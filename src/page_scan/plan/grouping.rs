//! What a `GROUP BY` or a `DISTINCT` needs, and whether the page scan may do it.

use pgrx::pg_sys::{self, AggPath, AggStrategy, Aggref, Const};

use super::{Declined, cheap, describe};
use crate::pg::node::{Expr, Node};
use crate::pg::planner::{GroupClause, Path, Planner, Rel, Stage, StageKind, Target};
use crate::pg::settings;
use crate::rewrite;

/// A few short of the most columns that a row can have.
const MOST_COLUMNS: usize = 1600;

pub struct Grouping<'a> {
    pub planner: Planner<'a>,
    pub input: Rel<'a>,
    pub output: Rel<'a>,
    pub is_distinct: bool,
    /// What the finished groups have.
    pub target: Target<'a>,
    pub having: Vec<Expr<'a>>,
    pub keys: Vec<(Expr<'a>, GroupClause<'a>)>,
    /// The keys with their labels, any other columns that are used above, and the aggregates in their partial form.
    pub partial: Target<'a>,
    /// The cheapest of core's paths, whose estimate of the groups is the one that the plan above has to go by.
    pub rival: Path<'a>,
    pub is_parallel_safe: bool,
}

impl<'a> Grouping<'a> {
    /// For the groups that `replaced` gives, or else for those of the stage.
    pub fn new(stage: &Stage<'a>, replaced: Option<Path<'a>>) -> Result<Self, Declined> {
        let Stage { planner, input, output, .. } = *stage;
        let rival = replaced.or(output.paths().first().copied()).ok_or("core has no plan for the groups")?;
        let query = planner.query();
        let is_distinct = stage.kind == StageKind::Distinct;
        let target = if is_distinct || replaced.is_some() { rival.target() } else { output.target() };
        let above = [target.exprs(), stage.having.clone()].concat();
        let calls: Vec<_> =
            above.iter().flat_map(|expr| expr.find(&Expr::is::<Aggref>)).filter_map(Expr::get).collect();
        let has_ours = calls.iter().copied().any(describe::is_ours);
        if !has_ours && !rewrite::statement_wants_page_scan(planner) {
            return Err("no aggregate is one of ours");
        } else if cheap::is_too_cheap(stage, rival, has_ours) {
            return Err("the query is too cheap to gain anything");
        } else if planner.hasNonPartialAggs || planner.hasNonSerialAggs {
            return Err("an aggregate cannot be split, as none with DISTINCT or ORDER BY can");
        } else if is_distinct && (query.hasDistinctOn || query.hasTargetSRFs) {
            return Err("it is DISTINCT ON, or of a function that returns a set");
        } else if !settings::enable_seqscan() {
            return Err("enable_seqscan is off");
        } else if pg_sys::BLCKSZ as usize != batch::PAGE_SIZE {
            return Err("the server's pages are not of 8 kB");
        }
        describe::check_depth(&above)?;
        let is_hashed = |path: Path<'a>| {
            path.get::<AggPath>().is_some_and(|path| path.aggstrategy == AggStrategy::AGG_HASHED)
        };
        if calls.iter().any(|&call| keeps_all_rows(call))
            && !query.groupClause.is_null()
            && !rival.tree().into_iter().any(is_hashed)
        {
            return Err("an aggregate keeps all its rows, and core takes the groups one at a time");
        }

        let clauses = if is_distinct { query.distinct_clauses() } else { query.group_clauses() };
        let keys: Vec<_> = clauses.into_iter().map(|clause| (planner.key_of(clause), clause)).collect();
        if keys.iter().any(|(key, _)| key.returns_set()) {
            return Err("a group key returns a set");
        }
        let mut columns: Vec<_> = keys.iter().map(|&(key, clause)| (key, clause.tleSortGroupRef)).collect();
        let is_key = |node: Expr<'a>| keys.iter().any(|&(key, _)| key == node);
        let inputs = above
            .iter()
            .flat_map(|&expr| planner.below_grouping(expr).find(&|node| is_value(node) || is_key(node)));
        for input in inputs.filter(|&input| !is_key(input)) {
            let column = input.get::<Aggref>().map_or(input, |call| call.partial());
            if !columns.iter().any(|&(known, _)| known == column) {
                columns.push((column, 0));
            }
            if columns.len() > MOST_COLUMNS {
                return Err("there are too many keys and aggregates");
            }
        }
        if columns.is_empty() {
            return Err("there are neither keys nor aggregates");
        }
        let is_parallel_safe = input.consider_parallel
            && planner.is_parallel_safe(&columns.iter().map(|&(expr, _)| expr).collect::<Vec<_>>());
        let having = stage.having.clone();
        Ok(Self {
            planner,
            input,
            output,
            is_distinct,
            target,
            having,
            keys,
            partial: planner.target(columns),
            rival,
            is_parallel_safe,
        })
    }

    pub fn key_exprs(&self) -> Vec<Expr<'a>> {
        self.keys.iter().map(|&(key, _)| key).collect()
    }

    pub fn has_sets(&self) -> bool {
        !self.is_distinct && !self.planner.query().groupingSets.is_null()
    }
}

fn keeps_all_rows(call: Node<'_, Aggref>) -> bool {
    use pg_sys::*;
    matches!(
        call.aggfnoid.to_u32(),
        F_STRING_AGG_TEXT_TEXT | F_STRING_AGG_BYTEA_BYTEA | F_ARRAY_AGG_ANYNONARRAY | F_ARRAY_AGG_ANYARRAY
    )
}

/// Whether it is something that a group has, if it is no key.
pub fn is_value(node: Expr<'_>) -> bool {
    node.is::<Aggref>() || node.is_column()
}

/// The place of the key that `node` is. A literal needs none.
pub fn key_at<'a>(keys: &[Expr<'a>], node: Expr<'a>) -> Option<usize> {
    keys.iter().position(|&key| key == node).filter(|_| !node.is::<Const>())
}
