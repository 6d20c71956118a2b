//! Finds the expressions that are used more than once, and are worth evaluating only once.

use pgrx::pg_sys::{CoerceViaIO, SubPlan};

use super::kernels;
use crate::pg::node::Expr;

/// Each is compared with all before it.
const MOST_CANDIDATES: usize = 256;

/// The outermost of them.
pub fn find<'a>(exprs: &[Expr<'a>]) -> Vec<Expr<'a>> {
    let mut seen = Vec::new();
    let mut shared = Vec::new();
    let mut open: Vec<_> = exprs.iter().rev().copied().collect();
    while let Some(node) = open.pop().filter(|_| seen.len() < MOST_CANDIDATES) {
        if is_candidate(node) {
            if seen.contains(&node) {
                if !shared.contains(&node) {
                    shared.push(node);
                }
                continue;
            }
            seen.push(node);
        }
        if !node.is::<SubPlan>() {
            open.extend(node.children().into_iter().rev());
        }
    }
    shared
}

/// Whether it is a call that has no kernel.
fn is_candidate(node: Expr<'_>) -> bool {
    let is_call = node.is::<CoerceViaIO>()
        || node.call().is_some_and(|(function, _)| !kernels::is_cheap(node, function));
    is_call && node.has_columns() && node.is_repeatable()
}
