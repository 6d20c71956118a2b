//! Expressions of one input, and among them the time buckets.

use pgrx::pg_sys::{self, Var};

use super::kernels::json_path;
use super::{Described, layout_of, with_hole};
use crate::page_scan::bucket;
use crate::page_scan::description::Memo;
use crate::pg::{Expr, node};

/// The one user column or JSON field on which the value of `expr` depends. Reading either cannot fail, so it
/// does no harm on a row for which the expression would not.
pub(super) fn input_of(expr: Expr) -> Option<Expr> {
    let only =
        |inputs: Vec<Expr>| inputs.first().copied().filter(|first| inputs.iter().all(|input| input == first));
    let column = only(expr.find(&Expr::is::<Var>))
        .filter(|column| column.vars()[0].varattno > 0 && expr.is_repeatable())?;
    let field = || only(expr.find(&|node| node.is::<Var>() || json_path(node).is_some()));
    Some(if layout_of(column).len == -1 { field().unwrap_or(column) } else { column })
}

impl Described {
    pub(super) fn memo(&mut self, expr: Expr) -> Option<Memo> {
        let input = input_of(expr)?;
        // SAFETY: both kinds of handle are on nodes of the query that is being planned.
        let bucket = unsafe {
            let whole = node::Expr::new(expr.as_ptr::<pg_sys::Node>());
            bucket::recognize(whole, &mut |operand| self.piece(Expr::new(operand.as_ptr::<pg_sys::Node>())))
        };
        let is_time = |expr: Expr| [pg_sys::TIMESTAMPOID, pg_sys::TIMESTAMPTZOID].contains(&expr.type_oid());
        let takes_time = |expr: Expr| expr.call().is_some_and(|(_, all)| all.into_iter().any(is_time));
        let is_inner = |expr: Expr| {
            // SAFETY: as above.
            bucket::recognize(unsafe { node::Expr::new(expr.as_ptr::<pg_sys::Node>()) }, &mut |_| 0).is_some()
        };
        let is_floor = bucket.is_some() && takes_time(expr) && !expr.children().into_iter().any(is_inner);
        Some(Memo {
            piece: self.piece(with_hole(expr, input)),
            input: self.step(input),
            layout: layout_of(input),
            bucket,
            is_floor,
        })
    }
}
