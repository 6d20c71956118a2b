//! Reads the files, one after another, as blocks of whole values.

mod decode;
pub mod lines;
pub mod quoting;
mod signature;
mod unpack;

use std::fs::{self, File};
use std::io::{self, Read};
use std::iter::Enumerate;
use std::path::{Path, PathBuf};
use std::slice;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use indicatif::ProgressBar;

use crate::progress::Metered;
use crate::warnings::Warnings;
pub use decode::Charset;
use lines::{LineBlocks, Lines};
use signature::{Signature, is_binary};
use unpack::{Compression, Sampled, Stream};

/// Large enough that threads seldom meet at the reader, and small enough to stay in a core's cache.
pub const BLOCK_BYTES: u64 = 256 << 10;
/// A download is sometimes compressed a second time. A file that unpacks to itself would never end.
const MAX_LAYERS: usize = 4;

/// What the files are made of.
#[derive(Clone, Copy)]
pub enum Framing {
    Text(Lines, Option<Charset>),
    Keys { bytes: usize },
}

/// What is wrong, at an offset in a block.
pub type Fault = (usize, String);

/// Where a block came from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub path: &'a Path,
    /// The file's place on the command line.
    pub file: usize,
    /// The number of the block's first line; 0 for binary keys and for the file as a whole.
    pub first_line: u64,
    pub charset: Charset,
    warnings: &'a Warnings,
}

impl Origin<'_> {
    pub fn line_at(&self, block: &[u8], offset: usize) -> u64 {
        self.first_line + lines::count_line_ends(&block[..offset])
    }

    pub fn error(&self, block: &[u8], (offset, problem): Fault) -> Error {
        self.error_at(self.line_at(block, offset), &problem)
    }

    pub fn error_at(&self, line: u64, problem: &str) -> Error {
        anyhow!("{}: line {line}: {problem}", name(self.path))
    }

    pub fn warn_at(&self, line: u64, warning: &str) {
        self.warnings.add(warning, (self.file, line), format!("{}: line {line}", name(self.path)));
    }

    /// Warns about the whole file.
    pub fn warn(&self, warning: &str) {
        self.warnings.add(warning, (self.file, 0), name(self.path));
    }
}

pub struct Input<'a> {
    framing: Framing,
    bar: ProgressBar,
    warnings: &'a Warnings,
    waiting: Enumerate<slice::Iter<'a, PathBuf>>,
    current: Option<(Origin<'a>, Source)>,
}

enum Source {
    Lines(LineBlocks, Charset),
    Binary { file: Stream, key_bytes: usize, offset: u64 },
}

impl<'a> Input<'a> {
    pub fn new(files: &'a [PathBuf], framing: Framing, bar: ProgressBar, warnings: &'a Warnings) -> Self {
        Self { framing, bar, warnings, waiting: files.iter().enumerate(), current: None }
    }

    /// Fills `block` with whole lines or keys of one file, unless every file has ended.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<Option<Origin<'a>>> {
        loop {
            if let Some((origin, source)) = &mut self.current {
                let (first_line, charset) = source.read(block).with_context(|| name(origin.path))?;
                if !block.is_empty() {
                    return Ok(Some(Origin { first_line, charset, ..*origin }));
                }
            }
            self.current = None;
            let Some((file, path)) = self.waiting.next() else {
                return Ok(None);
            };
            let origin =
                Origin { path, file, first_line: 0, charset: Charset::Bytes, warnings: self.warnings };
            self.current = Some((origin, self.open(&origin).with_context(|| name(path))?));
        }
    }

    fn open(&self, origin: &Origin<'_>) -> Result<Source> {
        let file = self.unpack(origin)?;
        match (Signature::of(file.sample()), self.framing) {
            (Some(known), Framing::Keys { .. }) if !known.is_certain() => {
                origin.warn(&format!("read as keys, but it may be {}", known.description));
            }
            (Some(known), _) => bail!("the file is {}", known.description),
            (None, _) => {}
        }
        Ok(match self.framing {
            Framing::Text(lines, declared) => {
                let looks_binary = is_binary(file.sample());
                let (text, charset) = decode::to_utf8(file, declared)?;
                if looks_binary && charset == Charset::Bytes {
                    origin.warn("it looks binary or compressed, so its lines may mean nothing");
                }
                Source::Lines(LineBlocks::new(text, lines), charset)
            }
            Framing::Keys { bytes } => {
                Source::Binary { file: file.into_stream(), key_bytes: bytes, offset: 0 }
            }
        })
    }

    fn unpack(&self, origin: &Origin<'_>) -> Result<Sampled> {
        let path = origin.path;
        let reader: Stream = if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut file = Sampled::new(Box::new(UntilEnd(Some(Metered { reader, bar: self.bar.clone() }))))?;
        let is_named_so = path.extension().is_some_and(|extension| extension == "gz" || extension == "zst");
        for layer in 0..=MAX_LAYERS {
            let Some(compression) = Compression::of(file.sample()) else {
                return Ok(file);
            };
            let may_be_keys = matches!(self.framing, Framing::Keys { .. }) && !(is_named_so && layer == 0);
            if may_be_keys && !compression.decodes(file.sample()) {
                origin.warn(&format!("read as keys, but it may be damaged {} data", compression.name()));
                return Ok(file);
            }
            file = Sampled::new(compression.unpack(file.into_stream())?)?;
        }
        bail!("the file is compressed more than {MAX_LAYERS} times over")
    }
}

impl Source {
    fn read(&mut self, block: &mut Vec<u8>) -> Result<(u64, Charset)> {
        match self {
            Self::Lines(lines, charset) => Ok((lines.read(block)?, *charset)),
            Self::Binary { file, key_bytes, offset } => {
                block.clear();
                *offset += file.take(BLOCK_BYTES).read_to_end(block)? as u64;
                let extra = block.len() % *key_bytes;
                let start = *offset - extra as u64;
                ensure!(extra == 0, "byte {start}: the last key has only {extra} of its {key_bytes} bytes");
                Ok((0, Charset::Bytes))
            }
        }
    }
}

/// Stops at the first end of file. A terminal would wait for another Ctrl-D if it were read again.
struct UntilEnd<R>(Option<R>);

impl<R: Read> Read for UntilEnd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.as_mut().map_or(Ok(0), |reader| reader.read(buffer))?;
        if read == 0 && !buffer.is_empty() {
            self.0 = None;
        }
        Ok(read)
    }
}

/// The size of all the files, unless one is a stream. It also finds a mistyped name before any work is done.
pub fn total_bytes(files: &[PathBuf]) -> Result<Option<u64>> {
    let mut total = Some(0);
    for path in files {
        let metadata =
            (!is_stdin(path)).then(|| fs::metadata(path)).transpose().with_context(|| name(path))?;
        let size = metadata.filter(fs::Metadata::is_file).map(|metadata| metadata.len());
        total = total.zip(size).map(|(total, size)| total + size);
    }
    Ok(total)
}

/// What messages call a file.
pub fn name(path: &Path) -> String {
    if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}
