//! The hooks through which a whole statement enters: the planner's, and that for utility statements.
//!
//! Every statement of every extension passes through them. So they guard only their own work, and call the next
//! hook with nothing to drop, where an error may jump over them.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, DestReceiver, ParamListInfo, PlannedStmt, ProcessUtilityContext, QueryCompletion, QueryEnvironment,
};

use super::{Planned, Planning};
use crate::pg::node::{Expr, Node, Query};
use crate::pg::switch::forget_plans;
use crate::pg::{callback, guard};

#[derive(Clone, Copy)]
pub struct StatementHooks {
    /// Runs before each statement is planned, and may change its query.
    pub rewrite: for<'a> fn(Planning<'a>, Query<'a>) -> Rewritten<'a>,
    /// Whether a utility statement must neither use the cached plans, nor leave its own among them.
    pub needs_own_plans: fn(statement: Expr, is_top_level: bool) -> bool,
}

#[derive(Clone, Copy)]
pub struct Rewritten<'a> {
    pub query: Query<'a>,
    /// The plan to use, if one has been made already.
    pub plan: Option<Planned<'a>>,
    /// Whether another role might get another query.
    pub depends_on_role: bool,
}

type RawPlanner =
    unsafe extern "C-unwind" fn(*mut pg_sys::Query, *const c_char, c_int, ParamListInfo) -> *mut PlannedStmt;

thread_local! {
    static HOOKS: Cell<Option<StatementHooks>> = const { Cell::new(None) };
    static NEXT_SHMEM_REQUEST: Cell<pg_sys::shmem_request_hook_type> = const { Cell::new(None) };
    static NEXT_PLANNER: Cell<pg_sys::planner_hook_type> = const { Cell::new(None) };
    static NEXT_UTILITY: Cell<pg_sys::ProcessUtility_hook_type> = const { Cell::new(None) };
}

unsafe extern "C-unwind" {
    fn standard_planner(
        query: *mut pg_sys::Query,
        text: *const c_char,
        options: c_int,
        parameters: ParamListInfo,
    ) -> *mut PlannedStmt;

    fn standard_ProcessUtility(
        statement: *mut PlannedStmt,
        text: *const c_char,
        is_read_only: bool,
        context: ProcessUtilityContext::Type,
        parameters: ParamListInfo,
        environment: *mut QueryEnvironment,
        destination: *mut DestReceiver,
        completion: *mut QueryCompletion,
    );
}

impl StatementHooks {
    /// Citus refuses to start if another library has these hooks before it. So in the postmaster they wait for the
    /// first hook that runs once all of `shared_preload_libraries` are loaded.
    pub fn install(self) {
        assert!(HOOKS.replace(Some(self)).is_none(), "the hooks are installed once");
        // SAFETY: a backend has one thread that touches the variable.
        if !unsafe { pg_sys::process_shared_preload_libraries_in_progress } {
            return install_now();
        }
        // SAFETY: as above.
        NEXT_SHMEM_REQUEST
            .set(unsafe { (&raw mut pg_sys::shmem_request_hook).replace(Some(after_preloading)) });
    }

    fn installed() -> Self {
        HOOKS.get().expect("the hooks are set before PostgreSQL can call them")
    }
}

fn install_now() {
    // SAFETY: a backend has one thread that touches the variable.
    NEXT_PLANNER.set(unsafe { (&raw mut pg_sys::planner_hook).replace(Some(plan)) });
    // SAFETY: as above.
    NEXT_UTILITY.set(unsafe { (&raw mut pg_sys::ProcessUtility_hook).replace(Some(run_utility)) });
}

callback! {
    fn after_preloading() {
        install_now();
        if let Some(next) = NEXT_SHMEM_REQUEST.get() {
            // SAFETY: the next hook takes no arguments, and an error in it ends the postmaster.
            unsafe { next() };
        }
    }
}

/// What would plan a statement if our hook were not there.
pub(super) fn next_planner() -> RawPlanner {
    NEXT_PLANNER.get().unwrap_or(standard_planner)
}

unsafe extern "C-unwind" fn plan(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: ParamListInfo,
) -> *mut PlannedStmt {
    // SAFETY: these are the planner's arguments, and the handle is gone when this returns.
    let planning = unsafe { Planning::new(text, options, parameters) };
    // SAFETY: the planner is given a query that it may change, and runs in the memory context for its nodes.
    let work = || (StatementHooks::installed().rewrite)(planning, unsafe { Node::new(query) });
    // SAFETY: PostgreSQL is the caller, and this frame has nothing to drop.
    let rewritten = unsafe { guard(work) };
    let plan = match rewritten.plan {
        Some(plan) => plan.as_ptr(),
        // SAFETY: the query is well formed, and this frame has nothing to drop if an error jumps over it.
        None => unsafe { next_planner()(rewritten.query.as_ptr(), text, options, parameters) },
    };
    // SAFETY: a planner returns a plan, which is its caller's to change.
    unsafe { (*plan).dependsOnRole |= rewritten.depends_on_role };
    plan
}

#[allow(clippy::too_many_arguments)]
unsafe extern "C-unwind" fn run_utility(
    statement: *mut PlannedStmt,
    text: *const c_char,
    is_read_only: bool,
    context: ProcessUtilityContext::Type,
    parameters: ParamListInfo,
    environment: *mut QueryEnvironment,
    destination: *mut DestReceiver,
    completion: *mut QueryCompletion,
) {
    let is_top_level = context == ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
    // SAFETY: PostgreSQL passes a plan that wraps a utility statement.
    let utility = || unsafe { Expr::new((*statement).utilityStmt) };
    // SAFETY: PostgreSQL is the caller, and this frame has nothing to drop.
    let needs_own_plans =
        unsafe { guard(|| (StatementHooks::installed().needs_own_plans)(utility(), is_top_level)) };
    let next = NEXT_UTILITY.get().unwrap_or(standard_ProcessUtility);
    // SAFETY: the arguments are passed on as they came.
    let run = || unsafe {
        next(statement, text, is_read_only, context, parameters, environment, destination, completion)
    };
    if !needs_own_plans {
        return run();
    }
    let work = || {
        forget_plans();
        // SAFETY: `run` has nothing to drop.
        let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { pg_guard_ffi_boundary(run) }));
        forget_plans();
        outcome.unwrap_or_else(|error| resume_unwind(error));
    };
    // SAFETY: PostgreSQL is the caller, and this frame has nothing to drop.
    unsafe { guard(work) }
}
