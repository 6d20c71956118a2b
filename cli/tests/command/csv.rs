//! `--format csv`.

use crate::{Files, fails, numbered_lines, prints, sketch_of_texts, utf16, warns};

const CLEAN: &str =
    "id,name,city\n1,\"Ames, A\",Köln\n2,\"say \"\"hi\"\"\",Oslo\n3,\"two\nlines\",\n4,,Oslo\n5,\"\",Rome\n";
const NAMES: [&str; 4] = ["Ames, A", "say \"hi\"", "two\nlines", ""];

#[test]
fn a_column_is_chosen_by_name_or_number() {
    for column in ["name", "NAME", "2"] {
        assert_eq!(prints(&format!("-f csv -o sketch -c {column}"), CLEAN), sketch_of_texts(&NAMES));
    }
    assert_eq!(prints("-f csv -c 3 --no-header", CLEAN), "4");
    assert_eq!(prints("-f csv", "only\na\nb\n"), "2");
    assert_eq!(prints("-f csv -c id", "ID,id\n1,1\n2,1\n"), "1");
    assert_eq!(prints("-f csv -c 2024", "2023,2024\n1,1\n2,1\n"), "1");
    assert_eq!(prints("-f csv -c 2", ",id\n0,a\n1,b\n"), "2");
    assert_eq!(warns("-f csv -c 1", "0,1\na,x\nb,x\n", "taken for a column's number"), "2");
    for empty in ["", "\n\n", "id,name", "id,name\r\n"] {
        assert_eq!(prints("-f csv -c name", empty), "0");
    }
}

#[test]
fn a_missing_column_lists_those_there_are() {
    let columns = r#"the columns are "id", "name", "city""#;
    fails("-f csv -c town", CLEAN, &format!("line 1: no column \"town\"; {columns}"));
    fails("-f csv -c 4", CLEAN, &format!("no column \"4\"; {columns}"));
    fails("-f csv -c Oslo", CLEAN, columns);
    fails("-f csv", CLEAN, &format!("choose what to count with --column; {columns}"));
    fails(
        "-f csv -c town",
        "Report\n\nid;name;city\n1;a;b\n",
        &format!("line 3: no column \"town\"; {columns}"),
    );
    fails("-f csv -c id --no-header", CLEAN, "numbered from 1 to 3");
    fails("-f csv -c id", "id,x,id\n", "columns 1 and 3 are both named \"id\"");
    fails("-f csv -c b", "a:b\n1:2\n", "name the --delimiter");
    fails("-f csv -c id", "Report\nid\n1\n", "if the header is on line 2, use --skip 1");
}

#[test]
fn a_table_gives_the_same_sketch_however_it_was_saved() {
    let with = |delimiter: &str| CLEAN.replace(',', delimiter).replace(&format!("Ames{delimiter}"), "Ames,");
    let ending = |end: &str| CLEAN.replace('\n', end).replace(&format!("two{end}"), "two\n");
    let variants: [(&str, Vec<u8>); 9] = [
        ("semicolons", with(";").into()),
        ("tabs in UTF-16", utf16(&format!("\u{feff}{}", with("\t")), u16::to_le_bytes)),
        ("CRLF", ending("\r\n").into()),
        ("CR", ending("\r").into()),
        ("no last newline", CLEAN.trim_end().into()),
        ("marked and quoted", format!("\u{feff}\"id\"{}", &CLEAN[2..]).into()),
        ("capitals", CLEAN.replace("name", "Name").into()),
        ("empty rows", format!("\n,,\n{}\n \n,,\n,\n", CLEAN.replace("4,", "\n,,\n4,")).into()),
        ("an empty last column", ending(",\n").into()),
    ];
    for (name, bytes) in variants {
        for column in ["name", "2"] {
            assert_eq!(
                prints(&format!("-f csv -o sketch -c {column}"), &bytes),
                sketch_of_texts(&NAMES),
                "{name}"
            );
        }
    }
    assert_eq!(prints("-f csv -o sketch -c name --delimiter |", with("|")), sketch_of_texts(&NAMES));
    let latin = b"caf\xe9;x\nth\xe9;1\n";
    assert_eq!(prints("-f csv -o sketch -c café -e windows-1252", latin), sketch_of_texts(&["thé"]));
    fails("-f csv -c café", latin, "line 1: not valid UTF-8; name the encoding");
    fails("-f csv -c x", latin, "line 1: not valid UTF-8; name the encoding");
}

#[test]
fn a_title_above_the_header_is_passed_over() {
    for title in ["Visitors\n\n", "Visitors,,\n,,\n", "sep=;\nMade by:,Ann\n", "Visitors, 2024\n\r\n"] {
        for column in ["name", "2"] {
            let options = format!("-f csv -o sketch -c {column}");
            let sketch = warns(&options, format!("{title}{CLEAN}"), "line 3: taken for the header");
            assert_eq!(sketch, sketch_of_texts(&NAMES), "{title}");
        }
    }
    assert_eq!(warns("-f csv -c 1", "Visitors, 2024\na;b;c\n1;2;3\n4;5;6\n", "line 2: taken for"), "2");
    assert_eq!(warns("-f csv -c 1", "Visitors\na,b\n1,2\n4,5\n", "line 2: taken for"), "2");
    fails("-f csv -c 1", "Visitors\na;b\n1;2\n4;5\n", "as this line is the header or a title");
}

#[test]
fn the_delimiter_is_found_or_asked_for() {
    assert_eq!(prints("-f csv -c b", "a;b\n1,5;2,5\n1,5;3,5\n"), "2");
    assert_eq!(prints("-f csv -c 2", "a\tb\nx,y;z\t1\n"), "1");
    assert_eq!(
        prints("-f csv -o sketch -c name", "name\nAmes; A\nBell; B\n"),
        sketch_of_texts(&["Ames; A", "Bell; B"])
    );
    fails("-f csv -c 1 --no-header", "1,5;2,5\n3,5;4,5\n", r#"the delimiter could be "," or ";""#);
    assert_eq!(
        prints("-f csv -o sketch -c 1 --no-header --delimiter ;", "1,5;2,5\n"),
        sketch_of_texts(&["1,5"])
    );
    assert_eq!(prints("-f csv -c 2 --no-header --delimiter tab", "a,b\tc\n"), "1");
}

#[test]
fn bars_are_found_between_fields() {
    let table = "kind|id\na|1\na|2\nb|3\n";
    for options in ["-c 1", "-c kind", "-c 1 --skip 1 --no-header"] {
        assert_eq!(prints(&format!("-f csv -o sketch {options}"), table), sketch_of_texts(&["a", "b"]));
    }
    assert_eq!(prints("-f csv -c 1", "kind|name\na|Lee, Cy\na|Ann\n"), "1");
    assert_eq!(prints("-f csv -c 1", "\"kind\"|\"id\"\n\"a|b\"|1\n\"a|b\"|2\n"), "1");
    fails("-f csv", table, "choose what to count");
    fails("-f csv -c 1", format!("{table}c\n"), "line 5: 1 field instead of 2, with \"|\"");
    fails("-f csv -c 1", format!("Report\n{table}"), r#"the delimiter could be "," or "|""#);
}

#[test]
fn bars_within_values_stay_there() {
    assert_eq!(prints("-f csv -c 2", "id,tags\n1,a|b\n2,a|c\n"), "2");
    assert_eq!(prints("-f csv -c tags", "tags\na|b\na|c\n"), "2");
    assert_eq!(prints("-f csv -c a|b", "a|b\n1|2\n1|3\n"), "2");
    assert_eq!(prints("-f csv -c 1", "name|alias\nAnn\nBo\n"), "2");
    assert_eq!(prints("-f csv --no-header", "auth|1\nauth|2\n"), "2");
    let warning = "\"|\" was read as part of the values";
    assert_eq!(warns("-f csv -c 1", "tags\na|b\na|c\n", warning), "2");
    assert_eq!(warns("-f csv -c 2 --no-header", "1,a|b\n2,a|c\n", warning), "2");
}

#[test]
fn a_single_column_that_another_character_would_split_gets_a_warning() {
    for delimiter in ["^", "~", "\x01", ":", " "] {
        let table = "kind|id\na|1\na|2\n".replace('|', delimiter);
        assert_eq!(warns("-f csv -c 1", &table, "if it is the delimiter, name it with --delimiter"), "2");
    }
    assert_eq!(prints("-f csv -c 1", "full name\nAnn Lee\nBo Kim\n"), "2");
    assert_eq!(prints("-f csv --no-header", "10:30\n10:45\n"), "2");
}

#[test]
fn a_row_may_have_300_000_fields() {
    let row = |fields: usize| format!("x{}\n", ",".repeat(fields - 1));
    assert_eq!(prints("-f csv -c 1 --no-header", row(300_000).repeat(2)), "1");
    let refusal = "more than the limit of 300000 fields";
    fails("-f csv -c 1", row(300_001).repeat(2), &format!("line 1: {refusal}"));
    fails("-f csv -c 1", format!("a,b\n1,2\n{}", row(300_001)), &format!("line 3: {refusal}"));
    fails("-f csv -c 1 --skip 1", format!("#\n{}", row(300_001)), &format!("line 2: {refusal}"));
    for (format, delimiter) in [("csv", ","), ("csv", ";"), ("csv", "|"), ("text", "\t")] {
        fails(&format!("-f {format} -c 1"), delimiter.repeat(1_000_000), refusal);
    }
    let long_values = format!("\"{}\",{}\n", ",".repeat(400_000), ";".repeat(400_000));
    assert_eq!(prints("-f csv -c 2 --no-header", long_values), "1");
}

#[test]
fn only_an_unquoted_null_is_null() {
    let table = "a,b\n\\N,1\n\"\\N\",2\n,3\n";
    assert_eq!(prints(r"-f csv -o sketch -c a --null \N", table), sketch_of_texts(&["\\N", ""]));
    assert_eq!(prints(r"-f csv -o sketch -c a --null \N", "a,b\n\\N,1\n"), sketch_of_texts(&[]));
    assert_eq!(prints("-f csv -c a -t int", "a,b\n\"\",1\n\" 7\",2\n"), "1");
    for (table, count) in [("a\nx\n", "1"), ("a\r\nx\r\n", "1"), ("a\n\nx", "2"), ("a\r\nx\r\n\r\n", "2")] {
        assert_eq!(prints(r"-f csv --null \N", table), count, "{table:?}");
    }
}

#[test]
fn a_bad_row_gives_its_line() {
    fails(
        "-f csv -c id",
        format!("{CLEAN}6,x\n"),
        r#"line 8: 2 fields instead of 3, with "," as the delimiter"#,
    );
    fails("-f csv -c id", format!("{CLEAN}6,x,y,z\n"), "line 8: 4 fields instead of 3");
    fails("-f csv -c id -t int", format!("{CLEAN}six,x,y\n"), "line 8: \"six\" is not an integer");
    fails("-f csv -c id", format!("{CLEAN}6,\"x,y\n7,x,y\n"), "line 8: a quote is never closed");
    fails("-f csv -c id", [CLEAN.as_bytes(), b"6\n7,\xff,y\n"].concat(), "line 8: 1 field instead of 3");
    let endless = format!("{CLEAN}6,\"x,y\n{}", format!("7,x,{}\n", "y".repeat(1_000)).repeat(9_000));
    fails("-f csv -c id", endless, "line 8: a quote keeps the row open for over 8388608 bytes");
}

#[test]
fn quoted_line_breaks_survive_the_cuts_between_blocks() {
    for end in ["\n", "\r\n", "\r"] {
        let value = format!("{}#", format!("x,\"{end}").repeat(40));
        let values: Vec<String> = (0..4_000).map(|number| value.replace('#', &number.to_string())).collect();
        let rows = numbered_lines(4_000, &format!("#,\"{}\"{end}", value.replace('"', "\"\"")));
        let expected = sketch_of_texts(&values.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(prints("-f csv -o sketch -c b -j 3", format!("a,b{end}{rows}")) == expected, "{end:?}");
        fails("-f csv -c b -j 3", format!("a,b{end}{rows}bad{end}{rows}bad"), "line 164002: 1 field");
    }
    assert_eq!(prints("-f csv -c b", format!("a,b\n1,\"{}\"\n2,x\n", "y\n".repeat(600_000))), "2");
}

#[test]
fn what_copy_would_misread_gets_a_warning() {
    assert_eq!(warns("-f csv -c a", "a,b\n1,2\n".repeat(3), "line 3: the header is repeated"), "2");
    assert_eq!(warns("-f csv -o sketch -c b", "a, b\n1, 2\n", "spaces around"), sketch_of_texts(&[" 2"]));
}

#[test]
fn each_file_has_its_own_header_and_delimiter() {
    let files = Files::new();
    let (first, second) = (files.save("first", "a,b\n1,x\n"), files.save("second", "B;c;a\ny;0;2\n"));
    assert_eq!(prints(&format!("-f csv -o sketch -c b {first} {second}"), ""), sketch_of_texts(&["x", "y"]));
    fails(&format!("-f csv -c c {second} {first}"), "", &format!("{first}: line 1: no column \"c\""));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat() {
    let megabyte = numbered_lines(1_000, &format!("#,\"{}\n\"\n", "x".repeat(1_000)));
    crate::assert_flat_memory("-f csv -c a", "a,b\n", &megabyte, "1000\n");
}
