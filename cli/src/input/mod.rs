//! Reads the files, one after another, as blocks of whole values.

mod decode;
pub mod lines;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::slice;

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;

use crate::args::{Args, Format};
use crate::progress::Metered;
pub use decode::Charset;
use lines::LineBlocks;

/// Large enough that threads seldom meet at the reader, and small enough to stay in a core's cache.
const BLOCK_BYTES: u64 = 256 << 10;

/// Where a block came from.
pub struct Origin<'a> {
    pub path: &'a Path,
    /// The number of the block's first line; 0 for binary keys.
    pub first_line: u64,
    pub charset: Charset,
}

pub struct Input<'a> {
    args: &'a Args,
    bar: ProgressBar,
    waiting: slice::Iter<'a, PathBuf>,
    current: Option<(&'a Path, Source)>,
}

enum Source {
    Lines(LineBlocks, Charset),
    Binary { file: Box<dyn Read + Send>, key_bytes: usize, offset: u64 },
}

impl<'a> Input<'a> {
    pub fn new(args: &'a Args, bar: ProgressBar) -> Self {
        Self { args, bar, waiting: args.files.iter(), current: None }
    }

    /// Fills `block` with whole lines or keys of one file, unless every file has ended.
    pub fn read(&mut self, block: &mut Vec<u8>) -> Result<Option<Origin<'a>>> {
        loop {
            if let Some((path, source)) = &mut self.current {
                let (first_line, charset) = source.read(block).with_context(|| name(path))?;
                if !block.is_empty() {
                    return Ok(Some(Origin { path, first_line, charset }));
                }
            }
            self.current = None;
            let Some(path) = self.waiting.next() else {
                return Ok(None);
            };
            self.current = Some((path, self.open(path).with_context(|| name(path))?));
        }
    }

    fn open(&self, path: &Path) -> Result<Source> {
        let reader: Box<dyn Read + Send> =
            if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let file = Box::new(UntilEnd(Some(Metered { reader, bar: self.bar.clone() })));
        Ok(match self.args.format {
            Format::Lines => {
                let (text, charset) = decode::to_utf8(file, self.args.encoding)?;
                Source::Lines(LineBlocks::new(text), charset)
            }
            Format::I32 | Format::U32 => Source::Binary { file, key_bytes: 4, offset: 0 },
            Format::I64 => Source::Binary { file, key_bytes: 8, offset: 0 },
        })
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
