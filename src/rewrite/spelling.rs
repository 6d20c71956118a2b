//! Our aggregates in terms of `hll_add_agg`, for another server to run.
//!
//! With `sketch` for `hll_add_agg(hll_hash(x), 16, 5, -1, 1)`, which has the bytes of `hll_agg(x)` but is NULL for no rows:
//!
//! | Written | Planned |
//! |---|---|
//! | `approx_count_distinct(x)` | `coalesce(hll_cardinality(sketch)::bigint, 0)` |
//! | `hll_agg(x)` | `coalesce(sketch, hll_empty(16, 5, -1, 1))` |
//!
//! Every parameter is spelled out, so that no other server's settings matter.

use std::ptr::null_mut;

use pgrx::PgBox;
use pgrx::pg_sys::{self, Aggref, CoercionForm, Node, NodeTag, Oid, ParamListInfo};
use sketch::Params;

use super::casts;
use super::functions::Extension;
use crate::arguments::log2m_of;
use crate::hll;
use crate::pg::{Expr, list_of};

pub struct Spelling {
    pub extension: Extension,
    hash: Oid,
    add_agg: Oid,
    cardinality: Oid,
    empty: Oid,
    parameters: ParamListInfo,
}

impl Spelling {
    pub fn find(parameters: ParamListInfo) -> Option<Self> {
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
    pub fn of(&self, aggregate: &Aggref) -> Option<*mut Node> {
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
    pub fn sketch(&self, aggregate: &Aggref) -> Option<*mut Node> {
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
            let hash = call(self.hash, [casts::shown(given[0]).as_ptr()], aggregate.inputcollid);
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
