//! One of PostgreSQL's temporary files, read and written at any offset.
//!
//! `temp_tablespaces`, `temp_file_limit` and `log_temp_files` apply to it. An abort removes it, and so does the
//! restart after a crash. `BufFile` would read 8 kB for every short record, and cannot seek past a hole.

use std::ffi::CStr;
use std::io::{self, ErrorKind};

use pgrx::PgSqlErrorCode::*;
use pgrx::pg_sys::WaitEventIO::{WAIT_EVENT_BUFFILE_READ, WAIT_EVENT_BUFFILE_WRITE};
use pgrx::pg_sys::{self, File};

use crate::error::{raise, raise_with_hint};

/// Open until [`Self::close`], or until the resource owner that was current at its creation is released.
pub struct TempFile {
    file: File,
    /// Bytes so far, from which `EXPLAIN (BUFFERS)` gets its whole blocks.
    written: u64,
    read: u64,
}

impl TempFile {
    pub fn create() -> Self {
        // SAFETY: these need only a transaction, and raise an error if they fail.
        let file = unsafe {
            pg_sys::PrepareTempTablespaces();
            pg_sys::OpenTemporaryFile(false)
        };
        Self { file, written: 0, read: 0 }
    }

    pub fn write(&mut self, mut offset: u64, mut bytes: &[u8]) {
        // SAFETY: a counter, which only this thread changes.
        unsafe { pg_sys::pgBufferUsage.temp_blks_written += new_blocks(&mut self.written, bytes.len()) };
        while !bytes.is_empty() {
            let done = write_some(self.file, offset, bytes);
            if done <= 0 {
                self.fail(
                    "write to",
                    if done < 0 { io::Error::last_os_error() } else { ErrorKind::StorageFull.into() },
                );
            }
            offset += done as u64;
            bytes = &bytes[done as usize..];
        }
    }

    /// Fills `bytes` with what was written there.
    pub fn read(&mut self, mut offset: u64, mut bytes: &mut [u8]) {
        // SAFETY: a counter, which only this thread changes.
        unsafe { pg_sys::pgBufferUsage.temp_blks_read += new_blocks(&mut self.read, bytes.len()) };
        while !bytes.is_empty() {
            let done = read_some(self.file, offset, bytes);
            if done <= 0 {
                self.fail(
                    "read",
                    if done < 0 { io::Error::last_os_error() } else { ErrorKind::UnexpectedEof.into() },
                );
            }
            offset += done as u64;
            bytes = &mut bytes[done as usize..];
        }
    }

    /// Removes the file.
    pub fn close(self) {
        // SAFETY: the file is open, since no executor runs on after its resource owner is released.
        unsafe { pg_sys::FileClose(self.file) }
    }

    #[cold]
    fn fail(&self, action: &str, cause: io::Error) -> ! {
        // SAFETY: an open file has a name.
        let path = crate::text::decode(unsafe { CStr::from_ptr(pg_sys::FilePathName(self.file)) });
        let message = format!("could not {action} temporary file \"{path}\": {cause}");
        match cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => raise_with_hint(
                ERRCODE_DISK_FULL,
                message,
                "Free some space, set temp_tablespaces to another disk, or raise work_mem.",
            ),
            _ => raise(ERRCODE_IO_ERROR, message),
        }
    }
}

/// Adds `len` bytes to `total`, and returns how many more blocks that begins.
fn new_blocks(total: &mut u64, len: usize) -> i64 {
    let before = total.div_ceil(pg_sys::BLCKSZ.into());
    *total += len as u64;
    (total.div_ceil(pg_sys::BLCKSZ.into()) - before) as i64
}

#[cfg(any(feature = "pg15", feature = "pg16"))]
fn write_some(file: File, offset: u64, bytes: &[u8]) -> isize {
    let start = bytes.as_ptr().cast_mut().cast();
    // SAFETY: the file is open, and PostgreSQL only reads the bytes.
    unsafe {
        pg_sys::FileWrite(file, start, bytes.len() as _, offset as _, WAIT_EVENT_BUFFILE_WRITE) as isize
    }
}

#[cfg(any(feature = "pg15", feature = "pg16"))]
fn read_some(file: File, offset: u64, bytes: &mut [u8]) -> isize {
    let start = bytes.as_mut_ptr().cast();
    // SAFETY: the file is open, and PostgreSQL writes no more than the slice holds.
    unsafe { pg_sys::FileRead(file, start, bytes.len() as _, offset as _, WAIT_EVENT_BUFFILE_READ) as isize }
}

#[cfg(not(any(feature = "pg15", feature = "pg16")))]
fn write_some(file: File, offset: u64, bytes: &[u8]) -> isize {
    let part = pg_sys::iovec { iov_base: bytes.as_ptr().cast_mut().cast(), iov_len: bytes.len() };
    // SAFETY: the file is open, and PostgreSQL only reads the bytes.
    unsafe { pg_sys::FileWriteV(file, &part, 1, offset as _, WAIT_EVENT_BUFFILE_WRITE) }
}

#[cfg(not(any(feature = "pg15", feature = "pg16")))]
fn read_some(file: File, offset: u64, bytes: &mut [u8]) -> isize {
    let part = pg_sys::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
    // SAFETY: the file is open, and PostgreSQL writes no more than the slice holds.
    unsafe { pg_sys::FileReadV(file, &part, 1, offset as _, WAIT_EVENT_BUFFILE_READ) }
}
