//! Numbers the distinct combinations of some columns, which it compares by their bytes. Null is a value like
//! any other.
//!
//! The columns of a row are packed into a tuple of words: one that is passed by value as its bits, a uuid as
//! two words, and any other as its number in a [`Dictionary`].

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::dictionary::{fold, word_of};
use crate::tuples::Tuples;
use crate::{ABSENT, Copies, Dictionary, Layout, MAX_ROWS, Selection, Vector, plain};

const PAIR: i16 = 16;

/// Some bits of a tuple.
#[derive(Clone, Copy)]
struct Field {
    word: usize,
    shift: u32,
    mask: u64,
}

enum Form<A: Allocator> {
    Bits { value: Field, null: Field },
    Pair { word: usize, null: Field },
    Numbered { number: Field, values: Box<Values<A>> },
}

/// The values of one column.
struct Values<A: Allocator> {
    layout: Layout,
    dictionary: Dictionary<A>,
    toasted: Copies<A>,
    scratch: Selection,
}

struct Packed<A: Allocator> {
    columns: Vec<(Layout, Form<A>), A>,
    tuples: Tuples<A>,
    width: usize,
    batch: Vec<u64, A>,
}

enum Kind<A: Allocator> {
    One(Box<Values<A>>),
    Packed(Box<Packed<A>>),
}

pub struct Keys<A: Allocator>(Kind<A>);

impl<A: Allocator + Clone> Keys<A> {
    /// For at least one column.
    pub fn new(layouts: &[Layout], allocator: A) -> Self {
        Self(match *layouts {
            [layout] if layout.len != PAIR => Kind::One(Values::new(layout, allocator)),
            _ => Kind::Packed(Box::new(Packed::new(layouts, allocator))),
        })
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Kind::One(values) => values.dictionary.len(),
            Kind::Packed(packed) => packed.tuples.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Gives the number of each row, adding those that are new. A toasted value is not fetched, and is always new.
    ///
    /// # Safety
    ///
    /// There is a vector for each column, of one length, with values of its layout that are not expanded.
    #[inline]
    pub unsafe fn number(&mut self, columns: &[Vector], out: &mut [u32]) {
        // SAFETY: the caller's promise.
        unsafe { self.look_up::<true>(columns, out) }
    }

    /// Gives the number of each row, or [`ABSENT`].
    ///
    /// # Safety
    ///
    /// As for [`Self::number`].
    #[inline]
    pub unsafe fn find(&mut self, columns: &[Vector], out: &mut [u32]) {
        // SAFETY: the caller's promise.
        unsafe { self.look_up::<false>(columns, out) }
    }

    #[inline]
    unsafe fn look_up<const ADDS: bool>(&mut self, columns: &[Vector], out: &mut [u32]) {
        // SAFETY: the caller's promise.
        unsafe {
            match &mut self.0 {
                Kind::One(values) => values.look_up::<ADDS>(&columns[0], out),
                Kind::Packed(packed) => packed.look_up::<ADDS>(columns, out),
            }
        }
    }

    /// One column of the row with this number. It lasts until another row is added.
    #[inline]
    pub fn value(&self, number: u32, column: usize) -> Option<u64> {
        let packed = match &self.0 {
            Kind::One(values) => return values.dictionary.value(number),
            Kind::Packed(packed) => packed,
        };
        let tuple = packed.tuples.tuple(number);
        let (layout, form) = &packed.columns[column];
        match form {
            Form::Bits { value, null } => (null.of(tuple) == 0).then(|| layout.normalise(value.of(tuple))),
            Form::Pair { word, null } => (null.of(tuple) == 0).then(|| tuple[*word..].as_ptr() as u64),
            Form::Numbered { number, values } => values.dictionary.value(number.of(tuple) as u32),
        }
    }
}

impl<A: Allocator + Clone> Values<A> {
    fn new(layout: Layout, allocator: A) -> Box<Self> {
        let dictionary = Dictionary::new(layout, allocator.clone());
        Box::new(Self { layout, dictionary, toasted: Copies::new(allocator), scratch: Selection::default() })
    }

    unsafe fn look_up<const ADDS: bool>(&mut self, column: &Vector, out: &mut [u32]) {
        let values = column.values();
        // SAFETY: it is asked only about varlenas that are not null.
        let is_plain = |at: u16| unsafe { plain(values[usize::from(at)]) }.is_some();
        let mut present = column.present(&mut self.scratch);
        let has_toasted =
            self.layout.len == Layout::VARLENA && !present.iter().fold(true, |all, &at| all & is_plain(at));
        if has_toasted {
            let rows = (0..).zip(column.nulls());
            present = self.scratch.fill(rows.map(|(at, &is_null)| (at, !is_null && is_plain(at))));
        }
        if ADDS {
            // SAFETY: those that are present have the layout, and are not toasted.
            unsafe { self.dictionary.number_some(column, present, out) };
        } else {
            if column.has_nulls() {
                out[..column.len()].fill(self.dictionary.null());
            }
            // SAFETY: as above.
            unsafe { self.dictionary.find(values, present, out) };
        }
        for at in (0..column.len()).take_while(|_| has_toasted) {
            if let Some(value) = column.get(at).filter(|_| !is_plain(at as u16)) {
                // SAFETY: the value has the layout, and is not expanded.
                let copy = ADDS.then(|| unsafe { self.toasted.copy(value, self.layout) });
                out[at] = copy.map_or(ABSENT, |copy| self.dictionary.add_apart(copy));
            }
        }
    }
}

impl Field {
    /// Takes room in the first word that has it. `used` has the bits taken in each.
    fn new(bits: u32, used: &mut std::vec::Vec<u32>) -> Self {
        let word = used.iter().position(|taken| taken + bits <= 64).unwrap_or(used.len());
        used.resize(used.len().max(word + 1), 0);
        let shift = used[word];
        used[word] += bits;
        Self { word, shift, mask: u64::MAX >> (64 - bits) }
    }

    #[inline(always)]
    fn of(self, tuple: &[u64]) -> u64 {
        tuple[self.word] >> self.shift & self.mask
    }

    /// Sets it in tuples that have zeros there.
    #[inline(always)]
    fn fill(self, tuples: &mut [u64], width: usize, values: impl Iterator<Item = u64>) {
        for (tuple, value) in tuples.chunks_exact_mut(width).zip(values) {
            tuple[self.word] |= (value & self.mask) << self.shift;
        }
    }
}

impl<A: Allocator + Clone> Packed<A> {
    fn new(layouts: &[Layout], allocator: A) -> Self {
        let mut used = std::vec::Vec::new();
        let mut columns = Vec::new_in(allocator.clone());
        for &layout in layouts {
            let form = if layout.is_by_value {
                let value = Field::new(8 * layout.len as u32, &mut used);
                Form::Bits { value, null: Field::new(1, &mut used) }
            } else if layout.len == PAIR {
                let word = used.len();
                used.extend([64, 64]);
                Form::Pair { word, null: Field::new(1, &mut used) }
            } else {
                let values = Values::new(layout, allocator.clone());
                Form::Numbered { number: Field::new(32, &mut used), values }
            };
            columns.push((layout, form));
        }
        let width = used.len();
        Self { columns, tuples: Tuples::new(width, allocator.clone()), width, batch: Vec::new_in(allocator) }
    }

    unsafe fn look_up<const ADDS: bool>(&mut self, columns: &[Vector], out: &mut [u32]) {
        let width = self.width;
        self.batch.clear();
        self.batch.resize(columns[0].len() * width, 0);
        let batch = &mut self.batch[..];
        for ((_, form), column) in self.columns.iter_mut().zip(columns) {
            let values = column.values().iter().copied();
            match form {
                Form::Bits { value, .. } if !column.has_nulls() => value.fill(batch, width, values),
                Form::Bits { value, .. } => {
                    let values = values.zip(column.nulls());
                    value.fill(batch, width, values.map(|(value, &is_null)| value * u64::from(!is_null)));
                }
                Form::Pair { word, .. } => {
                    for ((tuple, value), &is_null) in
                        batch.chunks_exact_mut(width).zip(values).zip(column.nulls())
                    {
                        if !is_null {
                            // SAFETY: the value points to 16 bytes.
                            let pair = unsafe { (value as *const [u64; 2]).read_unaligned() };
                            tuple[*word..][..2].copy_from_slice(&pair);
                        }
                    }
                }
                Form::Numbered { number, values } => {
                    // SAFETY: the caller's promise. A value that is absent makes a tuple that is.
                    unsafe { values.look_up::<ADDS>(column, out) };
                    number.fill(batch, width, out.iter().map(|&number| number.into()));
                }
            }
            if let Form::Bits { null, .. } | Form::Pair { null, .. } = form
                && column.has_nulls()
            {
                null.fill(batch, width, column.nulls().iter().map(|&is_null| is_null.into()));
            }
        }
        self.tuples.look_up::<ADDS>(batch, out);
    }
}

/// A hash of each row that goes by its bytes alone, for sharing rows out. Each `round` shares them anew.
///
/// # Safety
///
/// As for [`Keys::number`], and no value is toasted.
pub unsafe fn hash_keys(layouts: &[Layout], columns: &[Vector], round: u32, out: &mut [u64; MAX_ROWS]) {
    out[..columns[0].len()].fill(fold(u64::from(round) + 1, 0xa076_1d64_78bd_642f));
    for (layout, column) in layouts.iter().zip(columns) {
        for (at, hash) in out[..column.len()].iter_mut().enumerate() {
            let word = match column.get(at) {
                None => 0x8ebc_6af0_9c88_c6e3,
                Some(value) if layout.is_by_value => value,
                // SAFETY: the caller's promise.
                Some(value) => word_of(unsafe { layout.contents(value) }),
            };
            *hash = fold(*hash ^ word, 0xe703_7ed1_a0b4_28db);
        }
    }
}
