//! Finds several dotted paths in one pass over a JSON value, which it checks to the end.

use super::token;

/// How deep the walk itself goes into objects that no path enters. It bounds the stack.
const MAX_DEPTH: usize = 16;

/// A path that is being followed: its number, and what is left of it after a dot, or `None` at its end.
type Open<'p> = (usize, Option<&'p [u8]>);

pub struct Walker<'p, 'j> {
    /// The paths that lead into each of the containers that the walk is in, outermost first.
    open: Vec<Open<'p>>,
    /// For each path the JSON text of its value, and the depth at which that was found.
    found: Vec<Option<(&'j [u8], usize)>>,
}

impl<'p, 'j> Walker<'p, 'j> {
    pub fn new(paths: impl Iterator<Item = &'p str>) -> Self {
        let open: Vec<Open<'p>> = paths.map(|path| Some(path.as_bytes())).enumerate().collect();
        Self { found: vec![None; open.len()], open }
    }

    /// The JSON text of each path's value in `line`, unless that is not valid.
    #[inline]
    pub fn find(&mut self, line: &'j [u8]) -> Option<impl Iterator<Item = Option<&'j [u8]>>> {
        self.open.truncate(self.found.len());
        self.found.fill(None);
        let end = self.value(line, 0, 0, 0)?;
        token::next(line, end).is_none().then(|| self.found.iter().map(|found| found.map(|(text, _)| text)))
    }

    /// Reads the next value, into which the paths `open[from..]` lead, and returns its end.
    #[inline(always)]
    fn value(&mut self, line: &'j [u8], at: usize, from: usize, depth: usize) -> Option<usize> {
        let (first, start) = token::next(line, at)?;
        let is_entered = || self.open[from..].iter().any(|(_, rest)| rest.is_some());
        let end = match first {
            b'{' if depth < MAX_DEPTH || is_entered() => self.object(line, start, from, depth + 1),
            b'[' if is_entered() => self.array(line, start, from, depth + 1),
            _ => token::end(line, first, start),
        }?;
        for &(number, rest) in &self.open[from..] {
            // A key with dots in it goes before a nested one. Of two equal keys the last counts, as in SQL.
            if rest.is_none() && self.found[number].is_none_or(|(_, earlier)| depth <= earlier) {
                self.found[number] = Some((&line[start..end], depth));
            }
        }
        Some(end)
    }

    fn object(&mut self, line: &'j [u8], start: usize, from: usize, depth: usize) -> Option<usize> {
        let to = self.open.len();
        let (mut first, mut at) = token::next(line, start + 1)?;
        if first == b'}' {
            return Some(at + 1);
        }
        // A key's first byte rules out most.
        let initials =
            self.open[from..].iter().filter_map(|&(_, path)| path).fold(0, |bits, path| bits | initial(path));
        while first == b'"' {
            let key_end = match token::plain_string_end(line, at) {
                Some(end) => {
                    let key = &line[at + 1..end - 1];
                    if initials & initial(key) != 0 {
                        self.follow(from, key);
                    }
                    end
                }
                None => self.follow_any_key(line, at, from)?,
            };
            let (b':', colon) = token::next(line, key_end)? else {
                return None;
            };
            let end = self.value(line, colon + 1, to, depth)?;
            self.open.truncate(to);
            (first, at) = match token::next(line, end)? {
                (b',', comma) => token::next(line, comma + 1)?,
                (b'}', brace) => return Some(brace + 1),
                _ => return None,
            };
        }
        None
    }

    fn array(&mut self, line: &'j [u8], mut at: usize, from: usize, depth: usize) -> Option<usize> {
        let to = self.open.len();
        if let (b']', bracket) = token::next(line, at + 1)? {
            return Some(bracket + 1);
        }
        for index in 0_usize.. {
            self.follow(from, index.to_string().as_bytes());
            let end = self.value(line, at + 1, to, depth)?;
            self.open.truncate(to);
            match token::next(line, end)? {
                (b',', comma) => at = comma,
                (b']', bracket) => return Some(bracket + 1),
                _ => break,
            }
        }
        None
    }

    /// Follows a key that is long or has escapes, and returns its end.
    #[inline(never)]
    fn follow_any_key(&mut self, line: &[u8], start: usize, from: usize) -> Option<usize> {
        let end = token::any_end(line, start)?;
        let mut key = Vec::new();
        token::unescape(&line[start..end], &mut key).ok()?;
        self.follow(from, &key);
        Some(end)
    }

    /// Opens the paths that go through `key`, which may have dots of its own.
    #[inline(always)]
    fn follow(&mut self, from: usize, key: &[u8]) {
        for at in from..self.open.len() {
            let (number, Some(path)) = self.open[at] else {
                continue;
            };
            match path.split_at_checked(key.len()) {
                Some((step, [])) if step == key => self.open.push((number, None)),
                Some((step, [b'.', rest @ ..])) if step == key => self.open.push((number, Some(rest))),
                _ => {}
            }
        }
    }
}

/// One bit for the first byte of a key or a path. An empty key fits where a path goes on with a dot.
fn initial(name: &[u8]) -> u64 {
    1 << (name.first().unwrap_or(&b'.') % 64)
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
            ("ab", r#"{"a\u0062": 1, "!b": 2}"#, Some("1")),
            ("a..b", r#"{"a": {"": {"b": 1}}}"#, Some("1")),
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

    #[test]
    fn damaged_lines_are_read_as_serde_json_reads_them() {
        let long = "k".repeat(50);
        let valid = format!(
            r#"{{"b":{{"c":[10, {{"d" : "x\n"}},[]],"e":{{}}}}, "{long}":"{long}","a":12,"f":-0.5e3,"\u0067":null}}"#
        );
        let mut rng = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let mut line = valid.clone().into_bytes();
            for _ in 0..rng.usize(1..3) {
                let at = rng.usize(..line.len());
                let byte = rng.choice(*b"{}[]\",: \t\\01.ae\x01").unwrap();
                line.splice(at..at + rng.usize(..2), rng.bool().then_some(byte));
            }
            let paths = ["a", "b.c.1.d", "b.c.0", "g", &long];
            let parse = |text: &[u8]| serde_json::from_slice::<serde_json::Value>(text).ok();
            let expected = parse(&line).map(|json| {
                paths.map(|path| json.pointer(&format!("/{}", path.replace('.', "/"))).cloned()).to_vec()
            });
            let mut walker = Walker::new(paths.into_iter());
            let found = walker.find(&line).map(|found| found.map(|text| parse(text?)).collect::<Vec<_>>());
            // Only serde_json minds a number too large for a float.
            if expected.is_some() || token::check(&line).is_err() {
                assert_eq!(found, expected, "{}", line.escape_ascii());
            }
            accepted += usize::from(found.is_some());
        }
        assert!((5_000..15_000).contains(&accepted), "{accepted}");
    }
}
