//! Cuts a query's aggregates in two, and finds what their final stage needs from below.

use pgrx::pg_sys::{self, AggSplit, Aggref, List, PathTarget, PlannerInfo, RelOptInfo};

use super::{Declined, describe};
use crate::pg::{Expr, pointers};

/// The grouping stage of the query being planned. All its pointers are valid while the hook runs.
pub struct Grouping {
    pub root: *mut PlannerInfo,
    pub input: *mut RelOptInfo,
    pub output: *mut RelOptInfo,
    pub having: *mut List,
    /// The group keys, any other columns that are used above, and the aggregates in their partial form.
    pub target: *mut PathTarget,
}

impl Grouping {
    /// # Safety
    ///
    /// The arguments are those of the hook at the grouping stage.
    pub unsafe fn new(
        root: *mut PlannerInfo,
        input: *mut RelOptInfo,
        output: *mut RelOptInfo,
        extra: &pg_sys::GroupPathExtraData,
    ) -> Result<Self, Declined> {
        // SAFETY: the caller's promise. Only new structures are changed.
        unsafe {
            let mut above = Expr::list((*(*output).reltarget).exprs);
            above.extend(Expr::optional(extra.havingQual));
            let calls = above.iter().flat_map(|expr| expr.find(&Expr::is::<Aggref>));
            if !calls.filter_map(Expr::get).any(describe::is_ours) {
                return Err("no aggregate is one of ours");
            } else if (*root).hasNonPartialAggs || (*root).hasNonSerialAggs {
                return Err("an aggregate cannot be split, as none with DISTINCT or ORDER BY can");
            } else if !pg_sys::enable_seqscan {
                return Err("enable_seqscan is off");
            } else if pg_sys::BLCKSZ as usize != batch::PAGE_SIZE {
                return Err("the server's pages are not of 8 kB");
            }

            let (target, mut keys) = (pg_sys::create_empty_pathtarget(), Vec::new());
            for clause in pointers::<pg_sys::SortGroupClause>((*(*root).parse).groupClause) {
                let key = below_grouping(
                    root,
                    Expr::new(pg_sys::get_sortgroupclause_expr(clause, (*root).processed_tlist)),
                );
                if pg_sys::expression_returns_set(key.as_ptr()) {
                    return Err("a group key returns a set");
                }
                pg_sys::add_column_to_pathtarget(target, key.as_ptr(), (*clause).tleSortGroupRef);
                keys.push(key);
            }

            let is_given = |node: Expr| keys.contains(&node);
            let is_input = |node: Expr| {
                node.is::<Aggref>() || node.is::<pg_sys::Var>() || node.is::<pg_sys::PlaceHolderVar>()
            };
            let inputs = above
                .into_iter()
                .flat_map(|expr| below_grouping(root, expr).find(&|node| is_input(node) || is_given(node)));
            for input in inputs.filter(|&input| !is_given(input)).map(Expr::copy) {
                if input.is::<Aggref>() {
                    pg_sys::mark_partial_aggref(input.as_ptr(), AggSplit::AGGSPLIT_INITIAL_SERIAL);
                }
                pg_sys::add_new_column_to_pathtarget(target, input.as_ptr());
            }
            Ok(Self {
                root,
                input,
                output,
                having: extra.havingQual.cast(),
                target: pg_sys::set_pathtarget_cost_width(root, target),
            })
        }
    }

    /// What the final stage groups by. Keys that the planner has found to be redundant are left out.
    pub fn clause(&self) -> *mut List {
        // SAFETY: the planner's structures are valid.
        unsafe {
            #[cfg(feature = "pg15")]
            return (*(*self.root).parse).groupClause;
            #[cfg(not(feature = "pg15"))]
            return (*self.root).processed_groupClause;
        }
    }
}

/// The group keys and the aggregates of a target.
///
/// # Safety
///
/// The target is valid.
pub unsafe fn keys_and_aggregates(target: *const PathTarget) -> (Vec<Expr>, Vec<Expr>) {
    // SAFETY: the caller's promise.
    unsafe { Expr::list((*target).exprs) }.into_iter().partition(|expr| !expr.is::<Aggref>())
}

/// From 18, the keys of grouping sets are marked as nullable by the grouping, which they are not below it.
///
/// # Safety
///
/// `expr` belongs to the query that `root` is planning.
unsafe fn below_grouping(root: *mut PlannerInfo, expr: Expr) -> Expr {
    #[cfg(feature = "pg18")]
    // SAFETY: the caller's promise.
    unsafe {
        if (*root).group_rtindex > 0 {
            let grouping = pg_sys::bms_make_singleton((*root).group_rtindex);
            return Expr::new(pg_sys::remove_nulling_relids(expr.as_ptr(), grouping, std::ptr::null()));
        }
    }
    let _ = root;
    expr
}
