//! Joins inputs to `t`, one after another.

use super::inputs::Input;
use super::query::Query;
use super::scope::Scope;

#[derive(Clone, Copy)]
enum Join {
    Inner,
    Left,
    /// The input's rows are kept, and those of `t` need a match.
    Right,
    Exists,
    In,
    NotExists,
    LeftUnmatched,
}

use Join::*;

const JOINS: &[Join] = &[
    Inner,
    Inner,
    Inner,
    Inner,
    Inner,
    Left,
    Left,
    Left,
    Right,
    Right,
    Exists,
    In,
    NotExists,
    LeftUnmatched,
];

impl Join {
    fn shape(self) -> &'static str {
        match self {
            Inner => "inner join",
            Left => "left join",
            Right => "right join",
            Exists | In => "semi join",
            NotExists | LeftUnmatched => "anti join",
        }
    }
}

impl Scope<'_> {
    pub fn join(&mut self, query: &mut Query) {
        let mut is_multiplied = false;
        for number in 1..=self.dice.pick(&[1, 1, 1, 2, 2, 3]) {
            let input = self.input();
            // More rows would be slow, and too many for an exact sum of floats.
            if is_multiplied && (input.multiplies || number > 2) {
                break;
            }
            is_multiplied |= input.multiplies;
            query.has_large_input |= input.is_large;
            self.add(query, &input, &format!("j{number}"));
        }
        query.shapes.push("join");
        query.shapes.extend((query.joins.len() > 1).then_some("several joins"));
    }

    fn add(&mut self, query: &mut Query, input: &Input, alias: &str) {
        let join = self.dice.pick(JOINS);
        let item = input.item.replace("#.", &format!("{alias}.")).replace(" #", &format!(" {alias}"));
        let columns = input.columns.called(alias);
        self.joined.push(columns.clone());
        let mut on = input.on.replace("#.", &format!("{alias}."));
        for _ in 0..self.dice.pick(&[0, 0, 0, 1, 1, 2]) {
            on += &format!(" AND {}", self.further_condition());
        }
        let subquery = format!("FROM {item} WHERE {on}");
        let (text, condition) = match join {
            Inner => (format!("\nJOIN {item} ON {on}"), None),
            Left => (format!("\nLEFT JOIN {item} ON {on}"), None),
            Right => (format!("\nRIGHT JOIN {item} ON {on}"), None),
            LeftUnmatched => (format!("\nLEFT JOIN {item} ON {on}"), Some(format!("{} IS NULL", columns.id))),
            Exists => (String::new(), Some(format!("EXISTS (SELECT {subquery})"))),
            NotExists => (String::new(), Some(format!("NOT EXISTS (SELECT {subquery})"))),
            In if input.on.starts_with("#.id = t.") && !input.on.contains("AND") => {
                let key = input.on.trim_start_matches("#.id = ");
                (String::new(), Some(format!("{key} IN (SELECT {} FROM {item})", columns.id)))
            }
            In => (String::new(), Some(format!("EXISTS (SELECT {subquery})"))),
        };
        if text.is_empty() {
            self.joined.pop();
        }
        query.joins.push(text);
        query.conditions.extend(condition);
        query.shapes.extend([join.shape(), input.shape]);
    }

    /// On the last input, on what comes before it, or on both.
    fn further_condition(&self) -> String {
        let dice = self.dice;
        let last = self.joined.last().unwrap();
        let weight = &last.weight;
        match dice.roll(0..8) {
            0 => format!("{weight} > {}", self.integer_below(3)),
            1 => format!("{weight} <> t.tenant"),
            2 => format!("({weight} < t.z OR {} LIKE '%1')", last.name),
            3 => format!("{weight} % 2 = t.i % 2"),
            4 => format!("{weight} <= {}", dice.among(&self.joined).id),
            5 => "t.word <> '2'".to_owned(),
            _ => self.condition(0),
        }
    }
}
