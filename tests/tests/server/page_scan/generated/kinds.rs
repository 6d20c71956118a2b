//! The types of the columns, and their values.

/// Which operators and functions suit a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Boolean,
    Integer,
    /// Its sums are exact, and so do not depend on the order of the rows.
    Float,
    Numeric,
    Text,
    Date,
    Timestamp,
    Timestamptz,
    Interval,
    Jsonb,
    Array,
    Pair,
    /// Anything else that has `min` and `max`.
    Ranked,
    /// Anything else that can be sorted and hashed.
    Plain,
    /// It has no equality.
    Opaque,
}

use Class::*;

pub struct Kind {
    pub name: &'static str,
    pub class: Class,
    /// A value, made from the integer `@` and from `CHANGE`, a moment when some zone's clocks changed.
    pub value: &'static str,
    pub collation: Option<&'static str>,
    /// Whether equal values can be spelled differently, so that SQL leaves open which stands for a group.
    pub has_spellings: bool,
    /// Whether some values are too long for an index, or for a row.
    pub is_long: bool,
}

const fn kind(name: &'static str, class: Class, value: &'static str) -> Kind {
    Kind { name, class, value, collation: None, has_spellings: false, is_long: false }
}

impl Kind {
    const fn spelled(self) -> Self {
        Self { has_spellings: true, ..self }
    }

    const fn long(self) -> Self {
        Self { is_long: true, ..self }
    }

    const fn collate(self, collation: &'static str) -> Self {
        Self { collation: Some(collation), ..self }
    }
}

pub const INTEGER: Kind = kind("integer", Integer, "@");
pub const TENANT: Kind = kind("positive", Integer, "@ + 1");
/// The digits of `@`, but no number where that is 0.
pub const WORD: Kind = kind("text", Text, "coalesce(nullif(@, 0)::text, 'none')");

/// From microseconds to decades around the change of the clocks.
pub const INSTANTS: &[Kind] = &[
    kind("timestamptz", Timestamptz, "CHANGE + (@ - 50) * interval '1 us'"),
    kind("timestamptz", Timestamptz, "CHANGE + (@ - 200) * interval '30 s'"),
    kind("timestamptz", Timestamptz, "CHANGE + (@ - 80) * interval '1 min'"),
    kind("timestamptz", Timestamptz, "CHANGE + (@ - 300) * interval '15 min'"),
    kind("timestamptz", Timestamptz, "CHANGE + (@ % 9000 - 3000) * interval '211 h'"),
    kind("instant", Timestamptz, "CHANGE + (@ - 90) * interval '7 min'"),
    kind(
        "timestamptz",
        Timestamptz,
        "CASE @ % 41 WHEN 1 THEN 'infinity' WHEN 2 THEN '-infinity' WHEN 3 THEN '0044-03-15 12:00+00 BC' \
         ELSE CHANGE + (@ - 70) * interval '20 min' END",
    ),
];

/// Every width and alignment, and every hashing rule.
pub const KINDS: &[Kind] = &[
    kind("bool", Boolean, "@ % 2 = 0"),
    kind("bool", Boolean, "@ % 17 = 0"),
    kind("\"char\"", Plain, "@ % 200 - 100"),
    kind("smallint", Integer, "@ % 30000 - 50"),
    kind("smallint", Integer, "CASE @ % 3 WHEN 0 THEN 32767 - @ % 9 WHEN 1 THEN @ % 9 - 32768 ELSE 0 END"),
    kind("integer", Integer, "@ - 50"),
    kind("integer", Integer, "CASE WHEN @ % 3 > 0 THEN 2147483647 - @ / 3 ELSE @ - 2147483648 END"),
    kind("bigint", Integer, "(@ - 50) * 5000000000"),
    kind(
        "bigint",
        Integer,
        "CASE WHEN @ % 3 > 0 THEN 9223372036854775807 - @ / 3 ELSE @ - 9223372036854775807 - 1 END",
    ),
    TENANT,
    kind("oid", Ranked, "4000000000 * (@ % 2) + @"),
    kind("real", Float, "@ % 90 / 4.0 - 10"),
    kind("real", Float, "('{NaN,0,-0,1.5,Infinity,-2,-Infinity,7}'::real[])[@ % 8 + 1]").spelled(),
    kind("float8", Float, "@ / -8.0"),
    kind("float8", Float, "CASE @ % 50 WHEN 0 THEN '-0' WHEN 1 THEN 0 WHEN 2 THEN 'NaN' ELSE @::float8 END")
        .spelled(),
    kind("float8", Float, "('{Infinity,0.25,NaN,-NaN,-Infinity,3}'::float8[])[@ % 6 + 1]"),
    kind("numeric(10, 2)", Numeric, "(@ - 40) / 7.0"),
    kind("numeric", Numeric, "round(@ / 8 - 5, @ % 4)").spelled(),
    kind("numeric", Numeric, "(@ - 20) * ('1e' || @ % 9 * 11 - 40)::numeric").spelled(),
    kind("numeric", Numeric, "99999999999999999999999999999999999999 - @"),
    kind(
        "numeric",
        Numeric,
        "CASE @ % 97 WHEN 2 THEN 'NaN' WHEN 5 THEN 'Infinity' WHEN 9 THEN '-Infinity' ELSE @ * 0.001 END",
    ),
    kind("date", Date, "date '1999-12-01' + @"),
    kind("date", Date, "CASE @ % 29 WHEN 1 THEN 'infinity' WHEN 2 THEN '-infinity' ELSE CHANGE::date + @ - 4 END"),
    kind("timestamp", Timestamp, "timestamp '1999-12-20' + @ * interval '7 h'"),
    kind("timestamp", Timestamp, "(CHANGE AT TIME ZONE 'UTC') + (@ % 400 - 200) * interval '5 min'"),
    kind("timestamp", Timestamp, "CASE @ % 7 WHEN 1 THEN 'infinity' ELSE date '1970-01-09' - @ * interval '1 h' END"),
    kind("time", Ranked, "time '00:00' + @ * interval '1 s'"),
    kind("timetz", Ranked, "timetz '00:00+02' + @ * interval '1 s'"),
    kind("interval", Interval, "@ / 2 * ('{1 day,24 h}'::interval[])[@ % 2 + 1]").spelled(),
    kind("uuid", Plain, "md5(@::text)"),
    kind("uuid", Plain, "lpad(@::text, 32, '0')"),
    kind("macaddr", Plain, "left(md5(@::text), 12)"),
    kind("name", Text, "'name ' || @"),
    kind("mood", Ranked, "(enum_range(NULL::mood))[@ % 3 + 1]"),
    kind("text", Text, "repeat(@::text, @ % 5)"),
    kind("text", Text, "repeat(@ || ' ', @ % 70)"),
    kind("text", Text, "('{view,click,\"\",View,vi%w,v_ew,żółć,視る,\"view \"}'::text[])[@ % 9 + 1]"),
    kind("text", Text, "'/docs/' || @ || '/overview'").collate("\"C\""),
    kind("text", Text, "repeat('x', @ % 34) || @ % 2").collate("\"POSIX\""),
    // One value is stored short, compressed or out of line, as the rest of its row and the column's storage allow.
    kind("text", Text, "CASE @ % 23 WHEN 1 THEN repeat(@ % 5 || 'ab', 900) ELSE @::text END").long(),
    kind("text", Text, "CASE @ % 61 WHEN 1 THEN noise(@ % 4, 2500) WHEN 2 THEN noise(1, 1200) ELSE 'v' || @ END")
        .long(),
    kind("text", Text, "CASE @ % 89 WHEN 5 THEN repeat(noise(@ % 3, 2500), 6) ELSE '' END").long(),
    kind("varchar(20)", Text, "@"),
    kind("label", Text, "'Label_' || @"),
    kind("char(9)", Text, "@"),
    kind("bpchar", Text, "@ / 3 || repeat(' ', @ % 3)").spelled(),
    kind("bytea", Plain, "int4send(@)"),
    kind("bytea", Plain, "repeat('ab', CASE @ % 31 WHEN 1 THEN 3000 ELSE @ % 80 END)").long(),
    kind("inet", Ranked, "inet '0.0.0.1' + @"),
    kind("int4range", Plain, "int4range(@, @ + @ % 3)"),
    kind("jsonb", Jsonb, "jsonb_build_object('n', @, 'plan', ('{free,pro,NULL}'::text[])[@ % 3 + 1])"),
    kind(
        "jsonb",
        Jsonb,
        r#"(ARRAY['{}', '[1, "plan"]', '"plan"', 'null', '{"n": 1.0}', '{"n": 1.00}', '{"plan": {"n": [2]}}',
            '{"plan": true, "plans": 1, "pla": ""}', '{"n": "é\n", "": 0}', '7'])[@ % 10 + 1]"#,
    )
    .spelled(),
    kind(
        "jsonb",
        Jsonb,
        "CASE @ % 37 WHEN 1 THEN (SELECT jsonb_object_agg(k, k) FROM generate_series(1, 400) k) ELSE '{}' END \
         || jsonb_build_object('plan', 'p' || @, 'n', @ % 5)",
    )
    .long(),
    kind("json", Opaque, "json_build_object('n', @)"),
    kind("point", Opaque, "point(@, 1)"),
    kind("bigint[]", Array, "ARRAY[@, NULL, 1]"),
    kind("pair", Pair, "ROW(nullif(@ % 50, 1), nullif('x' || @ % 2, 'x1'))"),
];

/// For a server that has ICU.
pub const ICU_KINDS: &[Kind] = &[
    kind("text", Text, "('{a,B,ä,b,A,z}'::text[])[@ % 6 + 1] || @ / 6").collate("\"und-x-icu\""),
    kind("text", Ranked, "('{ab,AB,Ab,é,É,e}'::text[])[@ % 6 + 1] || @ / 6").collate("any_case").spelled(),
    kind("bpchar", Ranked, "('{ab,AB,\"Ab  \"}'::text[])[@ % 3 + 1]").collate("any_case").spelled(),
];

/// For a server that has contrib.
pub const CITEXT: Kind = kind("citext", Ranked, "('{ab,AB,Ab,c,C,d}'::text[])[@ % 6 + 1] || @ / 6").spelled();

/// A zone, and a moment when its clocks changed: by an hour, half of one or a day, and at or across midnight.
pub const CHANGES: &[(&str, &str)] = &[
    ("America/New_York", "2021-03-14 07:00+00"),
    ("America/New_York", "2021-11-07 06:00+00"),
    ("America/New_York", "1883-11-18 17:00+00"),
    ("Europe/London", "1999-10-31 01:00+00"),
    ("America/Sao_Paulo", "2017-10-15 03:00+00"),
    ("America/Sao_Paulo", "2018-02-18 02:00+00"),
    ("America/Havana", "2020-11-01 05:00+00"),
    ("America/St_Johns", "2009-11-01 02:31+00"),
    ("Australia/Lord_Howe", "2021-04-03 15:00+00"),
    ("Pacific/Apia", "2011-12-30 10:00+00"),
    ("Asia/Kathmandu", "1985-12-31 18:30+00"),
    ("UTC", "2000-01-01 00:00+00"),
];
