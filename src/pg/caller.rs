//! The aggregate that a transition function is being called for.

use pgrx::pg_sys::{self, Aggref, NodeTag, Oid};

use super::Call;
use super::node::{Expr, Field, Node, pointers};

impl<'a> Call<'a> {
    /// The arguments of that aggregate. A window does not say which of its functions is calling, so there they are
    /// those of each for which `has_transition` holds, given it and the function that is being called.
    pub fn aggregate_arguments(self, has_transition: impl Fn(Oid, Oid) -> bool) -> Vec<Vec<Expr<'a>>> {
        // SAFETY: the caller is null or a node.
        match unsafe { self.node().as_ref() }.map(|node| node.type_) {
            Some(NodeTag::T_AggState) => {
                // SAFETY: it gives null or a part of the running plan.
                let aggregate: Option<Node<Aggref>> =
                    unsafe { Node::optional(pg_sys::AggGetAggref(self.as_ptr())) };
                aggregate.map(|aggregate| aggregate.arguments()).into_iter().collect()
            }
            // SAFETY: the tag says which node is calling. It lists the states of its functions, each with its expression.
            Some(NodeTag::T_WindowAggState) => unsafe {
                pointers::<pg_sys::WindowFuncExprState>((*self.node().cast::<pg_sys::WindowAggState>()).funcs)
                    .map(|state| &*(*state).wfunc)
                    .filter(|function| has_transition(function.winfnoid, (*(*self.as_ptr()).flinfo).fn_oid))
                    .map(|function| Field::read(function.args))
                    .collect()
            },
            _ => Vec::new(),
        }
    }
}
