//! The settings that choose a device and say how to use it.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_void};
use std::time::Duration;

use fpga_offload::Address;
use pgrx::pg_sys::AsPgCStr;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PostgresGucEnum, pg_sys};

use crate::{pg, text};

#[derive(Clone, Copy, PartialEq, Eq, PostgresGucEnum)]
pub enum OnError {
    #[name = c"fallback"]
    Fallback,
    #[name = c"error"]
    Error,
}

static DEVICE: GucSetting<Option<CString>> = GucSetting::<Option<CString>>::new(Some(c""));
static ON_ERROR: GucSetting<OnError> = GucSetting::<OnError>::new(OnError::Fallback);
static TIMEOUT_MS: GucSetting<i32> = GucSetting::<i32>::new(10_000);
static BATCH_ROWS: GucSetting<i32> = GucSetting::<i32>::new(1 << 18);

pub fn init() {
    // The server connects to the address or opens the path, and sends its users' data there.
    // SAFETY: the only hook is guarded.
    unsafe {
        GucRegistry::define_string_guc_with_hooks(
            c"hll_accel.device",
            c"The FPGA that builds large sketches: tcp://host:port or xdma:/dev/xdma0.",
            c"Empty means the CPU.",
            &DEVICE,
            GucContext::Suset,
            pg::setting_flags(),
            Some(is_valid_address),
            None,
            None,
        );
    }
    GucRegistry::define_enum_guc(
        c"hll_accel.on_device_error",
        c"Whether a query whose device fails goes on with the CPU, or fails too.",
        c"",
        &ON_ERROR,
        GucContext::Userset,
        pg::setting_flags(),
    );
    GucRegistry::define_int_guc(
        c"hll_accel.device_timeout",
        c"Time that the device has for one batch, connecting included.",
        c"",
        &TIMEOUT_MS,
        1,
        3_600_000,
        GucContext::Userset,
        GucFlags::UNIT_MS | pg::setting_flags(),
    );
    GucRegistry::define_int_guc(
        c"hll_accel.batch_rows",
        c"Rows in one batch for the device.",
        c"A process holds at most eight batches, of 8 bytes a row.",
        &BATCH_ROWS,
        256,
        1 << 22,
        GucContext::Userset,
        pg::setting_flags(),
    );
}

pg::callback! {
    fn is_valid_address(value: *mut *mut c_char, _extra: *mut *mut c_void, _source: pg_sys::GucSource::Type) -> bool {
        // SAFETY: PostgreSQL passes the proposed value, which is never null for a setting with a default.
        let text = text::decode(unsafe { CStr::from_ptr(*value) });
        match text.parse::<Address>() {
            Err(cause) if !text.is_empty() => {
                // SAFETY: this is how a check hook explains itself. The string is in the current context.
                unsafe { pg_sys::GUC_check_errdetail_string = format!("Not an address: {cause}.").as_pg_cstr() };
                false
            }
            _ => true,
        }
    }
}

/// Whether a device is set. Every batch asks, so this copies nothing.
#[inline]
pub fn has_device() -> bool {
    // SAFETY: the setting is a C string, which only this thread replaces.
    unsafe { **DEVICE.as_ptr() != 0 }
}

/// `hll_accel.device`, unless it is empty.
pub fn address() -> Option<String> {
    has_device().then(|| text::decode(&DEVICE.get().unwrap_or_default()))
}

pub fn on_error() -> OnError {
    ON_ERROR.get()
}

pub fn timeout() -> Duration {
    Duration::from_millis(TIMEOUT_MS.get().unsigned_abs().into())
}

pub fn batch_rows() -> usize {
    BATCH_ROWS.get().unsigned_abs() as usize
}
