//! Turns a text file into UTF-8, whatever it was saved as.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::str::FromStr;

use anyhow::{Result, bail};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memchr;

use super::signature::is_binary;
use super::unpack::{Sampled, Stream};

const BUFFER_BYTES: usize = 64 << 10;

const NUL_ADVICE: &str = "; to hash the values as they are, use --encoding bytes";
const ENCODING_ADVICE: &str =
    "; name the encoding, as in --encoding windows-1252, or hash the lines as they are with --encoding bytes";
const BINARY_ADVICE: &str =
    "; binary input needs --format i32, i64 or u32, and a compressed file other than gzip or zstd a pipe";

/// What the bytes of a text file mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Charset {
    /// Characters, which are hashed as UTF-8.
    Text(&'static Encoding),
    /// Nothing: they are hashed as they are.
    Bytes,
}

impl FromStr for Charset {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        if label.eq_ignore_ascii_case("bytes") {
            return Ok(Self::Bytes);
        }
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self::Text)
            .ok_or("expected bytes, or a name such as utf-8, utf-16le, windows-1252 or shift_jis")
    }
}

impl Charset {
    /// Refuses what a `text` column would refuse, with its offset in the decoded block.
    pub fn check(self, block: &[u8]) -> Result<(), (usize, String)> {
        let Self::Text(encoding) = self else {
            return Ok(());
        };
        let valid = Encoding::utf8_valid_up_to(block);
        let (offset, problem, advice) = match memchr(0, &block[..valid]) {
            Some(offset) => (offset, "text cannot hold a NUL byte".to_owned(), NUL_ADVICE),
            None if valid == block.len() => return Ok(()),
            None if encoding == UTF_8 => (valid, "not valid UTF-8".to_owned(), ENCODING_ADVICE),
            None => (valid, format!("not valid {}", encoding.name()), ""),
        };
        Err((offset, problem + if is_binary(block) { BINARY_ADVICE } else { advice }))
    }
}

/// Returns the file as UTF-8 (unchanged for [`Charset::Bytes`]), and the charset it was found in.
///
/// What cannot be decoded comes out as invalid UTF-8, so whoever checks that knows the line.
pub fn to_utf8(file: Sampled, declared: Option<Charset>) -> Result<(Stream, Charset)> {
    let charset = detect(file.sample(), declared)?;
    let whole = file.into_stream();
    match charset {
        Charset::Text(encoding) if encoding != UTF_8 => {
            let transcoder = Transcoder {
                source: BufReader::with_capacity(BUFFER_BYTES, whole),
                decoder: Some(encoding.new_decoder_without_bom_handling()),
                decoded: Cursor::default(),
            };
            Ok((Box::new(transcoder), charset))
        }
        _ => Ok((whole, charset)),
    }
}

fn detect(sample: &[u8], declared: Option<Charset>) -> Result<Charset> {
    if sample.starts_with(b"\xff\xfe\0\0") || sample.starts_with(b"\0\0\xfe\xff") {
        bail!("the file is UTF-32; save it as UTF-8");
    }
    Ok(match (Encoding::for_bom(sample), declared) {
        (Some((marked, _)), _) if marked != UTF_8 => Charset::Text(marked),
        (_, Some(Charset::Bytes)) => Charset::Bytes,
        (Some(_), _) => Charset::Text(UTF_8),
        (None, Some(charset)) => charset,
        (None, None) if is_utf16(sample, u16::from_le_bytes) => Charset::Text(UTF_16LE),
        (None, None) if is_utf16(sample, u16::from_be_bytes) => Charset::Text(UTF_16BE),
        (None, None) => Charset::Text(UTF_8),
    })
}

/// Whether an unmarked file is UTF-16 in this byte order: most of its line ends are two bytes wide,
/// or all of its characters are. Either takes NUL bytes, which no acceptable UTF-8 has.
fn is_utf16(sample: &[u8], unit_from: fn([u8; 2]) -> u16) -> bool {
    let is_line_end = |unit: &u16| matches!(unit, 0x0a | 0x0d);
    let (pairs, odd_byte) = sample.as_chunks();
    let units = || pairs.iter().copied().map(unit_from);
    let wide = units().filter(is_line_end).count();
    let all = sample.iter().map(|&byte| byte.into()).filter(is_line_end).count();
    let all_latin = odd_byte.is_empty() && units().all(|unit| (1..0x100).contains(&unit));
    2 * wide > all || all_latin
}

/// A decoding reader that marks malformed input. The usual adapters put U+FFFD in its place, which
/// would silently count different values as one.
struct Transcoder<R> {
    source: BufReader<R>,
    /// `None` after the end of the source.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        const NEVER_UTF8: u8 = 0xff;
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else {
                break;
            };
            let input = self.source.fill_buf()?;
            let last = input.is_empty();
            let buffer = self.decoded.get_mut();
            buffer.resize(BUFFER_BYTES, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, buffer, last);
            buffer.truncate(written);
            match result {
                DecoderResult::Malformed(..) => buffer.push(NEVER_UTF8),
                DecoderResult::InputEmpty if last => self.decoder = None,
                DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
            }
            self.source.consume(read);
            self.decoded.set_position(0);
        }
        self.decoded.read(out)
    }
}
