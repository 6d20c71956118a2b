//! Finds several dotted paths in one pass over a JSON value, which it checks to the end.

use jiter::{Jiter, JiterResult, Peek};
use memchr::memchr;

/// A path that is being followed: its number, and what is left of it after a dot, or `None` at its end.
type Open<'p> = (usize, Option<&'p [u8]>);

pub struct Walker<'p, 'j> {
    /// The paths that lead into each of the containers that the walk is in, outermost first.
    open: Vec<Open<'p>>,
    /// For each path the JSON text of its value, and the depth at which that was found.
    found: Vec<Option<(&'j [u8], usize)>>,
    /// Whether the line has a backslash. Otherwise keys are compared as they are written.
    has_escapes: bool,
}

impl<'p, 'j> Walker<'p, 'j> {
    pub fn new(paths: impl Iterator<Item = &'p str>) -> Self {
        let open: Vec<Open<'p>> = paths.map(|path| Some(path.as_bytes())).enumerate().collect();
        Self { found: vec![None; open.len()], open, has_escapes: false }
    }

    /// The JSON text of each path's value in `line`.
    #[inline]
    pub fn find(&mut self, line: &'j [u8]) -> JiterResult<impl Iterator<Item = Option<&'j [u8]>>> {
        self.open.truncate(self.found.len());
        self.found.fill(None);
        self.has_escapes = memchr(b'\\', line).is_some();
        // Python's json module writes NaN and Infinity, and so do the logs that use it.
        let mut json = Jiter::new(line).with_allow_inf_nan();
        let peek = json.peek()?;
        self.descend(&mut json, peek, 0, 0)?;
        json.finish()?;
        Ok(self.found.iter().map(|found| found.map(|(text, _)| text)))
    }

    /// Reads a value into which the paths `open[from..]` lead.
    fn descend(&mut self, json: &mut Jiter<'j>, peek: Peek, from: usize, depth: usize) -> JiterResult<()> {
        let to = self.open.len();
        match peek {
            Peek::Object => {
                let mut next = json.next_object_bytes()?;
                while let Some(key) = next {
                    if self.has_escapes && key.contains(&b'\\') {
                        self.follow(from, unescape(key)?.as_bytes());
                    } else {
                        self.follow(from, key);
                    }
                    let peek = json.peek()?;
                    self.member(json, peek, to, depth)?;
                    next = json.next_key_bytes()?;
                }
            }
            Peek::Array => {
                let (mut next, mut index) = (json.known_array()?, 0_usize);
                while let Some(peek) = next {
                    self.follow(from, index.to_string().as_bytes());
                    self.member(json, peek, to, depth)?;
                    (next, index) = (json.array_step()?, index + 1);
                }
            }
            _ => json.known_skip(peek)?,
        }
        Ok(())
    }

    /// Opens the paths that go through `key`, which may have dots of its own.
    #[inline(always)]
    fn follow(&mut self, from: usize, key: &[u8]) {
        for at in from..self.open.len() {
            let (number, Some(path)) = self.open[at] else {
                continue;
            };
            // The length rules out most keys without a comparison.
            match path.split_at_checked(key.len()) {
                Some((step, [])) if step == key => self.open.push((number, None)),
                Some((step, [b'.', rest @ ..])) if step == key => self.open.push((number, Some(rest))),
                _ => {}
            }
        }
    }

    /// Reads the value of a key, for which [`Self::follow`] opened `open[from..]`.
    #[inline(always)]
    fn member(&mut self, json: &mut Jiter<'j>, peek: Peek, from: usize, depth: usize) -> JiterResult<()> {
        if self.open.len() == from {
            return json.known_skip(peek);
        }
        let start = json.current_index();
        if self.open[from..].iter().any(|(_, rest)| rest.is_some()) {
            self.descend(json, peek, from, depth + 1)?;
        } else {
            json.known_skip(peek)?;
        }
        for &(number, rest) in &self.open[from..] {
            // A key with dots in it goes before a nested one. Of two equal keys the last counts, as in SQL.
            if rest.is_none() && self.found[number].is_none_or(|(_, earlier)| depth <= earlier) {
                self.found[number] = Some((json.slice_to_current(start), depth));
            }
        }
        self.open.truncate(from);
        Ok(())
    }
}

#[cold]
fn unescape(key: &[u8]) -> JiterResult<String> {
    Jiter::new(&[b"\"", key, b"\""].concat()).next_str().map(str::to_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(path: &str, line: &str) -> Option<String> {
        let found = Walker::new([path].into_iter()).find(line.as_bytes()).unwrap().next().unwrap();
        found.map(|text| String::from_utf8_lossy(text).into_owned())
    }

    #[test]
    fn paths_lead_through_objects_arrays_and_dotted_keys() {
        let cases = [
            ("a", r#"{"b": {"a": 1}, "a" : 2 , "ab": 3}"#, Some("2")),
            ("a", r#"{"a": 1, "a": [ 2 ]}"#, Some("[ 2 ]")),
            ("é", r#"{"\u00e9": true}"#, Some("true")),
            ("a.1.b", r#"{"a": [{"b": 1}, {"b": 2}]}"#, Some("2")),
            ("a.b.c", r#"{"a": {"b.c": 1}}"#, Some("1")),
            ("a.b", r#"{"a.b": 1, "a": {"b": 2}}"#, Some("1")),
            ("a.b", r#"{"a": {"b": 2}, "a.b": 1}"#, Some("1")),
            ("a.b", r#"{"a": "b", "b": 1, "c": {"a": {"b": 2}}}"#, None),
            ("a", r#"{"a": {"": 1}}"#, Some(r#"{"": 1}"#)),
        ];
        for (path, line, expected) in cases {
            assert_eq!(find(path, line).as_deref(), expected, "{path} in {line}");
        }
    }
}
