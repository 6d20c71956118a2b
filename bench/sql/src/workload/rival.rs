//! The other ways to answer a workload's query.

use clap::ValueEnum;

use crate::contender::Contender;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rival {
    Duckdb,
    PageScanOff,
    PostgresqlHll,
    CountDistinct,
    /// The library that `--against` names.
    #[value(skip)]
    OtherBuild,
}

impl Rival {
    /// Which it is in the other suites.
    pub fn contender(self) -> Option<Contender> {
        match self {
            Self::Duckdb | Self::OtherBuild => None,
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
            Self::OtherBuild => "other build",
        }
    }

    /// Whether it is timed in every round, and not only in `--slow-rounds` of them.
    pub fn is_quick(self) -> bool {
        matches!(self, Self::Duckdb | Self::OtherBuild)
    }
}
