//! Expressions for keys and arguments. None of them can fail.

use super::kinds::Class::{self, *};
use super::query::Mode;
use super::scope::{Joined, Scope};
use super::table::Column;

/// Each leaves much in memory for every row, unless that is freed.
const BULKY: &[&str] =
    &["(repeat(t.word, 700) || t.i)", "(ARRAY[t.z] || t.i)", "array_append(ARRAY[t.word], t.i::text)"];

#[derive(Clone)]
pub struct Value {
    pub sql: String,
    pub class: Class,
    pub has_spellings: bool,
}

impl Value {
    pub fn new(sql: impl Into<String>, class: Class) -> Self {
        Self { sql: sql.into(), class, has_spellings: false }
    }

    pub fn of(column: &Column) -> Self {
        let kind = column.kind;
        Self { sql: format!("t.{}", column.name), class: kind.class, has_spellings: kind.has_spellings }
    }

    /// `sql`, which has this value's type, in a form that is the same for all its spellings.
    pub fn shown(&self, sql: &str) -> String {
        if self.has_spellings { format!("hll_hash({sql})") } else { sql.to_owned() }
    }
}

impl Scope<'_> {
    pub fn value(&self) -> Value {
        if !self.joined.is_empty() && self.dice.one_in(5) {
            return self.of_joined_input();
        }
        let value = self.value_of_large_table();
        Value { sql: self.on_any_table(value.sql), ..value }
    }

    fn value_of_large_table(&self) -> Value {
        let column = self.column();
        let (plain, c) = (Value::of(column), Value::of(column).sql);
        match self.dice.roll(0..26) {
            0..=8 => plain,
            9..=13 => self.function_of(self.column_of(|_| true)),
            14 | 15 => self.time_bucket(),
            16 => Value { sql: format!("coalesce({c}, {})", self.sample(column)), ..plain },
            17 => Value { sql: format!("CASE WHEN {} THEN {c} END", self.condition(1)), ..plain },
            18 => {
                let (condition, other) = (self.condition(0), self.sample(column));
                Value { sql: format!("CASE WHEN {condition} THEN {other} ELSE {c} END"), ..plain }
            }
            19 => Value::new(format!("({})", self.condition(0)), Boolean),
            20 if self.is_direct => self.system_column(),
            21 | 22 => self.of_several_columns(),
            23 => self.of_two_columns(),
            _ => self.small_value(),
        }
    }

    /// Mostly one that makes few groups.
    pub fn key(&self) -> Value {
        match self.dice.roll(0..8) {
            0 | 1 => self.small_value(),
            2 | 3 => self.time_bucket(),
            _ => self.value(),
        }
    }

    /// What is counted.
    pub fn argument(&self) -> String {
        let has_equality = self.table.columns.iter().all(|column| column.kind.class != Opaque);
        match self.dice.roll(0..16) {
            0 => format!("({}, {})", self.value().sql, self.value().sql),
            1 if has_equality && self.dice.one_in(2) => "t".to_owned(),
            2 | 3 => "t.i".to_owned(),
            4..=6 if self.mode == Mode::Measured => self.dice.pick(BULKY).to_owned(),
            _ => self.value().sql,
        }
    }

    pub fn small_value(&self) -> Value {
        if !self.joined.is_empty() && !self.dice.one_in(3) {
            let joined = self.dice.among(&self.joined);
            return match self.dice.roll(0..4) {
                0 => Value::new(&joined.weight, Integer),
                1 => Value::new(&joined.id, Integer),
                _ => Value::new(&joined.name, Text),
            };
        }
        let (sql, class) = self.dice.pick(&[
            ("t.tenant", Integer),
            ("t.tenant::int", Integer),
            ("t.z", Integer),
            ("t.word", Text),
            ("(t.i % 3)", Integer),
        ]);
        Value::new(sql, class)
    }

    /// It reads one input or two, and perhaps `t` as well.
    pub fn of_joined_input(&self) -> Value {
        let Joined { id, name, weight, .. } = self.dice.among(&self.joined);
        let other = self.dice.among(&self.joined);
        match self.dice.roll(0..9) {
            0 => Value::new(format!("coalesce({name}, 'unknown')"), Text),
            1 => Value::new(format!("upper({name})"), Text),
            2 => Value::new(format!("({id} IS NULL)"), Boolean),
            3 => Value::new(format!("({weight} * t.z)"), Integer),
            4 => Value::new(format!("CASE WHEN {weight} > 1 THEN t.i END"), Integer),
            5 => Value::new(format!("concat({name}, t.word, {})", other.weight), Text),
            6 => Value::new(format!("coalesce(t.z, {})", other.id), Integer),
            7 => Value::new(format!("({weight} / 4::float8)"), Float),
            _ => Value::new(id, Integer),
        }
    }

    /// Its columns are of any types.
    fn of_two_columns(&self) -> Value {
        let text = || format!("(t.{}::text COLLATE \"C\")", self.column_of(|_| true).name);
        let first = text();
        let second = text();
        match self.dice.roll(0..3) {
            0 => Value::new(format!("concat(left({first}, 9), '/', right({second}, 9))"), Text),
            1 => Value::new(format!("({first} < {second})"), Boolean),
            _ => Value::new(format!("coalesce(length({first}), -length({second}))"), Integer),
        }
    }

    fn system_column(&self) -> Value {
        let (sql, class) = self.dice.pick(&[
            ("t.tableoid", Ranked),
            ("t.tableoid::int", Integer),
            ("t.tableoid::regclass::text", Text),
            ("t.ctid", Ranked),
            ("(t.ctid::text::point)[0]", Float),
        ]);
        // Another transaction that deletes a row changes its `cmin`.
        match self.mode == Mode::Alone && !self.table.has_foreign_partition && self.dice.one_in(5) {
            true => Value::new(self.dice.pick(&["t.xmin::text", "t.cmin::text"]), Text),
            false => Value::new(sql, class),
        }
    }

    fn of_several_columns(&self) -> Value {
        let (sql, class) = self.dice.pick(&[
            ("(t.z + t.tenant)", Integer),
            ("(t.word || '/' || t.tenant)", Text),
            ("concat(t.word, t.z)", Text),
            ("greatest(t.z, t.tenant)", Integer),
            ("coalesce(t.z, t.i)", Integer),
            ("or_seven(t.z)", Integer),
            ("(t.word <> regexp_replace(t.tenant::text, '^1', ''))", Boolean),
            ("CASE WHEN t.word ILIKE '%1%' THEN 'one' WHEN t.tenant::text ~ '[23]' THEN t.word ELSE '' END", Text),
            ("CASE t.z WHEN 1 THEN t.i WHEN 2 THEN t.tenant END", Integer),
            ("(SELECT x.weight FROM u x WHERE x.id = t.z)", Integer),
        ]);
        Value::new(sql, class)
    }

    pub fn function_of(&self, column: &Column) -> Value {
        let forms: &[(&str, Class)] = match column.kind.class {
            Date | Timestamp | Timestamptz => return self.bucket_of(column),
            Boolean => &[("(NOT @)", Boolean), ("@::int", Integer), ("(@ IS TRUE)", Boolean)],
            Integer => &[
                ("@::bigint", Integer),
                ("@::numeric", Numeric),
                ("@::text", Text),
                ("(@ % 5)", Integer),
                ("(@ / 1000)", Integer),
                ("(@ & 6)", Integer),
                ("(@ % 100)::float8", Float),
                ("nullif(@, 1)", Integer),
            ],
            Float => &[("@::text", Text), ("abs(@)", Float), ("abs(@::float8)", Float)],
            Numeric => &[("@::text", Text), ("round(@)", Numeric), ("sign(@)", Numeric)],
            Text => &[
                ("lower(@)", Text),
                ("left(@, 2)", Text),
                ("length(@)", Integer),
                ("@::text", Text),
                ("@::varchar(3)", Text),
                ("@::char(4)", Text),
                ("(@::text COLLATE \"C\")", Text),
                ("(@ || '!')", Text),
                ("nullif(@::text, '')", Text),
                ("split_part(@, '/', 3)", Text),
            ],
            Jsonb => &[
                ("(@ ->> 'plan')", Text),
                ("(@ ->> 'plan')", Text),
                ("(@ ->> 'n')", Text),
                ("(@ ->> '')", Text),
                ("(@ ->> 1)", Text),
                ("(@ -> 'plan' ->> 'n')", Text),
                ("(@ #>> '{plan,n,0}')", Text),
                ("(@ -> 'plan')", Jsonb),
                ("(@ ? 'plan')", Boolean),
            ],
            Array => &[("@[1]", Integer), ("@[2:3]", Array), ("@::numeric[]", Plain)],
            Pair => &[("(@).a", Integer), ("(@).b", Text)],
            Interval | Ranked | Plain | Opaque => &[("(@::text COLLATE \"C\")", Text)],
        };
        let (form, class) = self.dice.pick(forms);
        Value::new(form.replace('@', &Value::of(column).sql), class)
    }

    pub fn time_bucket(&self) -> Value {
        self.bucket_of(self.column_of(|class| matches!(class, Date | Timestamp | Timestamptz)))
    }

    fn bucket_of(&self, column: &Column) -> Value {
        let dice = self.dice;
        let Value { sql: mut time, mut class, .. } = Value::of(column);
        let zone = || self.one_of("text", &[self.zone(), self.zone(), self.zone(), "EST", "UTC+3:30"]);
        if class == Date {
            let cast;
            (cast, class) = dice.pick(&[("timestamp", Timestamp), ("timestamptz", Timestamptz)]);
            time = format!("{time}::{cast}");
        }
        if dice.one_in(8) {
            time = format!("({time} + {})", self.one_of("interval", &["90 min", "-1 day", "1 month"]));
        }
        if dice.one_in(3) {
            time = format!("({time} AT TIME ZONE {})", zone());
            class = if class == Timestamp { Timestamptz } else { Timestamp };
        }
        let units =
            ["second", "minute", "hour", "hour", "day", "day", "DAY", "week", "month", "quarter", "year"];
        let unit =
            || self.one_of("text", if dice.one_in(12) { &["decade", "century", "ms"] } else { &units });
        let type_name = if class == Timestamp { "timestamp" } else { "timestamptz" };
        match dice.roll(0..20) {
            16.. => self.epoch_bucket(&time, !column.kind.value.contains("infinity")),
            0..=2 => Value::new(format!("{time}::date"), Date),
            3 | 4 => {
                let stride = self.one_of("interval", &["15 min", "1 h", "1 day", "7 days", "100 min 1 us"]);
                let origin = self.one_of(type_name, &["2001-01-01", "1900-01-01 00:07", "2040-06-01 12:00"]);
                Value::new(format!("date_bin({stride}, {time}, {origin})"), class)
            }
            5 if class == Timestamptz => {
                Value::new(format!("date_trunc({}, {time}, {})", unit(), zone()), class)
            }
            6 if class == Timestamptz => Value::new(format!("time_bucket('1 day', {time})"), class),
            7 => Value::new(format!("date_trunc({}, {time})::date", unit()), Date),
            8 => {
                let other = if class == Timestamp { Timestamptz } else { Timestamp };
                Value::new(format!("(date_trunc({}, {time}) AT TIME ZONE {})", unit(), zone()), other)
            }
            9 => {
                let field = dice.pick(&["hour", "dow", "day", "month", "year"]);
                Value::new(format!("extract({field} FROM {time})"), Numeric)
            }
            10 => {
                Value::new(format!("to_char({time}, '{}')", dice.pick(&["YYYY-MM-DD", "HH24", "IW"])), Text)
            }
            11 => Value::new(time, class),
            _ => Value::new(format!("date_trunc({}, {time})", unit()), class),
        }
    }

    fn epoch_bucket(&self, time: &str, is_finite: bool) -> Value {
        let any_time = [
            ("(floor(extract(epoch FROM @) / #) * #)", Numeric),
            ("(floor(extract(epoch FROM @) / #) * #)", Numeric),
            ("(floor(extract(epoch FROM @) / -#) * #)", Numeric),
            ("(floor((extract(epoch FROM @) + 90) / #) * # - 90)", Numeric),
            ("(round(extract(epoch FROM @) / #) * #)", Numeric),
            ("trunc(extract(epoch FROM @) / #)", Numeric),
            ("(floor(date_part('epoch', @) / #) * #)", Float),
            ("to_timestamp(floor(extract(epoch FROM @) / #) * #)", Timestamptz),
        ];
        let finite_time = [
            ("(floor(extract(epoch FROM @) / #) * #)::bigint", Integer),
            ("(extract(epoch FROM @)::bigint / # * #)", Integer),
            ("(floor(extract(epoch FROM @))::bigint / # % 3)", Integer),
        ];
        let (form, class) =
            self.dice.pick(if is_finite && self.dice.one_in(3) { &finite_time } else { &any_time });
        let seconds = self.one_of("integer", &["1", "7", "300", "1800", "86400"]);
        Value::new(form.replace('#', &seconds).replace('@', time), class)
    }
}
