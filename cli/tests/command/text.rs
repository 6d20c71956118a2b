//! `--format text`, which is that of `COPY`.

use crate::{Files, fails, numbered_lines, prints, sketch_of_lines, sketch_of_texts, warns};

#[test]
fn escapes_are_undone_and_quotes_are_characters() {
    let fields = [r"a\tb\nc\\", r"\N", r"\\N", "", "\"x", r"\101\x42\xg\q\303\251", "d\\\te\\\nf", r"\\."];
    let table: String = fields.iter().map(|field| format!("{field}\t1\n")).collect();
    let values = ["a\tb\nc\\", r"\N", "", "\"x", "ABxgqé", "d\te\nf", r"\."];
    assert_eq!(prints("-f text -c 1 -o sketch", table), sketch_of_texts(&values));
    assert_eq!(prints("-f text -c 2 --delimiter , --null -", "a\\,b,-\nc,x\n"), "1");
    assert_eq!(prints("-f text -c 2 -g 1", "a\\tb\tx\n\\N\ty\n\t\n"), "column1,count\n\"\",1\na\tb,1\n,1");
}

#[test]
fn there_is_a_header_only_if_asked_for_or_a_column_is_named() {
    let table = "id\tname\n1\tAnn\n2\tBo\n";
    for (options, count) in [("-c 1", "3"), ("-c 1 --no-header", "3"), ("-c 1 --header", "2"), ("-c id", "2")]
    {
        assert_eq!(prints(&format!("-f text {options}"), table), count, "{options}");
    }
    fails("-f text -c id", "1\tAnn\n", "no column \"id\"");
}

#[test]
fn an_empty_line_is_the_empty_string() {
    for (table, values) in
        [("", [].as_slice()), ("\n", &[""]), ("\na\n", &["", "a"]), ("a\r\n\\N\r\n", &["a"])]
    {
        assert_eq!(prints("-f text -o sketch", table), sketch_of_texts(values), "{table:?}");
    }
}

#[test]
fn the_end_marker_ends_its_file() {
    for table in ["a\n\\.\n", "a\r\n\\.\r\n\r\n", "a\n\\."] {
        assert_eq!(prints("-f text -o sketch", table), sketch_of_texts(&["a"]));
    }
    assert_eq!(prints("-f text -c 2", "\\.\n"), "0");
    let files = Files::new();
    let other = files.save("other", "b\n");
    let dump = format!("a\n\\.\n{}", numbered_lines(100_000, "#\n"));
    assert_eq!(warns(&format!("-f text - {other}"), dump, r"line 2: \. ends the data"), "2");
    for table in ["a\nb\\.\n", "a\n\\.b\n", "a\nb\\\n\\.\n"] {
        fails("-f text", table, r"line 2: the end marker \. is not alone");
    }
}

#[test]
fn a_bad_row_gives_its_line() {
    fails("-f text -c 1", "a\\\nb\t1\nc\n", "line 3: 1 field instead of 2");
    for escape in [r"\0", r"\xe9"] {
        fails("-f text", format!("a\n{escape}\n"), "spells a NUL byte or invalid UTF-8");
    }
    assert_eq!(prints("-f text -o sketch -e bytes", r"\xe9\0"), sketch_of_lines([b"\xe9\0".as_slice()]));
    fails("-f text", format!("{}\\\n", "x".repeat(1_000)).repeat(9_000), "line 1: the row is longer than");
}
