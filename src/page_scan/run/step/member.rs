//! `IN`, `= ANY`, and the equality of texts, which is the same with one member.

use batch::{Dictionary, Layout, MAX_ROWS, Meter, Selection, ShortText, Vector};

use super::{Batch, Judge};
use crate::page_scan::description::Domain;
use crate::page_scan::run::float::float_order;
use crate::pg::{Argument, Array, Varlena, types};

/// The most texts that are compared one by one.
const FEW: usize = 4;

struct Set {
    domain: Domain,
    members: Dictionary<Meter>,
    /// For texts, a bit for each length that a member has, modulo 64. Most others fail on that alone.
    lengths: u64,
    /// The same exactly, in order, so that a toasted value is fetched only if it can be a member.
    exact_lengths: Vec<usize>,
    /// With a null among the members, a value that is not found gives null.
    has_null: bool,
    is_inverted: bool,
    candidates: Selection,
    numbers: [u32; MAX_ROWS],
}

/// # Safety
///
/// The array's elements are of their domain, and the kernel will get values of the domain `input`.
pub(super) unsafe fn of_array(input: Domain, (array, domain): (u64, Domain)) -> Box<dyn Judge> {
    let mut set = Set::new(input);
    // SAFETY: it is an array. Any copy is made in the batch's scratch memory.
    let array = unsafe { Array::from_datum(array.into()) };
    let layout = types::layout(array.element_type());
    let mut one = Vector::default();
    array.for_each(|element| match element {
        // SAFETY: an element has the set's layout, and is never toasted.
        Some(element) => unsafe { set.add(key(layout.normalise(element.value() as u64), domain), &mut one) },
        None => set.has_null = true,
    });
    if set.members.is_empty() && !set.has_null { Box::new(Empty) } else { set.best_judge() }
}

/// # Safety
///
/// `value` is a varlena, and the kernel will get varlenas.
pub(super) unsafe fn of_value(value: u64, is_inverted: bool) -> Box<dyn Judge> {
    let mut set = Set::new(Domain::Bytes);
    set.is_inverted = is_inverted;
    // SAFETY: it is a varlena, and is no longer toasted once it has been fetched.
    unsafe { set.add(Varlena::from_datum(value.into()).fetched(), &mut Vector::default()) };
    set.best_judge()
}

/// Something that has the same bytes for all values that are equal.
fn key(value: u64, domain: Domain) -> u64 {
    if domain.is_float() { float_order(value, domain) as u64 } else { value }
}

impl Set {
    fn new(domain: Domain) -> Box<Self> {
        let layout = match domain {
            Domain::Bytes => Layout::new(Layout::VARLENA, false, b'i'),
            Domain::Uuid => Layout::new(16, false, b'c'),
            _ => Layout::WORD,
        };
        Box::new(Self {
            domain,
            members: Dictionary::new(layout, Meter::default()),
            lengths: 0,
            exact_lengths: Vec::new(),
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
        // SAFETY: that is what the dictionary needs.
        unsafe { self.members.number(one, &mut self.candidates, &mut self.numbers) };
    }

    /// The contents of each member, if they are texts.
    fn texts(&self) -> impl Iterator<Item = &[u8]> {
        let count = if self.domain == Domain::Bytes { self.members.len() as u32 } else { 0 };
        // SAFETY: the dictionary keeps a plain copy of each.
        (0..count).filter_map(|number| unsafe { batch::plain(self.members.value(number)?) })
    }

    fn best_judge(mut self: Box<Self>) -> Box<dyn Judge> {
        self.exact_lengths = self.texts().map(<[u8]>::len).collect();
        self.exact_lengths.sort_unstable();
        self.lengths = self.exact_lengths.iter().fold(0, |lengths, len| lengths | 1 << (len % 64));
        if self.domain != Domain::Bytes || self.has_null || self.members.len() > FEW {
            return self;
        }
        let texts = self.texts().map(ShortText::new).collect::<Option<Vec<_>>>();
        match texts {
            Some(texts) => Box::new(Few { texts, set: self, found: [false; MAX_ROWS] }),
            None => self,
        }
    }

    /// A value to look up in the place of a toasted one: the member that it equals, if there is one.
    #[cold]
    fn stand_in(&self, toasted: Varlena) -> Option<u64> {
        pgrx::check_for_interrupts!();
        self.exact_lengths.binary_search(&toasted.len()).ok()?;
        let number = toasted.read(|contents| self.texts().position(|text| text == contents))?;
        self.members.value(number as u32)
    }

    /// Whether a text has the length of some member. It is replaced if it is toasted.
    ///
    /// # Safety
    ///
    /// It is a varlena.
    #[inline(always)]
    unsafe fn may_have(&self, value: &mut u64) -> bool {
        // SAFETY: both take a varlena.
        match unsafe { batch::plain(*value) } {
            Some(contents) => self.lengths >> (contents.len() % 64) & 1 == 1,
            // SAFETY: as above.
            None => self
                .stand_in(unsafe { Varlena::from_datum((*value).into()) })
                .map(|member| *value = member)
                .is_some(),
        }
    }
}

/// A few short texts are quicker to compare one by one than to look up.
struct Few {
    texts: Vec<ShortText>,
    /// For batches that have a long value.
    set: Box<Set>,
    found: [bool; MAX_ROWS],
}

impl Judge for Few {
    fn judge(&mut self, batch: &mut Batch<'_>, vector: &mut Vector) {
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

impl Judge for Set {
    fn judge(&mut self, batch: &mut Batch<'_>, vector: &mut Vector) {
        let mut candidates = vector.present(&mut self.candidates);
        let values = vector.values_mut();
        if self.domain == Domain::Bytes {
            batch.spare.copy_from(candidates);
            let mut passes = [false; MAX_ROWS];
            for (passes, &at) in passes.iter_mut().zip(batch.spare.iter()) {
                // SAFETY: the input is a varlena.
                *passes = unsafe { self.may_have(&mut values[usize::from(at)]) };
            }
            batch.spare.retain(passes.into_iter());
            candidates = &batch.spare;
        } else if self.domain.is_float() {
            values.iter_mut().for_each(|value| *value = key(*value, self.domain));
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
    fn judge(&mut self, _: &mut Batch<'_>, values: &mut Vector) {
        values.repeat(Some(0), values.len());
    }
}
