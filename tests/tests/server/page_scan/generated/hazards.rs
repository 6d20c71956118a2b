//! Expressions that fail on some rows, guarded or not. A query has at most one, so at most one error is right.

use super::kinds::Class;
use super::query::Query;
use super::scope::{Binding, Scope};
use super::values::Value;

/// Integers that cannot be computed where `z` is 0.
const ON_ZERO: &[&str] = &[
    "(100 / t.z)",
    "(t.i % t.z)",
    "refuse(t.z)",
    "t.word::int",
    "t.z::positive",
    "(2147483647 - t.z + 1)",
    "(32768 - t.z)::smallint",
    "(SELECT v FROM (VALUES (0), (0), (1)) x (v) WHERE v = t.z)",
];

/// Booleans that cannot be computed for nearly any row.
const ALWAYS: &[&str] = &[
    "(date_trunc('fortnight', t.at) > '2000-01-01')",
    "((t.at AT TIME ZONE 'Nowhere/Land')::date > '2000-01-01')",
    "(date_bin('0 s', t.at, '2000-01-01') > '2000-01-01')",
    "(t.word LIKE '%\\')",
    "(t.word ~ '(')",
];

/// A `Gather` would compute its subquery before any row asks for it.
const FAILING_INITPLAN: &str = "(t.i > (SELECT 1 / (x.id - 1) FROM u x WHERE x.id = 1))::int";

/// Aggregates that overflow in whatever order they meet their rows, if they meet two.
const OVERFLOWS: &[&str] = &[
    "sum(1e308::float8 + t.z)",
    "sum((3e38 + t.z)::real)",
    "avg(1e200::float8 * (t.z % 2)) > 0",
    "sum(interval '2000000000 days' + t.z * interval '1 s')",
    "total(2000000000 + t.z)",
];

impl Scope<'_> {
    pub fn add_hazard(&self, query: &mut Query) {
        let dice = self.dice;
        let nothing = || dice.pick(&["t.i < 0", "t.word = 'absent'", "t.i IS NULL"]).to_owned();
        let (value, guard) = match dice.roll(0..10) {
            0 => return self.add_failing_aggregate(query, dice.pick(OVERFLOWS)),
            1 if dice.one_in(2) => {
                return self.add_failing_aggregate(query, "approx_count_distinct(t.i, 99)");
            }
            1 => {
                query.allows_workers = false;
                (FAILING_INITPLAN.to_owned(), nothing())
            }
            2 | 3 => (format!("{}::int", dice.pick(ALWAYS)), nothing()),
            4..=7 if self.binding != Binding::None => {
                let n = self.parameter("integer", ["500", "0", "5"].map(str::to_owned));
                let (guard, test) = (format!("t.i <= {n}"), format!("t.i > 10 / {n}"));
                if query.joins.is_empty() && dice.one_in(2) {
                    return query.conditions.push(format!("{guard} AND {test}"));
                }
                (format!("({test})::int"), guard)
            }
            4..=6 if !self.joined.is_empty() => {
                // Rows of the input that nothing matches must not be evaluated.
                let joined = dice.among(&self.joined);
                let divisor = match dice.one_in(2) {
                    true => joined.weight.clone(),
                    false => format!("({} - {})", joined.id, dice.pick(&[6, 20, -1])),
                };
                (format!("(100 / {divisor})"), format!("{divisor} <> 0"))
            }
            _ => {
                let guards =
                    ["t.z <> 0", "t.z > 0", "t.word <> 'none'", "t.z IN (1, 2, 3)", "t.word ~ '^[0-9]+$'"];
                (dice.pick(ON_ZERO).to_owned(), dice.pick(&guards).to_owned())
            }
        };
        let mut value = value;
        match dice.roll(0..9) {
            0 | 6 | 7 => {}
            8 => {
                // The one expression is reached by different rows in each place.
                query.aggregates.push(format!("sum({value}) FILTER (WHERE {guard} AND t.i % 2 = 0)"));
                value = format!("CASE WHEN {guard} THEN {value} END");
            }
            1 => value = format!("CASE WHEN {guard} THEN {value} END"),
            2 => value = format!("({guard} AND {value} > 0)::int"),
            3 => value = format!("(({guard}) IS NOT TRUE OR {value} > 0)::int"),
            4 if dice.one_in(2) => {
                return query
                    .aggregates
                    .push(format!("approx_count_distinct({value}) FILTER (WHERE {guard})"));
            }
            _ => query.conditions.push(guard),
        }
        match dice.roll(0..6) {
            // Whether a join reads all of a table is up to its plan.
            0 | 1 if query.joins.is_empty() => query.conditions.push(format!("{value} > 0")),
            2 => query.keys.push(Value::new(value, Class::Integer)),
            3 => query.aggregates.push(format!("approx_count_distinct(t.i) FILTER (WHERE {value} > 0)")),
            4 => query.aggregates.push(format!("sum({value})")),
            _ => query.aggregates.push(format!("approx_count_distinct({value})")),
        }
    }

    fn add_failing_aggregate(&self, query: &mut Query, aggregate: &str) {
        query.aggregates.push(aggregate.to_owned());
        if self.dice.one_in(2) {
            query.conditions.push(self.dice.pick(&["t.i < 0", "t.i = 5"]).to_owned());
        }
    }
}
