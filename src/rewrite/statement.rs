//! Whether the query being planned is one whose rows go straight to the client.
//!
//! A function's queries never are. Its plans are cached, and the next caller may be a trigger or an `INSERT`.
//! All is read from PostgreSQL's own state, so it holds even when the library is loaded in mid-statement.

use std::ffi::CStr;

use pgrx::pg_sys::{
    self, CmdType, CopyStmt, CreateTableAsStmt, DeclareCursorStmt, ExecuteStmt, ExplainStmt, Oid,
};

use crate::pg::functions;
use crate::pg::node::{Expr, Query, Reach};
use crate::pg::planner::Planning;

/// How the `application_name` starts when the client is another server, which may be about to store the result.
const SERVERS: [&[u8]; 2] = [b"citus_internal", b"postgres_fdw"];

/// What a utility statement does with the query in it.
enum Use<'a> {
    /// `EXPLAIN`, `DECLARE` or `COPY ... TO STDOUT`. For `EXPLAIN`, with the query.
    Returns(Option<Query<'a>>),
    /// `EXECUTE`, and whether it stores the rows.
    Executes { name: &'a CStr, stores: bool },
}

fn use_of(statement: Expr) -> Option<Use> {
    if let Some(explain) = statement.get::<ExplainStmt>() {
        return use_of(explain.subject()?);
    }
    if let Some(query) = statement.get::<pg_sys::Query>() {
        return query.utility().map_or(Some(Use::Returns(Some(query))), use_of);
    }
    if let Some(execute) = statement.get::<ExecuteStmt>() {
        return Some(Use::Executes { name: execute.name(), stores: false });
    }
    if let Some(create) = statement.get::<CreateTableAsStmt>() {
        let Use::Executes { name, .. } = use_of(create.source()?)? else { return None };
        return Some(Use::Executes { name, stores: true });
    }
    let is_copy_out =
        statement.get::<CopyStmt>().is_some_and(|copy| !copy.is_from && copy.filename.is_null());
    (is_copy_out || statement.is::<DeclareCursorStmt>()).then_some(Use::Returns(None))
}

/// Whether a utility statement runs a prepared statement for anything but the client to read.
pub fn borrows_prepared(statement: Expr, is_top_level: bool) -> bool {
    matches!(use_of(statement), Some(Use::Executes { stores, .. }) if stores || !is_top_level)
}

/// Whether the query that is being planned is the client's own.
pub fn is_from_client(planning: Planning) -> bool {
    let sent = planning.client_text();
    if sent.is_none() || SERVERS.iter().any(|name| planning.is_client_named(name)) {
        return false;
    }
    // A plain query is planned before its portal runs, and the query in a utility statement while it does.
    let Some(portal) = planning.portal() else {
        return planning.text == sent;
    };
    match portal.utility.filter(|_| portal.text == sent).and_then(use_of) {
        // Citus's EXPLAIN passes no text, and neither does its planner for the SELECT of an INSERT.
        Some(Use::Returns(Some(explained))) if planning.text.is_none() => only_reads(explained),
        Some(Use::Returns(_)) => planning.text == sent,
        Some(Use::Executes { name, stores: false }) => planning.is_of_prepared(name),
        _ => false,
    }
}

/// Whether `query` changes no rows, locks none, and calls no function that might.
pub fn only_reads(query: Query) -> bool {
    query.nodes(Reach::Unprotected).into_iter().all(|node| match node.get::<pg_sys::Query>() {
        Some(query) => query.commandType == CmdType::CMD_SELECT && query.rowMarks.is_null(),
        None => !node.calls(may_write),
    })
}

/// A function that writes has to be declared so in both ways. `random()` and the like are only volatile.
fn may_write(function: Oid) -> bool {
    functions::is_volatile(function) && functions::is_parallel_unsafe(function)
}
