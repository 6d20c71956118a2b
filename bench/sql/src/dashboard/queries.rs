//! The queries, and the little parsing that spelling them for a rival needs.

pub const OURS: &str = "approx_count_distinct(";

pub struct Query {
    pub name: String,
    /// The most time it may take, as a multiple of the yardstick's.
    pub limit: Option<f64>,
    pub sql: String,
}

impl Query {
    /// Those of `dashboard/queries.sql`.
    pub fn dashboard() -> Vec<Self> {
        let parse = |paragraph: &str| {
            let (heading, sql) = paragraph.split_once('\n')?;
            let (name, limit) = heading.strip_prefix("-- ")?.split_once(": ")?;
            let sql = sql.trim().strip_suffix(';')?.to_owned();
            Some(Self { name: name.to_owned(), limit: Some(limit.parse().ok()?), sql })
        };
        let paragraphs = include_str!("../../dashboard/queries.sql").split("\n\n").skip(1);
        paragraphs
            .map(|paragraph| parse(paragraph).unwrap_or_else(|| panic!("cannot read {paragraph}")))
            .collect()
    }

    /// Whether it has neither a join nor grouping sets.
    pub fn is_simple(&self) -> bool {
        !self.sql.contains(" JOIN ") && !self.sql.contains(" ROLLUP ")
    }

    pub fn without_limit(&self) -> &str {
        self.sql.split_once(" LIMIT ").map_or(&self.sql, |(rest, _)| rest)
    }

    pub fn most_rows(&self) -> usize {
        self.sql.split_once(" LIMIT ").map_or(usize::MAX, |(_, limit)| limit.parse().unwrap())
    }

    /// For each column of the result, whether it is a distinct count.
    pub fn estimated_columns(&self) -> Vec<bool> {
        let mut rest = &self.sql[..self.sql.rfind("FROM hits").unwrap()];
        let mut columns = Vec::new();
        while !rest.is_empty() {
            let (column, after) = split_outside_parentheses(rest, ',');
            columns.push(column.contains(OURS));
            rest = after;
        }
        columns
    }
}

/// What comes before and after the first `delimiter` that is not inside parentheses.
pub fn split_outside_parentheses(text: &str, delimiter: char) -> (&str, &str) {
    let mut depth = 0;
    for (at, character) in text.char_indices() {
        if character == delimiter && depth == 0 {
            return (&text[..at], &text[at + 1..]);
        }
        depth += i32::from(character == '(') - i32::from(character == ')');
    }
    (text, "")
}
