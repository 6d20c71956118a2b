//! Aggregates whose results do not depend on the order of the rows.

use super::kinds::Class::*;
use super::scope::{Binding, Scope};
use super::values::Value;

impl Scope<'_> {
    /// One of the extension's, with its bytes shown as a digest.
    pub fn sketch(&self) -> String {
        let (dice, filter) = (self.dice, self.filter());
        let log2m = match self.binding == Binding::Prepared && dice.one_in(3) {
            true => self.parameter("integer", std::array::from_fn(|_| dice.roll(4..13).to_string())),
            false => dice.roll(4..13).to_string(),
        };
        let seed = dice.pick(&[0, 0, 77]);
        let call = match dice.roll(0..24) {
            0..=4 => return format!("approx_count_distinct({}){filter}", self.argument()),
            5 | 6 => return format!("approx_count_distinct({}, {log2m}){filter}", self.argument()),
            7..=11 => format!("hll_agg({})", self.argument()),
            12..=17 => format!("hll_agg({}, {log2m})", self.argument()),
            18 | 19 => format!("hll_add_agg(hll_hash({}), {log2m}, 4, 16, 0)", self.argument()),
            20 => format!("hll_add_agg(hll_hash_integer(t.{}, {seed}))", dice.pick(&["i", "z", "tenant"])),
            21 => format!("hll_add_agg(hll_hash_bigint(t.i, {seed}), {log2m})"),
            22 => format!("hll_add_agg(hll_hash_text({}::text), {log2m}, 5, 0)", self.value().sql),
            _ => dice
                .pick(&[
                    "hll_add_agg(hll_hash_integer(t.i, t.z), 8)",
                    "hll_add_agg(hashint8extended(t.i, 0)::hll_hashval, 9)",
                    "hll_union_agg(hll_empty(6) || hll_hash(t.i))",
                ])
                .to_owned(),
        };
        format!("md5(({call}{filter})::bytea)")
    }

    /// One that is not the extension's.
    pub fn other_aggregate(&self) -> String {
        let (dice, filter) = (self.dice, self.filter());
        let value = match dice.roll(0..3) {
            0 => self.value(),
            1 => Value::of(self.column()),
            _ => Value::of(self.column_of(|class| matches!(class, Integer | Float | Numeric | Interval))),
        };
        let value = Value { sql: self.on_any_table(value.sql), ..value };
        let names: &[&str] = match value.class {
            _ if dice.one_in(4) => {
                let forms = [
                    "count(*)",
                    "count(*)",
                    "count(*)",
                    "count(1)",
                    "sum(2)",
                    "total(t.z)",
                    "regr_count(t.z, t.i)",
                ];
                // These have no partial form, so no page scan can take them.
                let whole = ["uncombined(t.z)", "count(DISTINCT t.z)", "mode() WITHIN GROUP (ORDER BY t.z)"];
                return format!("{}{filter}", dice.pick(if dice.one_in(15) { &whole } else { &forms }));
            }
            Boolean => &["bool_and", "bool_or", "count"],
            Integer => &["sum", "sum", "avg", "avg", "min", "max", "count", "var_pop", "bit_xor"],
            Numeric => &["sum", "sum", "avg", "min", "max", "stddev"],
            Float | Interval => &["sum", "avg", "min", "max"],
            Text | Date | Timestamp | Timestamptz | Array | Ranked => &["min", "max", "count"],
            Jsonb | Pair | Plain | Opaque => &["count"],
        };
        match dice.pick(names) {
            name @ ("min" | "max") => value.shown(&format!("{name}({}){filter}", value.sql)),
            name => format!("{name}({}){filter}", value.sql),
        }
    }

    /// One that reads `t` alone.
    pub fn aggregate_of_large_table(&self) -> String {
        let (dice, column) = (self.dice, self.column());
        let (c, integer) = (Value::of(column).sql, Value::of(self.column_of(|class| class == Integer)).sql);
        let filter = dice.pick(&["", "", "", " FILTER (WHERE t.z > 2)", " FILTER (WHERE t.z IS NULL)"]);
        match dice.roll(0..9) {
            0 | 1 => format!("md5((hll_agg({c}, {}){filter})::bytea)", dice.roll(4..13)),
            2 => format!("md5((hll_agg(coalesce({c}, {})){filter})::bytea)", self.sample(column)),
            3 => format!("approx_count_distinct(CASE WHEN t.z = 1 THEN {c} END){filter}"),
            4 | 5 => format!("count(*){filter}"),
            6 => format!("count({c}){filter}"),
            _ => format!("{}({integer}){filter}", dice.pick(&["sum", "avg", "min", "max"])),
        }
    }

    pub fn filter(&self) -> String {
        if self.dice.one_in(5) { format!(" FILTER (WHERE {})", self.condition(1)) } else { String::new() }
    }
}
