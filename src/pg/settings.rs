//! PostgreSQL's own settings.

use pgrx::pg_sys;

macro_rules! settings {
    ($($name:ident: $type:ty,)+) => {$(
        #[inline]
        pub fn $name() -> $type {
            // SAFETY: only this thread changes a setting.
            unsafe { pg_sys::$name }
        }
    )+};
}

settings! {
    cpu_operator_cost: f64,
    cpu_tuple_cost: f64,
    effective_cache_size: i32,
    enable_bitmapscan: bool,
    enable_hashagg: bool,
    enable_parallel_append: bool,
    enable_seqscan: bool,
    max_parallel_workers_per_gather: i32,
    max_stack_depth: i32,
    parallel_leader_participation: bool,
    seq_page_cost: f64,
}

/// `work_mem` × `hash_mem_multiplier`, in bytes.
pub fn hash_memory() -> usize {
    // SAFETY: it only reads those two.
    unsafe { pg_sys::get_hash_memory_limit() }
}

/// Whether `old_snapshot_threshold` lets rows be removed that a snapshot can see.
pub fn snapshots_expire() -> bool {
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    // SAFETY: it is set once, as the server starts.
    return unsafe { pg_sys::old_snapshot_threshold } >= 0;
    #[cfg(not(any(feature = "pg15", feature = "pg16")))]
    false
}

/// Whether a message at `debug1` would reach the client or the log.
pub fn wants_debug1() -> bool {
    // SAFETY: it only reads settings.
    unsafe { pg_sys::message_level_is_interesting(pg_sys::DEBUG1 as i32) }
}
