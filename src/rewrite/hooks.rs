//! The hooks into the planner and into utility statements.
//!
//! Every statement of every extension passes through them. So they guard only their own work, and call the next
//! hook with nothing to drop, where an error may jump over them.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::{
    self, DestReceiver, ParamListInfo, PlannedStmt, ProcessUtilityContext, Query, QueryCompletion,
    QueryEnvironment,
};

use super::{APPROXIMATE_DISTINCT, forget_plans, remote, rewrite, statement};
use crate::pg::{callback, guard};

static mut NEXT_SHMEM_REQUEST: pg_sys::shmem_request_hook_type = None;
static mut NEXT_PLANNER: pg_sys::planner_hook_type = None;
static mut NEXT_UPPER_PATHS: pg_sys::create_upper_paths_hook_type = None;
static mut NEXT_UTILITY: pg_sys::ProcessUtility_hook_type = None;

unsafe extern "C-unwind" {
    fn standard_planner(
        query: *mut Query,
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

/// Citus refuses to start if another library has these hooks before it. So in the postmaster they wait for the
/// first hook that runs once all of `shared_preload_libraries` are loaded.
pub fn install() {
    // SAFETY: a backend has one thread, and loads the library once.
    unsafe {
        NEXT_UPPER_PATHS = pg_sys::create_upper_paths_hook;
        pg_sys::create_upper_paths_hook = Some(add_upper_paths);
        if pg_sys::process_shared_preload_libraries_in_progress {
            NEXT_SHMEM_REQUEST = pg_sys::shmem_request_hook;
            pg_sys::shmem_request_hook = Some(after_preloading);
        } else {
            install_now();
        }
    }
}

fn install_now() {
    // SAFETY: a backend has one thread, and this runs once.
    unsafe {
        NEXT_PLANNER = pg_sys::planner_hook;
        pg_sys::planner_hook = Some(plan);
        NEXT_UTILITY = pg_sys::ProcessUtility_hook;
        pg_sys::ProcessUtility_hook = Some(run_utility);
    }
}

callback! {
    fn after_preloading() {
        install_now();
        // SAFETY: the next hook takes no arguments, and an error in it ends the postmaster.
        unsafe {
            if let Some(next) = NEXT_SHMEM_REQUEST {
                next();
            }
        }
    }
}

unsafe extern "C-unwind" fn plan(
    query: *mut Query,
    text: *const c_char,
    options: c_int,
    parameters: ParamListInfo,
) -> *mut PlannedStmt {
    // SAFETY: PostgreSQL is the caller, with a text that is null or a C string. This frame has nothing to drop.
    unsafe {
        let rewritten = guard(|| rewrite(query, (!text.is_null()).then(|| CStr::from_ptr(text)), parameters));
        let plan = NEXT_PLANNER.unwrap_or(standard_planner)(rewritten.query, text, options, parameters);
        (*plan).dependsOnRole |= rewritten.depends_on_role;
        plan
    }
}

unsafe extern "C-unwind" fn add_upper_paths(
    root: *mut pg_sys::PlannerInfo,
    stage: pg_sys::UpperRelationKind::Type,
    input: *mut pg_sys::RelOptInfo,
    output: *mut pg_sys::RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: the planner is the caller. At the grouping stage `extra` is a `GroupPathExtraData`.
    unsafe {
        if stage == pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG {
            guard(|| remote::show_casts(root, input, output, &*extra.cast()));
        }
        if let Some(next) = NEXT_UPPER_PATHS {
            next(root, stage, input, output, extra);
        }
    }
}

/// A client's prepared statement can also be run by `CREATE TABLE AS EXECUTE`, or by a function. Those get an exact
/// plan of their own.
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
    // SAFETY: PostgreSQL is the caller, with a utility statement. This frame has nothing to drop.
    unsafe {
        let is_top_level = context == ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
        let needs_own_plan = APPROXIMATE_DISTINCT.get()
            && guard(|| statement::borrows_prepared((*statement).utilityStmt, is_top_level));
        let next = NEXT_UTILITY.unwrap_or(standard_ProcessUtility);
        let run =
            || next(statement, text, is_read_only, context, parameters, environment, destination, completion);
        if !needs_own_plan {
            return run();
        }
        guard(|| {
            forget_plans();
            let outcome = catch_unwind(AssertUnwindSafe(|| pg_sys::ffi::pg_guard_ffi_boundary(run)));
            forget_plans();
            outcome.unwrap_or_else(|error| resume_unwind(error));
        });
    }
}
