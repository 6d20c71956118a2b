//! Finds a file's delimiter, by trying each on its first rows.

use super::header::{self, Reading};
use super::preamble;
use super::rows::Block;
use super::sample::Sample;
use crate::format::Options;
use crate::input::{Fault, Origin};
use crate::value::quote;

/// It often joins a list within one field, so it needs more in its favour than the others.
const BAR: u8 = b'|';
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', BAR];
/// These are never chosen, but a single column that one of them would split gets a warning.
const RARE: [u8; 6] = *b"^~\x01\x1f: ";

/// Takes the delimiter that gives the wanted columns and rows of equal width. A blank block has none.
pub fn find(options: &Options, block: &Block<'_>, origin: &Origin<'_>) -> Result<Option<Reading>, Fault> {
    let given = options.delimiter();
    let delimiters = given.as_ref().map_or(DELIMITERS.as_slice(), std::slice::from_ref);
    let mut samples = Vec::new();
    let mut too_wide = None;
    for &delimiter in delimiters.iter().filter(|&&delimiter| Some(delimiter) != block.quoting.quote()) {
        match Sample::take(options, block, origin, delimiter) {
            Ok(sample) if given.is_none() && delimiter == BAR && !may_have_bars(&sample) => {}
            Ok(sample) => samples.push(sample),
            Err(fault) => too_wide = too_wide.or(Some(fault)),
        }
    }
    // One long value may be full of another delimiter.
    if let Some(fault) = too_wide.filter(|_| samples.iter().all(|sample| sample.regularity().1 == 1)) {
        return Err(fault);
    }
    if samples.iter().any(|sample| sample.rows.is_empty()) {
        return Ok(None);
    }

    let (sample, mut reading) = choose(options, &samples)?;
    let comment = preamble::check_comment(sample, reading.row).map_err(|problem| (reading.start, problem))?;
    let comment = comment.or_else(|| preamble::check_sentence(sample, reading.row));
    reading.warnings.extend(comment);
    if given.is_none() && reading.table.width == 1 && options.names().next().is_none() {
        reading.warnings.extend(overlooked(&samples).map(rival_warning));
    }
    Ok(Some(reading))
}

/// Bars must split most rows alike. With neither a header nor a column, they may be part of each value.
fn may_have_bars(sample: &Sample<'_>) -> bool {
    let (regular, _) = sample.regularity();
    let has_columns = sample.options.has_header() || sample.options.column.is_some();
    let has_names = (0..sample.rows.len()).any(|at| sample.rows[at].width() > 1 && sample.has_names(at));
    let is_headed =
        sample.options.has_header() && regular > 1 && sample.heads_numbers(preamble::header_row(sample));
    has_names || is_headed || has_columns && 2 * regular > sample.rows.len()
}

fn choose<'s>(options: &Options, samples: &'s [Sample<'s>]) -> Result<(&'s Sample<'s>, Reading), Fault> {
    // Any file is one column under a delimiter that it lacks. That is believed only under the first, COPY's
    // comma, and only if the header was asked for whole or holds none of the others.
    let is_named = options.column.as_deref().is_some_and(|column| options.names().any(|name| name == column));
    let splits = |start| {
        samples.iter().flat_map(|sample| &sample.rows).any(|row| row.start == start && row.width() > 1)
    };
    let is_credible = |Reading { table, start, .. }: &Reading| {
        table.width > 1 || table.delimiter == samples[0].delimiter && (is_named || !splits(*start))
    };
    let read = |sample| header::read(sample).map(|reading| (sample, reading));
    let mut readings: Vec<_> =
        samples.iter().flat_map(read).filter(|(_, reading)| is_credible(reading)).collect();
    readings.sort_by_key(|(_, reading)| reading.doubts);

    let mut readings = readings.into_iter();
    let Some((sample, mut best)) = readings.next() else {
        let likeliest = samples.iter().rev().max_by_key(|sample| sample.regularity());
        return read(likeliest.expect("some delimiter was tried"));
    };
    let Some((other, rival)) = readings.next().filter(|(_, rival)| rival.doubts == best.doubts) else {
        return Ok((sample, best));
    };
    let hides_table = best.table.width == 1 && other.heads_numbers(rival.row);
    if other.delimiter == BAR && !hides_table {
        if !is_named {
            best.warnings.push(rival_warning(BAR));
        }
        return Ok((sample, best));
    }
    let [one, other] = [sample, other].map(|sample| quote(&[sample.delimiter]));
    let (title, skip) = match best.start == rival.start {
        true => ("", ""),
        false => (", as this line is the header or a title", ", or pass over the title with --skip"),
    };
    Err((
        best.start,
        format!("the delimiter could be {one} or {other}{title}; name it with --delimiter{skip}"),
    ))
}

/// A character that would split the rows of a single column alike.
fn overlooked(samples: &[Sample<'_>]) -> Option<u8> {
    let Sample { options, block, origin, .. } = samples[0];
    let splits_data = |sample: &&Sample<'_>| {
        let (regular, _) = sample.regularity();
        sample.delimiter != BAR && regular > 1 && regular + 1 >= sample.rows.len()
    };
    // Times have colons, and names have spaces.
    let splits_all = |sample: &Sample<'_>| {
        let (regular, _) = sample.regularity();
        let is_common_in_text = matches!(sample.delimiter, b':' | b' ');
        regular > 1 && regular == sample.rows.len() && (!is_common_in_text || sample.heads_numbers(0))
    };
    if let Some(sample) = samples[1..].iter().find(splits_data) {
        return Some(sample.delimiter);
    }
    let rare = RARE.into_iter().filter(|&delimiter| Some(delimiter) != block.quoting.quote());
    let mut tried = rare.flat_map(|delimiter| Sample::take(options, block, origin, delimiter));
    tried.find(splits_all).map(|sample| sample.delimiter)
}

fn rival_warning(delimiter: u8) -> String {
    format!(
        "{} was read as part of the values; if it is the delimiter, name it with --delimiter",
        quote(&[delimiter])
    )
}
