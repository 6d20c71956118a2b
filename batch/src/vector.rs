//! A batch is some rows of one page. A [`Selection`] picks rows from it, and a [`Vector`] has one value for
//! each row picked.

use std::ops::Deref;

/// At least `MaxHeapTuplesPerPage`, and a whole number of SIMD registers.
pub const MAX_ROWS: usize = 304;

static ALL: [u16; MAX_ROWS] = {
    let mut all = [0; MAX_ROWS];
    let mut at = 0;
    while at < MAX_ROWS {
        all[at] = at as u16;
        at += 1;
    }
    all
};

/// Ascending positions.
pub struct Selection {
    positions: [u16; MAX_ROWS],
    len: usize,
}

impl Default for Selection {
    fn default() -> Self {
        Self { positions: [0; MAX_ROWS], len: 0 }
    }
}

impl Selection {
    /// The first `len` positions.
    #[inline]
    pub fn all(len: usize) -> &'static [u16] {
        &ALL[..len]
    }

    /// Becomes the positions that are marked true. It does not branch on the marks, which are unpredictable.
    #[inline(always)]
    pub fn fill(&mut self, marked: impl Iterator<Item = (u16, bool)>) -> &[u16] {
        let mut len = 0;
        for (position, is_kept) in marked {
            self.positions[len] = position;
            len += usize::from(is_kept);
        }
        self.len = len;
        self
    }

    /// Keeps the positions whose marks, given in order, are true.
    #[inline(always)]
    pub fn retain(&mut self, marks: impl Iterator<Item = bool>) {
        let mut len = 0;
        for (at, is_kept) in (0..self.len).zip(marks) {
            self.positions[len] = self.positions[at];
            len += usize::from(is_kept);
        }
        self.len = len;
    }

    #[inline]
    pub fn copy_from(&mut self, positions: &[u16]) {
        self.len = positions.len();
        self.positions[..self.len].copy_from_slice(positions);
    }
}

impl Deref for Selection {
    type Target = [u16];

    #[inline(always)]
    fn deref(&self) -> &[u16] {
        &self.positions[..self.len]
    }
}

/// Datums, with narrow ones sign-extended. The value of a null is arbitrary, and must not be followed.
pub struct Vector {
    values: [u64; MAX_ROWS],
    /// All false unless `has_nulls`.
    nulls: [bool; MAX_ROWS],
    has_nulls: bool,
    len: usize,
}

impl Default for Vector {
    fn default() -> Self {
        Self { values: [0; MAX_ROWS], nulls: [false; MAX_ROWS], has_nulls: false, len: 0 }
    }
}

impl Vector {
    /// Makes it `len` values, none of them null, and returns them to be filled in.
    #[inline(always)]
    pub fn reset(&mut self, len: usize) -> &mut [u64] {
        if std::mem::take(&mut self.has_nulls) {
            self.nulls = [false; MAX_ROWS];
        }
        self.len = len;
        self.values_mut()
    }

    /// Makes it `len` times one value.
    #[inline]
    pub fn repeat(&mut self, value: Option<u64>, len: usize) {
        self.reset(len).fill(value.unwrap_or(0));
        if value.is_none() {
            self.nulls_mut().fill(true);
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// False only if none is null.
    #[inline(always)]
    pub fn has_nulls(&self) -> bool {
        self.has_nulls
    }

    #[inline(always)]
    pub fn values(&self) -> &[u64] {
        &self.values[..self.len]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [u64] {
        &mut self.values[..self.len]
    }

    #[inline(always)]
    pub fn nulls(&self) -> &[bool] {
        &self.nulls[..self.len]
    }

    #[inline(always)]
    pub fn nulls_mut(&mut self) -> &mut [bool] {
        self.has_nulls = true;
        &mut self.nulls[..self.len]
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<u64> {
        (!self.nulls[at]).then_some(self.values[at])
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, value: Option<u64>) {
        self.values[at] = value.unwrap_or(0);
        self.nulls[at] = value.is_none();
        self.has_nulls |= value.is_none();
    }

    /// Gives the nulls a value, so that a loop may follow all values.
    #[inline]
    pub fn replace_nulls(&mut self, with: u64) {
        if self.has_nulls {
            for (value, &is_null) in self.values[..self.len].iter_mut().zip(&self.nulls) {
                *value = std::hint::select_unpredictable(is_null, with, *value);
            }
        }
    }

    /// Makes null whatever is null in `other`, as a strict function does.
    #[inline]
    pub fn add_nulls_of(&mut self, other: &Self) {
        if other.has_nulls {
            self.nulls_mut().iter_mut().zip(other.nulls()).for_each(|(own, &other)| *own |= other);
        }
    }

    /// The positions that are not null. `scratch` holds them if need be.
    #[inline(always)]
    pub fn present<'a>(&self, scratch: &'a mut Selection) -> &'a [u16] {
        if self.has_nulls {
            scratch.fill((0..).zip(self.nulls()).map(|(at, &is_null)| (at, !is_null)))
        } else {
            Selection::all(self.len)
        }
    }

    /// For each boolean, whether it is `wanted` rather than the opposite or null.
    #[inline(always)]
    pub fn is(&self, wanted: bool) -> impl Iterator<Item = bool> {
        self.values()
            .iter()
            .zip(self.nulls())
            .map(move |(&value, &is_null)| ((value != 0) == wanted) & !is_null)
    }

    /// Replaces each value, null or not, by a boolean.
    #[inline(always)]
    pub fn decide(&mut self, verdict: impl Fn(u64, bool) -> bool) {
        for (value, &is_null) in self.values[..self.len].iter_mut().zip(&self.nulls) {
            *value = verdict(*value, is_null).into();
        }
        self.reset(self.len);
    }

    /// Replaces each value that is not null.
    #[inline(always)]
    pub fn map(&mut self, scratch: &mut Selection, mut convert: impl FnMut(u64) -> u64) {
        for &at in self.present(scratch) {
            let value = &mut self.values[usize::from(at)];
            *value = convert(*value);
        }
    }

    /// Keeps only the values at `positions`, which are not null.
    #[inline]
    pub fn compact(&mut self, positions: &[u16]) {
        if positions.len() < self.len {
            for (to, &from) in positions.iter().enumerate() {
                self.values[to] = self.values[usize::from(from)];
            }
        }
        self.reset(positions.len());
    }

    /// Becomes the values that `from` has at `positions`, which may be in any order and may repeat.
    #[inline]
    pub fn gather(&mut self, from: &Self, positions: &[u16]) {
        for (value, &at) in self.reset(positions.len()).iter_mut().zip(positions) {
            *value = from.values[usize::from(at)];
        }
        if from.has_nulls {
            for (is_null, &at) in self.nulls_mut().iter_mut().zip(positions) {
                *is_null = from.nulls[usize::from(at)];
            }
        }
    }

    /// Adds a value at the end.
    #[inline(always)]
    pub fn push(&mut self, value: Option<u64>) {
        self.set(self.len, value);
        self.len += 1;
    }

    /// Puts the values of `from` at `positions`.
    #[inline]
    pub fn scatter(&mut self, positions: &[u16], from: &Self) {
        for ((&at, &value), &is_null) in positions.iter().zip(from.values()).zip(from.nulls()) {
            self.values[usize::from(at)] = value;
            self.nulls[usize::from(at)] = is_null;
        }
        self.has_nulls |= from.has_nulls;
    }
}
