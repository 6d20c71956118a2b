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

use pgrx::pg_sys::{self, Aggref, Const, Oid};
use sketch::Params;

use super::casts;
use super::functions::Extension;
use crate::arguments::log2m_of;
use crate::hll;
use crate::pg::node::{Arena, Expr, Node};
use crate::pg::planner::Parameters;
use crate::pg::types;

pub struct Spelling<'a> {
    pub extension: Extension,
    hash: Oid,
    add_agg: Oid,
    cardinality: Oid,
    empty: Oid,
    parameters: Parameters<'a>,
}

impl<'a> Spelling<'a> {
    pub fn find(parameters: Parameters<'a>) -> Option<Self> {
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
    pub fn of(&self, aggregate: Node<'a, Aggref>) -> Option<Expr<'a>> {
        let is_count = match self.extension.name_of(aggregate.aggfnoid)?.to_bytes() {
            b"approx_count_distinct" | b"approx_distinct" => true,
            b"hll_agg" => false,
            _ => return None,
        };
        let arena = aggregate.arena();
        let sketch = self.sketch(aggregate)?.erased();
        if is_count {
            let estimate = arena.call(self.cardinality, &[sketch], Oid::INVALID);
            let count = arena.call(pg_sys::F_INT8_FLOAT8.into(), &[estimate], Oid::INVALID);
            Some(arena.coalesce(count, arena.bigint(0)))
        } else {
            let empty = arena.call(self.empty, &default_params(arena), Oid::INVALID);
            Some(arena.coalesce(sketch, empty))
        }
    }

    /// The `hll_add_agg`. `DISTINCT` and `ORDER BY` make no difference to a sketch, and would keep Citus from
    /// splitting it. A call that draws one of our warnings is left as it is, and so still draws it.
    pub fn sketch(&self, aggregate: Node<'a, Aggref>) -> Option<Node<'a, Aggref>> {
        let given = aggregate.given();
        if hll::is_sketch_type(given[0].type_oid()) {
            return None;
        }
        let arena = aggregate.arena();
        let mut params = default_params(arena);
        if let Some(&precision) = given.get(1) {
            params[0] = self.log2m(precision)?;
        }
        let hash = arena.call(self.hash, &[casts::shown(given[0])], aggregate.inputcollid);
        let arguments = [&[hash][..], &params].concat();
        Some(aggregate.with_function(self.add_agg, &arguments, Oid::INVALID))
    }

    /// The second argument as an integer. A standard error has to be known by now, as a parameter's is in the
    /// custom plans that Citus makes for several shards.
    fn log2m(&self, precision: Expr<'a>) -> Option<Expr<'a>> {
        if precision.has_columns() {
            return None;
        }
        if types::base_type(precision.type_oid()) == pg_sys::INT4OID {
            return Some(precision);
        }
        let error = self.parameters.fold(precision).get::<Const>()?.value()?;
        let log2m = log2m_of(f64::from_bits(error))?;
        Some(precision.arena().integer(log2m))
    }
}

fn default_params(arena: Arena) -> [Expr; 4] {
    let [log2m, regwidth, expthresh, sparseon] = Params::DEFAULT.values();
    let integer = |value| arena.integer(value as i32);
    [integer(log2m), integer(regwidth), arena.bigint(expthresh), integer(sparseon)]
}
