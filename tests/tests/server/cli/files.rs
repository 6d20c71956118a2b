//! CSV, JSON lines and saved sketches, against what PostgreSQL makes of the same files.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use fastrand::Rng;
use server_tests::{Db, Run, repository};

use super::{file_of, hll_sketch};
use crate::manual;

pub fn copy(db: &Db, table: &str, file: &Path, options: &str) {
    db.psql(&format!("\\copy {table} FROM '{}' ({options})", file.display()));
}

/// Fields of every shape that `COPY` takes, with quotes that open and close anywhere.
fn random_field(rng: &mut Rng, delimiter: &str) -> String {
    let bare = ["", "", "a", "b", "é", " ", "\\N", "NULL", "\\"];
    let quoted = [delimiter, ",", "\"\"", "\n", "\r", "\r\n", "\\N", "a", ""];
    let mut field = String::new();
    for _ in 0..rng.usize(..4) {
        if rng.bool() {
            field += rng.choice(bare).unwrap();
        } else {
            let inner: String = (0..rng.usize(..3)).map(|_| rng.choice(quoted).unwrap()).collect();
            field += &format!("\"{inner}\"");
        }
    }
    field
}

#[test]
fn random_csv_gives_the_sketches_of_copy() {
    let (db, mut rng) = (Db::create(), Rng::with_seed(16));
    db.run("CREATE TABLE t (g text, v text, n int)");
    let dialects = [(",", "\n", ""), (";", "\r\n", "\\N"), ("\t", "\r", "NULL"), (",", "\r\n", "")];
    for (delimiter, end, null) in dialects {
        // Several blocks, and so few values in a group that every one of them shows in its sketch.
        let rows = (0..40_000).map(|row| {
            let [group, value] = [(); 2].map(|()| random_field(&mut rng, delimiter));
            format!("{group}{delimiter}{value}{delimiter}{row}{end}")
        });
        let file = file_of(["g", "v", "n"].join(delimiter) + end + &rows.collect::<String>());
        db.run("TRUNCATE t");
        copy(&db, "t", file.path(), &format!("FORMAT csv, HEADER, DELIMITER '{delimiter}', NULL '{null}'"));

        let ours = |options| {
            hll_sketch(options)
                .args(["-f", "csv", "--loose-quotes", "--null", null])
                .arg(file.path())
                .succeeds()
        };
        for (options, column) in
            [("-o sketch -c v", "v"), ("-o sketch -c 1", "g"), ("-o sketch -c n -t int", "n")]
        {
            let theirs = db.text(format!("SELECT hll_agg({column}) FROM t"));
            assert!(ours(options).trim_end() == theirs, "{column}, {delimiter:?}, {end:?}");
        }
        let theirs = |aggregate| {
            let query = format!("SELECT g, {aggregate} FROM t GROUP BY g ORDER BY g COLLATE \"C\"");
            db.psql(&format!("COPY ({query}) TO STDOUT (FORMAT csv, HEADER)"))
        };
        assert!(ours("-c v -g g -o sketch") == theirs("hll_agg(v) AS sketch"), "{delimiter:?}, {end:?}");
        assert!(ours("-c v -g g") == theirs("approx_count_distinct(v) AS count"), "{delimiter:?}, {end:?}");
    }
}

#[test]
fn what_copy_writes_is_read_in_every_type() {
    let db = Db::create();
    db.run(
        "CREATE TABLE t AS
         SELECT nullif(repeat(E'\"é,\\n', i % 5), E'\"é,\\n') || repeat(i::text, i % 2) AS text,
                (i % 9)::char(3) AS char, nullif(i - 9000, 0)::smallint AS smallint, i * 100000 AS integer,
                md5(i::text)::uuid AS uuid, date '2000-01-01' - nullif(i, 7) * 100 AS date
         FROM generate_series(1, 20000) i",
    );
    let exports =
        [("HEADER", ""), ("HEADER, FORCE_QUOTE *, DELIMITER ';'", ""), ("HEADER, NULL '\\N'", "--null \\N")];
    for (theirs, ours) in exports {
        let export =
            |columns| file_of(db.psql(&format!("COPY t {columns} TO STDOUT (FORMAT csv, {theirs})")));
        let table = export(String::new());
        for kind in ["text", "char", "smallint", "integer", "uuid", "date"] {
            let expected = db.text(format!("SELECT hll_agg(\"{kind}\") FROM t")) + "\n";
            for file in [&table, &export(format!("(\"{kind}\")"))] {
                let options = format!("-f csv -c {kind} -t {kind} -o sketch {ours}");
                assert!(hll_sketch(&options).arg(file.path()).succeeds() == expected, "{kind}, {theirs}");
            }
        }
    }
}

#[test]
fn json_lines_give_the_sketch_of_the_path_operator() {
    let (db, mut rng) = (Db::create(), Rng::with_seed(16));
    let values = [
        "null",
        "true",
        "-0",
        "1.50",
        "1e3",
        "#",
        "\"#\"",
        r#""é\u00e9\ud83d\ude00\/\\\"\n#""#,
        r#""""#,
        r#"[#, { "b" : # }]"#,
        r#"{"b": #, "b": "last#"}"#,
        r#"{"b": {"d": "first#"}, "b": {}}"#,
        r#"{"\u0062":{"c":null,"d":#}}"#,
    ];
    let lines = (0..30_000).map(|row| {
        let [a, other] = [(); 2].map(|()| rng.choice(values).unwrap().replace('#', &(row % 300).to_string()));
        format!("{{\"b\": {other}, \"a\": {a}, \"n\": {row}}}\n")
    });
    let file = file_of(lines.collect::<String>());
    db.run("CREATE TABLE log (doc json)");
    copy(&db, "log", file.path(), r"FORMAT csv, QUOTE E'\x01', DELIMITER E'\x02'");
    for (path, kind) in [("a", "text"), ("a.b", "text"), ("a.1.b", "int"), ("a.b.d", "text"), ("n", "bigint")]
    {
        let ours = hll_sketch(&format!("-f jsonl -c {path} -t {kind} -o sketch")).arg(file.path()).succeeds();
        let steps = path.replace('.', ",");
        let theirs = db.text(format!("SELECT hll_agg((doc #>> '{{{steps}}}')::{kind}) FROM log"));
        assert!(ours.trim_end() == theirs, "{path}");
    }
}

#[test]
fn sketches_are_merged_however_psql_prints_them() {
    let db = Db::create();
    db.run(
        "CREATE TABLE daily AS
         SELECT day, hll_agg(i, 14) AS users
         FROM generate_series(0, 4) day, generate_series(day * 1000, day * day * 2000) i GROUP BY day;
         INSERT INTO daily VALUES (5, NULL)",
    );
    let union = |expression| db.text(format!("SELECT {expression} FROM daily")) + "\n";
    let (rows, pairs) = ("SELECT users FROM daily", "TABLE daily");
    let styles = [
        ("", rows),
        ("", pairs),
        ("-t", rows),
        ("-A", rows),
        ("-At", pairs),
        ("-x", rows),
        ("--csv", rows),
        ("--csv", pairs),
        ("--pset border=2", pairs),
        ("", "COPY daily TO STDOUT"),
        ("", "COPY daily (users) TO STDOUT (FORMAT csv, FORCE_QUOTE *)"),
        ("", "SELECT users FROM daily WHERE day < 2; SELECT users FROM daily WHERE day >= 2"),
    ];
    for (style, query) in styles {
        let printed = db.command("psql").arg("-Xq").args(style.split_whitespace()).succeeds_with(query);
        let ours = hll_sketch("-f sketches -o sketch").succeeds_with(&printed);
        assert!(ours == union("hll_union_agg(users)"), "psql {style}: {query}");
    }
    let folded = hll_sketch("-f sketches -o sketch -p 11").succeeds_with(&db.psql(rows));
    assert!(folded == union("hll_union_agg(hll_fold(users, 11))"));
}

#[test]
fn the_roll_up_pipeline_of_the_manual_fills_its_table() {
    let (db, directory) = (Db::create(), tempfile::tempdir().unwrap());
    db.run(
        "CREATE TABLE events AS
         SELECT date '2024-01-01' + i % 3 AS day, (ARRAY['DE', 'Korea, South', '', NULL])[1 + i % 7] AS country,
                CASE WHEN i % 21 > 0 THEN i / 2 END::bigint AS user_id
         FROM generate_series(1, 100000) i",
    );
    let export = directory.path().join("events.csv");
    fs::write(&export, db.psql("COPY events TO STDOUT (FORMAT csv, HEADER)")).unwrap();
    Command::new("gzip").arg(&export).succeeds();

    let [pipeline] = manual::blocks("cli", "Filling a roll-up table", "sh");
    let psql = db.command("psql");
    let words =
        [psql.get_program()].into_iter().chain(psql.get_args()).map(|word| format!("'{}'", word.display()));
    let script = format!("psql() {{ {} \"$@\"; }}\n{pipeline}", words.collect::<Vec<_>>().join(" "));
    Command::new("bash")
        .args(["-euo", "pipefail", "-c", &script])
        .envs(psql.get_envs().filter_map(|(name, value)| Some((name, value?))))
        .env(
            "PATH",
            format!("{}:{}", repository().join("target/release").display(), env::var("PATH").unwrap()),
        )
        .current_dir(directory.path())
        .succeeds();

    let ours = db.rows("TABLE daily_users ORDER BY 1, 2");
    assert_eq!(ours.len(), 12);
    assert!(ours == db.rows("SELECT day, country, hll_agg(user_id) FROM events GROUP BY 1, 2 ORDER BY 1, 2"));
}
