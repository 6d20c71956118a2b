//! A query in parts, which can be written out and made smaller.

use super::scope::{Binding, Parameter, RUNS};
use super::values::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    Plain,
    Rollup,
    Cube,
    /// Each key alone, the first twice, and no key.
    Sets,
    /// The first key, with a roll-up of the rest.
    Mixed,
    /// `SELECT DISTINCT` of the keys, for a query with no aggregates.
    Distinct,
}

/// How a query is compared.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Alone,
    /// While others change the tables, so it reads one snapshot and writes nothing.
    Crowded,
    /// In a new backend each time, whose peak memory is compared too.
    Measured,
}

/// Stands for `count(DISTINCT ` where the query is rewritten, and is valid as it is where not.
pub const DISTINCT: &str = "approx_count_distinct(/* DISTINCT */ ";

/// What changes the query before it is planned, on the page scan's side of the comparison alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Rewrite {
    None,
    Distinct,
    Citus,
}

#[derive(Clone)]
pub struct Query {
    /// Run before it, in its transaction: changes to the table, then settings.
    pub preamble: Vec<String>,
    pub isolation: &'static str,
    pub work_mem_kb: usize,
    pub mode: Mode,
    pub source: String,
    /// What follows the source in `FROM`. A semi-join is an empty string here, and a condition.
    pub joins: Vec<String>,
    pub has_large_input: bool,
    pub conditions: Vec<String>,
    pub keys: Vec<Value>,
    pub grouping: Grouping,
    pub aggregates: Vec<String>,
    pub having: Option<String>,
    /// With a limit, the rows are sorted by all their columns, and their order is compared too.
    pub limit: Option<usize>,
    /// A query in which this one is the subquery `@`. That is called `s`, and its first column `first`.
    pub outer: Option<&'static str>,
    pub binding: Binding,
    pub parameters: Vec<Parameter>,
    pub rewrite: Rewrite,
    pub may_fail: bool,
    pub allows_workers: bool,
    /// What it exercises.
    pub shapes: Vec<&'static str>,
}

/// The statements that run a query.
pub struct Statements {
    pub settings: String,
    pub prepare: Option<String>,
    pub runs: Vec<String>,
}

fn clause(keyword: &str, items: &[String], separator: &str) -> String {
    if items.is_empty() { String::new() } else { format!("\n{keyword} {}", items.join(separator)) }
}

impl Query {
    pub fn new(source: String, binding: Binding, mode: Mode) -> Self {
        Self {
            preamble: Vec::new(),
            isolation: "REPEATABLE READ",
            work_mem_kb: 4096,
            mode,
            source,
            joins: Vec::new(),
            has_large_input: false,
            conditions: Vec::new(),
            keys: Vec::new(),
            grouping: Grouping::Plain,
            aggregates: Vec::new(),
            having: None,
            limit: None,
            outer: None,
            binding,
            parameters: Vec::new(),
            rewrite: Rewrite::None,
            may_fail: false,
            allows_workers: true,
            shapes: vec!["all"],
        }
    }

    pub fn set(&mut self, setting: &str) {
        self.preamble.push(format!("SET LOCAL {setting}"));
    }

    pub fn begin(&self) -> String {
        let preamble: String = self.preamble.iter().map(|statement| format!("; {statement}")).collect();
        format!(
            "BEGIN ISOLATION LEVEL {}{preamble}; SET LOCAL work_mem = {}",
            self.isolation, self.work_mem_kb
        )
    }

    pub fn is_ordered(&self) -> bool {
        self.limit.is_some()
            && self.outer.is_none()
            && matches!(self.binding, Binding::None | Binding::Prepared)
    }

    pub fn statements(&self, is_paged: bool) -> Statements {
        let mut select = self.select();
        let mut settings = format!("SET LOCAL hll_accel.page_scan = {}", if is_paged { "on" } else { "off" });
        match self.rewrite {
            Rewrite::Distinct if is_paged => {
                select = select.replace(DISTINCT, "count(DISTINCT ");
                settings += "; SELECT hll_empty(); SET LOCAL hll_accel.approximate_distinct = on";
            }
            Rewrite::Citus if is_paged => settings += "; INSERT INTO pg_dist_partition VALUES ('t')",
            _ => {}
        }
        let values = |run: usize| -> Vec<_> {
            self.parameters.iter().map(|p| format!("({})::{}", p.values[run], p.type_name)).collect()
        };
        let outer = || {
            let rows = (0..RUNS)
                .map(|run| format!("({})", [vec![run.to_string()], values(run)].concat().join(", ")));
            let names: String = (1..=self.parameters.len()).map(|number| format!(", p{number}")).collect();
            format!("(VALUES {}) o (run{names})", rows.collect::<Vec<_>>().join(", "))
        };
        let single = |sql| Statements { settings: settings.clone(), prepare: None, runs: vec![sql] };
        match self.binding {
            Binding::Lateral => single(format!("SELECT o.run, s.* FROM {}, LATERAL (\n{select}) s", outer())),
            Binding::Subplan => single(format!(
                "SELECT o.run, ARRAY(SELECT s::text FROM (\n{select}) s ORDER BY 1) FROM {}",
                outer()
            )),
            Binding::Prepared if !self.parameters.is_empty() => {
                let types: Vec<_> = self.parameters.iter().map(|parameter| parameter.type_name).collect();
                Statements {
                    settings,
                    prepare: Some(format!("PREPARE q ({}) AS\n{select}", types.join(", "))),
                    runs: (0..RUNS).map(|run| format!("EXECUTE q ({})", values(run).join(", "))).collect(),
                }
            }
            _ => single(select),
        }
    }

    fn select(&self) -> String {
        let (mut select, outputs) = match self.grouping {
            Grouping::Distinct => (self.distinct(), self.keys.len()),
            _ => self.grouped(),
        };
        if let Some(limit) = self.limit {
            let order: Vec<_> = (1..=outputs).map(|position| position.to_string()).collect();
            select += &format!("\nORDER BY {} LIMIT {limit}", order.join(", "));
        }
        match self.outer {
            Some(outer) => outer.replace('@', &format!("(\n{select}) s (first)")),
            None => select,
        }
    }

    fn rows(&self) -> String {
        let conditions = clause("WHERE", &self.conditions, "\n    AND ");
        format!("FROM {}{}{conditions}", self.source, self.joins.concat())
    }

    fn distinct(&self) -> String {
        let numbered = || self.keys.iter().enumerate();
        let keys: Vec<_> = numbered().map(|(at, key)| format!("{} AS k{at}", key.sql)).collect();
        let select = format!("SELECT DISTINCT {}\n{}", keys.join(",\n    "), self.rows());
        if self.keys.iter().all(|key| !key.has_spellings) {
            return select;
        }
        let shown: Vec<_> = numbered().map(|(at, key)| key.shown(&format!("k{at}"))).collect();
        format!("SELECT {} FROM (\n{select}) spelled", shown.join(", "))
    }

    /// The query, and the number of its outputs.
    fn grouped(&self) -> (String, usize) {
        let keys: Vec<_> = self.keys.iter().map(|key| key.sql.clone()).collect();
        let all = keys.join(", ");
        let mut outputs: Vec<_> = self.keys.iter().map(|key| key.shown(&key.sql)).collect();
        let groups = match (self.grouping, keys.as_slice()) {
            (Grouping::Plain | Grouping::Distinct, _) | (_, []) => keys.clone(),
            (Grouping::Mixed, [first, rest @ ..]) if !rest.is_empty() => {
                vec![format!("{first}, ROLLUP ({})", rest.join(", "))]
            }
            (Grouping::Rollup | Grouping::Mixed, _) => vec![format!("ROLLUP ({all})")],
            (Grouping::Cube, _) => vec![format!("CUBE ({all})")],
            (Grouping::Sets, [first, ..]) => vec![format!("GROUPING SETS ({all}, {first}, ())")],
        };
        if groups != keys {
            outputs.push(format!("GROUPING({all})"));
        }
        outputs.extend(self.aggregates.iter().cloned());
        let select = format!(
            "SELECT {}\n{}{}{}",
            outputs.join(",\n    "),
            self.rows(),
            clause("GROUP BY", &groups, ", "),
            clause("HAVING", self.having.as_slice(), ""),
        );
        (select, outputs.len())
    }

    /// Every query that has one part less than this.
    pub fn smaller(&self) -> Vec<Self> {
        let without = |remove: &dyn Fn(&mut Self)| {
            let mut query = self.clone();
            remove(&mut query);
            query
        };
        let mut all = Vec::new();
        if self.aggregates.len() > 1 {
            all.extend((0..self.aggregates.len()).map(|at| without(&|q| drop(q.aggregates.remove(at)))));
        }
        all.extend((0..self.keys.len()).map(|at| without(&|q| drop(q.keys.remove(at)))));
        all.extend((0..self.conditions.len()).map(|at| without(&|q| drop(q.conditions.remove(at)))));
        all.extend((0..self.joins.len()).map(|at| without(&|q| drop(q.joins.remove(at)))));
        all.extend(self.outer.is_some().then(|| without(&|q| q.outer = None)));
        all.extend((self.work_mem_kb < 4096).then(|| without(&|q| q.work_mem_kb = 4096)));
        all.extend((0..self.preamble.len()).map(|at| without(&|q| drop(q.preamble.remove(at)))));
        all.extend(self.having.is_some().then(|| without(&|q| q.having = None)));
        all.extend((self.rewrite != Rewrite::None).then(|| without(&|q| q.rewrite = Rewrite::None)));
        all.extend(self.limit.is_some().then(|| without(&|q| q.limit = None)));
        all.extend((self.grouping != Grouping::Plain).then(|| without(&|q| q.grouping = Grouping::Plain)));
        all
    }
}
