//! A table `t` with a history, and the tables that are joined to it.
//!
//! Among its random columns, `t` always has `i`, the row's number; `at`, a time; `tenant`, of a domain; `z`, a small
//! integer that is sometimes 0; and `word`, which is `z` as text, but no number where that is 0.

use super::dice::Dice;
use super::kinds::{CHANGES, CITEXT, Class, ICU_KINDS, INSTANTS, INTEGER, KINDS, Kind, TENANT, WORD};
use super::link::{Features, Link};

pub struct Column {
    pub name: String,
    pub kind: &'static Kind,
    /// Some of its values, as literals with no type.
    pub samples: Vec<String>,
    /// The integer that its value is made from in row `i`.
    number: String,
    null_every: Option<usize>,
    is_not_null: bool,
}

impl Column {
    fn new(name: &str, kind: &'static Kind, number: &str, null_every: Option<usize>) -> Self {
        let (name, number) = (name.to_owned(), number.to_owned());
        Self { name, kind, samples: Vec::new(), number, null_every, is_not_null: false }
    }

    fn definition(&self) -> String {
        let collation = self.kind.collation.map(|name| format!(" COLLATE {name}")).unwrap_or_default();
        let constraint = if self.is_not_null { " NOT NULL" } else { "" };
        format!("{} {}{collation}{constraint}", self.name, self.kind.name)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Single,
    Partitioned,
    Inherited,
}

pub struct Table {
    pub columns: Vec<Column>,
    pub layout: Layout,
    pub rows: usize,
    /// The zone whose clocks change among the rows' times, and when.
    pub change: (&'static str, &'static str),
    pub has_index: bool,
    pub has_foreign_partition: bool,
    pub features: Features,
    /// The column for each of whose values `g`, a twin of `t`, has one row.
    pub joined: String,
    /// The statements that made all this.
    pub script: String,
}

impl Table {
    pub fn create(dice: &Dice, link: &mut Link, sizes: &[usize]) -> Self {
        let layout = dice.pick(&[Layout::Single, Layout::Single, Layout::Partitioned, Layout::Partitioned]);
        let table = Self {
            columns: Vec::new(),
            layout: if dice.one_in(10) { Layout::Inherited } else { layout },
            rows: 0,
            change: dice.pick(CHANGES),
            has_index: false,
            has_foreign_partition: false,
            features: link.features,
            joined: String::new(),
            script: String::new(),
        };
        Builder { dice, link, table, named: 0, parts: Vec::new() }.build(dice.pick(sizes))
    }

    pub fn column(&self, name: &str) -> &Column {
        self.columns.iter().find(|column| column.name == name).unwrap()
    }

    /// Inserts the rows numbered `first` to `last`.
    pub fn insert(&self, into: &str, first: usize, last: usize) -> String {
        let list =
            |item: &dyn Fn(&Column) -> String| self.columns.iter().map(item).collect::<Vec<_>>().join(", ");
        let value = |column: &Column| {
            let value = self.value(column.kind, &format!("n_{}", column.name));
            match column.null_every {
                Some(every) => {
                    format!("\n    CASE WHEN (i + {every}) % {every} <> {every} / 2 THEN {value} END")
                }
                None => format!("\n    {value}"),
            }
        };
        format!(
            "INSERT INTO {into} ({}) SELECT {}\n    FROM (SELECT i, {} FROM generate_series({first}, {last}) i) s",
            list(&|column| column.name.clone()),
            list(&value),
            list(&|column| format!("{} AS n_{}", column.number, column.name)),
        )
    }

    fn value(&self, kind: &Kind, number: &str) -> String {
        let change = format!("timestamptz '{}'", self.change.1);
        format!("({})::{}", kind.value.replace('@', number).replace("CHANGE", &change), kind.name)
    }
}

struct Builder<'a> {
    dice: &'a Dice,
    link: &'a mut Link,
    table: Table,
    named: usize,
    /// Each partition or child, with its bounds.
    parts: Vec<(String, String)>,
}

impl Builder<'_> {
    fn build(mut self, rows: usize) -> Table {
        let dice = self.dice;
        self.link.reconnect();
        self.run("DROP SCHEMA IF EXISTS generated CASCADE; CREATE SCHEMA generated; SET search_path = generated, public");
        self.choose_columns();
        self.create();
        self.insert(rows);
        for _ in 0..dice.pick(&[0, 0, 1, 2, 3]) {
            self.index();
        }
        for _ in 0..dice.roll(1..8) {
            self.change();
        }
        if self.table.layout == Layout::Partitioned && self.table.features.fdw && dice.one_in(3) {
            self.make_foreign();
        }
        self.run(include_str!("others.sql"));
        self.table.joined = self.column(|kind| kind.class != Class::Opaque).name.clone();
        self.run(&format!(
            "CREATE TABLE g AS SELECT DISTINCT ON ({0}) * FROM f ORDER BY {0}, i, weight",
            self.table.joined
        ));
        let policy = dice.pick(&[
            "z <> 0",
            "tenant = current_setting('app.tenant')::int",
            "md5(word) <> md5('none')",
            "z IN (SELECT id FROM u) OR i % 100 = 1",
        ]);
        self.run(&format!(
            "ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON t USING ({policy})"
        ));
        self.run("ANALYZE d, e, f, g, k, u");
        if !dice.one_in(10) {
            self.run("ANALYZE t");
        }
        for Column { name, samples, .. } in &mut self.table.columns {
            *samples = self.link.must(&format!(
                "SELECT format('%L', {name}) FROM (SELECT * FROM t ORDER BY hashint4(i) LIMIT 40) s
                 WHERE length({name}::text) < 300 LIMIT 12"
            ));
            samples.extend(samples.is_empty().then(|| "NULL".to_owned()));
        }
        self.link.reconnect();
        self.table
    }

    fn run(&mut self, sql: &str) {
        self.link.must(sql);
        self.table.script += &format!("{};\n", sql.trim());
    }

    fn column(&self, suits: impl Fn(&Kind) -> bool) -> &Column {
        let suitable: Vec<_> = self.table.columns.iter().filter(|column| suits(column.kind)).collect();
        self.dice.pick(&suitable)
    }

    fn new_column(&mut self) -> Column {
        let dice = self.dice;
        let kind = dice.among(match dice.roll(0..12) {
            0 if self.table.features.icu => ICU_KINDS,
            1 => INSTANTS,
            2 if self.table.features.citext && dice.one_in(2) => &[CITEXT],
            _ => KINDS,
        });
        self.named += 1;
        let order = dice.pick(&["i", "i", "i / 70", "(hashint4(i) & 1048575)"]);
        let number = format!("{order} % {}", dice.pick(&[3, 12, 100, 100, 100_000]));
        let null_every = dice.pick(&[Some(2), Some(13), Some(700), None, None]);
        let column = Column::new(&format!("c{}", self.named), kind, &number, null_every);
        Column { is_not_null: null_every.is_none() && dice.one_in(2), ..column }
    }

    fn choose_columns(&mut self) {
        let dice = self.dice;
        let z = format!("i % {}", dice.pick(&[4, 11, 40]));
        let z_nulls = dice.pick(&[None, Some(17)]);
        let order =
            dice.pick(&["i", "i", "i / 4", "i + hashint4(i) % 9", "(hashint4(i) & 511)", "900 - i % 900"]);
        self.table.columns = vec![
            Column::new("i", &INTEGER, "i", None),
            Column::new("at", dice.among(INSTANTS), order, dice.pick(&[None, None, Some(29)])),
            Column::new(
                "tenant",
                &TENANT,
                dice.pick(&["i % 7", "i / 200 % 12"]),
                dice.pick(&[None, Some(31)]),
            ),
            Column::new("z", &INTEGER, &z, z_nulls),
            Column::new("word", &WORD, &z, z_nulls),
        ];
        for _ in 0..dice.pick(&[2, 5, 8, 8, 14]) {
            let column = self.new_column();
            self.table.columns.push(column);
        }
        dice.shuffle(&mut self.table.columns);
    }

    fn create(&mut self) {
        let dice = self.dice;
        let mut definitions: Vec<_> = self.table.columns.iter().map(Column::definition).collect();
        let change = self.table.change.1;
        let (key, bounds) = match dice.roll(0..4) {
            0 => ("RANGE (i)", ["FROM (0) TO (700)".into(), "FROM (700) TO (1400)".into()]),
            1 => ("LIST (tenant)", ["IN (1, 2)".into(), "IN (3, NULL)".into()]),
            2 => (
                "RANGE (at)",
                [format!("FROM (MINVALUE) TO ('{change}')"), format!("FROM ('{change}') TO ('2030-01-01')")],
            ),
            _ => ("LIST ((z % 3))", ["IN (0)".into(), "IN (7)".into()]),
        };
        let partitioning = match self.table.layout {
            Layout::Partitioned => format!(" PARTITION BY {key}"),
            _ => String::new(),
        };
        self.run(&format!("CREATE TABLE t ({}){partitioning}", definitions.join(", ")));
        if self.table.layout == Layout::Single {
            return;
        }
        let bounds = bounds.map(|bounds: String| format!("FOR VALUES {bounds}"));
        for (number, bounds) in bounds.into_iter().chain(["DEFAULT".to_owned()]).enumerate() {
            let part = format!("t{number}");
            if dice.one_in(2) {
                dice.shuffle(&mut definitions);
            }
            let method = if dice.one_in(6) { " USING other_heap" } else { "" };
            let mut own = definitions.clone();
            own.insert(
                dice.roll(0..own.len()),
                format!("gone {}", dice.pick(&["text", "smallint", "float8"])),
            );
            self.run(&format!("CREATE TABLE {part} ({}){method}", own.join(", ")));
            self.run(&match self.table.layout {
                Layout::Inherited => format!("ALTER TABLE {part} INHERIT t"),
                _ => format!("ALTER TABLE {part} DROP gone; ALTER TABLE t ATTACH PARTITION {part} {bounds}"),
            });
            self.parts.push((part, bounds));
        }
    }

    fn insert(&mut self, count: usize) {
        let into = match self.table.layout {
            Layout::Inherited => self.dice.pick(&["t", "t0", "t1", "t2"]),
            _ => "t",
        };
        self.run(&self.table.insert(into, self.table.rows + 1, self.table.rows + count));
        self.table.rows += count;
    }

    fn index(&mut self) {
        // Core fails an assertion of its own on an index of `bpchar` with trailing spaces.
        let other =
            &self.column(|kind| kind.class != Class::Opaque && !kind.is_long && kind.name != "bpchar").name;
        let index = match self.dice.roll(0..9) {
            0 | 1 => "USING brin (at) WITH (pages_per_range = 2)".to_owned(),
            2 => "USING brin (i, tenant) WITH (pages_per_range = 1)".to_owned(),
            3 | 4 => "(at)".to_owned(),
            5 => "(tenant, at DESC)".to_owned(),
            6 => "(i)".to_owned(),
            7 => "(i) WHERE z <> 0".to_owned(),
            _ => format!("({other})"),
        };
        self.run(&format!("CREATE INDEX ON t {index}"));
        self.table.has_index = true;
    }

    fn change(&mut self) {
        let (dice, rows) = (self.dice, self.table.rows);
        let some = format!("i % {} < {}", dice.pick(&[7, 100, 1000]), dice.roll(1..5));
        match dice.roll(0..14) {
            0 => {
                let at = dice.roll(0..self.table.columns.len());
                if self.table.columns[at].name.starts_with('c') && self.table.layout != Layout::Inherited {
                    let dropped = self.table.columns.remove(at);
                    self.run(&format!("ALTER TABLE t DROP {} CASCADE", dropped.name));
                }
            }
            1 | 2 => {
                let added = self.new_column();
                let value = self.table.value(added.kind, "7");
                let default = match added.is_not_null || dice.one_in(2) {
                    true => self.link.must(&format!("SELECT format('%L', {value})")).remove(0),
                    false => "NULL".to_owned(),
                };
                self.run(&format!("ALTER TABLE t ADD {} DEFAULT {default}", added.definition()));
                self.table.columns.push(added);
                self.insert(dice.pick(&[5, 600]));
            }
            3 => self.run(&format!("DELETE FROM t WHERE {some}")),
            4 => self.run(&format!("DELETE FROM t WHERE {}", dice.pick(&["z = 0", "i BETWEEN 200 AND 700"]))),
            5 => self.run(&format!("UPDATE t SET {} WHERE {some}", dice.pick(&["z = z", "i = i + 1"]))),
            6 => self.run(&format!("BEGIN; {}; ROLLBACK", self.table.insert("t", rows, rows + 200))),
            7 => self.run(&format!("SELECT count(*) FROM (SELECT FROM t WHERE {some} FOR SHARE) s")),
            8 | 9 => {
                let storage = match self.table.features.lz4 && dice.one_in(2) {
                    true => "COMPRESSION lz4",
                    false => "STORAGE EXTERNAL",
                };
                let long = self.table.columns.iter().filter(|column| column.kind.is_long);
                for name in long.map(|column| column.name.clone()).collect::<Vec<_>>() {
                    let parts = self.parts.iter().map(|(part, _)| part.clone());
                    for table in parts.chain(["t".to_owned()]).collect::<Vec<_>>() {
                        self.run(&format!("ALTER TABLE {table} ALTER {name} SET {storage}"));
                    }
                }
                self.insert(dice.pick(&[40, 900]));
            }
            10 => self.run("VACUUM FREEZE t"),
            _ => self.run("VACUUM t"),
        }
    }

    /// Puts a foreign table in the place of one partition, with the same rows.
    fn make_foreign(&mut self) {
        let (part, bounds) = self.dice.among(&self.parts).clone();
        self.run(&format!(
            "ALTER TABLE t DETACH PARTITION {part};
CREATE FOREIGN TABLE far PARTITION OF t {bounds} SERVER here OPTIONS (table_name '{part}', fetch_size '2000')"
        ));
        self.table.has_foreign_partition = true;
    }
}
