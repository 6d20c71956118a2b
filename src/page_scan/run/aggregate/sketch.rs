//! Our own aggregates, whose states take keys in bulk.

use batch::{Vector, prefetch};
use sketch::Params;

use super::{Batch, Input, Numbers, PerGroup, States};
use crate::aggregate::{State, parallel};
use crate::arguments::Signature;
use crate::hashing::seeded::Source;
use crate::hashing::{Hasher, link};
use crate::page_scan::description::{Hash, Id, Sketch};
use crate::pg::{Context, nullable};

/// With more groups than this, their states are no longer in the cache.
const CACHED_GROUPS: usize = 512;

/// How an aggregate makes its states and their keys.
#[derive(Clone, Copy)]
pub struct Recipe {
    params: Params,
    rule: Rule,
}

#[derive(Clone, Copy)]
enum Rule {
    Plain(Hasher),
    Row(&'static [Hasher]),
    Seeded(Source, i32),
    /// The seed is null, and so is every hash.
    Null,
}

impl Recipe {
    /// Raises what the transition function would at its first row.
    pub fn new(sketch: &Sketch, transition: Id, batch: &mut Batch) -> Self {
        let signature = Signature::of_function(transition.into()).expect("the planner knew it");
        let given: Vec<_> = sketch.params.iter().map(|&param| nullable(batch.constant(param))).collect();
        let params = signature.params(&given);
        let hasher = |&(type_oid, collation): &(u32, u32)| Hasher::of(type_oid.into(), collation.into());
        let rule = match sketch.hash {
            Hash::Value(type_oid, collation) => Rule::Plain(hasher(&(type_oid, collation))),
            Hash::Row(ref fields) => Rule::Row(batch.memory.keep_all(fields.iter().map(hasher))),
            // With seed 0, these are hashes that the kernels and the device can do.
            Hash::Seeded(type_oid, seed) => match (Source::of(type_oid.into()), batch.constant(seed)) {
                (_, None) => Rule::Null,
                (Source::Word(8), Some(0)) => Rule::Plain(Hasher::Int8),
                (Source::Word(4), Some(0)) => Rule::Plain(Hasher::FourBytes),
                (Source::Varlena, Some(0)) => Rule::Plain(Hasher::Bytes),
                (source, Some(seed)) => Rule::Seeded(source, seed as i32),
            },
        };
        signature.check_value(sketch.argument_type.into());
        Self { params, rule }
    }

    pub(super) fn start(self, memory: Context<'static>) -> &'static mut dyn States {
        memory.keep(Sketches { recipe: self, memory, states: PerGroup::new(memory), started: 0 })
    }

    /// Turns the first argument into keys.
    ///
    /// # Safety
    ///
    /// The arguments are those that the rule was chosen for.
    unsafe fn make_keys(&self, arguments: &mut [Vector], batch: &mut Batch) {
        // SAFETY: the caller's promise.
        unsafe {
            match self.rule {
                Rule::Plain(hasher) => make_keys(hasher, &mut arguments[0], batch),
                Rule::Seeded(source, seed) => arguments[0]
                    .map(&mut batch.spare, |value| interruptible(|| source.hash(value.into(), seed))),
                Rule::Null => arguments[0].repeat(None, arguments[0].len()),
                Rule::Row(hashers) => {
                    for (&hasher, field) in hashers.iter().zip(arguments.iter_mut()) {
                        make_keys(hasher, field, batch);
                    }
                    for at in 0..arguments[0].len() {
                        let hashes = hashers
                            .iter()
                            .zip(arguments.iter())
                            .map(|(hasher, field)| Some(hasher.format().hash(field.get(at)?)));
                        let chain = hashes.fold(0, link);
                        arguments[0].set(at, Some(chain));
                    }
                }
            }
        }
    }
}

/// # Safety
///
/// The values are of the hasher's type.
unsafe fn make_keys(hasher: Hasher, values: &mut Vector, batch: &mut Batch) {
    #[inline(always)]
    unsafe fn by(hasher: Hasher, values: &mut Vector, batch: &mut Batch) {
        // Hashing is long enough for the next page to arrive meanwhile, if it is asked for bit by bit.
        for some in values.present(&mut batch.spare).chunks(16) {
            for &at in some {
                let value = &mut values.values_mut()[usize::from(at)];
                let datum = (*value).into();
                // SAFETY: the caller's promise.
                *value =
                    unsafe { hasher.plain_key(datum).unwrap_or_else(|| interruptible(|| hasher.key(datum))) };
            }
            batch.rows.ahead.step();
        }
    }
    // SAFETY: the caller's promise. A constant hasher leaves the loop no choice to make for a row.
    unsafe {
        match hasher {
            _ if hasher.is_identity() => {}
            Hasher::Bytes => by(Hasher::Bytes, values, batch),
            Hasher::Uuid => by(Hasher::Uuid, values, batch),
            _ => by(hasher, values, batch),
        }
    }
}

/// One value can be a gigabyte of TOAST.
#[inline(always)]
fn interruptible(hash: impl FnOnce() -> u64) -> u64 {
    pgrx::check_for_interrupts!();
    hash()
}

struct Sketches {
    recipe: Recipe,
    memory: Context<'static>,
    /// A group has a state once a row has passed the filter, even one whose value is null.
    states: PerGroup<Option<&'static mut State<'static>>>,
    started: usize,
}

impl States for Sketches {
    fn add(&mut self, batch: &mut Batch, input: Input<'_>) {
        let states = self.states.all(input.group_count);
        if self.started < input.group_count {
            let hasher = if let Rule::Plain(hasher) = self.recipe.rule { hasher } else { Hasher::Hashval };
            let groups = match input.numbers {
                Numbers::Same(ref group) => std::slice::from_ref(group),
                Numbers::Each(numbers) => numbers,
            };
            for &group in groups {
                states[group as usize].get_or_insert_with(|| {
                    self.started += 1;
                    State::new(self.memory, self.recipe.params, hasher)
                });
            }
        }

        // SAFETY: the arguments are the aggregate's own.
        unsafe { self.recipe.make_keys(input.arguments, batch) };
        let keys = &mut input.arguments[0];
        let present = keys.present(&mut batch.spare);
        match input.numbers {
            Numbers::Same(group) => {
                keys.compact(present);
                states[group as usize].as_mut().expect("just started").extend(keys.values());
            }
            Numbers::Each(numbers) => {
                let keys = keys.values();
                if states.len() > CACHED_GROUPS {
                    numbers
                        .iter()
                        .filter_map(|&group| states[group as usize].as_deref())
                        .for_each(|state| prefetch(state));
                }
                for &at in present {
                    states[numbers[usize::from(at)] as usize]
                        .as_mut()
                        .expect("just started")
                        .push(keys[usize::from(at)]);
                }
            }
        }
    }

    fn partial(&mut self, group: usize) -> Option<u64> {
        Some(parallel::into_bytea(self.states.take(group)?).value() as u64)
    }
}
