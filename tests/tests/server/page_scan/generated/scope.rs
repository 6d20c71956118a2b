//! What the expressions of one query can refer to: columns, literals and parameters.

use std::cell::RefCell;

use super::dice::Dice;
use super::kinds::{CHANGES, Class};
use super::query::Mode;
use super::table::{Column, Table};

/// How many times a query with parameters is run.
pub const RUNS: usize = 3;

/// Where the parameters of a query come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    None,
    Prepared,
    /// From the rows of an outer query, which scans this one again for each.
    Lateral,
    Subplan,
}

#[derive(Clone)]
pub struct Parameter {
    pub type_name: &'static str,
    pub values: [String; RUNS],
}

/// What expressions can read of a joined input.
#[derive(Clone)]
pub struct Joined {
    /// An integer.
    pub id: String,
    /// A text with few values.
    pub name: String,
    /// A small integer, which may be 0.
    pub weight: String,
    /// Its alias, if it has all the columns of `t` too.
    pub twin: Option<String>,
}

impl Joined {
    /// With `alias` in the place of `#`.
    pub fn called(&self, alias: &str) -> Self {
        Self {
            id: self.id.replace('#', alias),
            name: self.name.replace('#', alias),
            weight: self.weight.replace('#', alias),
            twin: self.twin.as_ref().map(|_| alias.to_owned()),
        }
    }
}

pub struct Scope<'a> {
    pub dice: &'a Dice,
    pub table: &'a Table,
    pub mode: Mode,
    pub binding: Binding,
    pub parameters: RefCell<Vec<Parameter>>,
    /// Whether `t` is the table itself, with its system columns, and not a subquery.
    pub is_direct: bool,
    pub joined: Vec<Joined>,
}

impl Scope<'_> {
    pub fn column(&self) -> &Column {
        self.column_of(|class| class != Class::Opaque)
    }

    /// `t` always has an integer, a text and a time.
    pub fn column_of(&self, suits: impl Fn(Class) -> bool) -> &Column {
        let suitable: Vec<_> = self.table.columns.iter().filter(|column| suits(column.kind.class)).collect();
        self.dice.pick(&suitable)
    }

    /// `sql` as it is, or reading a twin of `t` in its place.
    pub fn on_any_table(&self, sql: String) -> String {
        let twins: Vec<_> = self.joined.iter().filter_map(|joined| joined.twin.as_ref()).collect();
        let has_system_column =
            ["t.tableoid", "t.ctid", "t.xmin", "t.cmin"].iter().any(|name| sql.contains(name));
        if twins.is_empty() || has_system_column || self.dice.one_in(2) {
            return sql;
        }
        sql.replace("t.", &format!("{}.", self.dice.pick(&twins)))
    }

    /// A value that is the same for every row: a literal, a parameter, or the result of a subquery.
    pub fn constant(&self, type_name: &'static str, literal: impl Fn() -> String) -> String {
        let literal = || if self.dice.one_in(40) { "NULL".to_owned() } else { literal() };
        if self.binding != Binding::None && self.dice.one_in(2) {
            return self.parameter(type_name, std::array::from_fn(|_| literal()));
        }
        match self.dice.one_in(15) {
            true => format!("(SELECT ({})::{type_name})", literal()),
            false => format!("({})::{type_name}", literal()),
        }
    }

    pub fn parameter(&self, type_name: &'static str, values: [String; RUNS]) -> String {
        let mut parameters = self.parameters.borrow_mut();
        parameters.push(Parameter { type_name, values });
        match self.binding {
            Binding::Prepared => format!("${}", parameters.len()),
            _ => format!("o.p{}", parameters.len()),
        }
    }

    /// A value that some row has in `column`.
    pub fn sample(&self, column: &Column) -> String {
        self.constant(column.kind.name, || self.dice.among(&column.samples).clone())
    }

    pub fn integer_below(&self, limit: usize) -> String {
        self.constant("integer", || self.dice.roll(0..limit).to_string())
    }

    pub fn one_of(&self, type_name: &'static str, values: &[&str]) -> String {
        self.constant(type_name, || format!("'{}'", self.dice.pick(values)))
    }

    /// Mostly the zone whose clocks change among the rows.
    pub fn zone(&self) -> &'static str {
        if self.dice.one_in(4) { self.dice.pick(CHANGES).0 } else { self.table.change.0 }
    }
}
