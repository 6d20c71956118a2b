//! `hll-sketch` against `hll_agg` on a server, and against the simulated FPGA.

mod device;
mod dialects;
mod files;

use std::io::Write;
use std::process::Command;

use server_tests::{Db, Run, repository};
use tempfile::NamedTempFile;

fn hll_sketch(options: &str) -> Command {
    let program = repository().join("target/release/hll-sketch");
    assert!(program.exists(), "no hll-sketch: run `make cli`");
    let mut command = Command::new(program);
    command.args(options.split_whitespace());
    command
}

fn file_of(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

#[test]
fn lines_give_the_bytes_and_the_count_of_hll_agg() {
    let db = Db::create();
    let columns = [
        ("text", "repeat('é ', i % 20) || i"),
        ("bigint", "(i - 3000) * 92233720368547::bigint"),
        ("uuid", "md5(i::text)::uuid"),
        ("date", "date '2000-01-01' + (i - 2000) * 997"),
    ];
    // Empty, exact, at the threshold, sparse and full, and at other precisions.
    let sizes = [(0, 16), (3, 16), (5_120, 16), (5_121, 16), (60_000, 16), (1_000, 4), (90_000, 20)];
    for ((kind, value), (count, log2m)) in
        columns.into_iter().flat_map(|column| sizes.map(|size| (column, size)))
    {
        let rows = format!("(SELECT {value} FROM generate_series(1, {count}) i UNION ALL SELECT NULL) t(v)");
        let lines = file_of(db.rows(format!("SELECT coalesce(v::text, '') FROM {rows}")).join("\n"));
        let ours = |output| {
            hll_sketch(&format!("--type {kind} --precision {log2m} --output {output}"))
                .arg(lines.path())
                .succeeds()
        };
        let theirs = |function| db.text(format!("SELECT {function}(v, {log2m}) FROM {rows}")) + "\n";
        assert!(ours("sketch") == theirs("hll_agg"), "{count} of {kind} at log2m {log2m}");
        assert_eq!(ours("count"), theirs("approx_count_distinct"), "{count} of {kind} at log2m {log2m}");
    }
}

#[test]
fn values_may_be_spelled_as_in_sql() {
    let db = Db::create();
    let spellings: [(&str, &[&str]); 6] = [
        ("smallint", &["32767", "-32768"]),
        ("int", &["2147483647", "-2147483648"]),
        ("char(4)", &["a", "a  ", " a", "  "]),
        (
            "date",
            &[
                "2024-02-29",
                " 2024-3-1 ",
                "2024/03/02",
                "2024.03.03",
                "20240304",
                "2024-03-05 23:59",
                "2024-03-06T23:59:59.999999Z",
                "2024-03-07 00:00:00-08",
                "2024-03-08 23:00:00 +05:30",
                "2024-03-09 11:00 PM",
                "Mar 10 2024",
                "March 11, 2024",
                "12-MAR-2024",
                "13 March 2024",
                "2024-Mar-14",
                "0001-02-29 BC",
                "4714-11-24 BC",
                "5874897-12-31",
                "infinity",
                "-Infinity",
            ],
        ),
        ("bigint", &[" 1 ", "+2", "-0", "0003", "9223372036854775807", "-9223372036854775808"]),
        (
            "uuid",
            &[
                "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11",
                "{b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}",
                "c0eebc999c0b4ef8bb6d6bb9bd380a11",
                "d0ee-bc99-9c0b-4ef8-bb6d-6bb9-bd38-0a11",
            ],
        ),
    ];
    for (kind, values) in spellings {
        let ours = hll_sketch(&format!("--type {kind} --output sketch")).succeeds_with(&values.join("\n"));
        let array = format!("ARRAY['{}']", values.join("', '"));
        assert_eq!(ours.trim_end(), db.text(format!("SELECT hll_agg(v::{kind}) FROM unnest({array}) v")));
    }
}

#[test]
fn binary_keys_give_the_bytes_of_hll_agg() {
    let db = Db::create();
    let narrow = file_of((-50_000..=50_000).flat_map(i32::to_le_bytes).collect::<Vec<_>>());
    let wide = file_of((-50_000..=50_000).flat_map(|key: i64| (key << 30).to_le_bytes()).collect::<Vec<_>>());
    let formats =
        [("i32", &narrow, "i"), ("i64", &wide, "i::bigint << 30"), ("u32", &narrow, "hll_hash_integer(i)")];
    for (format, file, value) in formats {
        let ours = hll_sketch(&format!("--format {format} --output sketch")).arg(file.path()).succeeds();
        let theirs = db.text(format!("SELECT hll_agg({value}) FROM generate_series(-50000, 50000) i"));
        assert!(ours.trim_end() == theirs, "{format}");
    }
}

#[test]
fn the_sketch_can_be_inserted_and_has_the_bounds_of_the_json() {
    let db = Db::create();
    let lines = file_of(db.rows("SELECT generate_series(1, 20000)").join("\n"));
    let [sketch, json] =
        ["-o sketch", "-o json"].map(|output| hll_sketch(output).arg(lines.path()).succeeds());
    db.run(format!("CREATE TABLE daily (users hll(16)); INSERT INTO daily VALUES ('{}')", sketch.trim_end()));
    assert!(db.value::<bool>(format!(
        "SELECT (lower, upper) = ((j->>'lower')::float8, (j->>'upper')::float8)
         FROM daily, hll_bounds(users), CAST('{json}' AS json) j"
    )));
}
