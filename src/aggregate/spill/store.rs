//! Space in a temporary file that is created by the first write.

use std::cell::{Cell, RefCell};
use std::slice;

use crate::pg::temp_file::TempFile;

#[derive(Default)]
pub struct Store {
    file: RefCell<Option<TempFile>>,
    end: Cell<u64>,
}

impl Store {
    /// Sets `len` bytes aside, and returns their offset.
    pub fn reserve(&self, len: usize) -> u64 {
        self.end.replace(self.end.get() + len as u64)
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) {
        self.file.borrow_mut().get_or_insert_with(TempFile::create).write(offset, bytes);
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) {
        if !bytes.is_empty() {
            self.file.borrow_mut().as_mut().expect("what is read was written").read(offset, bytes);
        }
    }

    pub fn write_hashes(&self, offset: u64, hashes: &[u64]) {
        // SAFETY: the same memory, and any of it is a valid byte.
        self.write(offset, unsafe { slice::from_raw_parts(hashes.as_ptr().cast(), size_of_val(hashes)) });
    }

    pub fn read_hashes(&self, offset: u64, hashes: &mut [u64]) {
        // SAFETY: the same memory, and any bytes are a valid hash.
        self.read(offset, unsafe {
            slice::from_raw_parts_mut(hashes.as_mut_ptr().cast(), size_of_val(hashes))
        });
    }

    /// Removes the file, if there is one.
    pub fn close(&self) {
        if let Some(file) = self.file.take() {
            file.close();
        }
    }
}
