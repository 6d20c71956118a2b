//! Looks at the start of a stream, and undoes gzip and zstd.

use std::io::{self, BufReader, Cursor, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;
use memchr::memmem;

pub type Stream = Box<dyn Read + Send>;

/// How much of a file is looked at to tell its kind and its encoding.
const SAMPLE_BYTES: u64 = 4096;
const BUFFER_BYTES: usize = 128 << 10;
const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
/// What `zstd --long` can ask for.
const MAX_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

/// A stream whose first bytes can be seen.
pub struct Sampled {
    sample: Vec<u8>,
    rest: Stream,
}

impl Sampled {
    pub fn new(mut rest: Stream) -> io::Result<Self> {
        let mut sample = Vec::new();
        rest.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
        Ok(Self { sample, rest })
    }

    pub fn sample(&self) -> &[u8] {
        &self.sample
    }

    pub fn into_stream(self) -> Stream {
        Box::new(Cursor::new(self.sample).chain(self.rest))
    }
}

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn of(sample: &[u8]) -> Option<Self> {
        match sample {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // A skippable frame, with which pzstd begins.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => sample.starts_with(ZSTD_MAGIC).then_some(Self::Zstd),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    /// Reads every member or frame, so files that `cat` has joined come out whole.
    pub fn unpack(self, packed: Stream) -> io::Result<Stream> {
        let packed = BufReader::with_capacity(BUFFER_BYTES, packed);
        let decoder: Stream = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Box::new(decoder)
            }
        };
        Ok(Box::new(Explained { decoder, compression: self }))
    }

    /// Whether more than the magic number fits, which binary keys can spell by chance.
    pub fn decodes(self, sample: &[u8]) -> bool {
        /// Fewer bytes than this can run out before a decoder has had anything to object to.
        const CONVINCING_BYTES: usize = 32;
        // A skippable frame takes any bytes at all, so a real one must be seen.
        if matches!(self, Self::Zstd) && memmem::find(sample, ZSTD_MAGIC).is_none() {
            return false;
        }
        let trial = self.unpack(Box::new(Cursor::new(sample.to_vec())));
        match trial.and_then(|stream| io::copy(&mut stream.take(SAMPLE_BYTES), &mut io::sink())) {
            Ok(_) => true,
            Err(error) => error.kind() == ErrorKind::UnexpectedEof && sample.len() >= CONVINCING_BYTES,
        }
    }
}

/// Puts a decoder's errors in a user's words.
struct Explained {
    decoder: Stream,
    compression: Compression,
}

impl Read for Explained {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let name = self.compression.name();
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            kind @ ErrorKind::UnexpectedEof => io::Error::new(kind, format!("the {name} data is truncated")),
            kind => io::Error::new(kind, format!("the {name} data is damaged: {error}")),
        })
    }
}
