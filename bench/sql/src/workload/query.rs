//! Named queries with their limits, and the files that list them.

/// The most that any query may take, as a multiple of its time with the page scan off.
pub const NO_SLOWER: f64 = 1.15;

/// The most time that a query may take.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    /// A multiple of the yardstick's.
    Times(f64),
    /// Only [`NO_SLOWER`].
    NoSlower,
}

pub struct Query {
    pub name: String,
    pub limit: Limit,
    pub sql: String,
}

impl Query {
    /// After its first paragraph, `file` has one for each query, which starts with `-- name: limit`.
    pub fn list(file: &str) -> Vec<Self> {
        let parse = |paragraph| Self::parse(paragraph).unwrap_or_else(|| panic!("cannot read {paragraph}"));
        file.split("\n\n").skip(1).map(parse).collect()
    }

    fn parse(paragraph: &str) -> Option<Self> {
        let (heading, sql) = paragraph.split_once('\n')?;
        let (name, limit) = heading.strip_prefix("-- ")?.split_once(": ")?;
        let limit = match limit {
            "none" => Limit::NoSlower,
            number => Limit::Times(number.parse().ok()?),
        };
        Some(Self { name: name.to_owned(), limit, sql: sql.trim().strip_suffix(';')?.to_owned() })
    }
}
