//! What can be joined to `t`, and by which keys or ranges.

use super::kinds::Class;
use super::scope::{Joined, Scope};

/// In all its texts, `#` stands for its alias.
pub struct Input {
    /// An item of `FROM`.
    pub item: String,
    /// What matches its rows with those before it.
    pub on: String,
    pub columns: Joined,
    /// Whether one row can match more than two of its rows.
    pub multiplies: bool,
    /// Whether it has about as many rows as `t`.
    pub is_large: bool,
    pub shape: &'static str,
}

/// Each has the columns `id`, `name` and `weight`. `@` is a small integer, and may be a parameter.
const SUBQUERIES: &[&str] = &[
    "(SELECT * FROM d WHERE weight > @)",
    "(SELECT * FROM u WHERE weight > 90)",
    "(SELECT * FROM u ORDER BY id DESC OFFSET @)",
    "(SELECT id, min(name) AS name, count(*) AS weight FROM d GROUP BY id)",
    "(SELECT DISTINCT ON (id) * FROM d ORDER BY id, weight)",
    "(SELECT id, 'all'::text AS name, coalesce(weight, 0) AS weight FROM u)",
    "(SELECT * FROM d WHERE id < 4 UNION ALL SELECT * FROM u WHERE id > 2)",
    "(SELECT d.id, u.name, u.weight FROM d LEFT JOIN u ON u.id = d.weight)",
    "(SELECT d.id, u.name, d.weight FROM d JOIN u ON u.id = d.weight)",
    "(SELECT z AS id, max(word) AS name, approx_count_distinct(tenant) % 5 AS weight FROM t GROUP BY z)",
    "(WITH w AS MATERIALIZED (SELECT * FROM d) SELECT * FROM w)",
];

/// Each is joined by the row's number.
const LARGE_TWINS: &[&str] = &[
    "f",
    "f",
    // The planner expects one row of two hundred.
    "(SELECT * FROM f WHERE weight / 9 = 0)",
    "(SELECT *, i + 1 AS id, 't' || i % 3 AS name, i % 5 AS weight FROM t)",
];

const TYPED_KEYS: &[&str] = &[
    "#.small = t.z",
    "#.small = t.z + 65536::bigint * (t.i % 2)",
    "#.wide = t.z",
    "t.z::smallint = #.wide",
    "#.exact = t.z",
    "#.exact = t.z / 2.0",
    "#.exact = coalesce(nullif(t.z, 2)::numeric, 'NaN')",
    "#.double = t.z",
    "#.double = t.z::real",
    "#.single = coalesce(nullif(t.z, 2) / 2::float8, 'NaN')",
    "#.word = t.word",
    "#.word = t.word::name",
    "#.padded = t.word::char(6)",
    "#.token = md5(t.word)::uuid",
    "#.mixed === ('KEY' || t.word)",
    "#.day = timestamp '2026-01-01' + t.z * interval '12 h'",
    "#.day = date '2026-01-01' + t.z",
    "#.span = t.z * interval '1 day'",
    "ARRAY[#.id, NULL] = ARRAY[t.z, NULL]",
    "#.id IS NOT DISTINCT FROM t.z",
];

/// `@` is what must lie in the range.
const BOUNDS: &[&str] = &[
    "@ >= #.low AND @ < #.high",
    "@ BETWEEN #.low AND #.high",
    "#.low < @ AND #.high >= @",
    "@ > #.low AND @ < #.high",
    "@ <= #.high",
    "#.low < @",
];

/// Here too. `~` is an interval.
const WINDOWS: &[&str] = &[
    "@ >= #.moment - ~ AND @ < #.moment",
    "@ >= #.moment AND @ < #.moment + ~",
    "@ BETWEEN #.moment - ~ AND #.moment",
    "@ > (#.moment - ~)::date AND @ <= #.moment::timestamp",
    "@ < #.moment",
];

impl Input {
    fn new(item: impl Into<String>, on: impl Into<String>, shape: &'static str) -> Self {
        let columns = Joined {
            id: "#.id".to_owned(),
            name: "#.name".to_owned(),
            weight: "#.weight".to_owned(),
            twin: None,
        };
        Self { item: item.into(), on: on.into(), columns, multiplies: false, is_large: false, shape }
    }

    fn twin(mut self) -> Self {
        self.columns.twin = Some("#".to_owned());
        self
    }

    /// For one that has no column but `id` to make the others from.
    fn numbered(mut self) -> Self {
        self.columns.name = "('n' || #.id % 3)".to_owned();
        self.columns.weight = "(#.id % 5)".to_owned();
        self
    }

    fn multiplying(self) -> Self {
        Self { multiplies: true, ..self }
    }

    fn large(self) -> Self {
        Self { is_large: true, ..self }
    }
}

impl Scope<'_> {
    pub fn input(&self) -> Input {
        let dice = self.dice;
        match dice.roll(0..22) {
            0..=3 => Input::new(dice.pick(&["d #", "u #"]), self.integer_key(), "joined table"),
            4..=6 => {
                let subquery = self.with_small_integer(dice.pick(SUBQUERIES));
                Input::new(format!("{subquery} #"), self.integer_key(), "joined subquery")
            }
            7 => self.values(),
            8 => {
                let series = self.with_small_integer("generate_series(0, 3 + @) # (id)");
                Input::new(series, self.integer_key(), "joined series or VALUES").numbered()
            }
            9..=11 => Input::new("k #", self.typed_key(), "key of another type"),
            12 | 13 => Input::new("e #", self.twin_keys(), "key of any column").twin().multiplying(),
            14 => {
                let on = format!("#.{0} = t.{0}", self.table.joined);
                Input::new("g #", on, "key of any column").twin().large()
            }
            15..=17 => self.large_twin(),
            18 | 19 => self.bands(),
            _ => self.windows(),
        }
    }

    fn with_small_integer(&self, form: &str) -> String {
        if form.contains('@') { form.replace('@', &self.integer_below(8)) } else { form.to_owned() }
    }

    /// It reads `t`, which makes a star, or an earlier input, which makes a chain.
    fn integer_key(&self) -> String {
        let dice = self.dice;
        if self.joined.is_empty() || dice.one_in(2) {
            let keys = ["t.z", "t.z", "t.tenant", "t.i % 10", "t.i", "coalesce(t.z, 1)", "t.z + t.tenant"];
            return format!("#.id = {}", dice.pick(&keys));
        }
        let earlier = dice.among(&self.joined);
        match dice.roll(0..5) {
            0 => format!("#.id = {} + t.z", earlier.weight),
            1 => format!("#.id = coalesce({}, 2)", earlier.weight),
            2 => format!("#.id = {}", earlier.id),
            _ => format!("#.id = {}", earlier.weight),
        }
    }

    fn values(&self) -> Input {
        let dice = self.dice;
        let row = |number: usize| {
            let id = self.constant("integer", || (number % 5 + dice.roll(0..2)).to_string());
            format!("({id}, 'v{}'::text, {})", number % 3, number % 4)
        };
        let rows: Vec<_> = (0..dice.pick(&[1, 2, 7])).map(row).collect();
        let item = format!("(VALUES {}) # (id, name, weight)", rows.join(", "));
        Input::new(item, self.integer_key(), "joined series or VALUES")
    }

    fn typed_key(&self) -> String {
        let features = self.table.features;
        match self.dice.roll(0..12) {
            0 if features.icu => "#.mixed = ('key' || t.word) COLLATE any_case".to_owned(),
            1 if features.citext => "#.mixed::citext = ('key' || t.word)::citext".to_owned(),
            2 | 3 => format!("{} AND {}", self.dice.pick(TYPED_KEYS), self.dice.pick(TYPED_KEYS)),
            _ => self.dice.pick(TYPED_KEYS).to_owned(),
        }
    }

    /// Equates some columns or expressions of `t` with the same of a twin.
    fn twin_keys(&self) -> String {
        let key = |_| {
            let column = self.column();
            let sql = match self.dice.one_in(4) {
                true => self.function_of(column).sql,
                false => format!("t.{}", column.name),
            };
            format!("{} = {sql}", sql.replace("t.", "#."))
        };
        let keys: Vec<_> = (0..self.dice.pick(&[1, 1, 1, 2, 3])).map(key).collect();
        keys.join(" AND ")
    }

    fn large_twin(&self) -> Input {
        let dice = self.dice;
        let mut on =
            dice.pick(&["#.id = t.i", "#.id = t.i", "#.id = t.i / 7", "#.id::text = t.i::text"]).to_owned();
        if dice.one_in(3) {
            on += &format!(" AND {}", self.twin_keys());
        }
        Input::new(format!("{} #", dice.pick(LARGE_TWINS)), on, "large input").twin().large()
    }

    /// Ranges of any column, which may overlap, be empty or have a NULL bound.
    fn bands(&self) -> Input {
        let dice = self.dice;
        let column = match dice.one_in(2) {
            true => self.column(),
            false => self.column_of(|class| matches!(class, Class::Integer | Class::Float | Class::Numeric)),
        };
        let row = |number: usize| format!("({number}, {}, {})", self.sample(column), self.sample(column));
        let rows: Vec<_> = (0..dice.pick(&[2, 4, 7])).map(row).collect();
        let item = format!("(VALUES {}) # (id, low, high)", rows.join(", "));
        let mut on = dice.pick(BOUNDS).replace('@', &format!("t.{}", column.name));
        if dice.one_in(6) {
            on += " AND #.id % 2 = t.z % 2";
        }
        Input::new(item, on, "range join").numbered().multiplying()
    }

    /// Windows of time around the change of the clocks.
    fn windows(&self) -> Input {
        let dice = self.dice;
        let change = format!("timestamptz '{}'", self.table.change.1);
        let step = format!("interval '{}'", dice.pick(&["20 min", "3 h", "1 day"]));
        let item = format!(
            "generate_series({change} - 2 * {step}, {change} + 5 * {step}, {step}) WITH ORDINALITY # (moment, id)"
        );
        let time = dice.pick(&["t.at", "t.at", "date_trunc('hour', t.at)", "t.at::date", "t.at::timestamp"]);
        let window = dice.pick(WINDOWS);
        let mut on = window.replace('@', time);
        if window.contains('~') {
            on = on
                .replace('~', &self.one_of("interval", &["20 min", "7 h", "1 day", "1 month", "0", "-1 h"]));
        }
        Input::new(item, on, "range join").numbered().multiplying()
    }
}
