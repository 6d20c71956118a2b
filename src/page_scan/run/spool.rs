//! Rows that wait in a temporary file, shared out by a hash so that each share can be worked on by itself.

use std::rc::Rc;

use allocator_api2::vec::Vec as MeteredVec;
use batch::{Layout, Meter, Vector, packed};

use super::budget::Budget;
use super::frame::vectors;
use crate::aggregate::Store;

const SHARES: usize = 32;

/// Which share a hash falls to.
#[inline]
pub fn share_of(hash: u64) -> usize {
    hash as usize % SHARES
}

/// A place in the file, and how many words lie there.
type Block = (u64, usize);
/// One row can be a gigabyte.
type Words = MeteredVec<u64, Meter>;

/// Like a [`Share`], it has to be closed. If it is dropped, as after an error, core removes the file.
pub struct Spool {
    file: Rc<Store>,
    layouts: Rc<[Layout]>,
    block_words: usize,
    /// For each share: rows that have yet to be written, and where the others are.
    shares: Vec<(Words, Vec<Block>)>,
}

impl Spool {
    pub fn new(layouts: Rc<[Layout]>, budget: &Budget) -> Self {
        let block_words = (budget.total() / 8 / SHARES / size_of::<u64>()).clamp(128, 8192);
        Self {
            file: Rc::default(),
            layouts,
            block_words,
            shares: vec![(Words::new_in(Meter::default()), Vec::new()); SHARES],
        }
    }

    /// # Safety
    ///
    /// There is a vector of flat values for each of the layouts.
    #[inline]
    pub unsafe fn add(&mut self, share: usize, columns: &[Vector], position: usize) {
        let words = &mut self.shares[share].0;
        // SAFETY: the values have the layouts.
        unsafe { packed::write(&self.layouts, columns, position, words) };
        // Short of a power of two, so that the vector does not double for its last row.
        if words.len() >= self.block_words / 8 * 7 {
            self.write(share);
        }
    }

    fn write(&mut self, share: usize) {
        pgrx::check_for_interrupts!();
        let (words, blocks) = &mut self.shares[share];
        let offset = self.file.reserve(size_of_val(&words[..]));
        self.file.write_hashes(offset, words);
        blocks.push((offset, words.len()));
        words.clear();
        words.shrink_to(2 * self.block_words);
    }

    /// Each share, empty ones too.
    pub fn into_shares(mut self) -> Vec<Share> {
        for share in 0..SHARES {
            if !self.shares[share].0.is_empty() {
                self.write(share);
            }
        }
        let share = |(_, blocks): (_, Vec<Block>)| Share {
            file: Rc::clone(&self.file),
            layouts: Rc::clone(&self.layouts),
            blocks: blocks.into_iter(),
            words: Words::new_in(Meter::default()),
            done: 0,
            columns: Vec::new(),
        };
        self.shares.into_iter().map(share).collect()
    }

    pub fn close(self) {
        self.file.close();
    }
}

pub struct Share {
    file: Rc<Store>,
    layouts: Rc<[Layout]>,
    blocks: std::vec::IntoIter<Block>,
    /// The block that is being read, and how much of it is done.
    words: Words,
    done: usize,
    /// The rows that were last read. Their values last until the next are.
    pub columns: Vec<Vector>,
}

impl Share {
    /// How many have yet to be read.
    pub fn blocks(&self) -> usize {
        self.blocks.len()
    }

    /// Whether it has no rows left to read.
    pub fn is_empty(&self) -> bool {
        self.blocks() == 0 && self.done == self.words.len()
    }

    /// Reads the next rows, in the order in which they were added, and returns how many: 0 at the end.
    pub fn next(&mut self, most_rows: usize) -> usize {
        if self.done == self.words.len() {
            pgrx::check_for_interrupts!();
            let Some((offset, len)) = self.blocks.next() else { return 0 };
            self.words.resize(len, 0);
            self.file.read_hashes(offset, &mut self.words);
            self.done = 0;
        }
        if self.columns.is_empty() {
            self.columns = vectors(self.layouts.len());
        }
        for values in &mut self.columns {
            values.reset(0);
        }
        let mut len = 0;
        while len < most_rows && self.done < self.words.len() {
            // SAFETY: a block is whole rows that were written with these layouts.
            self.done += unsafe { packed::read(&self.layouts, &self.words[self.done..], &mut self.columns) };
            len += 1;
        }
        len
    }

    /// The last share to be closed removes the file.
    pub fn close(self) {
        if let Some(file) = Rc::into_inner(self.file) {
            file.close();
        }
    }
}
