//! Our own aggregates, whose states take keys in bulk.

use batch::Vector;
use sketch::Params;

use super::{Batch, Calls, Input, Numbers, States};
use crate::aggregate::Bank;
use crate::arguments::Signature;
use crate::hashing::seeded::Source;
use crate::hashing::{Hasher, link};
use crate::page_scan::description::{Hash, Id, Sketch};
use crate::pg::exec::Host;
use crate::pg::nullable;

/// How an aggregate makes its states and their keys.
struct Recipe {
    params: Params,
    rule: Rule,
}

enum Rule {
    Plain(Hasher),
    Row(Vec<Hasher>),
    Seeded(Source, i32),
    /// The seed is null, and so is every hash.
    Null,
}

impl Recipe {
    /// Raises what the transition function would at its first row.
    fn new(sketch: &Sketch, transition: Id, batch: &mut Batch<'_>) -> Self {
        let signature = Signature::of_function(transition.into()).expect("the planner knew it");
        let given: Vec<_> = sketch.params.iter().map(|&param| nullable(batch.constant(param))).collect();
        let params = signature.params(&given);
        let hasher = |&(type_oid, collation): &(u32, u32)| Hasher::of(type_oid.into(), collation.into());
        let rule = match sketch.hash {
            Hash::Value(type_oid, collation) => Rule::Plain(hasher(&(type_oid, collation))),
            Hash::Row(ref fields) => Rule::Row(fields.iter().map(hasher).collect()),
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

    /// Turns the first argument into keys.
    fn make_keys(&self, Input { arguments, .. }: &mut Input<'_>, batch: &mut Batch<'_>) {
        match self.rule {
            // SAFETY: the hasher was chosen for the argument's type.
            Rule::Plain(hasher) => unsafe { make_keys(hasher, &mut arguments[0], batch) },
            Rule::Seeded(source, seed) => {
                // SAFETY: so was the source.
                let hash = |value: u64| interruptible(|| unsafe { source.hash(value.into(), seed) });
                arguments[0].map(&mut batch.spare, hash);
            }
            Rule::Null => arguments[0].repeat(None, arguments[0].len()),
            Rule::Row(ref hashers) => {
                for (&hasher, field) in hashers.iter().zip(arguments.iter_mut()) {
                    // SAFETY: and so was the hasher of each field.
                    unsafe { make_keys(hasher, field, batch) };
                }
                for at in 0..arguments[0].len() {
                    let fields = hashers.iter().zip(arguments.iter());
                    let chain = fields
                        .map(|(hasher, field)| Some(hasher.format().hash(field.get(at)?)))
                        .fold(0, link);
                    arguments[0].set(at, Some(chain));
                }
            }
        }
    }
}

/// # Safety
///
/// The values are of the hasher's type.
unsafe fn make_keys(hasher: Hasher, values: &mut Vector, batch: &mut Batch<'_>) {
    #[inline(always)]
    unsafe fn by(hasher: Hasher, values: &mut Vector, batch: &mut Batch<'_>) {
        // Hashing is long enough for the next page to arrive meanwhile, if it is asked for bit by bit.
        for some in values.present(&mut batch.spare).chunks(16) {
            for &at in some {
                let value = &mut values.values_mut()[usize::from(at)];
                let datum = (*value).into();
                // SAFETY: the value is of the hasher's type, and not null.
                *value =
                    unsafe { hasher.plain_key(datum).unwrap_or_else(|| interruptible(|| hasher.key(datum))) };
            }
            batch.frame.walk.ahead.step();
        }
    }
    // SAFETY: each arm keeps the hasher. A constant one leaves the loop no choice to make for a row.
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

pub struct Sketches<'q> {
    described: &'q Sketch,
    transition: Id,
    /// Made at the first row that counts, which is where a transition function would reject what it is given.
    recipe: Option<Recipe>,
    /// A group has a state once a row has passed the filter, even one whose value is null.
    bank: Bank<'q>,
}

impl<'q> Sketches<'q> {
    pub fn new(host: Host<'q>, described: &'q Sketch, transition: Id, size: usize, is_bounded: bool) -> Self {
        Self { described, transition, recipe: None, bank: Bank::new(host.memory(), size, is_bounded) }
    }
}

impl<'q> States<'q> for Sketches<'q> {
    fn add(&mut self, batch: &mut Batch<'q>, _: &mut Calls<'q>, mut input: Input<'_>) {
        let recipe = self.recipe.get_or_insert_with(|| Recipe::new(self.described, self.transition, batch));
        if self.bank.started() < input.group_count {
            let hasher = if let Rule::Plain(hasher) = recipe.rule { hasher } else { Hasher::Hashval };
            let groups = match input.numbers {
                Numbers::Same(ref group) => std::slice::from_ref(group),
                Numbers::Each(numbers) => numbers,
            };
            self.bank.start(groups, recipe.params, hasher);
        }
        recipe.make_keys(&mut input, batch);
        let keys = &mut input.arguments[0];
        let present = keys.present(&mut batch.spare);
        match input.numbers {
            Numbers::Same(group) => {
                keys.compact(present);
                self.bank.extend(group, keys.values());
            }
            Numbers::Each(numbers) => self.bank.push(numbers, keys.values(), present),
        }
    }

    fn partial(&mut self, _: &mut Calls<'q>, group: usize) -> Option<u64> {
        self.bank.serialize(group)
    }

    fn result(&mut self, calls: &mut Calls<'q>, group: usize) -> Option<u64> {
        // SAFETY: our aggregates have such a state, and it is not used again.
        unsafe { calls.get().finish_state(self.bank.take(group)) }
    }

    fn clear(&mut self) {
        self.bank.clear();
    }

    fn forget_parameters(&mut self) {
        self.recipe = None;
    }

    fn limit_growth(&mut self, limit: usize) {
        self.bank.limit_growth(limit);
    }

    fn bytes(&self) -> usize {
        self.bank.bytes()
    }
}
