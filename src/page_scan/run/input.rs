//! The rows of a child, a batch at a time.

use std::cell::RefCell;
use std::rc::Rc;

use batch::{Copies, Layout, Meter, Vector};

use super::feeder::{self, Letter};
use crate::pg::exec::Child;

/// A batch of ordinary rows ends once their copies take this much.
const MOST_BYTES: usize = 1 << 17;

pub struct Input<'q> {
    child: Child<'q>,
    layouts: &'q [Layout],
    meter: Meter,
    copies: Copies<Meter>,
    /// A feeder's batch that came after some ordinary rows.
    waiting: Option<Rc<RefCell<Letter>>>,
    has_ended: bool,
}

impl<'q> Input<'q> {
    pub fn new(child: Child<'q>, layouts: &'q [Layout]) -> Self {
        let meter = Meter::default();
        Self { child, layouts, copies: Copies::new(meter.clone()), meter, waiting: None, has_ended: false }
    }

    pub fn has_changed(&self) -> bool {
        self.child.has_changed()
    }

    pub fn restart(&mut self) {
        self.waiting = None;
        self.has_ended = false;
        self.child.restart();
    }

    /// Makes `columns` the next rows, and returns how many: 0 at the end. Their values last until the next call.
    pub fn next(&mut self, columns: &mut Vec<Vector>, most_rows: usize) -> usize {
        columns.resize_with(self.layouts.len(), Vector::default);
        if self.waiting.is_none() {
            let len = self.copy_rows(columns, most_rows);
            if len > 0 {
                return len;
            }
        }
        let Some(letter) = self.waiting.take() else { return 0 };
        let letter = &mut *letter.borrow_mut();
        assert_eq!(letter.columns.len(), columns.len());
        std::mem::swap(&mut letter.columns, columns);
        self.child.count_rows(letter.len - 1);
        letter.len
    }

    /// Takes ordinary rows, up to any feeder's batch.
    fn copy_rows(&mut self, columns: &mut [Vector], most_rows: usize) -> usize {
        if self.meter.bytes() > 0 {
            self.copies = Copies::new(self.meter.clone());
        }
        // An error may have come between a letter and its collection.
        feeder::collect();
        let mut len = 0;
        while !self.has_ended && len < most_rows && self.meter.bytes() < MOST_BYTES {
            let Some(row) = self.child.next() else {
                self.has_ended = true;
                break;
            };
            self.waiting = feeder::collect();
            if self.waiting.is_some() {
                break;
            }
            for (number, (&layout, values)) in self.layouts.iter().zip(columns.iter_mut()).enumerate() {
                if len == 0 {
                    values.reset(0);
                }
                // SAFETY: the layouts are those of the child's target, and it gives flat values.
                values.push(unsafe { row.get(number, layout).map(|value| self.copies.copy(value, layout)) });
            }
            len += 1;
        }
        len
    }
}
