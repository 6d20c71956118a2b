//! `--format jsonl`: one object a line. A value is the text that `#>>` gives for a `json` column.

mod fault;
mod token;
mod walk;

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use jiter::JsonValue;
use memchr::memchr;

use super::{Options, list};
use crate::batch::Batch;
use crate::input::quoting::is_comment;
use crate::input::{Fault, Origin, lines};
use crate::value::quote;
use walk::Walker;

/// How many objects lend their keys to a message, and how many keys at most.
const SAMPLE_LINES: usize = 100;
const SAMPLE_PATHS: usize = 1000;
/// A longer object lends none: as a tree, it could take many times its size.
const SAMPLE_LINE_BYTES: usize = 512 << 10;

const ARRAY_ADVICE: &str = "; if the file is one array, pipe it through jq -c '.[]'";
const COMMENT_ADVICE: &str = "; to pass over comments at the start, use --skip";

/// For each of the wanted paths, whether some object of a file has it.
pub struct Found(Vec<AtomicBool>);

impl Found {
    pub fn new(options: &Options, known_paths: &[String]) -> Result<Self, String> {
        if options.column.is_none() {
            return Err(format!("choose what to count with --column{}", known(known_paths)));
        }
        Ok(Self(options.columns().map(|_| AtomicBool::new(false)).collect()))
    }
}

pub fn parse(options: &Options, found: &Found, block: &[u8], batch: &mut Batch) -> Result<(), Fault> {
    let mut walker = Walker::new(options.columns().flatten());
    let null = options.null.as_deref().map(str::as_bytes);
    let groups = options.group_by.len();
    let starts_with_index =
        |path: &str| path.split('.').next().is_some_and(|step| step.parse::<usize>().is_ok());
    let takes_arrays = options.columns().flatten().all(starts_with_index);
    let (mut scratch, mut seen) = (Vec::new(), vec![false; found.0.len()]);

    let mut read = |line| -> Result<(), String> {
        match <[u8]>::trim_ascii_start(line) {
            [] => return Ok(()),
            [b'{', ..] => {}
            [b'[', ..] if takes_arrays => {}
            other => return Err(format!("{} is not a JSON object{}", quote(other), advice(other))),
        }
        let values = walker.find(line).ok_or_else(|| fault::explain(line))?;
        for (column, (json, seen)) in values.zip(&mut seen).enumerate() {
            *seen |= json.is_some();
            let value = json.map_or(Ok(None), |json| text_of(json, &mut scratch))?;
            let value = value.filter(|&value| Some(value) != null);
            if column < groups {
                batch.push_name(value);
            } else {
                batch.push_value(value)?;
            }
        }
        Ok(())
    };
    lines::split(block).try_for_each(|(offset, line)| read(line).map_err(|problem| (offset, problem)))?;
    // Once a block, because even reading the shared flags for each row slows every thread.
    found
        .0
        .iter()
        .zip(seen)
        .filter(|(_, seen)| *seen)
        .for_each(|(found, _)| found.store(true, Ordering::Relaxed));
    Ok(())
}

/// A string's characters, nothing for `null`, and any other value as it is written.
#[inline]
fn text_of<'v>(json: &'v [u8], scratch: &'v mut Vec<u8>) -> Result<Option<&'v [u8]>, String> {
    Ok(match json {
        b"null" => None,
        [b'"', plain @ .., b'"'] if memchr(b'\\', plain).is_none() => Some(plain),
        [b'"', ..] => {
            token::unescape(json, scratch)
                .map_err(|error| format!("{}: {}", quote(json), error.error_type))?;
            if scratch.contains(&0) {
                return Err(r"text cannot hold \u0000".into());
            }
            Some(scratch)
        }
        _ => Some(json),
    })
}

/// For a line that is too long, or is no object.
pub fn advice(line: &[u8]) -> &'static str {
    if line.trim_ascii_start().starts_with(b"[") {
        ARRAY_ADVICE
    } else if is_comment(line) {
        COMMENT_ADVICE
    } else {
        ""
    }
}

pub fn is_blank(line: &[u8]) -> bool {
    line.trim_ascii().is_empty()
}

/// A path that some objects lack is NULL there. One that all of them lack is a mistake.
pub fn check_found(options: &Options, files: &[(&Origin<'_>, &Found)], known_paths: &[String]) -> Result<()> {
    for (column, path) in options.columns().flatten().enumerate() {
        let lacking: Vec<_> =
            files.iter().filter(|(_, found)| !found.0[column].load(Ordering::Relaxed)).collect();
        let problem = format!("no object has {}", quote(path.as_bytes()));
        ensure!(files.is_empty() || lacking.len() < files.len(), "{problem}{}", known(known_paths));
        lacking.iter().for_each(|(origin, _)| origin.warn(&problem));
    }
    Ok(())
}

/// The paths in the first objects of a block, in their order.
pub fn sample_paths(block: &[u8]) -> Vec<String> {
    let mut paths = Vec::new();
    let lines = lines::split(block).take(SAMPLE_LINES).filter(|(_, line)| line.len() <= SAMPLE_LINE_BYTES);
    let values = lines.filter_map(|(_, line)| JsonValue::parse(line, true).ok());
    values.for_each(|value| collect_paths(&value, "", &mut paths));
    paths
}

fn collect_paths(value: &JsonValue<'_>, prefix: &str, paths: &mut Vec<String>) {
    let JsonValue::Object(members) = value else {
        return;
    };
    for (key, member) in members.iter() {
        let path = format!("{prefix}{key}");
        if matches!(member, JsonValue::Object(_)) {
            collect_paths(member, &format!("{path}."), paths);
        } else if paths.len() < SAMPLE_PATHS && !paths.contains(&path) {
            paths.push(path);
        }
    }
}

fn known(paths: &[String]) -> String {
    if paths.is_empty() { String::new() } else { format!("; the first objects have {}", list(paths)) }
}
