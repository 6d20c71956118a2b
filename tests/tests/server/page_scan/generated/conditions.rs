//! Conditions for `WHERE`, `FILTER` and `CASE`. Each reads a table, and none can fail.

use super::kinds::Class::*;
use super::scope::Scope;
use super::values::Value;

const OPERATORS: &[&str] = &["<", "<=", "=", "=", ">=", ">", "<>", "<>"];

const PATTERNS: &[&str] = &[
    "1%", "%1", "%1%", "_", "v_ew", "v%w", "vi\\%w", "v\\_ew", "%", "", "/docs/1%", "%ó_ć", "_る", "%1 ",
    "1%1%1", "x%x0", "V%", "%ab1ab%", "none",
];

impl Scope<'_> {
    /// With `AND`, `OR` and `NOT` nested up to `depth` deep.
    pub fn condition(&self, depth: usize) -> String {
        if depth == 0 || self.dice.one_in(2) {
            return match !self.joined.is_empty() && self.dice.one_in(4) {
                true => self.test_of(&self.of_joined_input()),
                false => self.on_any_table(self.simple_condition()),
            };
        }
        let inner = || self.condition(depth - 1);
        match self.dice.roll(0..8) {
            0 | 1 => format!("({} AND {})", inner(), inner()),
            2 | 3 => format!("({} OR {})", inner(), inner()),
            4 => format!("({} OR {} OR {})", inner(), inner(), inner()),
            5 | 6 => format!("NOT ({})", inner()),
            _ => {
                format!("({}) IS {}", inner(), self.dice.pick(&["NOT TRUE", "FALSE", "NOT FALSE", "UNKNOWN"]))
            }
        }
    }

    /// One that an index or the partitions may serve.
    pub fn range(&self) -> String {
        let column = self.table.column(self.dice.pick(&["at", "at", "i", "tenant"]));
        let (c, bound) = (Value::of(column).sql, || self.sample(column));
        match self.dice.roll(0..5) {
            0 => format!("{c} >= {} AND {c} < {}", bound(), bound()),
            1 if column.name == "tenant" => format!("{c} = {}", bound()),
            2 => format!("{c} <= {}", bound()),
            _ => format!("{c} > {}", bound()),
        }
    }

    fn simple_condition(&self) -> String {
        let (dice, column) = (self.dice, self.column());
        let (c, sample, operator) = (Value::of(column).sql, || self.sample(column), dice.pick(OPERATORS));
        let not = dice.pick(&["", "", "NOT "]);
        match dice.roll(0..20) {
            0..=2 => format!("{c} {operator} {}", sample()),
            3 => format!("{} {operator} {c}", sample()),
            4 => format!("{c} IS {}NULL", dice.pick(&["", "NOT ", "NOT "])),
            5 | 6 => {
                let list: Vec<_> = (0..dice.pick(&[2, 3, 12])).map(|_| sample()).collect();
                format!("{c} {not}IN ({})", list.join(", "))
            }
            7 if column.kind.class != Array => {
                let test = dice.pick(&["= ANY", "= ANY", "<> ALL", "< ANY", ">= ALL"]);
                let items: Vec<_> = (0..dice.pick(&[0, 1, 3, 10])).map(|_| sample()).collect();
                format!("{c} {test} (ARRAY[{}]::{}[])", items.join(", "), column.kind.name)
            }
            8 => format!("{c} IS {not}DISTINCT FROM {}", sample()),
            9 => format!("{c} {not}BETWEEN SYMMETRIC {} AND {}", sample(), sample()),
            10 | 11 => self.test_of(&Value::of(self.column_of(|class| class == Text))),
            12 | 13 => self.test_of(&Value::of(column)),
            14 | 15 => self.test_of(&self.function_of(self.column_of(|_| true))),
            16 => self.test_of(&self.small_value()),
            17 => self.with_subquery(),
            18 if self.is_direct => {
                let tests = ["t.tableoid::int > 900", "t.tableoid <> 't'::regclass", "t.ctid > '(3,7)'"];
                dice.pick(&tests).to_owned()
            }
            _ => dice
                .pick(&[
                    "t.z < t.tenant",
                    "(t.z, t.i) > (2, 500)",
                    "t.i % 3 = 0",
                    "t.z + random() < 3",
                    "t IS NOT NULL",
                ])
                .to_owned(),
        }
    }

    /// A test that suits the value's class, often against another type.
    fn test_of(&self, value: &Value) -> String {
        let (dice, sql, operator) = (self.dice, &value.sql, self.dice.pick(OPERATORS));
        let other = match value.class {
            Boolean => {
                return format!("{sql}{}", dice.pick(&["", " IS NOT TRUE", " = false", " IS NOT FALSE"]));
            }
            Text if !dice.one_in(3) => {
                let like = dice.pick(&["LIKE", "LIKE", "LIKE", "NOT LIKE", "ILIKE", "~", "^@"]);
                return format!("{sql} {like} {}", self.one_of("text", PATTERNS));
            }
            Text => self.one_of("text", &["", "free", "view", "1", "b", "pro", "1.0", "true"]),
            Integer => match dice.roll(0..5) {
                0 => {
                    return format!(
                        "{sql} = ANY ({}::bigint[])",
                        self.one_of("bigint[]", &["{1,2,5000000000}", "{3,NULL}", "{}"])
                    );
                }
                1 => self.one_of("bigint", &["3", "-5000000000", "4294967298", "9223372036854775807"]),
                2 => self.one_of("numeric", &["2.5", "2.0", "NaN"]),
                3 => self.one_of("smallint", &["2", "-32768"]),
                _ => self.integer_below(8),
            },
            Float => {
                self.one_of(dice.pick(&["real", "float8"]), &["0", "-0", "NaN", "1.5", "-Infinity", "0.1"])
            }
            Numeric => self.one_of("numeric", &["0", "1.00", "NaN", "-2.571", "1e30", "Infinity"]),
            Date | Timestamp | Timestamptz if dice.one_in(6) => "now() - interval '20 years'".to_owned(),
            Date | Timestamp | Timestamptz => {
                let near = || {
                    format!(
                        "timestamptz '{}' + {} * interval '30 min'",
                        self.table.change.1,
                        dice.roll(0..9) as i32 - 4
                    )
                };
                self.constant(dice.pick(&["date", "timestamp", "timestamptz"]), near)
            }
            Jsonb => {
                return format!("{sql} @> {}", self.one_of("jsonb", &[r#"{"plan": "pro"}"#, r#"{"n": 1}"#]));
            }
            Array => return format!("{} = ANY ({sql})", self.integer_below(4)),
            Interval | Pair | Ranked | Plain | Opaque => return format!("{sql} IS NOT NULL"),
        };
        format!("{sql} {operator} {other}")
    }

    fn with_subquery(&self) -> String {
        let forms = [
            "(t.z IN (SELECT x.id FROM d x) OR t.i < 9)",
            "t.z NOT IN (SELECT x.id FROM u x WHERE x.weight > 1)",
            "t.z NOT IN (SELECT x.id FROM d x)",
            "t.z < (SELECT avg(x.weight) FROM u x)",
            "t.tenant <> (SELECT x.weight FROM u x WHERE x.id = t.z)",
            "(t.i < 9 OR EXISTS (SELECT FROM d x WHERE x.id = t.z AND x.weight > t.tenant))",
            "t.z = ANY (ARRAY(SELECT x.id FROM d x))",
        ];
        self.dice.pick(&forms).to_owned()
    }
}
