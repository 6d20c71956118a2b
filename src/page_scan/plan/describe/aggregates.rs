//! Aggregates: ours, the built-in ones that have a kernel, and all others.

use pgrx::pg_sys::{self, AggSplit, Aggref, FuncExpr, Oid, RowExpr};

use super::Described;
use super::comparisons::ordered_domain;
use crate::arguments::Signature;
use crate::page_scan::description::{Aggregate, Domain, Hash, Means, Method, Part, PieceUse, Sketch};
use crate::pg::node::{Expr, Node};
use crate::pg::{catalog, types};

const SEEDED_HASHES: [&str; 6] =
    ["hash_boolean", "hash_smallint", "hash_integer", "hash_bigint", "hash_varlena", "hash_any"];

/// Whether an aggregate keeps its state in a sketch.
pub fn is_ours(call: Node<'_, Aggref>) -> bool {
    call.aggfnoid.to_u32() >= pg_sys::FirstNormalObjectId
        && catalog::is_ours(catalog::Aggregate::of(call.aggfnoid).serialize, &["serialize"])
}

impl<'a> Described<'_, 'a> {
    pub(super) fn aggregate(&mut self, call: Node<'a, Aggref>) -> Aggregate {
        let described = catalog::Aggregate::of(call.aggfnoid);
        let is_finished = call.aggsplit == AggSplit::AGGSPLIT_SIMPLE;
        if is_finished {
            self.stands_in_for(call.aggfnoid);
        }
        let last = if is_finished { described.final_function } else { described.serialize };
        for function in [described.transition, last].into_iter().filter(|&function| function != Oid::INVALID)
        {
            self.description.functions.push((function.to_u32(), Some(described.owner.to_u32())));
        }
        let mut arguments: Vec<_> =
            call.arguments().into_iter().map(|argument| self.work.resolved(argument)).collect();
        let method = if call.aggfnoid.to_u32() < pg_sys::FirstNormalObjectId {
            built_in(&described, call)
        } else if is_ours(call)
            && Signature::of_function(described.transition).is_some()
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
        let (filter, arguments) = self.together(|this| {
            let filter = call.filter().map(|filter| this.step(this.work.resolved(filter)));
            (filter, this.steps(arguments))
        });
        let is_idempotent = matches!(method, Method::Sketch(_)) && call.erased().is_repeatable();
        let only_source =
            self.sources_of(call.erased()).filter(|&(first, last)| is_idempotent && first == last);
        let own_means = if matches!(method, Method::Transition) { Means::RowByRow } else { Means::Kernel };
        let shown = self.piece_for(call.erased(), PieceUse::Shown);
        let part = self.description.part(shown, filter.iter().chain(&arguments));
        self.description.parts.push(Part { means: part.means.max(own_means), ..part });
        Aggregate {
            call: shown,
            filter,
            arguments,
            method,
            transition: described.transition.to_u32(),
            only_reads: only_source.and_then(|(source, _)| source.checked_sub(1)),
        }
    }

    /// How to hash a value, and what to hash. A call of a hash function is left to the sketch, which does many at once.
    fn hash(&mut self, value: Expr<'a>, collation: Oid) -> (Hash, Vec<Expr<'a>>) {
        if let Some(row) =
            value.get::<RowExpr>().filter(|row| row.row_typeid == pg_sys::RECORDOID && !row.args.is_null())
        {
            let fields = row.fields();
            let types = fields.iter().map(|field| (field.type_oid().to_u32(), field.collation().to_u32()));
            return (Hash::Row(types.collect()), fields);
        }
        if let Some(call) = value.get::<FuncExpr>() {
            let inner = call.arguments();
            // Those are strict, so they reject a type only at a value that is not null. A sketch would do so at once.
            if catalog::is_ours(call.funcid, &["hash"]) && types::has_extended_hash(inner[0].type_oid()) {
                self.stands_in_for(call.funcid);
                return (
                    Hash::Value(inner[0].type_oid().to_u32(), call.inputcollid.to_u32()),
                    vec![inner[0]],
                );
            }
            if catalog::is_ours(call.funcid, &SEEDED_HASHES)
                && inner[1].is_same_for_all_rows()
                && (matches!(inner[0].layout().len, -1 | 1 | 2 | 4 | 8)
                    || inner[0].type_oid() == pg_sys::UUIDOID)
            {
                self.stands_in_for(call.funcid);
                return (Hash::Seeded(inner[0].type_oid().to_u32(), self.piece(inner[1])), vec![inner[0]]);
            }
        }
        (Hash::Value(value.type_oid().to_u32(), collation.to_u32()), vec![value])
    }
}

fn built_in(described: &catalog::Aggregate, call: Node<'_, Aggref>) -> Method {
    use pg_sys::*;
    let is_average = matches!(described.final_function.to_u32(), F_NUMERIC_AVG | F_NUMERIC_POLY_AVG);
    let extreme = |is_max| {
        ordered_domain(call.aggtranstype).map_or(Method::Transition, |domain| Method::Extreme(domain, is_max))
    };
    match described.transition.to_u32() {
        F_INT8INC | F_INT8INC_ANY => Method::Count,
        F_INT2_SUM | F_INT4_SUM => Method::Sum,
        F_INT2_AVG_ACCUM | F_INT4_AVG_ACCUM => Method::Average,
        F_INT8_AVG_ACCUM => Method::WideSum { domain: Domain::Integer, is_average },
        F_NUMERIC_AVG_ACCUM => Method::WideSum { domain: Domain::Numeric, is_average },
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
