//! Numbers values by their type's own hash and equality, for which 1.0 and 1.00 are one.

use allocator_api2::vec::Vec;
use batch::{ABSENT, Copies, Dictionary, Layout, Meter, Vector};

use crate::page_scan::description::Equality;
use crate::pg::exec::{Function, Host};

pub struct Classes<'q> {
    hash: Function<'q>,
    equal: Function<'q>,
    layout: Layout,
    meter: Meter,
    known: Option<Known>,
    /// Of the last call.
    values: Vector,
    hashes: Vector,
}

struct Known {
    hashes: Dictionary<Meter>,
    /// For each of those hashes, its newest class.
    newest: Vec<u32, Meter>,
    /// For each class: a value, and the class before it that has the same hash.
    classes: Vec<(u64, u32), Meter>,
    copies: Copies<Meter>,
}

impl<'q> Classes<'q> {
    pub fn new(equality: Equality, layout: Layout, host: Host<'q>, meter: &Meter) -> Self {
        let function =
            |oid: u32, count| Function::new(oid.into(), count, equality.collation.into(), host.memory());
        Self {
            hash: function(equality.hash, 1),
            equal: function(equality.equal, 2),
            layout,
            meter: meter.clone(),
            known: None,
            values: Vector::default(),
            hashes: Vector::default(),
        }
    }

    pub fn clear(&mut self) {
        self.known = None;
    }

    /// The values that were last classified.
    pub fn values(&self) -> &Vector {
        &self.values
    }

    /// Their hashes, which are the same for all values of a class.
    pub fn hashes(&self) -> &Vector {
        &self.hashes
    }

    /// Replaces each value that is not null by its class. Unless it `may_add`, a new one gets [`ABSENT`].
    ///
    /// # Safety
    ///
    /// The values are flat ones of the type.
    pub unsafe fn classify(&mut self, values: &mut Vector, may_add: bool) {
        self.values.gather(values, batch::Selection::all(values.len()));
        self.hashes.reset(values.len()).fill(0);
        let meter = &self.meter;
        let known = self.known.get_or_insert_with(|| Known {
            hashes: Dictionary::new(Layout::WORD, meter.clone()),
            newest: Vec::new_in(meter.clone()),
            classes: Vec::new_in(meter.clone()),
            copies: Copies::new(meter.clone()),
        });
        for (at, value) in (0..values.len()).filter_map(|at| Some((at, self.values.get(at)?))) {
            pgrx::check_for_interrupts!();
            // SAFETY: the function takes such a value.
            let hash = u64::from(unsafe { self.hash.call(&[Some(value)]) }.unwrap_or(0) as u32);
            self.hashes.set(at, Some(hash));
            let place =
                if may_add { known.hashes.number_word(hash) } else { known.hashes.find_word(hash) } as usize;
            let newest = known.newest.get(place).copied().unwrap_or(ABSENT);
            let mut class = newest;
            while let Some(&(other, earlier)) = known.classes.get(class as usize) {
                // SAFETY: the function takes two such values.
                if unsafe { self.equal.call(&[Some(value), Some(other)]) }
                    .is_some_and(|verdict| verdict as u8 != 0)
                {
                    break;
                }
                class = earlier;
            }
            if class == ABSENT && may_add {
                class = known.classes.len() as u32;
                // SAFETY: the value has the layout.
                known.classes.push((unsafe { known.copies.copy(value, self.layout) }, newest));
                known.newest.resize(known.hashes.len(), ABSENT);
                known.newest[place] = class;
            }
            values.set(at, Some(class.into()));
        }
    }
}
