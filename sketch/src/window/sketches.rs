//! The union of a window of sketches.
//!
//! Each sketch is kept in the form that suits its size, so that memory follows what the window holds.

use allocator_api2::alloc::{Allocator, Global};

use super::HashWindow;
use super::arrays::Arrays;
use super::queue::Queue;
use crate::{Contents, Error, Params, Snapshot};

/// With fewer than one register in this many in use, a dense sketch is kept as a list of those.
const SPARSE: usize = 16;

/// A window over sketches, with all its memory in `A`.
pub struct SketchWindow<A: Allocator = Global> {
    items: Queue<Item, A>,
    /// The union of those that are not empty, unless all are.
    union: Option<Union<A>>,
    /// The parameters of each empty sketch that no later one exceeds, so that the greatest are first.
    empties: Queue<Option<Params>, A>,
}

/// How a sketch was added, which is all that it takes to remove it.
#[derive(Clone, Copy, Default)]
enum Item {
    Empty(Params),
    Hashes(u32),
    Registers(u32),
    Array,
    #[default]
    Undefined,
}

struct Union<A: Allocator> {
    /// The hashes of the exact sketches. Its registers also take those of the sparse ones.
    hashes: HashWindow<A>,
    arrays: Arrays<A>,
    sketches: usize,
    dense: usize,
    undefined: usize,
}

impl<A: Allocator + Clone> SketchWindow<A> {
    /// An empty window.
    pub fn new_in(allocator: A) -> Self {
        Self { items: Queue::new_in(allocator.clone()), union: None, empties: Queue::new_in(allocator) }
    }

    /// Whether it holds no sketch, not even an empty one.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Adds the newest sketch, if it can be merged with those in the window.
    pub fn push(&mut self, sketch: &Snapshot) -> Result<(), Error> {
        let params = sketch.params();
        if sketch.is_empty() {
            while self.empties.last().is_some_and(|&last| last < Some(params)) {
                self.empties.retract();
            }
            self.empties.push(Some(params));
            self.items.push(Item::Empty(params));
            return Ok(());
        }
        let union = self.union.get_or_insert_with(|| Union::new_in(params, self.items.allocator().clone()));
        sketch.params_with(union.hashes.params(), false)?;
        self.items.push(union.push(sketch.contents()));
        Ok(())
    }

    /// Removes the oldest sketch.
    ///
    /// # Panics
    ///
    /// If the window is empty.
    pub fn pop(&mut self) {
        match self.items.pop() {
            Item::Empty(params) if self.empties[0] == Some(params) => drop(self.empties.pop()),
            Item::Empty(_) => {}
            item => match &mut self.union {
                Some(union) if union.sketches > 1 => union.pop(item),
                // The next sketch may have other parameters.
                union => *union = None,
            },
        }
    }

    /// The union of the sketches in the window, unless there are none.
    pub fn snapshot(&mut self) -> Option<Snapshot> {
        match &mut self.union {
            Some(union) => Some(union.snapshot()),
            None => self.empties.first()?.map(Snapshot::empty),
        }
    }
}

impl<A: Allocator + Clone> Union<A> {
    fn new_in(params: Params, allocator: A) -> Self {
        let hashes = HashWindow::new_in(params, allocator.clone());
        Self { hashes, arrays: Arrays::new_in(allocator), sketches: 0, dense: 0, undefined: 0 }
    }

    fn push(&mut self, contents: &Contents) -> Item {
        self.sketches += 1;
        match contents {
            Contents::Exact(hashes) => {
                hashes.iter().for_each(|&hash| self.hashes.push(hash));
                Item::Hashes(hashes.len() as u32)
            }
            Contents::Dense(registers) => {
                self.dense += 1;
                let in_use = || registers.iter().enumerate().filter(|&(_, &value)| value != 0);
                if in_use().nth(registers.len() / SPARSE).is_some() {
                    self.arrays.push(registers);
                    return Item::Array;
                }
                let mut count = 0;
                for (index, &value) in in_use() {
                    self.hashes.registers.push(index, value);
                    count += 1;
                }
                Item::Registers(count)
            }
            Contents::Undefined => {
                self.undefined += 1;
                Item::Undefined
            }
        }
    }

    fn pop(&mut self, item: Item) {
        self.sketches -= 1;
        self.dense -= usize::from(matches!(item, Item::Registers(_) | Item::Array));
        match item {
            Item::Hashes(count) => (0..count).for_each(|_| self.hashes.pop()),
            Item::Registers(count) => (0..count).for_each(|_| self.hashes.registers.pop()),
            Item::Array => self.arrays.pop(),
            Item::Undefined => self.undefined -= 1,
            Item::Empty(_) => unreachable!("an empty sketch is no part of the union"),
        }
    }

    fn snapshot(&mut self) -> Snapshot {
        let params = self.hashes.params();
        if self.undefined > 0 {
            return Snapshot::trusted(params, Contents::Undefined);
        }
        if self.dense == 0 {
            return self.hashes.snapshot();
        }
        let singles = &mut self.hashes.registers;
        let mut registers =
            if singles.is_empty() { vec![0; params.register_count()] } else { singles.values() };
        self.arrays.merge_into(&mut registers);
        Snapshot::trusted(params, Contents::Dense(registers))
    }
}
