//! Whether the query being planned is one whose rows go straight to the client.
//!
//! A function's queries never are. Its plans are cached, and the next caller may be a trigger or an `INSERT`.
//! All is read from PostgreSQL's own state, so it holds even when the library is loaded in mid-statement.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, CmdType, Node, NodeTag, Query};

use super::nodes::{self, Reach};
use crate::pg::pointers;

/// How the `application_name` starts when the client is another server, which may be about to store the result.
const SERVERS: [&[u8]; 2] = [b"citus_internal", b"postgres_fdw"];

/// What a utility statement does with the query in it.
enum Use {
    /// `EXPLAIN`, `DECLARE` or `COPY ... TO STDOUT`. For `EXPLAIN`, with the query.
    Returns(Option<*mut Query>),
    /// `EXECUTE`, and whether it stores the rows.
    Executes {
        name: *const c_char,
        stores: bool,
    },
    Other,
}

/// # Safety
///
/// `statement` is null or a statement's node.
unsafe fn use_of(statement: *mut Node) -> Use {
    // SAFETY: the caller's promise, and the tag says which struct each is.
    unsafe {
        match statement.as_ref().map(|node| node.type_) {
            Some(NodeTag::T_ExplainStmt) => use_of((*statement.cast::<pg_sys::ExplainStmt>()).query),
            Some(NodeTag::T_Query) => match &*statement.cast::<Query>() {
                query if query.commandType == CmdType::CMD_UTILITY => use_of(query.utilityStmt),
                _ => Use::Returns(Some(statement.cast())),
            },
            Some(NodeTag::T_DeclareCursorStmt) => Use::Returns(None),
            Some(NodeTag::T_CopyStmt) => match &*statement.cast::<pg_sys::CopyStmt>() {
                copy if !copy.is_from && copy.filename.is_null() => Use::Returns(None),
                _ => Use::Other,
            },
            Some(NodeTag::T_ExecuteStmt) => {
                Use::Executes { name: (*statement.cast::<pg_sys::ExecuteStmt>()).name, stores: false }
            }
            Some(NodeTag::T_CreateTableAsStmt) => {
                match use_of((*statement.cast::<pg_sys::CreateTableAsStmt>()).query) {
                    Use::Executes { name, .. } => Use::Executes { name, stores: true },
                    _ => Use::Other,
                }
            }
            _ => Use::Other,
        }
    }
}

/// Whether a utility statement runs a prepared statement for anything but the client to read.
///
/// # Safety
///
/// `statement` is a utility statement.
pub unsafe fn borrows_prepared(statement: *mut Node, is_top_level: bool) -> bool {
    // SAFETY: the caller's promise.
    matches!(unsafe { use_of(statement) }, Use::Executes { stores, .. } if stores || !is_top_level)
}

/// Whether the query that is being planned, which came from `text`, is the client's own.
pub fn is_from_client(text: Option<&CStr>) -> bool {
    // SAFETY: each of these variables and fields is null or valid while a statement runs.
    unsafe {
        let string = |pointer: *const c_char| (!pointer.is_null()).then(|| CStr::from_ptr(pointer));
        let client = string(pg_sys::application_name).unwrap_or_default().to_bytes();
        let sent = string(pg_sys::debug_query_string);
        if sent.is_none() || SERVERS.iter().any(|name| client.starts_with(name)) {
            return false;
        }
        // A plain query is planned before its portal runs, and the query in a utility statement while it does.
        let Some(portal) = pg_sys::ActivePortal.as_ref() else {
            return text == sent;
        };
        let running = pointers::<pg_sys::PlannedStmt>(portal.stmts).next();
        match running.filter(|_| string(portal.sourceText) == sent).map(|plan| use_of((*plan).utilityStmt)) {
            // Citus's EXPLAIN passes no text, and neither does its planner for the SELECT of an INSERT.
            Some(Use::Returns(Some(explained))) if text.is_none() => only_reads(explained),
            Some(Use::Returns(_)) => text == sent,
            Some(Use::Executes { name, stores: false }) => {
                let prepared = pg_sys::FetchPreparedStatement(name, false).as_ref();
                prepared.is_some_and(|prepared| text == string((*prepared.plansource).query_string))
            }
            _ => false,
        }
    }
}

/// Whether `query` changes no rows, locks none, and calls no function that might.
///
/// # Safety
///
/// `query` is valid.
pub unsafe fn only_reads(query: *mut Query) -> bool {
    // SAFETY: the caller's promise, and the tag says which struct a node is.
    unsafe {
        nodes::all(query, Reach::Unprotected).into_iter().all(|node| match (*node).type_ {
            NodeTag::T_Query => {
                let query = &*node.cast::<Query>();
                query.commandType == CmdType::CMD_SELECT && query.rowMarks.is_null()
            }
            _ => !pg_sys::check_functions_in_node(node, Some(may_write), std::ptr::null_mut()),
        })
    }
}

crate::pg::callback! {
    /// A function that writes has to be declared so in both ways. `random()` and the like are only volatile.
    fn may_write(function: pg_sys::Oid, _context: *mut std::ffi::c_void) -> bool {
        // SAFETY: PostgreSQL raises an error for an unknown function.
        unsafe {
            pg_sys::func_volatile(function) as u8 == pg_sys::PROVOLATILE_VOLATILE
                && pg_sys::func_parallel(function) as u8 == pg_sys::PROPARALLEL_UNSAFE
        }
    }
}
