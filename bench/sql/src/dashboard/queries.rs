//! The queries, and the little parsing that checking and spelling them needs.

use crate::workload::Query;

pub const OURS: &str = "approx_count_distinct(";

pub fn all() -> Vec<Query> {
    Query::list(include_str!("../../dashboard/queries.sql"))
}

/// Whether it has neither a join nor grouping sets.
pub fn is_simple(sql: &str) -> bool {
    !sql.contains(" JOIN ") && !sql.contains(" ROLLUP ")
}

pub fn without_limit(sql: &str) -> &str {
    sql.split_once(" LIMIT ").map_or(sql, |(rest, _)| rest)
}

pub fn most_rows(sql: &str) -> usize {
    sql.split_once(" LIMIT ").map_or(usize::MAX, |(_, limit)| limit.parse().unwrap())
}

/// For each column of the result, whether it is a distinct count.
pub fn estimated_columns(sql: &str) -> Vec<bool> {
    let mut rest = &sql[..sql.rfind("FROM hits").unwrap()];
    let mut columns = Vec::new();
    while !rest.is_empty() {
        let (column, after) = split_outside_parentheses(rest, ',');
        columns.push(column.contains(OURS));
        rest = after;
    }
    columns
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
