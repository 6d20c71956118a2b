//! Reads a join as one large table and a look-up for each other input.
//!
//! Core has already decided which orders are legal, and which conditions belong to each join. So we follow one of its
//! own paths from the top down to the table, and take whatever lies on the other side at each step as an input.

use super::grouping::Grouping;
use super::{Declined, tables};
use crate::pg::node::Expr;
use crate::pg::planner::{Clause, JoinKind, Path, Planner, Rel};

/// Each look-up is a level of recursion when the node runs.
const MOST_LINKS: usize = 32;

/// A page scan costs at least this much of core's scan of the same table.
const LEAST_SHARE: f64 = 0.1;

pub struct Chain<'a> {
    pub main: Rel<'a>,
    pub links: Vec<Link<'a>>,
}

#[derive(Clone)]
pub struct Link<'a> {
    pub kind: JoinKind,
    pub input: Rel<'a>,
    /// What the input gives.
    pub columns: Vec<Expr<'a>>,
    /// How many rows it takes and gives.
    pub rows_before: f64,
    pub rows: f64,
    pub gates: Vec<Expr<'a>>,
    /// The conditions for a match, each with whether a hash join could use it.
    pub matching: Vec<(Expr<'a>, bool)>,
    pub after: Vec<Expr<'a>>,
}

impl<'a> Chain<'a> {
    pub fn of_one(main: Rel<'a>) -> Self {
        Self { main, links: Vec::new() }
    }
}

impl<'a> Link<'a> {
    fn new(
        planner: Planner<'a>,
        kind: JoinKind,
        mut clauses: Vec<Clause<'a>>,
        [before, input, join]: [Rel<'a>; 3],
    ) -> Self {
        // This is the executor's order.
        let cost = |clause: &Clause<'a>| planner.cost_of(clause.condition()).per_tuple;
        clauses.sort_by(|first, second| {
            first.security_level.cmp(&second.security_level).then(cost(first).total_cmp(&cost(second)))
        });
        let mut link = Self {
            kind,
            input,
            columns: input.target().exprs(),
            rows_before: before.rows,
            rows: join.rows,
            gates: Vec::new(),
            matching: Vec::new(),
            after: Vec::new(),
        };
        let is_outer = !matches!(kind, JoinKind::Inner | JoinKind::Semi);
        for clause in clauses {
            match clause.condition() {
                condition if clause.pseudoconstant => link.gates.push(condition),
                condition if is_outer && clause.is_after(join) => link.after.push(condition),
                condition => {
                    link.matching.push((condition, clause.hashjoinoperator != pgrx::pg_sys::Oid::INVALID))
                }
            }
        }
        link
    }

    pub fn exprs(&self) -> Vec<Expr<'a>> {
        let matching = self.matching.iter().map(|&(condition, _)| condition);
        self.gates.iter().copied().chain(matching).chain(self.after.iter().copied()).collect()
    }
}

/// The chains that start from the largest table, and from the next if it is anywhere near as large.
pub fn candidates<'a>(grouping: &Grouping<'a>) -> Result<Vec<Chain<'a>>, Declined> {
    let Grouping { planner, input, .. } = *grouping;
    let members = input.members().members().filter_map(|number| planner.rel(number));
    let mut mains: Vec<_> = members
        .map(|rel| (rel, tables::readable_rows(planner, rel)))
        .filter(|&(_, rows)| rows > 0.0)
        .collect();
    mains.sort_by(|first, second| second.1.total_cmp(&first.1));
    let largest = mains.first().ok_or("no table of the join can be read by its pages")?.1;
    let mains = mains.into_iter().take(3).filter(|&(_, rows)| rows * 8.0 >= largest);
    let may_win = |main: Rel<'a>| {
        main.cheapest_path().is_some_and(|scan| scan.total_cost * LEAST_SHARE < grouping.rival.total_cost)
    };
    let mains: Vec<_> = mains.filter(|&(main, _)| may_win(main)).collect();
    if mains.is_empty() {
        return Err("another plan costs far less than reading the large table");
    }
    let chains: Vec<_> = mains
        .into_iter()
        .filter_map(|(main, _)| Some(Chain { main, links: links(planner, input, main, MOST_LINKS)? }))
        .collect();
    Some(chains)
        .filter(|chains| !chains.is_empty())
        .ok_or("the large table is in a full or a lateral join, or inside EXISTS")
}

/// The links that lead from `main` to `rel`.
fn links<'a>(planner: Planner<'a>, rel: Rel<'a>, main: Rel<'a>, room: usize) -> Option<Vec<Link<'a>>> {
    if !rel.lateral_members().is_empty() {
        return None;
    }
    if rel.is_same(main) {
        return Some(Vec::new());
    }
    let mut tried: Vec<Rel<'a>> = Vec::new();
    let joins = [rel.paths(), rel.partial_paths()].concat().into_iter().map(Path::bare);
    joins.filter(|path| room > 0 && path.is_join() && path.rel().is_same(rel)).find_map(|path| {
        let mut sides: Vec<_> = path.inputs().into_iter().map(Path::rel).collect();
        sides.sort_by_key(|side| !main.members().is_within(side.members()));
        let [before, input] = sides[..] else { return None };
        if tried.iter().any(|known| known.is_same(before)) {
            return None;
        }
        input.cheapest_path().filter(|path| !path.is_parameterized())?;
        let (kind, clauses) = planner.join_of(path, before)?;
        tried.push(before);
        let mut links = links(planner, before, main, room - 1)?;
        links.push(Link::new(planner, kind, clauses, [before, input, rel]));
        Some(links)
    })
}
