//! Settings of ours that change plans.

use std::ffi::{CStr, c_void};

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

use super::{guard, setting_flags};

/// A boolean setting that any user can change, and whose change makes prepared statements be planned again. Each is
/// a type, because PostgreSQL does not tell a hook which setting it is called for.
pub trait Switch: Sized {
    const NAME: &'static CStr;
    const DESCRIPTION: &'static CStr;

    fn setting() -> &'static GucSetting<bool>;

    fn is_on() -> bool {
        Self::setting().get()
    }

    fn define() {
        // SAFETY: the only hook is guarded.
        unsafe {
            GucRegistry::define_bool_guc_with_hooks(
                Self::NAME,
                Self::DESCRIPTION,
                c"",
                Self::setting(),
                GucContext::Userset,
                GucFlags::EXPLAIN | setting_flags(),
                None,
                Some(assign::<Self>),
                None,
            );
        }
    }
}

unsafe extern "C-unwind" fn assign<S: Switch>(value: bool, _extra: *mut c_void) {
    let work = || {
        if value != S::is_on() {
            forget_plans();
        }
    };
    // SAFETY: PostgreSQL is the caller, and this frame has nothing to drop.
    unsafe { guard(work) }
}

/// Makes prepared statements be planned again.
pub(super) fn forget_plans() {
    // SAFETY: this only sets flags, and PostgreSQL's own settings call it as they are assigned.
    unsafe { pg_sys::ResetPlanCache() }
}
