//! CSV with an escape or with no quotes, and the text format, against `COPY` on the same files.

use fastrand::Rng;
use server_tests::{Db, Run};

use super::files::copy;
use super::{file_of, hll_sketch};

fn pieces(rng: &mut Rng, choices: &[&str]) -> String {
    (0..rng.usize(..4)).map(|_| *rng.choice(choices).unwrap()).collect()
}

/// Several blocks of random fields, with so few values in a group that every one shows in its sketch.
fn assert_read_alike(
    ours: &str,
    theirs: &str,
    delimiter: &str,
    end: &str,
    field: impl Fn(&mut Rng) -> String,
) {
    let (db, mut rng) = (Db::create(), Rng::with_seed(24));
    let rows = (0..40_000).map(|row| {
        let [group, value] = [(); 2].map(|()| field(&mut rng));
        format!("{group}{delimiter}{value}{delimiter}{row}{end}")
    });
    let file = file_of(["g", "v", "n"].join(delimiter) + end + &rows.collect::<String>());
    db.run("CREATE TABLE t (g text, v text, n int)");
    copy(&db, "t", file.path(), &format!("{theirs}, HEADER, DELIMITER '{delimiter}'"));

    let read = |options| hll_sketch(&format!("{ours} -o sketch {options}")).arg(file.path()).succeeds();
    assert!(read("-c n -t int").trim_end() == db.text("SELECT hll_agg(n) FROM t"), "{ours}");
    let query = "SELECT g, hll_agg(v) AS sketch FROM t GROUP BY g ORDER BY g COLLATE \"C\"";
    assert!(
        read("-c v -g g") == db.psql(&format!("COPY ({query}) TO STDOUT (FORMAT csv, HEADER)")),
        "{ours}"
    );
}

#[test]
fn an_escape_gives_the_sketches_of_copy() {
    let field = |rng: &mut Rng| -> String {
        let part = |_| match rng.bool() {
            true => pieces(rng, &["a", "é", "\\", " "]),
            false => format!("\"{}\"", pieces(rng, &[",", "\\\"", "\\\\", "\\a", "\n", "\\\n", "\r", "a"])),
        };
        (0..2).map(part).collect()
    };
    for end in ["\n", "\r\n", "\r"] {
        assert_read_alike(r"-f csv --escape \ --loose-quotes", r"FORMAT csv, ESCAPE '\'", ",", end, field);
    }
    let other = |rng: &mut Rng| field(rng).replace('\\', "~").replace('"', "'");
    let theirs = "FORMAT csv, ESCAPE '~', QUOTE ''''";
    assert_read_alike("-f csv --escape ~ --quote ' --loose-quotes", theirs, ";", "\n", other);
}

#[test]
fn no_quotes_give_the_sketches_of_copy_with_a_quote_that_never_occurs() {
    let field = |rng: &mut Rng| pieces(rng, &["a", "\"", "\\", ",", " "]);
    assert_read_alike("-f csv --quote none", r"FORMAT csv, QUOTE E'\x01'", "\t", "\n", field);
}

#[test]
fn random_text_gives_the_sketches_of_copy() {
    let choices = [
        "a",
        "7",
        "é",
        "\"",
        ".",
        r"\N",
        r"\\",
        r"\b",
        r"\f",
        r"\n",
        r"\r",
        r"\t",
        r"\v",
        r"\q",
        r"\8",
        r"\é",
        r"\101",
        r"\501",
        r"\11",
        r"\x41",
        r"\x4",
        r"\xg",
        r"\303\251",
        "\\\t",
        "\\|",
        "\\\n",
        "\\\r",
    ];
    let field = |rng: &mut Rng| pieces(rng, &choices);
    assert_read_alike("-f text", "FORMAT text", "\t", "\n", field);
    assert_read_alike("-f text", "FORMAT text", "\t", "\r\n", field);
    assert_read_alike("-f text --delimiter | --null a", "FORMAT text, NULL 'a'", "|", "\r", field);
}

#[test]
fn what_copy_writes_is_read_back() {
    let db = Db::create();
    db.run(
        r#"CREATE TABLE t AS
           SELECT CASE WHEN i % 50 > 0 THEN repeat(chr(1 + i % 127) || E'"\\.\n', i % 3) END AS v, i AS n
           FROM generate_series(1, 40000) i"#,
    );
    let expected = db.text("SELECT hll_agg(v) FROM t") + "\n";
    let exports = [
        ("FORMAT text", "-f text -c 1"),
        ("FORMAT text, HEADER", "-f text -c v"),
        (r"FORMAT csv, HEADER, ESCAPE '\'", r"-f csv -c v --escape \"),
        ("FORMAT csv, HEADER, DELIMITER '|'", "-f csv -c 1"),
    ];
    for (theirs, ours) in exports {
        for columns in ["", "(v)"] {
            let file = file_of(db.psql(&format!("COPY t {columns} TO STDOUT ({theirs})")));
            let sketch = hll_sketch(ours).args(["-o", "sketch"]).arg(file.path()).succeeds();
            assert!(sketch == expected, "{theirs} {columns}");
        }
    }
}
