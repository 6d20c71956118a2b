//! What the catalogs say of functions and aggregates.

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::{Argument, Varlena};

/// Columns of `pg_aggregate`, which pgrx has no struct for.
const AGGTRANSFN: u32 = 4;
const AGGFINALFN: u32 = 5;
const AGGCOMBINEFN: u32 = 6;
const AGGSERIALFN: u32 = 7;
const AGGDESERIALFN: u32 = 8;
const AGGMTRANSFN: u32 = 9;
const AGGTRANSTYPE: u32 = 17;
const AGGFINALEXTRA: u32 = 12;
const AGGINITVAL: u32 = 21;
/// Its OID is fixed.
const LANGUAGE_C: u32 = 13;

pub struct Aggregate {
    pub transition: Oid,
    pub moving_transition: Oid,
    pub final_function: Oid,
    /// Whether the final function also takes a null for each argument.
    pub has_extra_arguments: bool,
    pub combine: Oid,
    pub serialize: Oid,
    pub deserialize: Oid,
    pub initial: Option<Vec<u8>>,
    pub owner: Oid,
}

impl Aggregate {
    /// For a function that is no aggregate, its functions are invalid.
    pub fn of(aggregate: Oid) -> Self {
        let function =
            |column| read(SysCacheIdentifier::AGGFNOID, aggregate, column, oid).unwrap_or_default();
        Self {
            transition: function(AGGTRANSFN),
            moving_transition: function(AGGMTRANSFN),
            final_function: function(AGGFINALFN),
            has_extra_arguments: read(SysCacheIdentifier::AGGFNOID, aggregate, AGGFINALEXTRA, flag)
                == Some(true),
            combine: function(AGGCOMBINEFN),
            serialize: function(AGGSERIALFN),
            deserialize: function(AGGDESERIALFN),
            initial: text(SysCacheIdentifier::AGGFNOID, aggregate, AGGINITVAL),
            owner: read(SysCacheIdentifier::PROCOID, aggregate, pg_sys::Anum_pg_proc_proowner, oid)
                .unwrap_or_default(),
        }
    }
}

/// The declared type of an aggregate's state.
pub fn state_type(aggregate: Oid) -> Oid {
    read(SysCacheIdentifier::AGGFNOID, aggregate, AGGTRANSTYPE, oid).unwrap_or_default()
}

/// The name in its library of an extension's function that is written in C.
pub fn c_symbol(function: Oid) -> Option<Vec<u8>> {
    let language = read(SysCacheIdentifier::PROCOID, function, pg_sys::Anum_pg_proc_prolang, oid)?;
    text(SysCacheIdentifier::PROCOID, function, pg_sys::Anum_pg_proc_prosrc)
        .filter(|_| language.to_u32() == LANGUAGE_C)
}

/// Whether a function is the one that `sql_function!` defines under this name. That is what tells ours apart,
/// since the extension may be in any schema, under either of its names, or beside postgresql-hll.
pub fn is_ours(function: Oid, names: &[&str]) -> bool {
    let symbol = c_symbol(function).unwrap_or_default();
    symbol.strip_prefix(b"hll_accel_").is_some_and(|own| names.iter().any(|name| name.as_bytes() == own))
}

fn flag(datum: Datum) -> bool {
    datum.value() as u8 != 0
}

fn oid(datum: Datum) -> Oid {
    Oid::from(datum.value() as u32)
}

/// For a column of the type `text`.
fn text(cache: SysCacheIdentifier::Type, key: Oid, column: u32) -> Option<Vec<u8>> {
    // SAFETY: the column is a varlena.
    read(cache, key, column, |datum| unsafe { Varlena::from_datum(datum) }.read(<[u8]>::to_vec))
}

fn read<T>(
    cache: SysCacheIdentifier::Type,
    key: Oid,
    column: u32,
    convert: impl Fn(Datum) -> T,
) -> Option<T> {
    // SAFETY: the row is checked to exist, and is released once its column has been converted.
    unsafe {
        let row = Some(pg_sys::SearchSysCache1(cache as i32, key.into())).filter(|row| !row.is_null())?;
        let mut is_null = false;
        let datum = pg_sys::SysCacheGetAttr(cache as i32, row, column as i16, &mut is_null);
        let value = (!is_null).then(|| convert(datum));
        pg_sys::ReleaseSysCache(row);
        value
    }
}
