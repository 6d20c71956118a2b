//! Quotes in CSV that are escaped, turned off, or out of place.

use crate::{fails, numbered_lines, prints, sketch_of_texts, warns};

const MYSQL: &str = "id,item\n1,\"5\\\" disk\"\n2,\"cable\"\n3,\"3\\\" disk\"\n";
const TSV: &str = "id\ttitle\n1\t\"Heroes\n2\tx\n3\t12\" mix\n";
const INCHES: &str = "id\tsize\n1\t5\" disk\n2\t3\" disk\n";

#[test]
fn a_quote_that_would_join_rows_is_an_error_that_names_the_option() {
    let cases = [
        (MYSQL, "line 2: text follows a closing quote", r"use --escape '\'"),
        (TSV, "line 2: on line 4 text follows a closing quote", "use --quote none"),
        (INCHES, "line 2: a quote in the middle of a field", "lines 2 to 3 would count as one row"),
        ("id\t\"title\n1\tx\n2\t12\" mix\n3\ty\n", "line 1: on line 3 text follows", "--quote none"),
        ("id\n\"a\nb\n\"c\n", "line 2: on line 4 text follows", "--quote none"),
        ("id,x\n1,\"5\\\"\"\n2,7\n3,\"3\\\"\"\n", "line 2: on line 4 text follows", "--escape"),
        ("id,x\n1,\"5\\\" disk\"\n2,y\n", "line 2: a quote is never closed", "--escape"),
        ("id,x\n1,\"a\\\",\\\"b\"\n", "line 2: 3 fields instead of 2", "--escape"),
    ];
    for (table, problem, advice) in cases {
        for end in ["\n", "\r\n", "\r"] {
            fails("-f csv -c 1", table.replace('\n', end), problem);
            fails("-f csv -c 1", table.replace('\n', end), advice);
        }
    }
}

#[test]
fn the_options_give_every_row() {
    let column = |options: &str, table: &str| prints(&format!("-f csv -o sketch -c 2 {options}"), table);
    assert_eq!(column(r"--escape \", MYSQL), sketch_of_texts(&["5\" disk", "cable", "3\" disk"]));
    assert_eq!(column("--quote none", TSV), sketch_of_texts(&["\"Heroes", "x", "12\" mix"]));
    assert_eq!(column("--quote none", INCHES), sketch_of_texts(&["5\" disk", "3\" disk"]));
    assert_eq!(column("--quote '", "a,b\n1,'it''s, \"'\n"), sketch_of_texts(&["it's, \""]));
    assert_eq!(column("--escape \"", "a,b\n1,\"x\"\"y\"\n"), sketch_of_texts(&["x\"y"]));
    assert_eq!(column("--loose-quotes", TSV), sketch_of_texts(&["Heroes\n2\tx\n3\t12 mix"]));
    assert_eq!(column("--quote none -e bytes", "a,b\n1,x\0\n2,y\n"), sketch_of_texts(&["x\0", "y"]));

    let backslashes = [r"a,b", r#"1,"end\\""#, r#"2,"C:\dir""#, r"3,bare\\"].join("\n");
    assert_eq!(column(r"--escape \", &backslashes), sketch_of_texts(&[r"end\", r"C:\dir", r"bare\\"]));
}

#[test]
fn an_escaped_delimiter_points_to_the_text_format() {
    let table = "id,name\n1,Lee\\, Cy\n2,Ann\n";
    fails("-f csv -c name", table, "use --format text with that --delimiter");
    let sketch = prints("-f text --delimiter , -o sketch -c name", table);
    assert_eq!(sketch, sketch_of_texts(&["Lee, Cy", "Ann"]));
}

#[test]
fn a_flaw_that_loses_no_row_gets_a_warning_and_the_value_of_copy() {
    let cases = [
        ("", r#""Heroes" live"#, "Heroes live", "--quote none"),
        ("", r#""say \"hi\"""#, r"say \hi\", "--escape"),
        ("", "\"a \"b\"\nc\"", "a b\nc", "--quote none"),
        (r"--escape \", r#""a""b""#, "ab", "--quote none"),
    ];
    for (options, field, value, advice) in cases {
        let (options, table) = (format!("-f csv -o sketch -c b {options}"), format!("a,b\n1,{field}\n"));
        for warning in ["line 2: text follows a closing quote", advice] {
            assert_eq!(warns(&options, &table, warning), sketch_of_texts(&[value]));
        }
    }
}

#[test]
fn a_well_formed_field_that_holds_whole_rows_gets_a_warning() {
    let warning = "line 2: each line of a quoted field looks like a row";
    assert_eq!(warns("-f csv -c id", "id\tx\n1\t\"\n2\t\"\n", warning), "1");
    assert_eq!(warns("-f csv -c id", "id,x\n1,\"Heroes\n2,x\n3,12\"\n", warning), "1");
    for delimiter in [",", ";", "|"] {
        let table = "id,x\n1,\"Heroes\n2,12\"\n".replace(',', delimiter);
        assert_eq!(warns("-f csv -c id", &table, warning), "1");
        assert_eq!(prints("-f csv -c id --quote none", &table), "2");
    }
    assert_eq!(prints("-f csv -c id", "id,address\n1,\"5 Main St\nOslo, Norway\"\n2, \"a\nb\" \n"), "2");
}

#[test]
fn a_flaw_is_found_at_any_offset_and_in_any_block() {
    for padding in 0..70 {
        let table = format!("a,b\n{},\"x\"y", "p".repeat(padding));
        assert_eq!(warns("-f csv -c b", table, "line 2: text follows"), "1");
    }
    let rows = numbered_lines(50_000, "#,\"x\"\"\"\n");
    fails("-f csv -c 1 -j 3", format!("a,b\n{rows}1,\"x\n2,\"y\n{rows}"), "line 50002: on line 50003 text");
}

#[test]
fn escaped_quotes_survive_the_cuts_between_blocks() {
    let rows = numbered_lines(4_000, &format!("#,\"\\\"{}#\\\\\"\n", "x,\\\"\n".repeat(40)));
    assert_eq!(prints(r"-f csv -c b -j 3 --escape \", format!("a,b\n{rows}")), "4000");
}
