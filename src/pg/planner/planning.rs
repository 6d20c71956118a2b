//! The planning of a whole statement, and what the connection was doing when it began.

use std::ffi::{CStr, c_char, c_int};
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, CreateTableAsStmt, ExecuteStmt, ExplainStmt, ParamListInfo, PlannerGlobal, PlannerInfo,
};

use super::entry::next_planner;
use super::{Planned, Planner};
use crate::pg::Context;
use crate::pg::node::{Expr, Field, Node, Query, fields, pointers, tagged};

tagged!(
    CopyStmt: T_CopyStmt, CreateTableAsStmt: T_CreateTableAsStmt, DeclareCursorStmt: T_DeclareCursorStmt,
    ExecuteStmt: T_ExecuteStmt, ExplainStmt: T_ExplainStmt,
);

fields! {
    CreateTableAsStmt { source: query -> Option<Expr<'a>>, }
    ExecuteStmt { name: name -> &'a CStr, }
    ExplainStmt { subject: query -> Option<Expr<'a>>, }
    pg_sys::Query { utility: utilityStmt -> Option<Expr<'a>>, }
    PlannerInfo {
        /// That of the query around this one.
        outer: parent_root -> Option<Planner<'a>>,
        global: glob -> Node<'a, PlannerGlobal>,
    }
}

/// The values of a statement's parameters.
///
/// Invariant: the pointer is null, or to values that last for `'a`.
#[derive(Clone, Copy)]
pub struct Parameters<'a>(ParamListInfo, PhantomData<&'a ()>);

impl<'a> Parameters<'a> {
    pub const UNKNOWN: Self = Self(null_mut(), PhantomData);

    /// False for a plan that is to serve any values.
    pub fn are_known(self) -> bool {
        !self.0.is_null()
    }

    /// A copy of `expr` with all worked out that is constant, given these values.
    pub fn fold(self, expr: Expr<'a>) -> Expr<'a> {
        let mut global = PlannerGlobal { boundParams: self.0, ..Default::default() };
        let mut root = PlannerInfo { glob: &mut global, ..Default::default() };
        // SAFETY: of the planner's state, folding reads only the parameters and adds only to lists, which may be empty.
        unsafe { Expr::new(pg_sys::eval_const_expressions(&mut root, expr.as_ptr())) }
    }
}

/// A call of the planner.
///
/// Invariant: it is in progress throughout `'a`. So is the statement that caused it, with its text and its portal.
#[derive(Clone, Copy)]
pub struct Planning<'a> {
    /// The SQL that the query came from.
    pub text: Option<&'a CStr>,
    pub parameters: Parameters<'a>,
    options: c_int,
}

/// A statement that is running.
pub struct Portal<'a> {
    pub text: Option<&'a CStr>,
    /// The statement, unless it is a plain query.
    pub utility: Option<Expr<'a>>,
}

/// # Safety
///
/// `pointer` is null or a C string that lasts for `'a`.
unsafe fn string<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: it is not null, so it is such a string.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

impl<'a> Planning<'a> {
    /// # Safety
    ///
    /// These are the arguments of a call of the planner that lasts for `'a`.
    pub(super) unsafe fn new(text: *const c_char, options: c_int, parameters: ParamListInfo) -> Self {
        // SAFETY: the planner's text is null or a C string.
        let text = unsafe { string(text) };
        Self { text, parameters: Parameters(parameters, PhantomData), options }
    }

    /// Plans a copy of `query` as the statement's own would be planned. It must read no column of a query around it.
    pub fn plan(self, query: Query<'a>) -> Planned<'a> {
        assert!(!query.is_correlated());
        let query = query.copy().as_ptr();
        let text = self.text.map_or(std::ptr::null(), CStr::as_ptr);
        let planner = next_planner();
        // SAFETY: the copy stands alone and may be changed. The plan is made in the current memory context.
        unsafe { Node::new(pg_guard_ffi_boundary(|| planner(query, text, self.options, self.parameters.0))) }
    }

    /// Plans a copy of `query` to give all its rows in one process.
    pub fn plan_alone(self, query: Query<'a>) -> Planned<'a> {
        Self { options: 0, ..self }.plan(query)
    }

    /// The text that the client has sent. A background process has none.
    pub fn client_text(self) -> Option<&'a CStr> {
        // SAFETY: the variable is null or the text of the running statement, which by the invariant lasts.
        unsafe { string(pg_sys::debug_query_string) }
    }

    /// Whether the setting `application_name` starts with `prefix`.
    pub fn is_client_named(self, prefix: &[u8]) -> bool {
        // SAFETY: the setting is null or a C string, and nothing changes it before this returns.
        unsafe { string(pg_sys::application_name) }.is_some_and(|name| name.to_bytes().starts_with(prefix))
    }

    pub fn portal(self) -> Option<Portal<'a>> {
        // SAFETY: the variable is null or a running portal, which by the invariant lasts.
        let portal = unsafe { pg_sys::ActivePortal.as_ref() }?;
        // SAFETY: a portal keeps its text and its list of plans for as long as it runs.
        let text = unsafe { string(portal.sourceText) };
        // SAFETY: as above.
        let first = unsafe { pointers::<pg_sys::PlannedStmt>(portal.stmts) }.next();
        // SAFETY: a plan has a utility statement or null there.
        let utility = first.and_then(|plan| unsafe { Expr::optional((*plan).utilityStmt) });
        Some(Portal { text, utility })
    }

    /// Whether the query came from the prepared statement with this name.
    pub fn is_of_prepared(self, name: &CStr) -> bool {
        // SAFETY: it gives null or an entry of its table, which nothing removes before this returns.
        let prepared = unsafe { pg_sys::FetchPreparedStatement(name.as_ptr(), false).as_ref() };
        // SAFETY: an entry has a source, and that its text.
        prepared.is_some_and(|prepared| self.text == unsafe { string((*prepared.plansource).query_string) })
    }
}

impl<'a> Planner<'a> {
    /// It and those of the queries around it, the statement's own last.
    fn with_outer(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |planner| planner.outer())
    }

    /// Queries that between them hold all of the statement. A subquery stays in the query around it, except that a
    /// sublink is replaced once it has been planned, and is then found through its own planner.
    pub fn statement_queries(self) -> Vec<Query<'a>> {
        // SAFETY: the list has the planner of each subplan so far.
        let finished: Vec<Self> = unsafe { Field::read(self.global().subroots) };
        self.with_outer().chain(finished).map(Self::query).collect()
    }

    /// The query that a subplan of the statement was made of.
    pub fn query_of(self, subplan: Node<'a, pg_sys::SubPlan>) -> Query<'a> {
        // SAFETY: the list has the planner of each subplan so far.
        let finished: Vec<Self> = unsafe { Field::read(self.global().subroots) };
        finished[subplan.plan_id as usize - 1].query()
    }

    /// Tells the statement from any other that is planned before [`Self::statement_memory`] is reset.
    pub fn statement_id(self) -> usize {
        self.glob.addr()
    }

    pub fn statement_memory(self) -> Context<'a> {
        let outermost = self.with_outer().last().unwrap_or(self);
        // SAFETY: that is the context of the planner's own structures, which last for `'a`.
        unsafe { Context::new(outermost.planner_cxt) }
    }
}
