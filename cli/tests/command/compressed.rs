//! gzip and zstd, and the files that are refused by name.

use std::io::Write;

use flate2::write::GzEncoder;
use sketch::Keys;

use crate::{Files, fails, numbered_lines, prints, sketch_of, utf16, warns};

type Compress = fn(&[u8]) -> Vec<u8>;

const CODECS: [(&str, Compress); 2] = [("gzip", gzip), ("zstd", zstd)];

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_format_is_read_through_gzip_and_zstd() {
    let lines = numbered_lines(60_000, "#\n");
    let inputs: [(&str, Vec<u8>); 6] = [
        ("", lines.clone().into()),
        ("", Vec::new()),
        ("-f csv -c b", utf16(&format!("a,b\n{}", numbered_lines(9, "x,#\n")), u16::to_le_bytes)),
        ("-f jsonl -c a", numbered_lines(9, "{\"a\": #}\n").into()),
        ("-f sketches", prints("-o sketch", &lines).into()),
        ("-f i32", (0..9_000).flat_map(i32::to_le_bytes).collect()),
    ];
    let files = Files::new();
    for (options, plain) in inputs {
        let options = format!("-o sketch {options}");
        let expected = prints(&options, &plain);
        for (name, compress) in CODECS {
            let (front, back) = plain.split_at(plain.len() / 2);
            let file = files.save("unsuspecting", compress(&plain));
            assert!(prints(&format!("{options} {file}"), "") == expected, "{name} file, {options}");
            assert!(
                prints(&options, [compress(front), compress(back)].concat()) == expected,
                "{name}, {options}"
            );
        }
    }
    assert_eq!(prints("", gzip(&zstd(b"a\nb\n"))), "2");
    assert_eq!(prints("", [b"\x50\x2a\x4d\x18\x04\0\0\0skip".as_slice(), &zstd(b"a\nb\n")].concat()), "2");
}

#[test]
fn a_truncated_or_damaged_file_is_an_error() {
    let files = Files::new();
    for (name, compress) in CODECS {
        let (truncated, small) = (format!("the {name} data is truncated"), compress(b"a\nb\n"));
        (4..small.len()).for_each(|len| fails("", &small[..len], &truncated));

        let mut large = compress(numbered_lines(100_000, "#000\n").as_bytes());
        for options in ["", "-e bytes", "-f csv", "-f i32"] {
            fails(options, &large[..large.len() / 2], &truncated);
            fails(options, [&large, &small[..6]].concat(), &truncated);
        }
        fails(&format!("-f i32 {}", files.save("keys.gz", &small[..8])), "", &truncated);
        *large.last_mut().unwrap() ^= 1;
        fails("", large, &format!("the {name} data is damaged"));
    }
}

#[test]
fn keys_that_spell_a_magic_number_are_still_keys() {
    for first in [0x0008_8b1f, 0x8b1f, 0xfd2f_b528, 0x184d_2a50, 0x0403_4b50_u32] {
        let keys: Vec<u32> = (first..first + 100).collect();
        let bytes: Vec<u8> = keys.iter().flat_map(|key| key.to_le_bytes()).collect();
        assert_eq!(
            warns("-f u32 -o sketch", bytes, "read as keys"),
            sketch_of(Keys::U32(&keys)),
            "{first:x}"
        );
    }
}

#[test]
fn other_files_are_refused_by_name() {
    let tar = [&[0; 257][..], b"ustar\0"].concat();
    let starts: [(&[u8], &str); 6] = [
        (b"\xfd7zXZ\0\0\x04", "compressed with xz; pipe it through xzcat"),
        (b"BZh91AY&SY\x02\n", "compressed with bzip2"),
        (b"PAR1\x15\0\x15\n", "Parquet"),
        (b"SQLite format 3\0", "an SQLite database"),
        (&tar, "a tar archive"),
        (&gzip(&tar), "a tar archive"),
    ];
    for (start, name) in starts {
        for options in ["", "-e bytes", "-f csv", "-f jsonl -c a", "-f sketches", "-f i32"] {
            fails(options, start, &format!("the file is {name}"));
        }
    }
    fails("-e bytes", b"\x04\x22\x4d\x18\x64", "compressed with lz4");
    fails("-f csv", b"PK\x03\x04\x14\0", "a zip archive or a spreadsheet");
    assert_eq!(prints("", "ORCA\nPAR1\n"), "2");
}

#[test]
fn unknown_binary_data_gets_no_advice_to_hash_its_lines() {
    let mut noise = vec![0; 10_000];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    fails("", &noise, "binary input needs --format");
    assert!(!String::from_utf8_lossy(&crate::run("", &noise).stderr).contains("--encoding"));
    warns("-e bytes", &noise, "it looks binary or compressed");
}
