//! Finding the extension's functions, in whichever schema they are, and never a namesake of someone else's.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::Oid;

use crate::pg::{functions, tables};

/// Under its own name, or in the place of postgresql-hll.
const NAMES: [&CStr; 2] = [c"hll_accel", c"hll"];

/// The extension, as this database has it.
#[derive(Clone, Copy)]
pub struct Extension {
    oid: Oid,
    name: &'static CStr,
    /// `approx_count_distinct(x)`, which postgresql-hll lacks.
    pub count: Oid,
}

impl Extension {
    pub fn find() -> Option<Self> {
        NAMES.into_iter().find_map(|name| {
            let found = Self { oid: functions::extension_named(name)?, name, count: Oid::INVALID };
            Some(Self { count: found.function(c"approx_count_distinct", 1)?, ..found })
        })
    }

    /// Its function with this name and this many arguments, if the user may call it.
    pub fn function(self, name: &CStr, arguments: i16) -> Option<Oid> {
        functions::named(name, arguments).into_iter().find(|&function| self.offers(function))
    }

    /// The name of `function`, if it is the extension's and the user may call it.
    pub fn name_of(self, function: Oid) -> Option<CString> {
        self.offers(function).then(|| functions::name_of(function))?
    }

    /// Whether a foreign server lists it in the option `extensions`, and so may be sent its functions.
    pub fn is_on_server(self, server: Oid) -> bool {
        let listed = tables::server_option(server, c"extensions").unwrap_or_default();
        let mut names = listed.to_bytes().split(|byte| b", \"".contains(byte));
        names.any(|name| name.eq_ignore_ascii_case(self.name.to_bytes()))
    }

    fn offers(self, function: Oid) -> bool {
        !functions::is_built_in(function)
            && functions::extension_of(function) == self.oid
            && functions::may_call(function)
    }
}
