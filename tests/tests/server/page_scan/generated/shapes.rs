//! Chooses a query's shape, and fills it with expressions.

use std::cell::RefCell;

use super::dice::Dice;
use super::kinds::Class;
use super::query::{DISTINCT, Grouping, Mode, Query, Rewrite};
use super::scope::{Binding, Scope};
use super::table::{Layout, Table};
use super::values::Value;

/// Queries over a subquery `@`, with none of our aggregates. The first leaves its outputs unused.
const PLAIN_OUTERS: &[&str] = &[
    "SELECT count(*) FROM @",
    "SELECT count(*), sum(hashtext(s::text)) FROM @",
    "SELECT DISTINCT hashtext(s::text) % 50 FROM @",
];

const SKETCHING_OUTERS: &[&str] = &[
    "SELECT count(*), approx_count_distinct(s.first::text) FROM @",
    "SELECT count(*), sum(hashtext(s::text)), md5(hll_agg(s.first::text)::bytea) FROM @",
    "SELECT s.first::text, approx_count_distinct(s::text), sum(hashtext(s::text)) FROM @ GROUP BY 1",
    "SELECT s::text, (SELECT approx_count_distinct(id) FROM d) FROM @",
];

pub fn query(dice: &Dice, table: &Table, mode: Mode) -> Query {
    let binding = match dice.roll(0..10) {
        0 => Binding::Prepared,
        1 => dice.pick(&[Binding::Lateral, Binding::Subplan]),
        2 if dice.one_in(2) => Binding::Subplan,
        _ => Binding::None,
    };
    let source = source(dice, table);
    let mut scope = Scope {
        dice,
        table,
        mode,
        binding,
        parameters: RefCell::default(),
        is_direct: !source.starts_with('('),
        joined: Vec::new(),
    };
    let mut query = Query::new(source, binding, mode);
    if mode != Mode::Crowded {
        query.isolation = dice.pick(&["READ COMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]);
    }
    if dice.one_in(5) {
        query.rewrite = dice.pick(&[Rewrite::Distinct, Rewrite::Citus]);
    }
    if dice.one_in(2) {
        scope.join(&mut query);
    }
    match !query.joins.is_empty() && dice.one_in(5) {
        true => scope.fill_from_large_table(&mut query),
        false => scope.fill(&mut query),
    }
    scope.choose_settings(&mut query);
    scope.note_shapes(&mut query);
    query.parameters = scope.parameters.take();
    query
}

fn source(dice: &Dice, table: &Table) -> String {
    let columns = || table.columns.iter().map(|column| column.name.as_str());
    let computed = |name| match name {
        "word" => "regexp_replace(word, '^x', '') AS word",
        "z" => "z + 0 AS z",
        _ => name,
    };
    let plain = columns().collect::<Vec<_>>().join(", ");
    let computed = columns().map(computed).collect::<Vec<_>>().join(", ");
    match dice.roll(0..30) {
        0 => "(SELECT * FROM t WHERE i % 5 > 0) t".to_owned(),
        1 => "(SELECT * FROM t WHERE i < 900 UNION ALL SELECT * FROM t WHERE z > 1) t".to_owned(),
        2 => "(SELECT * FROM t UNION ALL SELECT * FROM t) t".to_owned(),
        3 => format!("(SELECT {plain} FROM t UNION ALL SELECT {plain} FROM e) t"),
        4 => format!("(SELECT {computed} FROM t UNION ALL SELECT {plain} FROM f) t"),
        5 => format!("(SELECT {computed} FROM t) t"),
        6 if table.layout != Layout::Partitioned => "ONLY t".to_owned(),
        7 if table.layout == Layout::Single => "t TABLESAMPLE SYSTEM (60) REPEATABLE (1)".to_owned(),
        _ => "t".to_owned(),
    }
}

impl Scope<'_> {
    fn fill(&self, query: &mut Query) {
        let dice = self.dice;
        let has_sketch = query.rewrite != Rewrite::None || !dice.one_in(3);
        self.choose_keys(query);
        if has_sketch {
            self.choose_sketches(query);
        }
        let others: &[usize] =
            if has_sketch || !query.keys.is_empty() { &[0, 0, 1, 2, 4] } else { &[1, 2, 4] };
        query.aggregates.extend((0..dice.pick(others)).map(|_| self.other_aggregate()));
        if dice.one_in(10) {
            self.share_expression(query);
        }
        self.choose_conditions(query);
        query.may_fail = dice.one_in(5);
        if query.may_fail {
            self.add_hazard(query);
        } else if query.keys.is_empty()
            && query.rewrite != Rewrite::Distinct
            && self.binding == Binding::None
            && dice.one_in(15)
        {
            // It gives 1, 2, 3 and so on, if it is called once for each row.
            query.aggregates.push("md5(hll_agg(tick(t.z))::bytea)".to_owned());
        } else if dice.one_in(6) {
            query.limit = Some(dice.pick(&[1, 5, 100_000]));
        }
        if query.aggregates.is_empty() && query.grouping == Grouping::Plain && !dice.one_in(3) {
            query.grouping = Grouping::Distinct;
        } else if dice.one_in(7) {
            query.having = Some(self.having());
        }
        dice.shuffle(&mut query.aggregates);
        self.choose_outer(query, has_sketch);
    }

    fn choose_keys(&self, query: &mut Query) {
        let dice = self.dice;
        let has_sets = dice.one_in(7);
        if has_sets {
            query.grouping = dice.pick(&[Grouping::Rollup, Grouping::Cube, Grouping::Sets, Grouping::Mixed]);
        } else if dice.one_in(8) {
            let (sql, class) = dice.pick(&[
                ("t.i", Class::Integer),
                ("(t.i / 3)", Class::Integer),
                ("md5(t.i::text)::uuid", Class::Plain),
                ("(t.word || t.i / 50)", Class::Text),
            ]);
            query.keys.push(Value::new(sql, class));
            query.shapes.push("many groups");
        }
        for _ in 0..dice.pick(if has_sets { &[1, 2, 2, 3] } else { &[0, 0, 0, 1, 1, 1, 2, 3] }) {
            let is_small = (has_sets || !query.joins.is_empty()) && dice.one_in(2);
            let key = if is_small { self.small_value() } else { self.key() };
            // Where one key is only a cast of another, PostgreSQL's own plans disagree on which a set leaves NULL.
            let bare = |sql: &str| sql.trim_start_matches('(').split("::").next().map(str::to_owned);
            if query.keys.iter().all(|other| bare(&other.sql) != bare(&key.sql)) {
                query.keys.push(key);
            }
        }
        if !has_sets && dice.one_in(15) {
            query.keys.extend(query.keys.first().cloned());
        }
    }

    fn choose_sketches(&self, query: &mut Query) {
        query.aggregates.extend((0..self.dice.pick(&[1, 1, 2, 3])).map(|_| self.sketch()));
        if query.rewrite == Rewrite::Distinct {
            // The whole row of a subquery has no type, and stays exact.
            let argument = Some(self.argument()).filter(|argument| self.is_direct || argument != "t");
            let argument = argument.as_deref().unwrap_or("t.i");
            query.aggregates[0] = format!("{DISTINCT}{argument}){}", self.filter());
        }
    }

    fn share_expression(&self, query: &mut Query) {
        let value = self.value().sql;
        query.aggregates.push(format!("count({value}) FILTER (WHERE {})", self.condition(0)));
        query.aggregates.push(format!("sum(length({value}::text)){}", self.filter()));
        query.aggregates.push(format!("max(t.i) FILTER (WHERE {value} IS NOT NULL)"));
        query.shapes.push("shared expression");
    }

    fn choose_conditions(&self, query: &mut Query) {
        let dice = self.dice;
        if self.table.has_index && dice.one_in(2) {
            query.conditions.push(self.range());
            query.shapes.push("index");
        }
        query.conditions.extend((0..dice.pick(&[0, 0, 0, 1, 1, 2])).map(|_| self.condition(2)));
        match dice.roll(0..25) {
            0 => query.conditions.push(format!("{} > 0", self.integer_below(3))),
            1 => query.conditions.push("now() > '2000-01-01'".to_owned()),
            _ => {}
        }
    }

    fn having(&self) -> String {
        match self.dice.roll(0..6) {
            0 => "count(*) > 2".to_owned(),
            1 => "approx_count_distinct(t.z) > 1".to_owned(),
            2 => "min(t.i) % 2 = 0".to_owned(),
            3 => format!("count({}) > {}", self.small_value().sql, self.integer_below(4)),
            4 => "sum(t.z) > (SELECT min(x.weight) FROM d x)".to_owned(),
            _ => "max(t.z) IS NULL OR count(*) % 2 = 1".to_owned(),
        }
    }

    /// A statement needs one of our aggregates somewhere, or else the setting.
    fn choose_outer(&self, query: &mut Query, has_sketch: bool) {
        let dice = self.dice;
        if has_sketch {
            query.outer = dice.one_in(10).then(|| dice.pick(PLAIN_OUTERS));
        } else if dice.one_in(2) {
            query.outer = Some(dice.pick(SKETCHING_OUTERS));
            query.shapes.push("sketch outside");
        } else {
            query.outer = dice.one_in(3).then(|| dice.pick(PLAIN_OUTERS));
            query.set("hll_accel.page_scan_all = on");
            query.shapes.push("no sketch");
        }
    }

    /// Aggregates that read `t` alone, so that the matches of a range can share their states.
    fn fill_from_large_table(&self, query: &mut Query) {
        let dice = self.dice;
        for _ in 0..dice.pick(&[0, 1, 1, 2]) {
            let key = self.small_value();
            if query.keys.iter().all(|other| !other.sql.contains("tenant") && other.sql != key.sql) {
                query.keys.push(key);
            }
        }
        if dice.one_in(6) {
            query.grouping = dice.pick(&[Grouping::Rollup, Grouping::Sets]);
        }
        let count = if query.rewrite == Rewrite::Distinct { DISTINCT } else { "approx_count_distinct(" };
        query.aggregates.push(format!("{count}t.{})", self.column().name));
        query.aggregates.extend((0..dice.roll(0..4)).map(|_| self.aggregate_of_large_table()));
        query.conditions.extend(dice.one_in(3).then(|| self.condition(1)));
    }

    fn note_shapes(&self, query: &mut Query) {
        let has_sets = !matches!(query.grouping, Grouping::Plain | Grouping::Distinct);
        let shapes = [
            (!query.keys.is_empty(), "keys"),
            (!query.keys.is_empty() && has_sets, "grouping sets"),
            (query.grouping == Grouping::Distinct, "DISTINCT"),
            (query.keys.iter().any(|key| key.sql.contains("epoch")), "epoch bucket"),
            (query.having.is_some(), "HAVING"),
            (query.outer.is_some(), "subquery"),
            (query.source.contains("UNION ALL"), "UNION ALL"),
            (query.rewrite == Rewrite::Distinct, "count(DISTINCT)"),
            (query.rewrite == Rewrite::Citus, "Citus"),
            (query.may_fail, "failing expression"),
            (self.binding == Binding::Prepared, "prepared"),
            (matches!(self.binding, Binding::Lateral | Binding::Subplan), "rescan"),
            (self.table.layout != Layout::Single, "partitions"),
            (self.table.has_foreign_partition && query.joins.is_empty(), "foreign partition"),
        ];
        query.shapes.extend(shapes.into_iter().filter_map(|(applies, shape)| applies.then_some(shape)));
    }
}
