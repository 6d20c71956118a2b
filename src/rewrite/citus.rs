//! Respells our aggregates in a statement on Citus's tables, so that shards send sketches and not rows.
//!
//! Citus splits `hll_add_agg` by name, into itself on each shard and `hll_union_agg` on the coordinator. With
//! `sketch` for `hll_add_agg(hll_hash(x), 16, 5, -1, 1)`, which has the bytes of `hll_agg(x)` but is NULL for no rows:
//!
//! | Written | Planned |
//! |---|---|
//! | `approx_count_distinct(x)` | `coalesce(hll_cardinality(sketch)::bigint, 0)` |
//! | `hll_agg(x)` | `coalesce(sketch, hll_empty(16, 5, -1, 1))` |
//!
//! Every parameter is spelled out, so that no worker's settings matter.

use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, Aggref, CoercionForm, Node, NodeTag, Oid, ParamListInfo, Query, RangeTblEntry};
use sketch::Params;

use super::functions::Extension;
use super::nodes::{self, Reach};
use crate::arguments::log2m_of;
use crate::hll;
use crate::pg::{Expr, list_of};

/// `query`, or a respelled copy of it.
///
/// # Safety
///
/// These are the planner's arguments.
pub unsafe fn respell(query: *mut Query, parameters: ParamListInfo) -> *mut Query {
    // SAFETY: the caller's promise, and each replacement has the type of its aggregate.
    unsafe {
        let catalog = in_pg_catalog(c"pg_dist_partition");
        if catalog == Oid::INVALID {
            return query;
        }
        let nodes = nodes::all(query, Reach::Everything);
        let mut aggregates = nodes::tagged::<Aggref>(&nodes, NodeTag::T_Aggref);
        let mut tables = nodes::tagged::<RangeTblEntry>(&nodes, NodeTag::T_RangeTblEntry)
            .filter(|&entry| (*entry).rtekind == pg_sys::RTEKind::RTE_RELATION);
        let is_wanted = aggregates.any(|call| (*call).aggfnoid.to_u32() >= pg_sys::FirstNormalObjectId)
            && tables.any(|entry| is_listed(catalog, (*entry).relid));
        let Some(spelling) = is_wanted.then(|| Spelling::find(parameters)).flatten() else {
            return query;
        };
        nodes::replace(query, &|node| {
            Expr::new(node).get().and_then(|call| spelling.of(call)).unwrap_or(node)
        })
    }
}

fn in_pg_catalog(name: &std::ffi::CStr) -> Oid {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::get_relname_relid(name.as_ptr(), pg_sys::PG_CATALOG_NAMESPACE.into()) }
}

/// Whether `pg_dist_partition`, Citus's documented list of its tables, has `table` in its first column.
fn is_listed(catalog: Oid, table: Oid) -> bool {
    let index = in_pg_catalog(c"pg_dist_partition_logical_relid_index");
    let (lock, equal) = (pg_sys::AccessShareLock as i32, pg_sys::BTEqualStrategyNumber as u16);
    let mut key = pg_sys::ScanKeyData::default();
    // SAFETY: the scan and the table are closed here, or by the abort after an error.
    unsafe {
        pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), table.into());
        let relation = pg_sys::table_open(catalog, lock);
        let scan =
            pg_sys::systable_beginscan(relation, index, index != Oid::INVALID, null_mut(), 1, &mut key);
        let is_found = !pg_sys::systable_getnext(scan).is_null();
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(relation, lock);
        is_found
    }
}

struct Spelling {
    extension: Extension,
    hash: Oid,
    add_agg: Oid,
    cardinality: Oid,
    empty: Oid,
    parameters: ParamListInfo,
}

impl Spelling {
    fn find(parameters: ParamListInfo) -> Option<Self> {
        let extension = Extension::find()?;
        // Citus will call it on the coordinator.
        extension.function(c"hll_union_agg", 1)?;
        Some(Self {
            extension,
            hash: extension.function(c"hll_hash", 1)?,
            add_agg: extension.function(c"hll_add_agg", 5)?,
            cardinality: extension.function(c"hll_cardinality", 1)?,
            empty: extension.function(c"hll_empty", 4)?,
            parameters,
        })
    }

    /// What stands for `aggregate`, if it is one to respell.
    fn of(&self, aggregate: &Aggref) -> Option<*mut Node> {
        let is_count = match self.extension.name_of(aggregate.aggfnoid)?.to_bytes() {
            b"approx_count_distinct" | b"approx_distinct" => true,
            b"hll_agg" => false,
            _ => return None,
        };
        let sketch = self.sketch(aggregate)?;
        let defaults = default_params();
        Some(match is_count {
            true => {
                let estimate = call(self.cardinality, [sketch], Oid::INVALID);
                coalesce(call(pg_sys::F_INT8_FLOAT8.into(), [estimate], Oid::INVALID), bigint(0))
            }
            false => coalesce(sketch, call(self.empty, defaults, Oid::INVALID)),
        })
    }

    /// The `hll_add_agg`. `DISTINCT` and `ORDER BY` make no difference to a sketch, and would keep Citus from
    /// splitting it. A call that draws one of our warnings is left as it is, and so still draws it.
    fn sketch(&self, aggregate: &Aggref) -> Option<*mut Node> {
        // SAFETY: an aggregate has a type for each argument, and the arguments come before what it is ordered by.
        unsafe {
            let given = &Expr::list(aggregate.args)[..(*aggregate.aggargtypes).length as usize];
            if hll::is_sketch_type(given[0].type_oid()) {
                return None;
            }
            let mut params = default_params();
            if let Some(&precision) = given.get(1) {
                params[0] = self.log2m(precision)?;
            }
            let hash = call(self.hash, [given[0].as_ptr()], aggregate.inputcollid);
            let arguments = [&[hash][..], &params].concat();
            let entry = |(&argument, place): (&*mut Node, _)| {
                pg_sys::makeTargetEntry(argument.cast(), place, null_mut(), false)
            };
            let mut sketch = PgBox::<Aggref>::alloc_node(NodeTag::T_Aggref);
            *sketch = Aggref {
                aggfnoid: self.add_agg,
                aggtype: pg_sys::get_func_rettype(self.add_agg),
                inputcollid: Oid::INVALID,
                aggargtypes: arguments.iter().fold(null_mut(), |types, &argument| {
                    pg_sys::lappend_oid(types, pg_sys::exprType(argument))
                }),
                args: list_of(arguments.iter().zip(1..).map(entry)),
                aggorder: null_mut(),
                aggdistinct: null_mut(),
                ..*aggregate
            };
            Some(sketch.into_pg().cast())
        }
    }

    /// The second argument as an integer. A standard error has to be known by now, as a parameter's is in the
    /// custom plans that Citus makes for several shards.
    fn log2m(&self, precision: Expr) -> Option<*mut Node> {
        // SAFETY: the argument is an expression. Folding it reads only the bound parameters from the planner's state.
        unsafe {
            if pg_sys::contain_var_clause(precision.as_ptr()) {
                return None;
            }
            if pg_sys::getBaseType(precision.type_oid()) == pg_sys::INT4OID {
                return Some(precision.as_ptr());
            }
            let mut global = pg_sys::PlannerGlobal { boundParams: self.parameters, ..Default::default() };
            let mut root = pg_sys::PlannerInfo { glob: &mut global, ..Default::default() };
            let folded = Expr::new(pg_sys::eval_const_expressions(&mut root, precision.as_ptr()));
            let error = folded.get::<pg_sys::Const>().filter(|value| !value.constisnull)?;
            log2m_of(f64::from_bits(error.constvalue.value() as u64)).map(|log2m| integer(log2m.into()))
        }
    }
}

fn default_params() -> [*mut Node; 4] {
    let [log2m, regwidth, expthresh, sparseon] = Params::DEFAULT.values();
    [integer(log2m), integer(regwidth), bigint(expthresh), integer(sparseon)]
}

fn integer(value: i64) -> *mut Node {
    // SAFETY: these are the type's length and way of passing.
    unsafe { pg_sys::makeConst(pg_sys::INT4OID, -1, Oid::INVALID, 4, value.into(), false, true) }.cast()
}

fn bigint(value: i64) -> *mut Node {
    // SAFETY: these are the type's length and way of passing.
    unsafe { pg_sys::makeConst(pg_sys::INT8OID, -1, Oid::INVALID, 8, value.into(), false, true) }.cast()
}

/// A call of a function whose result has no collation.
fn call<const N: usize>(function: Oid, arguments: [*mut Node; N], collation: Oid) -> *mut Node {
    // SAFETY: PostgreSQL raises an error for an unknown function, and only stores the rest.
    unsafe {
        let (result, form) = (pg_sys::get_func_rettype(function), CoercionForm::COERCE_EXPLICIT_CALL);
        pg_sys::makeFuncExpr(function, result, list_of(arguments), Oid::INVALID, collation, form).cast()
    }
}

fn coalesce(value: *mut Node, otherwise: *mut Node) -> *mut Node {
    // SAFETY: the tag is the struct's, and both nodes are expressions.
    unsafe {
        let mut node = PgBox::<pg_sys::CoalesceExpr>::alloc_node(NodeTag::T_CoalesceExpr);
        node.coalescetype = pg_sys::exprType(value);
        node.args = list_of([value, otherwise]);
        node.location = -1;
        node.into_pg().cast()
    }
}
