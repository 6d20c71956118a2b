//! Warnings that are given once per statement, by whichever process meets the cause first.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

use pgrx::PgSqlErrorCode::ERRCODE_WARNING;
use pgrx::pg_sys;
use sketch::murmur3;

use crate::error::Report;
use crate::pg;

/// The longest key whose hash a seed can spoil.
const SHORT_KEY: i32 = 8;
/// Among keys of varying length, fewer spoilt ones than this move no count.
const FEW_KEYS: u64 = 64;

#[derive(Clone, Copy)]
pub enum Warning {
    NegativeSeed,
    SeedEqualsLength,
    CountsSketches,
    PrecisionFromColumn,
}

/// The warnings given lately, in shared memory. Two that meet in one slot only make a warning repeat.
type Given = [AtomicU64; 256];

/// The keys of varying length that a statement has hashed with a short seed.
#[derive(Clone, Copy)]
struct Keys {
    statement: i64,
    all: u64,
    spoilt: u64,
}

thread_local! {
    /// For each warning, the start of the last statement in which this process met its cause.
    static MET: [Cell<i64>; 4] = const { [const { Cell::new(0) }; 4] };
    static KEYS: Cell<Keys> = const { Cell::new(Keys { statement: 0, all: 0, spoilt: 0 }) };
}

/// Warns of an unsound seed.
///
/// One that equals a short key's length cancels it, which leaves the hash's two halves equal. Their sum is
/// even. If a share `f` of the distinct keys is spoilt so, a large count is low by about `f²`.
pub fn check_seed(seed: i32, key_len: usize, is_len_fixed: bool) {
    let is_spoilt = seed as usize == key_len;
    if seed < 0 {
        if is_first(Warning::NegativeSeed) {
            let hint = "Libraries in other languages hash differently with a negative seed.";
            warn("negative seed values not compatible".into(), hint);
        }
    } else if seed <= SHORT_KEY && !is_len_fixed {
        tally_key(seed, is_spoilt);
    } else if seed <= SHORT_KEY && is_spoilt && is_first(Warning::SeedEqualsLength) {
        let hint = "Half of the registers stay empty, so counts come out far too low. Use another seed.";
        warn(format!("seed {seed} equals the key's length in bytes, which makes every hash even"), hint);
    }
}

/// The keys that are still to come are unknown, so the warning says only what was seen.
fn tally_key(seed: i32, is_spoilt: bool) {
    let statement = pg::statement_start();
    let (all, spoilt) = match KEYS.get() {
        keys if keys.statement == statement => (keys.all + 1, keys.spoilt + u64::from(is_spoilt)),
        _ => (1, is_spoilt.into()),
    };
    KEYS.set(Keys { statement, all, spoilt });
    if is_spoilt && spoilt >= FEW_KEYS && spoilt >= all / 10 && is_first(Warning::SeedEqualsLength) {
        warn(
            format!(
                "seed {seed} equals the key's length in bytes for {spoilt} of the first {all} keys, whose hashes are even"
            ),
            "Counts suffer if more than a tenth of all the distinct keys have that length. Seed 0 or one above 8 suits every key.",
        );
    }
}

/// Whether the statement has yet to give this warning. From now on it has.
pub fn is_first(warning: Warning) -> bool {
    let statement = pg::statement_start();
    if MET.with(|met| met[warning as usize].replace(statement)) == statement {
        return false;
    }
    // No one process can speak for a parallel query, since any of them may get no rows.
    let identity = [statement, leader_pid().into(), warning as i64].map(i64::to_le_bytes);
    let identity = murmur3::hash_bytes(identity.as_flattened(), 0);
    let given = given();
    given[identity as usize % given.len()].swap(identity, Ordering::Relaxed) != identity
}

fn leader_pid() -> i32 {
    // SAFETY: a leader's `PGPROC` stays valid while it has workers.
    unsafe { (*pg::leader()).pid }
}

/// PostgreSQL keeps some shared memory spare for libraries that are not preloaded.
fn given() -> &'static Given {
    let mut existed = false;
    // SAFETY: the memory is aligned and lasts as long as the server. Any bytes are valid, so no process
    // has to initialise them.
    unsafe {
        &*pg_sys::ShmemInitStruct(c"hll_accel warnings".as_ptr(), size_of::<Given>(), &mut existed).cast()
    }
}

fn warn(message: String, hint: &str) {
    Report::new(ERRCODE_WARNING, message).hint(hint).warn();
}
