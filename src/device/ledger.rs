//! Each connection's account of its device, in memory that its parallel workers share.
//!
//! Workers add their counts to it, learn from it that the device is paused, and agree on who warns.
//! Passing that along with partial states would miss aborted queries, and aggregates that a worker
//! finishes by itself.
//!
//! The accounts are one dynamic segment, made on first use and kept until the server stops. Only its
//! handle is in the main segment, whose spare room is enough for that without preloading.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CString, c_int};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use fpga_offload::Backoff;
use pgrx::spinlock::PgSpinLock;
use pgrx::{PGRXSharedMemory, pg_sys};

use crate::pg;

/// The place of `AddinShmemInitLock` among the built-in locks, in every supported version.
const ADDIN_SHMEM_INIT_LOCK: usize = 21;
/// `DSM_HANDLE_INVALID`
const NO_SEGMENT: pg_sys::dsm_handle = 0;

#[derive(Clone, Copy, Default)]
pub struct Account {
    /// The leader's process. Accounts go by its slot, which the next connection reuses.
    owner: c_int,
    pub rows: u64,
    pub batches: u64,
    pub fallbacks: u64,
    pub last_error: Message,
    health: Health,
}

// SAFETY: an account is plain data, and its instants are of a clock that all processes share.
unsafe impl PGRXSharedMemory for Account {}

/// How the device that was used last has fared.
#[derive(Clone, Copy, Default)]
pub struct Health {
    address_hash: u64,
    pub backoff: Backoff,
    /// The start of the statement that last met a failure, and so has had its warning.
    pub failed_statement: Option<pg_sys::TimestampTz>,
}

impl Account {
    /// A different device starts with a clean record.
    pub fn health_of(&mut self, address: &str) -> &mut Health {
        let address_hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(address);
        if self.health.address_hash != address_hash {
            self.health = Health { address_hash, ..Health::default() };
        }
        &mut self.health
    }
}

/// The start of a text, held in place.
#[derive(Clone, Copy)]
pub struct Message {
    len: u8,
    bytes: [u8; u8::MAX as usize],
}

impl Message {
    /// Keeps to ASCII, since the text can be cut anywhere and be read in any encoding.
    pub fn new(text: &str) -> Self {
        let mut message = Self::default();
        for (byte, character) in message.bytes.iter_mut().zip(text.chars()) {
            *byte = if character.is_ascii() { character as u8 } else { b'?' };
            message.len += 1;
        }
        message
    }

    pub fn text(&self) -> Option<&str> {
        str::from_utf8(&self.bytes[..self.len.into()]).ok().filter(|text| !text.is_empty())
    }
}

impl Default for Message {
    fn default() -> Self {
        Self { len: 0, bytes: [0; _] }
    }
}

type Slot = PgSpinLock<Account>;

thread_local! {
    /// This connection's slot and owner, once this process has looked them up.
    static OURS: Cell<Option<(&'static Slot, c_int)>> = const { Cell::new(None) };
}

/// Runs `change` on this connection's account. It holds a spinlock, so it must be brief and not fail.
pub fn update<T>(change: impl FnOnce(&mut Account) -> T) -> T {
    let (slot, owner) = OURS.get().unwrap_or_else(find_slot);
    let mut account = slot.lock();
    if account.owner != owner {
        *account = Account { owner, ..Account::default() };
    }
    change(&mut account)
}

fn find_slot() -> (&'static Slot, c_int) {
    // SAFETY: a process that runs a query has a PGPROC in `allProcs`, and a worker's leader keeps its
    // own until the worker is gone.
    unsafe {
        let leader = pg::leader();
        let number = leader.offset_from_unsigned((*pg_sys::ProcGlobal).allProcs);
        let ours = (&map_slots()[number], (*leader).pid);
        if leader == pg_sys::MyProc {
            pg_sys::before_shmem_exit(Some(close_account), pg_sys::Datum::null());
        }
        OURS.set(Some(ours));
        ours
    }
}

pg::callback! {
    /// Process numbers come round again, so the owner alone would not always tell two connections apart.
    fn close_account(_code: c_int, _argument: pg_sys::Datum) {
        update(|account| *account = Account::default());
    }
}

/// Maps the segment for the rest of this process's life, making it if nobody has.
fn map_slots() -> &'static [Slot] {
    // After an upgrade, backends with the old and the new library can run side by side.
    let name = format!("hll_accel {} accounts of {} bytes", env!("CARGO_PKG_VERSION"), size_of::<Slot>());
    let name = CString::new(name).expect("the name has no NUL");

    // SAFETY: the lock guards the handle, and the segment until it is filled; an error releases it. The
    // handle is set only once the segment holds `count` slots and is pinned, so it stays valid.
    unsafe {
        let count = pg_sys::MaxBackends.unsigned_abs() as usize;
        let lock = &raw mut (*pg_sys::MainLWLockArray.add(ADDIN_SHMEM_INIT_LOCK)).lock;
        pg_sys::LWLockAcquire(lock, pg_sys::LWLockMode::LW_EXCLUSIVE);

        let mut found = false;
        let handle = pg_sys::ShmemInitStruct(name.as_ptr(), size_of::<pg_sys::dsm_handle>(), &mut found);
        let handle = handle.cast::<pg_sys::dsm_handle>();
        if !found {
            handle.write(NO_SEGMENT);
        }
        let segment = if *handle == NO_SEGMENT {
            let segment = pg_sys::dsm_create(count * size_of::<Slot>(), 0);
            let slots = pg_sys::dsm_segment_address(segment).cast::<Slot>();
            (0..count).for_each(|number| slots.add(number).write(Slot::new(Account::default())));
            pg_sys::dsm_pin_segment(segment);
            *handle = pg_sys::dsm_segment_handle(segment);
            segment
        } else {
            pg_sys::dsm_attach(*handle)
        };
        pg_sys::LWLockRelease(lock);

        assert!(!segment.is_null(), "a pinned segment lasts as long as the server");
        pg_sys::dsm_pin_mapping(segment);
        std::slice::from_raw_parts(pg_sys::dsm_segment_address(segment).cast(), count)
    }
}
