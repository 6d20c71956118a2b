//! `--format sketches`: merges saved sketches, as this program, psql and `COPY` print them.
//!
//! Whether a line is a heading depends on its neighbours, so one thread reads them in order.

use anyhow::Result;
use sketch::{Error, Params, Sketch, Snapshot, wire};

use crate::input::{Input, Origin, lines};
use crate::value::quote;

/// What a line holds.
enum Line<'l> {
    /// A sketch's hexadecimal digits.
    Sketch(&'l [u8]),
    /// More than one sketch.
    Several,
    Null,
    /// psql's line under a heading, around a table or above a record.
    Rule,
    /// psql's `(3 rows)`.
    Footer,
    Other,
}

/// The union, as `hll_union_agg` gives it, and the number of sketches. Each is first folded to `log2m`.
pub fn merge(mut input: Input<'_>, log2m: Option<u8>, if_none: Params) -> Result<(Snapshot, u64)> {
    let mut block = Vec::new();
    let mut merger = Merger { log2m, ..Merger::default() };
    let mut file = None;
    while let Some(origin) = input.read(&mut block)? {
        if file.replace(origin.file) != Some(origin.file) {
            merger.end_table()?;
        }
        let mut number = origin.first_line;
        let mut counted = 0;
        for (offset, line) in lines::split(&block) {
            number += lines::count_line_ends(&block[counted..offset]);
            counted = offset;
            merger.read(line.trim_ascii(), &origin, number)?;
        }
    }
    merger.end_table()?;
    Ok((merger.union.map_or(Snapshot::empty(if_none), |union| union.snapshot()), merger.count))
}

#[derive(Default)]
struct Merger {
    log2m: Option<u8>,
    union: Option<Sketch>,
    count: u64,
    /// Whether the last heading is behind us, so that another needs a rule under it.
    in_table: bool,
    /// The error to give for a line that is no sketch, unless what follows shows it to be a heading.
    heading: Option<anyhow::Error>,
}

impl Merger {
    fn read(&mut self, line: &[u8], origin: &Origin<'_>, number: u64) -> Result<()> {
        let error = |problem: &str| origin.error_at(number, problem);
        match classify(line) {
            Line::Null => {}
            Line::Rule => self.heading = None,
            Line::Footer => (self.heading, self.in_table) = (None, false),
            Line::Several => return Err(error("more than one sketch on a line; select one column of them")),
            Line::Sketch(digits) => {
                if let Some(error) = self.heading.take().filter(|_| self.in_table) {
                    return Err(error);
                }
                self.in_table = true;
                self.add(digits).map_err(|problem| error(&problem))?;
            }
            Line::Other => {
                let problem = error(&format!("{} is not a sketch, which starts with \\x", quote(line)));
                if self.heading.is_some() || is_damaged_sketch(line) {
                    return Err(self.heading.take().unwrap_or(problem));
                }
                self.heading = Some(problem);
            }
        }
        Ok(())
    }

    fn end_table(&mut self) -> Result<()> {
        self.in_table = false;
        self.heading.take().map_or(Ok(()), Err)
    }

    fn add(&mut self, digits: &[u8]) -> Result<(), String> {
        let mut sketch = decode(digits).map_err(|problem| format!("invalid sketch: {problem}"))?;
        if let Some(log2m) = self.log2m.filter(|&log2m| log2m != sketch.params().log2m()) {
            let folded = sketch.params().with_log2m(log2m.into()).and_then(|params| sketch.fold(params));
            sketch = folded.map_err(|error| error.to_string())?;
        }
        self.count += 1;
        self.union.get_or_insert_with(|| Sketch::new(sketch.params())).merge(&sketch).map_err(|error| {
            match error {
                Error::Mismatch(ours, theirs) if ours.log2m() != theirs.log2m() => {
                    format!(
                        "{error}; --precision {} folds them to the lower",
                        ours.log2m().min(theirs.log2m())
                    )
                }
                _ => error.to_string(),
            }
        })
    }
}

/// Whether a line holds a valid sketch.
pub fn holds_one(line: &[u8]) -> bool {
    matches!(classify(line.trim_ascii()), Line::Sketch(digits) if decode(digits).is_ok())
}

fn decode(digits: &[u8]) -> Result<Snapshot> {
    Ok(wire::decode(&hex::decode(digits)?)?)
}

/// Other columns may stand beside the sketch, as they do in the output of `--group-by`.
fn classify(line: &[u8]) -> Line<'_> {
    let inner = line.strip_prefix(b"|").and_then(|line| line.strip_suffix(b"|")).unwrap_or(line);
    let fields = || inner.split(|byte| matches!(byte, b'|' | b',' | b'\t')).map(<[u8]>::trim_ascii);
    let mut sketches = fields().filter_map(digits_of);
    match (sketches.next(), sketches.next()) {
        (Some(digits), None) => Line::Sketch(digits),
        (Some(_), Some(_)) => Line::Several,
        _ if matches!(fields().next_back(), Some(b"" | br"\N")) => Line::Null,
        _ if line.starts_with(b"-[ RECORD ") || line.iter().all(|byte| b"-+".contains(byte)) => Line::Rule,
        _ if matches!(line, [b'(', b'0'..=b'9', .., b')']) => Line::Footer,
        _ => Line::Other,
    }
}

/// `COPY`'s text format doubles the backslash, and its CSV format may add quotes.
fn digits_of(field: &[u8]) -> Option<&[u8]> {
    let field = field.strip_prefix(b"\"").and_then(|field| field.strip_suffix(b"\"")).unwrap_or(field);
    match field {
        [b'\\', b'x' | b'X', digits @ ..] | [b'\\', b'\\', b'x' | b'X', digits @ ..] => Some(digits),
        _ => None,
    }
}

/// One that has lost its backslash to a shell, or its start, must not pass for a heading.
fn is_damaged_sketch(line: &[u8]) -> bool {
    /// The digits of an empty sketch.
    const SHORTEST: usize = 6;
    line.contains(&b'\\') || line.iter().rev().take_while(|byte| byte.is_ascii_hexdigit()).count() >= SHORTEST
}
