//! The other ways to answer a dashboard's query.

use clap::ValueEnum;

use super::queries::{OURS, split_outside_parentheses};
use crate::contender::Contender;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rival {
    Duckdb,
    PageScanOff,
    PostgresqlHll,
    CountDistinct,
}

impl Rival {
    /// Which it is in the other suites.
    pub fn contender(self) -> Option<Contender> {
        match self {
            Self::Duckdb => None,
            Self::PageScanOff => Some(Contender::RowAtATime),
            Self::PostgresqlHll => Some(Contender::PostgresqlHll),
            Self::CountDistinct => Some(Contender::CountDistinct),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Duckdb => "DuckDB",
            Self::PageScanOff => "page_scan off",
            Self::PostgresqlHll => "postgresql-hll",
            Self::CountDistinct => "count(DISTINCT)",
        }
    }

    /// `sql`, with each `approx_count_distinct` as this rival's users would write it.
    pub fn spell(self, sql: &str) -> String {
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
        let call = match self {
            Self::Duckdb | Self::PageScanOff => format!("{OURS}{argument}){filter}"),
            Self::CountDistinct => format!("count(DISTINCT {argument}){filter}"),
            Self::PostgresqlHll => format!(
                "coalesce(theirs.hll_cardinality(theirs.hll_add_agg(theirs.{}({argument}), 16){filter}), 0)",
                their_hash_function(argument)
            ),
        };
        format!("{before}{call}{}", self.spell(after))
    }
}

/// The fastest that suits the argument: `hll_hash_any` looks up the type for every row.
fn their_hash_function(argument: &str) -> &'static str {
    match argument {
        _ if argument.contains("user_id") => "hll_hash_bigint",
        _ if argument.contains("->>") => "hll_hash_text",
        _ => "hll_hash_any",
    }
}
