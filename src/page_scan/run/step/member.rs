//! `IN`, `= ANY`, and the equality of texts, which is the same with one member.

use batch::{Dictionary, Layout, MAX_ROWS, Selection, ShortText, Vector};
use pgrx::pg_sys;

use super::{Batch, Judge};
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::float_order;
use crate::pg::{Argument, Array, Context};

/// The most texts that are compared one by one.
const FEW: usize = 4;

struct Set {
    domain: Domain,
    members: Dictionary<Context<'static>>,
    /// For texts, a bit for each length that a member has, modulo 64. Most others fail on that alone.
    lengths: u64,
    /// With a null among the members, a value that is not found gives null.
    has_null: bool,
    is_inverted: bool,
    candidates: Selection,
    numbers: [u32; MAX_ROWS],
}

/// # Safety
///
/// The array's elements are of their domain, and the kernel will get values of the domain `input`.
pub(super) unsafe fn of_array(
    input: Domain,
    (array, domain): (u64, Domain),
    memory: Context<'static>,
) -> &'static mut dyn Judge {
    let set = Set::new(input, memory);
    // SAFETY: the caller's promise. The copy of the array is in the batch's scratch memory.
    unsafe {
        let (array, mut one) = (Array::from_datum(array.into()), Vector::default());
        let (mut len, mut is_by_value) = (0, false);
        pg_sys::get_typlenbyval(array.element_type(), &mut len, &mut is_by_value);
        let layout = Layout { len, is_by_value, align: 1 };
        array.for_each(|element| match element {
            Some(element) => set.add(key(layout.normalise(element.value() as u64), domain), &mut one),
            None => set.has_null = true,
        });
    }
    if set.members.is_empty() && !set.has_null { memory.keep(Empty) } else { set.best_judge(memory) }
}

/// # Safety
///
/// `value` is a varlena, and the kernel will get varlenas.
pub(super) unsafe fn of_value(
    value: u64,
    is_inverted: bool,
    memory: Context<'static>,
) -> &'static mut dyn Judge {
    let set = Set::new(Domain::Bytes, memory);
    set.is_inverted = is_inverted;
    // SAFETY: the caller's promise.
    unsafe { set.add(pg_sys::pg_detoast_datum_packed(value as *mut _) as u64, &mut Vector::default()) };
    set.best_judge(memory)
}

/// Something that has the same bytes for all values that are equal.
fn key(value: u64, domain: Domain) -> u64 {
    if matches!(domain, Domain::Float4 | Domain::Float8) { float_order(value, domain) as u64 } else { value }
}

impl Set {
    fn new(domain: Domain, memory: Context<'static>) -> &'static mut Self {
        let layout = match domain {
            Domain::Bytes => Layout::new(Layout::VARLENA, false, b'i'),
            Domain::Uuid => Layout::new(16, false, b'c'),
            _ => Layout::WORD,
        };
        let members = Dictionary::new(layout, memory);
        memory.keep(Self {
            domain,
            members,
            lengths: 0,
            has_null: false,
            is_inverted: false,
            candidates: Selection::default(),
            numbers: [0; MAX_ROWS],
        })
    }

    /// # Safety
    ///
    /// `key` has the set's layout, and is not toasted.
    unsafe fn add(&mut self, key: u64, one: &mut Vector) {
        one.repeat(Some(key), 1);
        // SAFETY: the caller's promise.
        unsafe {
            self.members.number(one, &mut self.candidates, &mut self.numbers);
            if self.domain == Domain::Bytes {
                self.lengths |= 1 << (batch::plain(key).map_or(0, <[u8]>::len) % 64);
            }
        }
    }

    fn best_judge(&'static mut self, memory: Context<'static>) -> &'static mut dyn Judge {
        if self.domain != Domain::Bytes || self.has_null || self.members.len() > FEW {
            return self;
        }
        // SAFETY: the members are plain varlenas.
        let texts = (0..self.members.len() as u32)
            .map(|number| unsafe { ShortText::new(batch::plain(self.members.value(number)?)?) });
        match texts.collect::<Option<Vec<_>>>() {
            Some(texts) => {
                memory.keep(Few { texts: memory.keep_all(texts), set: self, found: [false; MAX_ROWS] })
            }
            None => self,
        }
    }
}

/// A few short texts are quicker to compare one by one than to look up.
struct Few {
    texts: &'static [ShortText],
    /// For batches that have a long value.
    set: &'static mut Set,
    found: [bool; MAX_ROWS],
}

impl Judge for Few {
    fn judge(&mut self, batch: &mut Batch, vector: &mut Vector) {
        vector.replace_nulls(ShortText::EMPTY.as_ptr() as u64);
        let found = &mut self.found[..vector.len()];
        found.fill(false);
        // SAFETY: the values are varlenas, even the nulls.
        if !self.texts.iter().all(|text| unsafe { text.mark(vector.values(), found) }) {
            return self.set.judge(batch, vector);
        }
        let is_inverted = self.set.is_inverted;
        vector
            .values_mut()
            .iter_mut()
            .zip(found)
            .for_each(|(value, is_found)| *value = (*is_found != is_inverted).into());
    }
}

/// Fetches a toasted value, unless its length rules it out. Returns the value and that length.
///
/// # Safety
///
/// `value` is a varlena.
#[cold]
unsafe fn fetched(value: u64, lengths: u64) -> (u64, usize) {
    pgrx::check_for_interrupts!();
    // SAFETY: the caller's promise.
    unsafe {
        let len = pg_sys::toast_raw_datum_size(value.into()) - pg_sys::VARHDRSZ;
        (
            if lengths >> (len % 64) & 1 == 1 {
                pg_sys::pg_detoast_datum_packed(value as *mut _) as u64
            } else {
                value
            },
            len,
        )
    }
}

impl Judge for Set {
    fn judge(&mut self, batch: &mut Batch, vector: &mut Vector) {
        let mut candidates = vector.present(&mut batch.spare);
        let (values, domain, lengths) = (vector.values_mut(), self.domain, self.lengths);
        match domain {
            Domain::Bytes => {
                candidates = self.candidates.fill(candidates.iter().map(|&at| {
                    let value = &mut values[usize::from(at)];
                    // SAFETY: the input is a varlena.
                    let len = unsafe { batch::plain(*value) }.map_or_else(
                        || {
                            let len;
                            // SAFETY: as above.
                            (*value, len) = unsafe { fetched(*value, lengths) };
                            len
                        },
                        <[u8]>::len,
                    );
                    (at, lengths >> (len % 64) & 1 == 1)
                }));
            }
            Domain::Float4 | Domain::Float8 => {
                values.iter_mut().for_each(|value| *value = key(*value, domain))
            }
            _ => {}
        }
        // SAFETY: the candidates have the set's layout, and are neither null nor toasted.
        unsafe { self.members.find(values, candidates, &mut self.numbers) };
        values.fill(self.is_inverted.into());
        for &at in candidates {
            let is_found = self.numbers[usize::from(at)] != batch::ABSENT;
            values[usize::from(at)] = (is_found != self.is_inverted).into();
        }
        if self.has_null {
            (0..vector.len()).for_each(|at| vector.set(at, vector.get(at).filter(|&verdict| verdict != 0)));
        }
    }
}

/// Not even null is among no values.
struct Empty;

impl Judge for Empty {
    fn judge(&mut self, _: &mut Batch, values: &mut Vector) {
        values.repeat(Some(0), values.len());
    }
}
