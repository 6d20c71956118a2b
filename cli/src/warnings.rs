//! What is worth telling about input that was read all the same.

use std::collections::BTreeMap;
use std::sync::Mutex;

/// A file's place on the command line, and a line in it.
type Position = (usize, u64);

/// Each warning once, at the first place where it applies, whichever thread came there first.
#[derive(Default)]
pub struct Warnings(Mutex<BTreeMap<String, (Position, String)>>);

impl Warnings {
    pub fn add(&self, warning: &str, position: Position, place: String) {
        let mut known = self.0.lock().expect("no worker panics");
        if known.get(warning).is_none_or(|(earliest, _)| position < *earliest) {
            known.insert(warning.to_owned(), (position, place));
        }
    }

    pub fn print(self) {
        let mut known: Vec<_> = self.0.into_inner().expect("no worker panics").into_iter().collect();
        known.sort_by_key(|(_, (position, _))| *position);
        for (warning, (_, place)) in known {
            eprintln!("hll-sketch: warning: {place}: {warning}");
        }
    }
}
