//! `--format jsonl`.

use crate::{Files, fails, numbered_lines, prints, sketch_of_texts, utf16, warns};

const LOG: &str = r#"{"level": "info", "user": {"id": 7, "name": "Zoë"}, "tags": ["a", "b"]}
{"user": {"name": "Zo\u00eb", "id": "7"}, "level": "warn", "took": NaN}

{"level": null, "user": {"id": 8, "name": "tab\t\"\ud83d\ude00\""}, "tags": ["c"]}
{"user": "guest", "http.status": 200}
"#;

#[test]
fn a_column_is_a_key_or_a_path() {
    let columns: [(&str, &[&str]); 6] = [
        ("level", &["info", "warn"]),
        ("user.id", &["7", "8"]),
        ("user.name", &["Zoë", "tab\t\"😀\""]),
        ("tags.0", &["a", "c"]),
        ("tags", &[r#"["a", "b"]"#, r#"["c"]"#]),
        ("http.status", &["200"]),
    ];
    let windows = utf16(&format!("\u{feff}{}", LOG.replace('\n', "\r\n")), u16::to_le_bytes);
    for (path, values) in columns {
        for bytes in [LOG.as_bytes(), &windows] {
            assert_eq!(
                prints(&format!("-f jsonl -o sketch -c {path}"), bytes),
                sketch_of_texts(values),
                "{path}"
            );
        }
    }
    assert_eq!(prints("-f jsonl -o sketch -c user.id -t int", LOG), prints("-o sketch -t int", "7\n8"));
    assert_eq!(prints("-f jsonl -c level --null warn", LOG), "1");
    assert_eq!(prints("-f jsonl -c 1", "[0, \"a\"]\n[0, \"b\"]"), "2");
    assert_eq!(prints("-f jsonl -c a", r#"{"a": null}"#), "0");
    assert_eq!(prints("-f jsonl -c a", " \n"), "0");
}

#[test]
fn a_path_that_no_object_has_lists_those_there_are() {
    let known =
        r#"the first objects have "level", "user.id", "user.name", "tags", "took", "user", "http.status""#;
    fails("-f jsonl -c user.ID", LOG, &format!("no object has \"user.ID\"; {known}"));
    fails("-f jsonl -c level -g day", LOG, "no object has \"day\"");
    fails("-f jsonl", LOG, &format!("choose what to count with --column; {known}"));
    assert_eq!(prints("-f jsonl -c late", numbered_lines(50_000, "{\"early\": #}\n") + "{\"late\": 1}"), "1");

    let files = Files::new();
    let other = files.save("other", r#"{"Level": "debug"}"#);
    assert_eq!(warns(&format!("-f jsonl -c level - {other}"), LOG, &format!("{other}: no object has")), "2");
}

#[test]
fn a_bad_row_gives_its_line() {
    let bad = [
        (r#"{"level": "x", "user": {"id": 9"#, "not valid JSON at byte 32 of the line"),
        (r#"{"level": "x", "other": tru}"#, "not valid JSON"),
        (r#"{"level": "x"}{"level": "y"}"#, "not valid JSON at byte 15"),
        (r#"{"level": "a\u0000"}"#, r"text cannot hold \u0000"),
        ("Traceback", "\"Traceback\" is not a JSON object"),
    ];
    for (line, message) in bad {
        fails("-f jsonl -c level", format!("{LOG}{line}\n{LOG}"), &format!("line 6: {message}"));
    }
    fails("-f jsonl -c user -t int", LOG, "line 1: \"{");
    fails("-f jsonl -c a", "[{\"a\": 1}]", "jq -c '.[]'");
    fails("-f jsonl -c a", "{\n  \"a\": 1\n}\n", "if an object takes several lines");
}

#[test]
fn half_a_surrogate_pair_is_named_wherever_it_stands() {
    for (text, half) in [
        (r"\ud83d", r"\ud83d at byte 16"),
        (r"\uDE00 x", r"\uDE00 at byte 16"),
        (r"\ud83d\n", r"\ud83d at byte 16"),
        (r"\ud83d\u0041", r"\ud83d at byte 16"),
        (r"\\ud800\ud83d\ude00\ud83d", r"\ud83d at byte 35"),
    ] {
        let message = format!("line 1: {half} of the line is half of a surrogate pair");
        fails("-f jsonl -c a", format!(r#"{{"a": 1, "b": "{text}"}}"#), &message);
        fails("-f jsonl -c b", format!(r#"{{"a": 1, "b": "{text}"}}"#), &message);
        fails("-f jsonl -c a", format!(r#"{{"a": 1,      "{text}": 2}}"#), &message);
    }
    fails("-f jsonl -c a", r#"{"a": tru, "b": "\ud83d"}"#, "not valid JSON at byte 10");
}

#[test]
fn nesting_has_a_stated_limit() {
    for (open, close) in [("[", "]"), ("{\"k\":", "}")] {
        let line = |levels: usize| {
            format!("{{\"a\": 1, \"b\": {}0{}}}", open.repeat(levels - 1), close.repeat(levels - 1))
        };
        assert_eq!(prints("-f jsonl -c a", line(200)), "1");
        for levels in [250, 100_000] {
            fails("-f jsonl -c a", line(levels), "line 1: nested deeper than the limit of 200 levels");
        }
    }
}

#[test]
fn stray_bytes_need_an_encoding() {
    let line = b"{\"a\": 1, \"b\": \"caf\xe9\"}";
    fails("-f jsonl -c a", line, "line 1: not valid UTF-8");
    assert_eq!(prints("-f jsonl -c a -e bytes", line), "1");
    assert_eq!(prints("-f jsonl -o sketch -c b -e latin1", line), sketch_of_texts(&["café"]));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat() {
    let megabyte = numbered_lines(1_000, &format!("{{\"a\": #, \"b\": \"{}\"}}\n", "x".repeat(1_000)));
    crate::assert_flat_memory("-f jsonl -c a", "", &megabyte, "1000\n");
}
