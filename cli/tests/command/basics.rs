//! Lines, binary keys and the options that every format shares.

use std::fmt::Write as _;

use serde_json::Value;
use sketch::Keys;

use crate::{Files, fails, numbered_lines, prints, sketch_of, sketch_of_lines, spawn, utf16};

#[test]
fn counts_lines_and_skips_empty_ones() {
    assert_eq!(prints("", ""), "0");
    assert_eq!(prints("", "a\nb\n\na\n"), "2");
    assert_eq!(prints("", "a\na \nA\n \n"), "4");
    assert_eq!(prints("--type bigint", "7\n +007 \n \t\n-7\n\"7\"\n\"\"\n"), "2");
    assert_eq!(prints("--output sketch", "\n\n"), "\\x11907f");
}

#[test]
fn a_file_gives_the_same_sketch_however_it_was_saved() {
    // The long text spans several blocks, yet is counted exactly, so one damaged line would show.
    let long = numbered_lines(5_000, &format!("{} #\n", "é日本😀".repeat(9)));
    for clean in ["a\n", "é\n日本\n😀\n", &long] {
        let expected = sketch_of_lines(clean.lines().map(str::as_bytes));
        let (marked, windows) = (format!("\u{feff}{clean}"), clean.replace('\n', "\r\n"));
        let variants = [
            ("clean", clean.into()),
            ("no last newline", clean.trim_end().into()),
            ("CRLF", windows.clone().into()),
            ("CR", clean.replace('\n', "\r").into()),
            ("byte-order mark", marked.clone().into()),
            ("two marked files joined", marked.repeat(2).into()),
            ("UTF-16LE", utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes)),
            ("UTF-16BE", utf16(marked.trim_end(), u16::to_be_bytes)),
            ("unmarked UTF-16LE", utf16(&windows, u16::to_le_bytes)),
            ("unmarked UTF-16BE", utf16(clean, u16::to_be_bytes)),
        ];
        for (name, bytes) in variants {
            assert!(prints("--output sketch", bytes) == expected, "{name}, {} bytes", clean.len());
        }
    }
}

#[test]
fn other_encodings_must_be_named() {
    let latin = b"tea\ncaf\xe9\n";
    fails("", latin, "standard input: line 2: not valid UTF-8; name the encoding");
    assert_eq!(prints("-o sketch --encoding windows-1252", latin), prints("-o sketch", "tea\ncafé\n"));
    assert_eq!(prints("-o sketch --encoding bytes", latin), sketch_of_lines([b"tea".as_slice(), b"caf\xe9"]));
    assert_eq!(prints("-o sketch -e windows-1252", "\u{feff}é"), prints("-o sketch", "é"));
}

#[test]
fn what_is_not_text_is_refused() {
    fails("", "one\ntw\0o\n", "line 2: text cannot hold a NUL byte");
    fails("", b"\xff\xfea\0\n\0\x00\xd8b\0", "line 2: not valid UTF-16LE");
    fails("", b"\xff\xfea\0\n\0b", "line 2: not valid UTF-16LE");
    fails("", b"\xff\xfe\0\0a\0\0\0", "the file is UTF-32");
    fails("", [1i32, 10, 13].map(i32::to_le_bytes).concat(), "binary input needs --format");
}

#[test]
fn a_bad_value_is_named_with_its_line() {
    fails("-t bigint", "1\n\n1,000\n", "standard input: line 3: \"1,000\" is not a bigint");
    fails("-t bigint", "9223372036854775808", "line 1: \"9223372036854775808\" is out of range");
    for bad in ["-", "+", "+-1", "1 2", "1_000", "0x10", "1e3", "1.5", "1.", ".0", "1.0.0", "1.01", "1e+16"] {
        fails("-t bigint", bad, "is not a bigint");
    }
    for large in ["-9223372036854775809", "18446744073709551617", "100000000000000000000000"] {
        fails("-t bigint", large, "is out of range");
    }
    assert_eq!(prints("-t bigint", format!("-7\n-{}7", "0".repeat(30))), "1");
    fails("-t bigint", "1\x1b[2J", r#""1\u{1b}[2J""#);
    let uuid = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
    for bad in [&uuid[1..], &format!("{uuid}-"), &format!("{{{uuid}"), &uuid.replace('a', "g")] {
        fails("-t uuid", format!("{uuid}\n{bad}"), &format!("line 2: \"{bad}\" is not a uuid"));
    }
}

#[test]
fn an_integer_may_have_a_fraction_of_zeros() {
    let floats = "101.0\n101\n-7.00\n+0.0\n-0.000\n1200.000\n\"10.0\"\n";
    for kind in ["smallint", "int", "bigint"] {
        assert_eq!(
            prints(&format!("-o sketch -t {kind}"), floats),
            sketch_of(Keys::I32(&[101, -7, 0, 1200, 10]))
        );
    }
    let expected = sketch_of(Keys::I32(&[101]));
    assert_eq!(prints("-o sketch -t int -f csv -c id", ",id\n0,101.0\n1,\n"), expected);
    assert_eq!(prints("-o sketch -t int -f jsonl -c id", r#"{"id": 101.0}"#), expected);
    assert_eq!(
        prints("-o sketch -t bigint", "9223372036854775807.0"),
        sketch_of(Keys::U64(&[u64::MAX >> 1]))
    );
    assert_eq!(prints("", "101.0\n101\n"), "2");
    fails("-t smallint", "32768.0", "\"32768.0\" is out of range");
    fails("-t bigint", "9223372036854775808.0", "is out of range");
    fails("-t int", "12.000", "its point could mark decimals or thousands");
}

#[test]
fn the_first_error_is_reported_whatever_the_line_ends_and_threads() {
    // Blocks end inside a CRLF for one of the three paddings.
    for (end, padding) in [("\n", ""), ("\r", ""), ("\r\n", ""), ("\r\n", " "), ("\r\n", "  ")] {
        let mut input = padding.to_owned() + &format!("1{end}").repeat(260_000);
        write!(input, "first{end}{}", format!("later{end}").repeat(100_000)).unwrap();
        fails("--type bigint --threads 4", input, "line 260001: \"first\"");
    }
}

#[test]
fn a_line_may_have_one_mebibyte() {
    let longest = "x".repeat(1 << 20);
    assert_eq!(prints("", format!("a\r\n{longest}\r\nb\r\n{longest}")), "3");
    fails("", format!("a\nb\n{longest}x\nc\n"), "line 3: longer than the limit of 1048576 bytes");
}

#[test]
fn binary_keys_give_the_same_sketch_on_any_number_of_threads() {
    let signed: Vec<i32> = (-100_000..100_000).collect();
    let unsigned: Vec<u32> = signed.iter().map(|&key| key as u32).collect();
    let narrow: Vec<u8> = signed.iter().flat_map(|key| key.to_le_bytes()).collect();
    let wide: Vec<u8> = signed.iter().flat_map(|&key| i64::from(key).to_le_bytes()).collect();
    for threads in [1, 2, 7] {
        let sketch = |format, bytes| prints(&format!("-o sketch -j {threads} -f {format}"), bytes);
        assert!(sketch("i32", &narrow) == sketch_of(Keys::I32(&signed)));
        assert!(sketch("i64", &wide) == sketch_of(Keys::I32(&signed)));
        assert!(sketch("u32", &narrow) == sketch_of(Keys::U32(&unsigned)));
    }
    fails("-f i64", &wide[..1_000_005], "byte 1000000: the last key has only 5 of its 8 bytes");
}

#[test]
fn files_are_counted_together_and_decoded_apart() {
    let files = Files::new();
    let (first, second) =
        (files.save("first", b"1\n2"), files.save("second", utf16("\u{feff}3\n1\nx", u16::to_le_bytes)));
    assert_eq!(prints(&format!("{first} - {second}"), "4\n"), "5");
    fails(&format!("-t bigint {first} {second}"), "", &format!("{second}: line 3:"));
    fails(&format!("-f i32 {first} {second}"), "", &format!("{first}: byte 0:"));
    fails(&format!("{first} {first}.txt"), "", &format!("{first}.txt: No such file"));
    fails(&files.0.path().display().to_string(), "", "Is a directory");
}

#[test]
fn json_has_the_bounds_and_the_throughput() {
    let json = |input: &str| serde_json::from_str::<Value>(&prints("-o json -p 12", input)).unwrap();
    let small = json("a\nb\n\na\n");
    let numbers =
        ["count", "lower", "upper", "values", "bytes", "precision"].map(|key| small[key].as_f64().unwrap());
    assert_eq!((numbers, small["exact"].as_bool()), ([2.0, 2.0, 2.0, 3.0, 7.0, 12.0], Some(true)));

    let input = numbered_lines(50_000, "#\n");
    let large = json(&input);
    let [count, lower, upper, seconds, rate] =
        ["count", "lower", "upper", "seconds", "bytes_per_second"].map(|key| large[key].as_f64().unwrap());
    assert_eq!(count.to_string(), prints("-p 12", &input));
    assert!(lower < 50_000.0 && upper > 50_000.0 && upper - lower < 3_500.0, "{large}");
    assert!((rate * seconds / input.len() as f64 - 1.0).abs() < 0.01, "{large}");
}

#[test]
fn senseless_options_are_refused() {
    fails("--precision 21", "", "between 4 and 20");
    fails("--threads 0", "", "1..=1024");
    fails("--format i64 --type uuid", "", "only to --format lines");
    fails("--column id", "", "need --format csv or jsonl");
    fails("--format jsonl --no-header", "", "only to --format csv");
    fails("--format csv --delimiter ab", "", "one ASCII character");
    fails("--format csv --delimiter \"", "", "must differ");
    fails("--format text --escape x", "", "only to --format csv");
    fails("--format text --delimiter n", "", "the delimiter cannot be");
    fails("--format csv --quote none --escape x", "", "use --format text");
    fails("--format csv --header --no-header", "", "cannot be used with");
    fails("--format i32 --skip 1", "", "only to --format lines");
    fails("--format csv --max-groups 5", "", "--group-by");
    fails("--format csv --group-by a --output json", "", "prints CSV");
    fails("--format csv --group-by a --device xdma:/absent/xdma0", "", "takes no --group-by");
    fails("--check-device --device xdma:/absent/xdma0 --type int", "", "cannot be used with");
    fails("--encoding klingon", "", "such as utf-8");
    fails("--device localhost", "", "tcp://host:port");
    fails("--check-device", "", "--device");
}

#[test]
fn a_closed_pipe_gets_no_message() {
    let mut child = spawn("--output sketch");
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat() {
    crate::assert_flat_memory("", "", &numbered_lines(1_000, &format!("{}#\n", "x".repeat(1_000))), "1000\n");
}

#[test]
fn types_have_the_names_that_people_type() {
    let integers = sketch_of(Keys::I32(&[-7, 7]));
    for name in ["int", "INTEGER", "int4", "smallint", "int2", "bigint", "int8", "BigSerial"] {
        assert_eq!(prints(&format!("-o sketch -t {name}"), "7\n-7\n07"), integers, "{name}");
    }
    for name in ["text", "varchar", "VARCHAR(255)", "string"] {
        assert_eq!(
            prints(&format!("-o sketch -t {name}"), "7\n7 "),
            sketch_of_lines([b"7".as_slice(), b"7 "])
        );
    }
    assert_eq!(prints("-t char(3)", "7\n7  \n 7"), "2");
    assert_eq!(
        prints("-o sketch -t date", "1999-12-31\n\"2000/1/3\"\n"),
        sketch_of(Keys::U32(&[u32::MAX, 2]))
    );
    fails("-t int", "2147483647\n2147483648", "line 2: \"2147483648\" is out of range for an integer");
    fails("-t smallint", "-32768\n-32769", "line 2: \"-32769\" is out of range for a smallint");
    fails("-t date", "2023-02-29", "line 1: \"2023-02-29\" is out of range for a date");
    fails("-t date", "01/02/2024", "does not show which number is the day");
    fails("-t money", "", "expected text, varchar");
}

#[test]
fn null_can_have_a_spelling() {
    assert_eq!(prints(r"--null \N", "a\n\\N\n\nb"), "2");
    assert_eq!(prints("--null -1 -t int", "1\n-1\n"), "1");
    fails("-t int", "1\n\\N\n", r"if it means NULL, use --null '\N'");
}
