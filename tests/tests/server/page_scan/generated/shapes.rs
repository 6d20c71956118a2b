//! Chooses a query's shape and settings, and fills it with expressions.

use std::cell::RefCell;

use super::dice::Dice;
use super::query::{DISTINCT, Grouping, Query, Rewrite};
use super::scope::{Binding, Scope};
use super::table::{Layout, Table};

const WORKERS: &str = "SET LOCAL max_parallel_workers_per_gather = 2; SET LOCAL parallel_setup_cost = 0; \
    SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; \
    SET LOCAL min_parallel_index_scan_size = 0";

/// Each is made in one query of so many.
const SETTINGS: &[(usize, &str)] = &[
    (3, "cpu_tuple_cost = 0.1"),
    (3, "random_page_cost = 1"),
    (8, "enable_indexscan = off"),
    (10, "enable_hashagg = off"),
    (10, "enable_sort = off"),
    (5, "enable_partitionwise_aggregate = on"),
    (6, "enable_parallel_append = off"),
    (6, "parallel_leader_participation = off"),
    (150, "jit = on; SET LOCAL jit_above_cost = 0"),
];

pub fn query(dice: &Dice, table: &Table) -> Query {
    let binding = match dice.roll(0..10) {
        0 => Binding::Prepared,
        1 => dice.pick(&[Binding::Lateral, Binding::Subplan]),
        2 if dice.one_in(2) => Binding::Subplan,
        _ => Binding::None,
    };
    let source = match dice.roll(0..30) {
        0 => "(SELECT * FROM t WHERE i % 5 > 0) t",
        1 => "(SELECT * FROM t WHERE i < 900 UNION ALL SELECT * FROM t WHERE z > 1) t",
        2 => "(SELECT * FROM t UNION ALL SELECT * FROM t) t",
        3 if table.layout != Layout::Partitioned => "ONLY t",
        4 if table.layout == Layout::Single => "t TABLESAMPLE SYSTEM (60) REPEATABLE (1)",
        _ => "t",
    };
    let is_direct = !source.starts_with('(');
    let mut scope =
        Scope { dice, table, binding, parameters: RefCell::default(), is_direct, joined: Vec::new() };
    let mut query = Query {
        preamble: Vec::new(),
        isolation: dice.pick(&["READ COMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"]),
        source: source.to_owned(),
        joins: Vec::new(),
        conditions: Vec::new(),
        keys: Vec::new(),
        grouping: Grouping::Plain,
        aggregates: Vec::new(),
        having: None,
        limit: None,
        binding,
        parameters: Vec::new(),
        rewrite: if dice.one_in(5) { dice.pick(&[Rewrite::Distinct, Rewrite::Citus]) } else { Rewrite::None },
        may_fail: dice.one_in(5),
        allows_workers: true,
        shapes: vec!["all"],
    };
    if dice.one_in(5) {
        scope.join(&mut query);
    }
    match !query.joins.is_empty() && !dice.one_in(3) {
        true => scope.fill_for_early_sketch(&mut query),
        false => scope.fill(&mut query),
    }
    scope.settle(&mut query);
    query.parameters = scope.parameters.take();
    query
}

impl Scope<'_> {
    fn join(&mut self, query: &mut Query) {
        let dice = self.dice;
        let mut tables = ["d", "u", "e"];
        dice.shuffle(&mut tables);
        for small in tables.into_iter().take(dice.pick(&[1, 1, 1, 2])) {
            let key =
                if small == "e" { &self.table.joined } else { dice.pick(&["z", "z", "tenant", "i % 10"]) };
            let more = match dice.roll(0..10) {
                0 => format!(" AND {small}.weight > 1"),
                1 => format!(" AND {small}.weight <> t.tenant"),
                2 => " AND t.word <> '2'".to_owned(),
                _ => String::new(),
            };
            let on = format!("{small}.id = t.{key}{more}");
            let kind = dice.pick(&["", "", "", "LEFT ", "LEFT ", "RIGHT ", "EXISTS", "EXISTS", "NOT EXISTS"]);
            if kind.ends_with("EXISTS") {
                query.joins.push(String::new());
                query.conditions.push(format!("{kind} (SELECT FROM {small} WHERE {on})"));
            } else {
                query.joins.push(format!(" {kind}JOIN {small} ON {on}"));
                self.joined.push(small);
            }
        }
    }

    fn fill(&self, query: &mut Query) {
        let dice = self.dice;
        let has_sets = dice.one_in(6);
        if has_sets {
            query.grouping = dice.pick(&[Grouping::Rollup, Grouping::Cube, Grouping::Sets, Grouping::Mixed]);
        }
        for _ in 0..dice.pick(if has_sets { &[1, 2, 2, 3] } else { &[0, 0, 0, 1, 1, 1, 2, 3] }) {
            // Sketching early pays only when it leaves few groups.
            let is_small = (has_sets || !query.joins.is_empty()) && !dice.one_in(3);
            let key = if is_small { self.small_value() } else { self.key() };
            // Where one key is only a cast of another, PostgreSQL's own plans disagree on which a set leaves NULL.
            let bare = |sql: &str| sql.trim_start_matches('(').split("::").next().map(str::to_owned);
            if query.keys.iter().all(|other| bare(&other.sql) != bare(&key.sql)) {
                query.keys.push(key);
            }
        }
        query.aggregates.extend((0..dice.pick(&[1, 1, 2, 3])).map(|_| self.sketch()));
        if query.rewrite == Rewrite::Distinct {
            // The whole row of a subquery has no type, and stays exact.
            let argument = Some(self.argument()).filter(|argument| self.is_direct || argument != "t");
            let argument = argument.as_deref().unwrap_or("t.i");
            query.aggregates[0] = format!("{DISTINCT}{argument}){}", self.filter());
        }
        query.aggregates.extend((0..dice.pick(&[0, 0, 1, 2, 4])).map(|_| self.other_aggregate()));
        if self.table.has_index && dice.one_in(2) {
            query.conditions.push(self.range());
            query.shapes.push("index");
        }
        query.conditions.extend((0..dice.pick(&[0, 0, 1, 1, 1, 2])).map(|_| self.condition(2)));
        if dice.one_in(25) {
            query.conditions.push(format!("{} > 0", self.integer_below(3)));
        }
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
        if dice.one_in(10) {
            let tests = ["count(*) > 2", "approx_count_distinct(t.z) > 1", "min(t.i) % 2 = 0"];
            query.having = Some(dice.pick(&tests).to_owned());
        }
        dice.shuffle(&mut query.aggregates);
    }

    /// Aggregates that read `t` alone and cannot fail, which are those that may be computed before a join.
    fn fill_for_early_sketch(&self, query: &mut Query) {
        let dice = self.dice;
        query.may_fail = false;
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
        query.aggregates.extend((0..dice.roll(0..4)).map(|_| self.harmless_aggregate()));
        query.conditions.extend(dice.one_in(3).then(|| self.condition(1)));
    }

    /// Chooses what the query runs under, and notes its shapes.
    fn settle(&self, query: &mut Query) {
        let (dice, table) = (self.dice, self.table);
        if !table.has_foreign_partition && dice.one_in(15) {
            query.preamble.push(format!("DELETE FROM t WHERE i % 50 = {}", dice.roll(0..50)));
            query.preamble.push(table.insert("t", table.rows + 1, table.rows + 30));
        }
        let zone = if dice.one_in(4) { "UTC" } else { self.zone() };
        query.preamble.push(format!("SET LOCAL timezone = '{zone}'"));
        let chosen = SETTINGS.iter().filter(|(times, _)| dice.one_in(*times));
        query.preamble.extend(chosen.map(|(_, setting)| format!("SET LOCAL {setting}")));
        // A foreign server that is sent a whole aggregate uses its own defaults.
        if !table.has_foreign_partition && dice.one_in(8) {
            query.preamble.push("SET LOCAL hll_accel.default_log2m = 9".to_owned());
        }
        if self.binding == Binding::Prepared && !dice.one_in(4) {
            query.preamble.push("SET LOCAL plan_cache_mode = force_generic_plan".to_owned());
        }
        for (times, shape, statement) in [
            (5, "workers", WORKERS),
            (4, "work_mem = 64kB", "SET LOCAL work_mem = '64kB'"),
            (8, "row security", "SET LOCAL ROLE reader"),
        ] {
            if dice.one_in(times) && (query.allows_workers || statement != WORKERS) {
                query.preamble.push(statement.to_owned());
                query.shapes.push(shape);
            }
        }
        let shapes = [
            (!query.keys.is_empty(), "keys"),
            (!query.keys.is_empty() && query.grouping != Grouping::Plain, "grouping sets"),
            (!query.joins.is_empty(), "join"),
            (query.rewrite == Rewrite::Distinct, "count(DISTINCT)"),
            (query.rewrite == Rewrite::Citus, "Citus"),
            (query.may_fail, "failing expression"),
            (self.binding == Binding::Prepared, "prepared"),
            (matches!(self.binding, Binding::Lateral | Binding::Subplan), "rescan"),
            (table.layout != Layout::Single, "partitions"),
            (table.has_foreign_partition, "foreign partition"),
        ];
        query.shapes.extend(shapes.into_iter().filter_map(|(applies, shape)| applies.then_some(shape)));
    }
}
