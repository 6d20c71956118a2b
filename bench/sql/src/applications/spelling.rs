//! The applications' queries in DuckDB's dialect.

/// PostgreSQL's text, and DuckDB's for the same.
const SPELLINGS: &[(&str, &str)] = &[
    ("to_char(", "strftime("),
    ("'YYYY-MM-DD'", "'%Y-%m-%d'"),
    ("SELECT FROM", "SELECT 1 FROM"),
    ("'2026-03-01', '1 day') since", "timestamp '2026-03-01', interval '1 day') series (since)"),
    ("'2026-03-01', '1 day') d", "timestamp '2026-03-01', interval '1 day') series (d)"),
    ("GROUP BY l.listener ", "GROUP BY l.listener, l.player, l.town "),
    ("BETWEEN '0' AND '2 hours'", "BETWEEN interval '0 hours' AND interval '2 hours'"),
    (" show", " \"show\""),
    (".show", ".\"show\""),
];

pub fn for_duckdb(sql: &str) -> String {
    SPELLINGS.iter().fold(sql.to_owned(), |sql, (theirs, ducks)| sql.replace(theirs, ducks))
}
