//! What stands above a table: titles, comments, and `--skip`.

use crate::{Files, fails, numbered_lines, prints, run, sketch_of_texts, utf16, warns};

#[test]
fn data_is_not_taken_for_a_title() {
    let tables = [
        "name\nAnn\nBo\nLee, Cy\n",
        "name\nAnn\nBo\nLee,Cy\n",
        "name\nLee, Cy\nAnn\nBo\n",
        "name\nAnn\n\nLee, Cy\nKim, Jo\n",
        "name\nAnn\nBo\nLee,Cy\nKim,Jo\n",
        "name\nAnn\nLee,Cy\nKim,Jo\nNg,Al\n",
        "name\nAnn\n\nLee,Cy\n",
        "name\n1,5\n2,5\n3,5\n",
        "name,id\nLee, Cy,1\n",
        "name,city\nAnn,Oslo,x\nBo,Rome,y\n",
    ];
    for table in tables {
        fails("-f csv -c 1", table, "instead of");
        assert_eq!(run("-f csv -c 1", table), run("-f csv -c name", table), "{table:?}");
    }
    fails("-f csv -c 1", tables[0], "line 4: 2 fields instead of 1");
    fails("-f csv", tables[0], "line 4: 2 fields instead of 1");
    fails("-f csv -c 2", tables[0], "line 1: no column \"2\"");
    assert_eq!(prints("-f csv -c 1", "name\nAnn\nBo\nLee; Cy\n"), "3");
    assert_eq!(prints("-f csv -c 1", "id,\n1,\n2,x\n3,y\n"), "3");
}

#[test]
fn a_comment_is_not_taken_for_the_header() {
    let table = "id,name,city\n1,Ann,Oslo\n2,Bo,Rome\n";
    let comments =
        ["# a, b, c\n", "# a,b,c\n", "// a, b, c, d\n", "# a, b, c\n\n# d, e, f\n", "# of id,name,id\n"];
    for comment in comments {
        let (file, lines) = (format!("{comment}{table}"), comment.lines().count());
        for column in ["id", "1"] {
            fails(
                &format!("-f csv -c {column}"),
                &file,
                &format!("on line {}, use --skip {lines}", lines + 1),
            );
            let options = format!("-f csv -o sketch -c {column} --skip {lines}");
            assert_eq!(prints(&options, &file), sketch_of_texts(&["1", "2"]));
        }
    }
    fails("-f csv -c 1", "# a, b\nname,city\nAnn,Oslo\n", "use --skip 1");
    for column in ["id", "1"] {
        fails(&format!("-f csv -c {column}"), "# note\n".repeat(60) + table, "use --skip 60");
    }
    fails("-f jsonl -c a", "// exported\n{}", "use --skip");
    fails("-f csv", "# exported\nid\n1\n2\n", "use --skip 1");
    fails("-f csv -c 1", format!("Made by a, b, c, d\n{table}"), "use --skip 1");
    fails("-f csv -c 1", format!("# 5\" disks\n{table}"), "pass over it with --skip");
    assert_eq!(warns("-f csv -c 1", "#a,b\nname,city\nAnn,Oslo\n", "use --skip 1"), "2");
    assert_eq!(warns("-f csv -c 1 --no-header", "# a,b\n1,2\n", "read as data"), "2");
    assert_eq!(warns("-f csv -c 1", format!("# one\n# two\n# three\n{table}"), "line 4: taken for"), "2");
}

#[test]
fn a_title_is_still_passed_over_with_a_column_by_number() {
    for title in ["People\n", "people\n", "people\n\n", "People\nof Oslo\n"] {
        let file = format!("{title}name,city\nAnn,Oslo\nBo,Rome\n");
        assert_eq!(warns("-f csv -o sketch -c 1", file, "for a title"), sketch_of_texts(&["Ann", "Bo"]));
    }
    assert_eq!(warns("-f csv -c 1", "people\nname,age\nAnn,30\nBo,40\n", "for a title"), "2");
}

#[test]
fn a_comment_with_another_mark_or_none_is_pointed_out() {
    for comment in ["% a, b\n", "/* a, b */\n"] {
        fails("-f csv -c 1", format!("{comment}name,city\nAnn,Oslo\n"), "use --skip 1");
    }
    for comment in ["; a, b\n", "! a, b\n", "Made by Ann, in Oslo\n"] {
        let file = format!("{comment}id,name\n1,Ann\n2,Bo\n");
        assert_eq!(warns("-f csv -c 1", &file, "if the header is on line 2, use --skip 1"), "3");
        assert_eq!(prints("-f csv -c 1 --skip 1", &file), "2");
        assert_eq!(prints("-f csv -c 1 --header", &file), "3");
    }
    assert_eq!(prints("-f csv -c 1", "% done,name\n10,Ann\n20,Bo\n"), "2");
}

#[test]
fn a_header_may_start_like_a_comment() {
    for table in
        ["# x,y\n1,2\n3,4\n", "# x, y\n1,2\n3,4\n", "#,name\na,Ann\nb,Bo\n", "#hex,n\n#fff,1\n#000,2\n"]
    {
        assert_eq!(prints("-f csv -c 1", table), "2", "{table:?}");
    }
    assert_eq!(prints("-f csv -c city", "#name,city\nAnn,Oslo\n"), "1");
    assert_eq!(prints("-f csv -c 1 --header", "# name, city\nAnn,Oslo\n"), "1");
}

#[test]
fn skipped_lines_may_hold_anything_and_still_count_in_messages() {
    for end in ["\n", "\r\n", "\r"] {
        let file = "\u{feff}# 5\" \\\n\nid,x\n1,a\n2,b\n".replace('\n', end);
        assert_eq!(prints("-f csv -c id --skip 2", &file), "2");
        assert_eq!(prints("-f csv -c id --skip 2", utf16(&file, u16::to_le_bytes)), "2");
        assert_eq!(prints("-f csv -c id --skip 9", &file), "0");
        fails("-f csv -c x -t int --skip 2", &file, "line 4: \"a\"");
    }
    assert_eq!(prints("-t int --skip 1", b"caf\xe9\n1\n"), "1");
    assert_eq!(prints("-f jsonl -c a --skip 1", "started\n{\"a\": 1}"), "1");

    let numbers = numbered_lines(200_000, "#\n");
    assert_eq!(prints("-o sketch --skip 199998", &numbers), sketch_of_texts(&["199998", "199999"]));
    assert_eq!(prints("-o sketch --skip 1", format!("x\n{numbers}")), prints("-o sketch", &numbers));
    let files = Files::new();
    let other = files.save("other", "id\n2\n");
    assert_eq!(prints(&format!("-t int --skip 1 - {other}"), "id\n1\n"), "2");
}
