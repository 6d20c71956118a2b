//! Tells a header from the titles and comments above it.

use super::sample::{Sample, Sampled, is_number};
use crate::format::options::position;
use crate::input::lines;
use crate::input::quoting::is_comment;

const TAKEN_FOR_HEADER: &str = "this looks like a comment, and was taken for the header";

/// The header is the first row, unless that is a title: a row with less in it than one below, which has
/// the names that were asked for. With no names to go by, a title is one that stops short of the width.
pub fn header_row(sample: &Sample<'_>) -> usize {
    let rows = &sample.rows;
    if sample.options.starts_at_first_row() {
        return 0;
    }
    if !sample.options.has_header() {
        return rows.iter().position(|row| row.filled() > 0).unwrap_or(0);
    }
    let is_below_titles = |&at: &usize| rows[..at].iter().all(|row| row.filled() < rows[at].filled());
    let (_, width) = sample.regularity();
    let is_title = |row: &Sampled| {
        row.width() < width || width > 1 && row.fields[1..].iter().all(|field| field.trim().is_empty())
    };
    let named = (0..rows.len()).find(|&at| sample.has_names(at)).filter(is_below_titles);
    let first_full = rows.iter().position(|row| !is_title(row)).filter(is_below_titles);
    named.or(first_full.filter(|&at| at > 0 && starts_table(sample, at))).unwrap_or(0)
}

/// Whether a row that is fuller than all above it is a header, and not data with a delimiter too many.
fn starts_table(sample: &Sample<'_>, at: usize) -> bool {
    let first = &sample.rows[0];
    let row = &sample.rows[at];
    let below = &sample.rows[at + 1..];
    if (0..at).all(|above| is_comment(sample.text(above))) {
        return true;
    }
    let full = below.iter().filter(|other| other.width() == row.width()).count();
    let short = below.iter().filter(|other| other.width() < row.width()).count();
    if is_number(&row.fields[0]) || short > 0 && at + short > full {
        return false;
    }
    if sample.heads_numbers(at) {
        return true;
    }
    let is_label = first.fields[0].trim_end().ends_with(':');
    let is_list_of_names = first.filled() > 1 && !first.has_number() && !first.is_prose() && !is_label;
    if is_list_of_names && !sample.follows_gap(at) {
        return false;
    }
    let mut wanted = sample.options.columns().flatten().filter_map(position);
    let needs_width = wanted.any(|index| index >= first.width());
    if needs_width && full > 0 {
        return true;
    }
    let has_values_above = at > 1 && is_column_name(first);
    if row.is_prose() || has_values_above {
        return false;
    }
    at <= full || sample.follows_gap(at)
}

/// Whether a row is one word in lower case, such as `name` or `user_id`, which hardly starts a title of several lines.
fn is_column_name(row: &Sampled) -> bool {
    let is_of_name = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
    row.width() == 1 && row.fields[0].bytes().all(is_of_name)
}

/// A warning if the header reads like a sentence, and the row below it like a header. That finds comments
/// with any mark or none.
pub fn check_sentence(sample: &Sample<'_>, at: usize) -> Option<String> {
    let options = sample.options;
    if options.starts_at_first_row() || !options.has_header() || options.names().next().is_some() {
        return None;
    }
    let next = sample.rows.get(at + 1)?;
    let is_header_below = !next.is_prose() && !next.has_number() && sample.heads_numbers(at + 1);
    if !sample.rows[at].is_prose() || !is_header_below {
        return None;
    }
    let advice = sample.skip_advice(next.start);
    Some(format!("{TAKEN_FOR_HEADER}{advice}"))
}

/// Looks at the row that was taken for the first of the table. It is an error if that is clearly a comment,
/// and a warning if it may be one. Some programs do put `#` before the header.
pub fn check_comment(sample: &Sample<'_>, at: usize) -> Result<Option<String>, String> {
    let options = sample.options;
    let row = &sample.rows[at];
    let Some(advice) = comment_advice(sample, at).filter(|_| !options.starts_at_first_row()) else {
        return Ok(None);
    };
    // Unlike a colour such as #fff.
    let is_remark = |at: usize| sample.rows[at].fields[0].split(' ').nth(1).is_some();
    if !options.has_header() {
        return Ok(is_remark(at).then(|| format!("this looks like a comment, and was read as data{advice}")));
    }

    let warning = format!("{TAKEN_FOR_HEADER}{advice}");
    let Some(next_at) = (at..sample.rows.len()).find(|&next| !is_comment(sample.text(next))) else {
        return Ok(is_remark(at).then_some(warning));
    };
    let next = &sample.rows[next_at];
    let has_more_comments = (at + 1..next_at).any(is_remark);
    let is_headed_again = if options.names().next().is_some() {
        sample.has_names(next_at)
    } else {
        let is_prose = row.is_prose() && !next.is_prose();
        let is_named_below = is_remark(at) && (sample.heads_numbers(next_at) || is_prose);
        next.width() != row.width() || !next.has_number() && (is_named_below || has_more_comments)
    };
    if is_headed_again {
        return Err(format!("this looks like a comment{advice}, and if it is this line, --header"));
    }
    let is_above_data = next.has_number() || options.names().next().is_some() || row.fields[0].trim() == "#";
    let is_doubtful = has_more_comments || !is_above_data;
    Ok(is_doubtful.then_some(warning))
}

/// How to pass over this row and the comments below it, if it is one. They may outnumber the sampled rows.
pub fn comment_advice(sample: &Sample<'_>, at: usize) -> Option<String> {
    let start = sample.rows[at].start;
    let mut lines = lines::split(&sample.block.text[start..]);
    let (offset, _) = lines.find(|(_, line)| !is_comment(line) && !line.trim_ascii().is_empty())?;
    (offset > 0).then(|| sample.skip_advice(start + offset))
}

/// What to say of a row of another width, if most rows have that one.
pub fn width_advice(sample: &Sample<'_>, at: usize) -> String {
    let rows = &sample.rows;
    let width = rows[rows.len() - 1].width();
    let run = rows.iter().rev().take_while(|row| row.width() == width).count();
    if width == rows[at].width() || run < 2 || run < (rows.len() - at) / 2 {
        return String::new();
    }
    sample.skip_advice(rows[rows.len() - run].start)
}
