//! The lines that a node adds to `EXPLAIN`.

use std::ffi::{CStr, CString};
use std::marker::PhantomData;
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, ExplainState, List, SubPlan, Var};

use super::Host;
use crate::pg::node::{Expr, Node, pointers};

/// Invariant: core is explaining a node with `state`, and `names` resolves the columns of that node's plan.
pub struct Explain<'e> {
    state: *mut ExplainState,
    names: *mut List,
    call: PhantomData<&'e ()>,
}

impl Explain<'_> {
    /// # Safety
    ///
    /// The arguments are those of a call of `ExplainCustomScan`, and its node's plan.
    pub(super) unsafe fn new(
        plan: *mut pg_sys::Plan,
        ancestors: *mut List,
        state: *mut ExplainState,
    ) -> Self {
        // SAFETY: this is how core names the columns of a node.
        let names = unsafe { pg_sys::set_deparse_context_plan((*state).deparse_cxt, plan, ancestors) };
        Self { state, names, call: PhantomData }
    }

    pub fn is_analyze(&self) -> bool {
        // SAFETY: the state is valid.
        unsafe { (*self.state).analyze }
    }

    /// An expression of the node's plan, in the server's encoding. Under `VERBOSE` its columns are always qualified.
    pub fn deparse(&self, expr: Expr<'_>, is_qualified: bool) -> CString {
        // SAFETY: it raises an error for a column that it cannot name, and otherwise gives a C string.
        unsafe {
            let is_qualified = is_qualified || (*self.state).verbose;
            CStr::from_ptr(pg_sys::deparse_expression(expr.as_ptr(), self.names, is_qualified, false))
                .to_owned()
        }
    }

    pub fn number(&mut self, label: &str, unit: Option<&CStr>, value: u64) {
        let label = c_string(label.into());
        let unit = unit.map_or(null(), CStr::as_ptr);
        // SAFETY: the texts are C strings, which PostgreSQL copies.
        unsafe { pg_sys::ExplainPropertyInteger(label.as_ptr(), unit, value as i64, self.state) }
    }

    pub fn text(&mut self, label: &str, value: impl Into<Vec<u8>>) {
        let label = c_string(label.into());
        let value = c_string(value.into());
        // SAFETY: the texts are C strings, which PostgreSQL copies.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), value.as_ptr(), self.state) }
    }

    /// Nothing, if there are no items.
    pub fn list(&mut self, label: &str, items: &[CString]) {
        if items.is_empty() {
            return;
        }
        let label = c_string(label.into());
        // SAFETY: the list holds C strings that outlast its use, and are only read.
        unsafe {
            let list = items
                .iter()
                .fold(null_mut(), |list, item| pg_sys::lappend(list, item.as_ptr().cast_mut().cast()));
            pg_sys::ExplainPropertyList(label.as_ptr(), list, self.state);
        }
    }
}

fn c_string(text: Vec<u8>) -> CString {
    CString::new(text).unwrap_or_default()
}

impl Host<'_> {
    /// A subplan that we run takes its arguments from an expression's inputs, which `EXPLAIN` would mistake for the
    /// node's outputs. This gives each the arguments of its original instead, which the executor no longer reads.
    pub(super) fn show_original_subplans(self) {
        let is_input = |node: Expr<'_>| node.get::<Var>().is_some_and(|var| var.varno == pg_sys::INDEX_VAR);
        let subplans = self.all_exprs().into_iter().flat_map(|expr| expr.operations());
        let originals: Vec<Node<SubPlan>> = subplans
            .filter(|node| node.is::<SubPlan>() && !node.contains(&is_input))
            .filter_map(Expr::get)
            .collect();
        // SAFETY: the node is initialised, and lists the states of its subplans.
        for state in unsafe { pointers::<pg_sys::SubPlanState>((*self.node).ss.ps.subPlan) } {
            // SAFETY: a state has its subplan.
            let running: Node<SubPlan> = unsafe { Node::new((*state).subplan) };
            let args = originals
                .iter()
                .find(|original| original.plan_id == running.plan_id)
                .map_or(running.args, |original| original.args);
            // SAFETY: the copy lasts as long as the state, and differs only in what has been prepared already.
            unsafe { (*state).subplan = self.memory.keep(SubPlan { args, ..*running }) };
        }
    }
}
