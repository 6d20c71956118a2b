//! Knows the files that cannot be read, by their first bytes.

/// A kind of file that is neither text nor keys.
pub struct Signature {
    offset: usize,
    magic: &'static [u8],
    /// What it is, and what to do with it.
    pub description: &'static str,
}

const fn at_start(magic: &'static [u8], description: &'static str) -> Signature {
    Signature { offset: 0, magic, description }
}

const SIGNATURES: &[Signature] = &[
    at_start(b"\xfd7zXZ\0", "compressed with xz; pipe it through xzcat"),
    at_start(b"\x5d\0\0", "compressed with lzma; pipe it through xzcat"),
    Signature { offset: 4, magic: b"1AY&SY", description: "compressed with bzip2; pipe it through bzcat" },
    Signature {
        offset: 4,
        magic: b"\x17rE8P\x90",
        description: "compressed with bzip2; pipe it through bzcat",
    },
    at_start(b"\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4cat"),
    at_start(b"\x02\x21\x4c\x18", "compressed with lz4; pipe it through lz4cat"),
    at_start(b"LZIP\x01", "compressed with lzip; pipe it through lzip -dc"),
    at_start(b"\x89LZO\0", "compressed with lzop; pipe it through lzop -dc"),
    at_start(b"\x1f\x9d", "compressed with compress; pipe it through zcat"),
    at_start(b"\xff\x06\0\0sNaPpY", "compressed with Snappy; decompress it first"),
    at_start(b"PK\x03\x04", "a zip archive or a spreadsheet, not text; unzip it, or save it as CSV"),
    at_start(b"7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it first"),
    at_start(b"Rar!\x1a\x07", "a RAR archive; unpack it first"),
    Signature { offset: 257, magic: b"ustar", description: "a tar archive; unpack it first" },
    at_start(b"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel or other Office file; save it as CSV"),
    at_start(b"PAR1\x15", "Parquet; export it as CSV"),
    at_start(b"ORC", "ORC; export it as CSV"),
    at_start(b"Obj\x01", "Avro; export it as CSV or JSON lines"),
    at_start(b"ARROW1", "Arrow or Feather; export it as CSV"),
    at_start(b"\x93NUMPY", "a NumPy array; write its keys alone with tofile()"),
    at_start(b"SQLite format 3\0", "an SQLite database; export a table as CSV"),
    Signature { offset: 8, magic: b"DUCK", description: "a DuckDB database; export a table as CSV" },
    at_start(b"PGDMP\x01", "a pg_dump archive; restore it, or export a table as CSV"),
    at_start(b"PGCOPY\n\xff", "in COPY's binary format; export it with FORMAT csv"),
    at_start(b"%PDF-", "a PDF document, not text"),
];

impl Signature {
    /// Text may begin with "ORC" too, so the sample must also hold a byte that text does not.
    pub fn of(sample: &[u8]) -> Option<&'static Self> {
        let matches =
            |known: &&Self| sample.get(known.offset..).is_some_and(|at| at.starts_with(known.magic));
        SIGNATURES.iter().find(matches).filter(|_| sample.iter().any(is_control))
    }

    /// Whether it is too long for binary keys to spell by chance.
    pub fn is_certain(&self) -> bool {
        self.magic.len() > 4
    }
}

/// Whether control bytes are too many to be strays. Compressed data has one in ten.
pub fn is_binary(bytes: &[u8]) -> bool {
    let controls = bytes.iter().filter(|byte| is_control(byte)).count();
    controls > 2 && controls > bytes.len() / 16
}

/// Tabs, line ends and a terminal's escapes are at home in text.
fn is_control(byte: &u8) -> bool {
    matches!(byte, 0..=0x08 | 0x0e..=0x1a | 0x1c..=0x1f)
}
