//! A dashboard's query as each rival's users would write it.

use super::queries::{OURS, split_outside_parentheses};
use crate::workload::Rival;

/// `sql`, with each `approx_count_distinct` as this rival's users would write it.
pub fn spell(rival: Rival, sql: &str) -> String {
    let Some((before, call)) = sql.split_once(OURS) else {
        return sql.to_owned();
    };
    let (argument, mut after) = split_outside_parentheses(call, ')');
    let mut filter = String::new();
    if let Some(clause) = after.strip_prefix(" FILTER (") {
        let condition;
        (condition, after) = split_outside_parentheses(clause, ')');
        filter = format!(" FILTER ({condition})");
    }
    let call = match rival {
        Rival::Duckdb | Rival::PageScanOff | Rival::OtherBuild => format!("{OURS}{argument}){filter}"),
        Rival::CountDistinct => format!("count(DISTINCT {argument}){filter}"),
        Rival::PostgresqlHll => format!(
            "coalesce(theirs.hll_cardinality(theirs.hll_add_agg(theirs.{}({argument}), 16){filter}), 0)",
            their_hash_function(argument)
        ),
    };
    format!("{before}{call}{}", spell(rival, after))
}

/// The column `at` is a reserved word there.
pub fn for_duckdb(sql: &str) -> String {
    sql.replace(" at ", " \"at\" ").replace(" at)", " \"at\")").replace("(at", "(\"at\"")
}

/// The fastest that suits the argument: `hll_hash_any` looks up the type for every row.
fn their_hash_function(argument: &str) -> &'static str {
    match argument {
        _ if argument.contains("user_id") => "hll_hash_bigint",
        _ if argument.contains("->>") => "hll_hash_text",
        _ => "hll_hash_any",
    }
}
