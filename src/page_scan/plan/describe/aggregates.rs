//! Aggregates: ours, the built-in ones that have a kernel, and all others.

use pgrx::pg_sys::{self, Aggref, FuncExpr, NullableDatum, Oid, RowExpr};

use super::comparisons::ordered_domain;
use super::{Described, layout_of};
use crate::arguments::Signature;
use crate::page_scan::description::{Aggregate, Domain, Hash, Method, Sketch};
use crate::pg::{Expr, catalog};

const SEEDED_HASHES: [&str; 6] =
    ["hash_boolean", "hash_smallint", "hash_integer", "hash_bigint", "hash_varlena", "hash_any"];

/// Whether an aggregate keeps its state in a sketch.
pub fn is_ours(call: &Aggref) -> bool {
    catalog::is_ours(catalog::Aggregate::of(call.aggfnoid).serialize, &["serialize"])
}

/// Whether it is one of those that give a number, and 0 for no rows.
pub fn is_sketch_count(call: &Aggref) -> bool {
    catalog::is_ours(catalog::Aggregate::of(call.aggfnoid).final_function, &["count_final"])
}

impl Described {
    pub(super) fn aggregate(&mut self, call: &Aggref, output: usize) -> Aggregate {
        let catalog::Aggregate { transition, serialize, initial, owner, .. } =
            catalog::Aggregate::of(call.aggfnoid);
        for function in [transition, serialize].into_iter().filter(|&function| function != Oid::INVALID) {
            self.description.functions.push((function.to_u32(), Some(owner.to_u32())));
        }
        // SAFETY: the arguments are a list of target entries, and the filter is null or an expression.
        let (mut arguments, filter) = unsafe { (Expr::list(call.args), Expr::optional(call.aggfilter)) };
        let method = if call.aggfnoid.to_u32() < pg_sys::FirstNormalObjectId {
            built_in(transition, call)
        } else if is_ours(call)
            && Signature::of_function(transition).is_some()
            && arguments[1..].iter().all(|param| param.is_same_for_all_rows())
        {
            let params = arguments[1..].iter().map(|&param| self.piece(param)).collect();
            let argument_type = arguments[0].type_oid().to_u32();
            let hash;
            (hash, arguments) = self.hash(arguments[0], call.inputcollid);
            Method::Sketch(Sketch { argument_type, hash, params })
        } else {
            Method::Transition
        };
        let (filter, arguments) = (filter.map(|filter| self.step(filter)), self.steps(arguments));
        Aggregate {
            output,
            filter,
            arguments,
            method,
            transition: transition.to_u32(),
            serialize: serialize.to_u32(),
            initial,
        }
    }

    /// How to hash a value, and what to hash. A call of a hash function is left to the sketch, which does many at once.
    fn hash(&mut self, value: Expr, collation: Oid) -> (Hash, Vec<Expr>) {
        if let Some(row) =
            value.get::<RowExpr>().filter(|row| row.row_typeid == pg_sys::RECORDOID && !row.args.is_null())
        {
            // SAFETY: the fields are a list of expressions.
            let fields = unsafe { Expr::list(row.args) };
            return (
                Hash::Row(
                    fields
                        .iter()
                        .map(|field| (field.type_oid().to_u32(), field.collation().to_u32()))
                        .collect(),
                ),
                fields,
            );
        }
        if let (Some(call), Some((function, inner))) = (value.get::<FuncExpr>(), value.call()) {
            // Those are strict, so they reject a type only at a value that is not null. A sketch would do so at once.
            if catalog::is_ours(function, &["hash"]) && (has_hash_function(inner[0].type_oid())) {
                self.stands_in_for(function);
                return (
                    Hash::Value(inner[0].type_oid().to_u32(), call.inputcollid.to_u32()),
                    vec![inner[0]],
                );
            }
            if catalog::is_ours(function, &SEEDED_HASHES)
                && inner[1].is_same_for_all_rows()
                && (matches!(layout_of(inner[0]).len, -1 | 1 | 2 | 4 | 8)
                    || inner[0].type_oid() == pg_sys::UUIDOID)
            {
                self.stands_in_for(function);
                return (Hash::Seeded(inner[0].type_oid().to_u32(), self.piece(inner[1])), vec![inner[0]]);
            }
        }
        (Hash::Value(value.type_oid().to_u32(), collation.to_u32()), vec![value])
    }
}

pub fn has_hash_function(type_oid: Oid) -> bool {
    // SAFETY: PostgreSQL raises an error for an unknown type, and never frees an entry of its cache.
    unsafe {
        (*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_HASH_EXTENDED_PROC as i32)).hash_extended_proc
            != Oid::INVALID
    }
}

/// Whether the planner can tell that the sketch will accept its parameters.
pub fn has_valid_params(described: &Described, transition: Oid, sketch: &Sketch) -> bool {
    let given = sketch
        .params
        .iter()
        .map(|&param| Some(NullableDatum { value: described.literal(param)?.into(), isnull: false }));
    given
        .collect::<Option<Vec<_>>>()
        .zip(Signature::of_function(transition))
        .is_some_and(|(given, signature)| signature.accepts(&given))
}

fn built_in(transition: Oid, call: &Aggref) -> Method {
    use pg_sys::*;
    let extreme = |is_max| {
        ordered_domain(call.aggtranstype).map_or(Method::Transition, |domain| Method::Extreme(domain, is_max))
    };
    match transition.to_u32() {
        F_INT8INC | F_INT8INC_ANY => Method::Count,
        F_INT2_SUM | F_INT4_SUM => Method::Sum,
        F_INT2_AVG_ACCUM | F_INT4_AVG_ACCUM => Method::Average,
        F_INT8_AVG_ACCUM => Method::WideSum(Domain::Integer),
        F_NUMERIC_AVG_ACCUM => Method::WideSum(Domain::Numeric),
        F_FLOAT4PL => Method::FloatSum(Domain::Float4),
        F_FLOAT8PL => Method::FloatSum(Domain::Float8),
        F_FLOAT4_ACCUM => Method::FloatMoments(Domain::Float4),
        F_FLOAT8_ACCUM => Method::FloatMoments(Domain::Float8),
        F_INT2LARGER | F_INT4LARGER | F_INT8LARGER | F_FLOAT4LARGER | F_FLOAT8LARGER | F_NUMERIC_LARGER => {
            extreme(true)
        }
        F_DATE_LARGER | F_TIME_LARGER | F_TIMESTAMP_LARGER | F_TIMESTAMPTZ_LARGER | F_BOOLOR_STATEFUNC => {
            extreme(true)
        }
        F_INT2SMALLER | F_INT4SMALLER | F_INT8SMALLER | F_FLOAT4SMALLER | F_FLOAT8SMALLER
        | F_NUMERIC_SMALLER => extreme(false),
        F_DATE_SMALLER
        | F_TIME_SMALLER
        | F_TIMESTAMP_SMALLER
        | F_TIMESTAMPTZ_SMALLER
        | F_BOOLAND_STATEFUNC => extreme(false),
        _ => Method::Transition,
    }
}
