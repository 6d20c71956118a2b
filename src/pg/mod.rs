//! PostgreSQL's C interface, wrapped so that the other modules can be mostly safe code.

#![allow(unsafe_code)]

mod array;
mod call;
mod caller;
pub mod catalog;
pub mod exec;
pub mod functions;
mod guard;
pub mod heap;
mod memory;
pub mod new_array;
pub mod node;
pub mod planner;
pub mod settings;
mod switch;
pub mod tables;
pub mod temp_file;
pub mod types;
mod varlena;
pub mod zone;

use std::ffi::CStr;

use pgrx::{GucFlags, pg_sys};

pub use array::Array;
pub(crate) use call::sql_function;
pub use call::{Argument, Call, Entry};
pub use guard::guard;
pub(crate) use guard::{callback, import};
pub use memory::{Context, copy_datum, out_of_memory};
pub use switch::Switch;
pub use varlena::{Varlena, new_varlena};

/// The flags that each of our settings needs.
///
/// The library can be loaded in the middle of a parallel query. PostgreSQL then hands each setting the value
/// that was waiting for it, and drops that value unless the setting has `GUC_ALLOW_IN_PARALLEL`. The number
/// is given here because the headers of early minor releases lack the name.
pub fn setting_flags() -> GucFlags {
    GucFlags::from_bits_retain(if cfg!(feature = "pg15") { 0x40_0000 } else { 0x8000 })
}

/// Makes a mistyped setting under `prefix` an error.
pub fn reserve_setting_prefix(prefix: &CStr) {
    // SAFETY: the prefix is a C string, which PostgreSQL copies.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

/// Whether `function` is implemented by `entry`. Our functions are known by their address, because the
/// extension may be in any schema, under either of its names, or beside postgresql-hll.
pub fn is_function(function: &pg_sys::FmgrInfo, entry: Entry) -> bool {
    function.fn_addr.is_some_and(|address| std::ptr::fn_addr_eq(address, entry))
}

/// This process's number among a query's parallel workers, unless it is the leader.
pub fn parallel_worker_number() -> Option<u32> {
    unsafe extern "C" {
        static ParallelWorkerNumber: std::ffi::c_int;
    }
    // SAFETY: PostgreSQL sets the variable once, as the process starts.
    unsafe { ParallelWorkerNumber }.try_into().ok()
}

/// The process that serves this connection: this one, or a parallel worker's leader.
pub fn leader() -> *mut pg_sys::PGPROC {
    // SAFETY: a process that runs SQL has a `PGPROC`.
    unsafe {
        let group_leader = (*pg_sys::MyProc).lockGroupLeader;
        if group_leader.is_null() { pg_sys::MyProc } else { group_leader }
    }
}

/// When the current statement began, which is the same in its parallel workers and so identifies it.
pub fn statement_start() -> pg_sys::TimestampTz {
    // SAFETY: this only reads a variable.
    unsafe { pg_sys::GetCurrentStatementStartTimestamp() }
}

/// The setting `work_mem`, in bytes.
pub fn work_mem() -> usize {
    // SAFETY: a setting, which only this thread changes.
    unsafe { pg_sys::work_mem as usize * 1024 }
}

/// A datum or a null, as a function takes it.
#[inline]
pub fn nullable(value: Option<u64>) -> pg_sys::NullableDatum {
    pg_sys::NullableDatum { value: value.unwrap_or(0).into(), isnull: value.is_none() }
}
